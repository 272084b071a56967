"""Tell a file's format from its content, and read it."""

import dataclasses
import itertools
import json
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.build import build_instance
from stochmatch_env.files.formats import graphs, instance_json, kidney
from stochmatch_env.files.formats.edge_table import read_edge_table
from stochmatch_env.files.formats.matrix import read_prob_matrix, read_weight_matrix
from stochmatch_env.files.formats.matrix_market import read_market_probs, read_matrix_market
from stochmatch_env.files.formats.preflib_preferences import read_preferences
from stochmatch_env.files.formats.ranking import read_ranking, shows_a_ranking
from stochmatch_env.files.labelled_matrix import LabelledMatrix, join_probs
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety import limits
from stochmatch_env.files.safety.containers import unpacked
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.tables import workbook
from stochmatch_env.files.tables.columns import parse_columns
from stochmatch_env.files.tables.decoding import check_lines, find_encoding
from stochmatch_env.files.tables.grid import shows_a_matrix
from stochmatch_env.files.tables.table import open_table
from stochmatch_env.instance import Instance
from stochmatch_env.render.summary import summarize
from stochmatch_env.utils.text import printable

logger = logging.getLogger("stochmatch")

TABLE_OPTIONS = ("columns", "ids", "duplicates", "percent", "decimal", "layout", "header")
# Each text format that is not a table: its suffixes, and how it begins.
TEXT_FORMATS = {
    "JSON": ((".json",), r'\{\s*["}]|\[\s*[\[{]'),
    "GEXF": ((".gexf",), r"(?s)(<\?xml.*?)?<gexf"),
    "GraphML": ((".graphml",), r"<(\?xml|graphml|!)"),
    "Matrix Market": ((), r"(?i)%%?MatrixMarket"),
    "kidney pool": ((".wmd",), r"(?s).*# DATA TYPE: wmd"),
    "preferences": ((".cat", ".soc", ".soi", ".toc", ".toi"), r"(?s).*# DATA TYPE: (cat|[st]o[ci])\b"),
    "GML": ((".gml",), r"((#|Creator |Version ).*\n\s*)*graph\s*\["),
    "Pajek": ((".paj",), r"(?i)(%.*\n\s*)*\*(vertices|network)\s"),
    "attribute list": ((), r"(#.*\n)*\S+ \S+ \{('|\}\s)"),
}


class Reading(NamedTuple):
    instance: Instance
    notes: Notes


