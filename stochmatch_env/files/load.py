"""Tell a file's format from its content, and read it."""

import dataclasses
import json
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.attributes import Source
from stochmatch_env.files.build import build_instance
from stochmatch_env.files.formats import graphs, instance_json, kidney
from stochmatch_env.files.formats.layouts import read_table, without_ignored
from stochmatch_env.files.formats.matrix import read_prob_matrix
from stochmatch_env.files.formats.matrix_market import read_market_probs, read_matrix_market
from stochmatch_env.files.formats.preflib_preferences import read_preferences
from stochmatch_env.files.history import fit_history
from stochmatch_env.files.labelled_matrix import LabelledMatrix, join_probs
from stochmatch_env.files.options import Notes, ReadOptions, split_sheet
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety import limits
from stochmatch_env.files.safety.containers import unpacked
from stochmatch_env.files.safety.file_errors import reading
from stochmatch_env.files.tables import workbook
from stochmatch_env.files.tables.columns import parse_columns
from stochmatch_env.files.tables.decoding import check_lines, find_encoding
from stochmatch_env.files.tables.delimited import SPACES
from stochmatch_env.files.tables.table import open_table
from stochmatch_env.instance import Instance
from stochmatch_env.render.summary import summarize
from stochmatch_env.utils.text import printable

logger = logging.getLogger("stochmatch")

TABLE_OPTIONS = ("columns", "ids", "duplicates", "percent", "decimal", "layout", "header", "ignore", "values")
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
HEAD_CHARACTERS = 4096  # the format is told from this much of the text


class Reading(NamedTuple):
    """An instance, and what was assumed in reading it.

    Attributes:
        instance: The instance that was read.
        notes: A list of sentences for the user. `notes.guesses` lists those that deserve a warning.
    """

    instance: Instance
    notes: Notes


def load_instance(
    path: str | os.PathLike[str],
    patience: float | Sequence[float] | None = None,
    prob: float | str | os.PathLike[str] | None = None,
    **options: Any,
) -> Instance:
    """Read an instance from a table, a workbook, a graph file, a kidney pool or a saved instance.

    The format is told from the content. What was read and assumed goes to the logger "stochmatch": guesses as
    warnings, the rest as information. An option that the file has no use for gets a warning.

    Args:
        path: The file. It may be packed with gzip, xz or bzip2.
        patience: The probes that a vertex allows: one number for all vertices, or one for each side. It replaces the
            file's own. Where nothing gives a patience, it is unlimited.
        prob: One probability for all edges, or a matrix of them that is joined by its labels. The matrix is a file,
            another sheet of the same workbook, or "book.xlsx:Sheet". It replaces the file's own.
        **options: The other fields of `ReadOptions`, which settle what the file leaves open.

            - `vertices`: A table with the columns id, and patience, capacity or overbooking, and side where ids repeat
                across sides. It is named as the matrix of `prob` is. For the vertices that it lists, it overrules the
                other options and the file.
            - `columns`: Which column is which, by heading or number: "u=Driver,v=Rider,prob=4", or the same as a
                dictionary. It may also give the role of each column in order: "u,v,-,prob". The roles are u, v, weight,
                prob, patience_u, patience_v, capacity_u, capacity_v, overbooking_u, overbooking_v, deadline, conflict
                (a mark means no pair) and allowed (only a yes is a pair). In place of prob, "success" or "failure" says
                which chance the column holds, whatever its heading, and "outcome" takes a column of yes and no.
            - `ids`: "shared" if both id columns name one set of vertices, "separate" if they name two.
            - `duplicates`: What to keep of a pair that is listed again: the "first", the "last", the "mean", or the
                "best" by weight x prob. Without it such a pair is refused, unless it stands once in each direction with
                the same values.
            - `percent`: Whether the probabilities run from 0 to 100.
            - `decimal`: The decimal mark, "." or ",". By default the file's numbers show it.
            - `encoding`: The text encoding, such as "cp1250". By default it is detected.
            - `sheet`: The name of the sheet to read from a workbook. By default it is the one that holds a table.
            - `layout`: The shape of the table: "edges" for a pair in each row, "matrix" for one side down and the other
                across, or "ranking" for a person and their choices in each row. By default it is detected.
            - `header`: Whether the table's first row holds headings. By default that is detected.
            - `weights`: One weight for all edges, in place of the file's own. For ranked choices or cells that hold
                ranks it may give the weight of each rank, where 0 means no pair.
            - `skip_bad_rows`: Whether to leave out and report the rows that cannot be read. By default they are an
                error.
            - `capacity`: The matches that a vertex can take: one number for all vertices, or one for each side. It
                replaces the file's own. Where nothing gives a capacity, it is 1.
            - `deadline`: The number of rounds, in place of the file's own. `math.inf` means no deadline.
            - `values`: What the words in the cells mean, in any case: {"yes": 2, "no": None}, or "yes=2,no=-". A number
                is the weight, and None means no pair. The word "blank" stands for an empty cell.
            - `ignore`: The columns to leave out before anything is guessed, by heading or by number from 1.
            - `history`: A table of past offers, each with two ids and an outcome, from which the probabilities are
                estimated. It is named as the matrix of `prob` is, and replaces any other probabilities.
            - `attributes`: The headings of columns that both that table and this file have, and that may bear on an
                outcome: ["km", "year"], or "km,year". To have the file's own probabilities corrected, name their
                column.
            - `history_outcome`: The column of the history that holds the outcomes, by heading or number. Words may
                follow that mean a match, and all others then mean none: "Status=accepted,placed". By default its
                heading and its words show it.
            - `overbooking`: What each match past its capacity costs a vertex: one number for all vertices, or one for
                each side, as in `(math.inf, 5)`. It replaces the file's own. Where nothing gives a cost, none is
                overbooked.

    Returns:
        The instance. It is named after the file, unless the file gives it a name.

    Raises:
        InstanceError: If an option is unknown or not allowed, or the file is missing, faulty or ambiguous. The message
            gives the location and the cause, and any option that settles it.
    """
    return logged(read_instance(path, ReadOptions.from_keywords(patience=patience, prob=prob, **options)))


