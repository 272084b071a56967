"""Tell a file's format from its content, and read it."""

import json
import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats import graphs, instance_json, kidney
from stochmatch_env.files.formats.edge_table import read_edge_table
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph, build_instance
from stochmatch_env.files.safety import limits
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.tables import workbook
from stochmatch_env.files.tables.columns import parse_columns
from stochmatch_env.files.tables.decoding import check_lines, find_encoding
from stochmatch_env.files.tables.table import open_table
from stochmatch_env.instance import Instance
from stochmatch_env.render.summary import summarize
from stochmatch_env.utils.text import printable

logger = logging.getLogger("stochmatch")

TABLE_OPTIONS = ("columns", "ids", "duplicates", "percent", "decimal")


class Reading(NamedTuple):
    instance: Instance
    notes: Notes


def load_instance(
    path: str | os.PathLike[str],
    patience: float | Sequence[float] | None = None,
    prob: float | None = None,
    **options: Any,
) -> Instance:
    """Read an instance from any supported file. `ReadOptions` lists the keywords.

    What was read and assumed goes to the logger "stochmatch": guesses as warnings, the rest as information.
    """
    return logged(read_instance(path, ReadOptions.from_keywords(patience=patience, prob=prob, **options)))


def logged(result: Reading) -> Instance:
    for note in (summarize(result.instance), *result.notes):
        level = logging.WARNING if note in result.notes.guesses else logging.INFO
        logger.log(level, "%s", printable(f"{result.instance.name}: {note}"))
    return result.instance


def read_instance(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Reading:
    """The instance, with a note of everything that was assumed. Raises only `InstanceError`."""
    options, notes = options or ReadOptions(), Notes()
    with reading(path) as file:
        parsed, name = _read(file, options, notes)
        return Reading(build_instance(parsed, options, notes, name or file.name), notes)


def _read(path: Path, options: ReadOptions, notes: Notes) -> tuple[ParsedGraph, str]:
    if not workbook.is_workbook(path):
        options.note_unused(["sheet"], "this file is not a workbook", notes)
        encoding_notes = Notes()
        with path.open(encoding=find_encoding(path, options.encoding, encoding_notes)) as file:
            head = file.read(4096).lstrip()
            file.seek(0)
            kind = _kind(head, path.suffix.lower())
            for guess in encoding_notes if kind != "table" else []:
                notes.guess(guess)
            if kind == "json":
                limits.require_size("this JSON file", path.stat().st_size, limits.MAX_JSON_BYTES)
                return _read_json(_parse_json(file.read()), options, notes)
            if kind == "graphml":
                limits.require_size("this GraphML file", path.stat().st_size, limits.MAX_GRAPHML_BYTES)
                return graphs.read_graphml(file.read().lstrip(), options, notes), ""
            if kind != "table":
                check_lines(path)
                if kind == "preflib":
                    options.note_unused(TABLE_OPTIONS, "a kidney pool has no columns", notes)
                    return kidney.read_preflib(file, path, options, notes), ""
                return graphs.read_attribute_list(file, options, notes), ""
    else:
        options.note_unused(["encoding"], "a workbook states its own", notes)
    with open_table(path, options, notes, parse_columns(options.columns).values()) as table:
        return read_edge_table(table, options, notes), ""


def _kind(head: str, suffix: str) -> str:
    if suffix == ".json" or re.match(r'\{\s*["}]|\[\s*[\[{]', head):
        return "json"
    if suffix == ".graphml" or re.match(r"<(\?xml|graphml|!)", head):
        return "graphml"
    if suffix == ".wmd" or "# DATA TYPE: wmd" in head:
        return "preflib"
    return "attributes" if re.match(r"(#.*\n)*\S+ \S+ \{('|\}\s)", head) else "table"


def _parse_json(text: str) -> Any:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InstanceError(f"row {error.lineno}, column {error.colno}: this is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise limits.too_deep() from None
    except ValueError:
        raise InstanceError("a number has thousands of digits") from None
    level = [document]
    for _ in range(limits.MAX_NESTING):
        children = (
            parent.values() if type(parent) is dict else parent for parent in level if type(parent) in (dict, list)
        )
        if not (level := [child for group in children for child in group if type(child) in (dict, list)]):
            return document
    raise limits.too_deep()


def _read_json(document: Any, options: ReadOptions, notes: Notes) -> tuple[ParsedGraph, str]:
    if isinstance(document, dict):
        if document.get("format") == instance_json.FORMAT:
            options.note_unused(TABLE_OPTIONS, "a saved instance leaves nothing open", notes)
            saved = instance_json.from_document(document)
            parsed = ParsedGraph(list(saved.labels), saved.edges, saved.weight, saved.prob, patience=saved.patience)
            parsed.side, parsed.side_names = saved.side, saved.side_names
            return parsed, saved.name
        if "nodes" in document:
            return graphs.read_node_link(document, options, notes), ""
        if "donors" in document or "data" in document:
            options.note_unused(TABLE_OPTIONS, "a kidney pool has no columns", notes)
            return kidney.read_kep(document, options, notes), ""
    raise InstanceError("this JSON is not a saved instance, a node-link graph or a kep_solver pool")