def load_instance(
    path: str | os.PathLike[str],
    patience: float | Sequence[float] | None = None,
    prob: float | str | os.PathLike[str] | None = None,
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
        parsed, name = parse_file(file, options, notes)
        return complete(parsed, options, notes, name or file.name, file)


def parse_file(path: Path, options: ReadOptions, notes: Notes) -> tuple[ParsedGraph, str]:
    """The graph as the file gives it, and its name if the file has one."""
    with unpacked(path) as content:
        return _read(content, path, options, notes)


def complete(parsed: ParsedGraph, options: ReadOptions, notes: Notes, name: str, origin: Path | None = None) -> Reading:
    """Join the matrix of probabilities, if there is one, and build the instance."""
    if options.prob_matrix is not None:
        join_probs(parsed, _read_probs(options.prob_matrix, origin, parsed.labels, options, notes), notes)
    return Reading(build_instance(parsed, options, notes, name), notes)


def _read(path: Path, origin: Path, options: ReadOptions, notes: Notes) -> tuple[ParsedGraph, str]:
    """`path` holds the unpacked content of `origin`. Returns the graph, and the name that the file gives it."""
    if workbook.is_workbook(path):
        options.note_unused(["encoding"], "a workbook states its own", notes)
        return _read_table(path, options, notes), ""
    options.note_unused(["sheet"], "this file is not a workbook", notes)
    with _open_text(path, options.encoding, notes) as (kind, file):
        if kind == "table":
            return _read_table(path, options, notes), ""
        if kind == "JSON":
            return _read_json(_parse_json(file.read()), options, notes)
        if kind == "kidney pool":
            options.note_unused(TABLE_OPTIONS, "a kidney pool has no columns", notes)
            return kidney.read_preflib(file, origin, options, notes), ""
        if kind == "preferences":
            options.note_unused(TABLE_OPTIONS, "a PrefLib file has no columns", notes)
            return read_preferences(file, options, notes), ""
        if kind == "Matrix Market":
            options.note_unused(["columns", "decimal", "header"], "a Matrix Market file has no columns", notes)
            return read_matrix_market(file, options, notes), ""
        if kind == "attribute list":
            return graphs.read_attribute_list(file, options, notes), ""
        return graphs.read_graph_file(kind, file.read().lstrip(), options, notes), ""


@contextmanager
def _open_text(path: Path, encoding: str | None, notes: Notes) -> Iterator[tuple[str, TextIO]]:
    """The file's format, and its text. A table is only recognised here: its reader opens it again."""
    encoding_notes = Notes()
    with path.open(encoding=find_encoding(path, encoding, encoding_notes)) as file:
        head, suffix = file.read(4096).lstrip(), path.suffix.lower()
        file.seek(0)
        by_start = (kind for kind, (_, start) in TEXT_FORMATS.items() if re.match(start, head))
        by_suffix = (kind for kind, (suffixes, _) in TEXT_FORMATS.items() if suffix in suffixes)
        kind = next(itertools.chain(by_start, by_suffix), "table")
        for guess in encoding_notes if kind != "table" else []:
            notes.guess(guess)
        if kind in ("JSON", "GraphML", "GEXF", "GML", "Pajek"):
            limit = limits.MAX_JSON_BYTES if kind == "JSON" else limits.MAX_GRAPH_BYTES
            limits.require_size(f"this {kind} file", path.stat().st_size, limit)
        elif kind != "table":
            check_lines(path)
        yield kind, file


def _read_table(path: Path, options: ReadOptions, notes: Notes) -> ParsedGraph:
    columns = parse_columns(options.columns)
    with open_table(path, options, notes, columns.values()) as table:
        layout = options.layout
        if layout is None and "v" not in columns:
            layout = (
                "ranking"
                if shows_a_ranking(table)
                else "matrix"
                if not columns and shows_a_matrix(table, options)
                else None
            )
        read = {"ranking": read_ranking, "matrix": read_weight_matrix}.get(layout or "edges", read_edge_table)
        return read(table, options, notes)


def _read_probs(
    name: str, beside: Path | None, labels: list[str], options: ReadOptions, notes: Notes
) -> LabelledMatrix:
    """`name` is another sheet of the workbook `beside`, a file, or a workbook and its sheet as in book.xlsx:Chances."""
    book, _, part = name.rpartition(":")
    places: list[tuple[Path, str | None]] = [(Path(name), None), (Path(book), part)]
    if beside:
        places.append((beside.parent / name, None))
        with unpacked(beside) as content:
            if workbook.is_workbook(content) and name in workbook.sheet_names(content):
                places.insert(0, (beside, name))
    path, sheet = next(((path, sheet) for path, sheet in places if os.path.isfile(path)), (None, None))  # noqa: PTH113
    if path is None:
        raise InstanceError(f"--prob is a number from 0 to 1, a file or a sheet, and there is no {name!r}")
    own_notes, own_options = Notes(), dataclasses.replace(options, sheet=sheet, prob=None)
    with reading(path), unpacked(path) as content:
        matrix = None
        if not workbook.is_workbook(content):
            with _open_text(content, options.encoding, own_notes) as (kind, file):
                matrix = read_market_probs(file, labels, options, own_notes) if kind == "Matrix Market" else None
        if matrix is None:
            with open_table(content, own_options, own_notes) as table:
                matrix = read_prob_matrix(table, own_options, own_notes)
    notes.append(
        f"The probabilities are from {path.name if sheet is None else f'the sheet {sheet!r}'}, by their labels."
    )
    for guess in own_notes.guesses:
        notes.guess(f"{path.name}: {guess}")
    return matrix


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
            if saved.has_rounds:
                parsed.capacity, parsed.deadline = saved.capacity, saved.deadline
            return parsed, saved.name
        if "nodes" in document:
            return graphs.read_node_link(document, options, notes), ""
        if "donors" in document or "data" in document:
            options.note_unused(TABLE_OPTIONS, "a kidney pool has no columns", notes)
            return kidney.read_kep(document, options, notes), ""
    raise InstanceError("this JSON is not a saved instance, a node-link graph or a kep_solver pool")