def logged(result: Reading) -> Instance:
    """Send a summary and the notes to the logger, and return the instance."""
    for note in (summarize(result.instance), *result.notes):
        level = logging.WARNING if note in result.notes.guesses else logging.INFO
        logger.log(level, "%s", printable(f"{result.instance.name}: {note}"))
    return result.instance


def read_instance(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Reading:
    """Read an instance as `load_instance` does, but return the notes and log nothing.

    Args:
        path: The file, in any format that `load_instance` reads.
        options: What the file leaves open. By default nothing is stated.

    Returns:
        The instance, with a note of everything that was assumed.

    Raises:
        InstanceError: For every fault of the file, even if it is missing or too large for the memory.
    """
    options, notes = options or ReadOptions(), Notes()
    with reading(path) as file:
        parsed, name = parse_file(file, options, notes)
        return complete(parsed, options, notes, name or file.name, file)


def parse_file(path: Path, options: ReadOptions, notes: Notes, may_compile: bool = True) -> tuple[ParsedGraph, str]:
    """The graph as the file gives it, and its name if the file has one. A large table is slower without compiling."""
    with unpacked(path) as content:
        return _read(content, path, options, notes, may_compile)


def complete(parsed: ParsedGraph, options: ReadOptions, notes: Notes, name: str, origin: Path | None = None) -> Reading:
    """Join the matrix of probabilities and the history, if there are any, and build the instance."""
    if options.history is None and (options.attribute_names or options.history_outcome):
        option = "--attributes names columns" if options.attribute_names else "--history-outcome names a column"
        raise InstanceError(f"{option} of a --history, and none is given")
    if options.prob_matrix is not None:
        join_probs(parsed, _read_probs(options.prob_matrix, origin, parsed.labels, options, notes), notes)
    vertices = None if options.vertices is None else _find_table("vertices", options.tables["vertices"], origin)
    instance, listings = build_instance(parsed, options, notes, name, vertices)
    if options.history is not None:
        path, sheet = _find_table("history", options.tables["history"], origin)
        today = Source(origin.name if origin else name, parsed, options.decimal)
        notes.history = fit_history(path, sheet, today, listings, options, notes)
        instance = instance.replace(prob=notes.history.prob)
    return Reading(instance, notes)


def _read(path: Path, origin: Path, options: ReadOptions, notes: Notes, may_compile: bool) -> tuple[ParsedGraph, str]:
    """The graph and the name that the file gives it. `path` holds the unpacked content of `origin`."""
    if workbook.is_workbook(path):
        options.note_unused(["encoding"], "a workbook states its own", notes)
        return _read_table(path, options, notes, may_compile), ""
    options.note_unused(["sheet"], "this file is not a workbook", notes)
    with _open_text(path, options.encoding, notes) as (kind, file):
        if kind == "table":
            return _read_table(path, options, notes, may_compile), ""
        if kind == "JSON":
            return _read_json(_parse_json(file.read()), options, notes)
        if kind == "kidney pool":
            options.note_unused(TABLE_OPTIONS, "a kidney pool has no columns", notes)
            return kidney.read_preflib(file, origin, options, notes), ""
        if kind == "preferences":
            options.note_unused(
                [name for name in TABLE_OPTIONS if name != "values"], "a PrefLib file has no columns", notes
            )
            return read_preferences(file, options, notes), ""
        if kind == "Matrix Market":
            unused = ["columns", "decimal", "header", "ignore"]
            options.note_unused(unused, "a Matrix Market file has no columns", notes)
            return read_matrix_market(file, options, notes), ""
        if kind == "attribute list":
            return graphs.read_attribute_list(file, options, notes), ""
        return graphs.read_graph_file(kind, file.read().lstrip(), options, notes), ""


@contextmanager
def _open_text(path: Path, encoding: str | None, notes: Notes) -> Iterator[tuple[str, TextIO]]:
    """The file's format, and its text. A table is only recognised here: its reader opens it again."""
    encoding_notes = Notes()
    with path.open(encoding=find_encoding(path, encoding, encoding_notes)) as file:
        kind = _text_format(file.read(HEAD_CHARACTERS).lstrip(), path.suffix.lower())
        file.seek(0)
        if kind != "table":
            for guess in encoding_notes:
                notes.guess(guess)
        if kind in ("JSON", "GraphML", "GEXF", "GML", "Pajek"):
            limit = limits.MAX_JSON_BYTES if kind == "JSON" else limits.MAX_GRAPH_BYTES
            limits.require_size(f"this {kind} file", path.stat().st_size, limit)
        elif kind != "table":
            check_lines(path)
        yield kind, file


def _text_format(head: str, suffix: str) -> str:
    """A key of `TEXT_FORMATS`, or "table". How the text begins counts for more than the suffix."""
    for kind, (_, start) in TEXT_FORMATS.items():
        if re.match(start, head):
            return kind
    for kind, (suffixes, _) in TEXT_FORMATS.items():
        if suffix in suffixes:
            return kind
    return "table"


def _read_table(path: Path, options: ReadOptions, notes: Notes, may_compile: bool) -> ParsedGraph:
    with open_table(
        path, options, notes, [*parse_columns(options.columns).values(), *options.attribute_names]
    ) as table:
        notes.separator = table.delimiter if table.delimiter not in ("", SPACES) else None
        if not may_compile:
            table.utf8_path = None
        return read_table(table, options, notes)


def _read_probs(
    name: str, beside: Path | None, labels: list[str], options: ReadOptions, notes: Notes
) -> LabelledMatrix:
    """Read the matrix that --prob names, for the graph with these labels from the file `beside`."""
    path, sheet = _find_table("prob", name, beside)
    is_same_table = beside is not None and sheet == options.sheet and path.samefile(beside)
    own_options = dataclasses.replace(options, sheet=sheet, prob=None)
    if not is_same_table:
        own_options = dataclasses.replace(own_options, ignore=None, columns=None)
    own_notes = Notes()
    with reading(path), unpacked(path) as content:
        matrix = None
        if not workbook.is_workbook(content):
            with _open_text(content, options.encoding, own_notes) as (kind, file):
                if kind == "Matrix Market":
                    matrix = read_market_probs(file, labels, options, own_notes)
        if matrix is None:
            with open_table(content, own_options, own_notes) as table:
                matrix = read_prob_matrix(without_ignored(table, own_options), own_options, own_notes)
    source = path.name if sheet is None else f"the sheet {sheet!r}"
    notes.append(f"The probabilities are from {source}, by their labels.")
    for guess in own_notes.guesses:
        notes.guess(f"{path.name}: {guess}")
    return matrix


def _find_table(option: str, name: str, beside: Path | None) -> tuple[Path, str | None]:
    """The file and the sheet that --prob, --vertices or --history names.

    In this order, `name` is tried as another sheet of the workbook `beside`, as a file, as a workbook and its sheet
    (book.xlsx:Chances), and as either of these in the folder of `beside`.
    """
    candidates = [name]
    if beside:
        with unpacked(beside) as content:
            if workbook.is_workbook(content) and name in workbook.sheet_names(content):
                return beside, name
        candidates.append(str(beside.parent / name))
    for file, sheet in map(split_sheet, candidates):
        if os.path.isfile(file):  # noqa: PTH113 (Path.is_file raises if the name is too long)
            return Path(file), sheet
    kinds = "a number from 0 to 1, a file or a sheet" if option == "prob" else "a file or a sheet"
    raise InstanceError(f"--{option} is {kinds}, and there is no {name!r}")


def _parse_json(text: str) -> Any:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InstanceError(f"row {error.lineno}, column {error.colno}: this is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise limits.too_deep() from None
    except ValueError:
        raise InstanceError("a number has thousands of digits") from None
    _require_shallow(document)
    return document


def _require_shallow(document: Any) -> None:
    """Refuse deep nesting. The document is walked a level at a time, since recursion is what could fail."""
    containers = [document] if type(document) in (dict, list) else []
    for _ in range(limits.MAX_NESTING):
        contents = (parent.values() if type(parent) is dict else parent for parent in containers)
        containers = [child for content in contents for child in content if type(child) in (dict, list)]
        if not containers:
            return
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
            if saved.has_overbooking:
                parsed.overbooking = saved.overbooking
            return parsed, saved.name
        if "nodes" in document:
            return graphs.read_node_link(document, options, notes), ""
        if "donors" in document or "data" in document:
            options.note_unused(TABLE_OPTIONS, "a kidney pool has no columns", notes)
            return kidney.read_kep(document, options, notes), ""
    raise InstanceError("this JSON is not a saved instance, a node-link graph or a kep_solver pool")
