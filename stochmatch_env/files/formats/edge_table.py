"""From the rows of an edge table to a `ParsedGraph`. Rows are handled a column at a time, in chunks, for speed."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter

import numpy as np

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import CellError, NumberReader, read_label, shown
from stochmatch_env.files.tables.columns import Layout, find_layout
from stochmatch_env.files.tables.table import Row, Table, is_blank
from stochmatch_env.runtime.compiled import Floats, Ints

CHUNK_ROWS = 500  # small chunks stay in the cache, and die before the garbage collector looks at them


def read_edge_table(table: Table, options: ReadOptions, notes: Notes) -> ParsedGraph:
    layout = find_layout(table, options, notes)
    index = {role: column for role, column in layout.index.items() if role != "prob" or options.prob is None}
    if options.prob is not None and "prob" in layout.index:
        notes.append("The file's own probabilities are not used.")
    if "prob" not in index:
        options.note_unused(["percent"], "no probabilities are read from the file", notes)
    numeric = [index[role] for role in ("weight", "prob") if role in index]
    sample = (row[column] for row in table.sample for column in numeric if column < len(row))
    reader = NumberReader(sample, options.decimal, expect_commas=table.delimiter == ";")
    percent = "prob" in index and _is_in_percent(table, index["prob"], options, notes)

    spelling: defaultdict[str, int] = defaultdict(itertools.count().__next__)
    parts: dict[str, list[np.ndarray]] = {role: [np.zeros(0, np.int32)] for role in (*index, "number")}
    for numbers, rows in _chunks(table, index):
        parts["number"].append(numbers)
        for role, column in index.items():
            cells = list(map(itemgetter(column), rows))
            try:
                if role in ("u", "v"):
                    parts[role].append(np.fromiter(map(spelling.__getitem__, cells), np.int32, len(cells)))
                elif role in ("weight", "prob"):
                    parts[role].append(reader.column(cells, percent and role == "prob"))
                else:
                    parts[role].append(_patience_column(reader, cells))
            except CellError as error:
                where = f"{table.unit} {numbers[error.index]}, {table.column_name(column)}"
                raise InstanceError(f"{where}: {error}") from None
    read = {role: np.concatenate(parts.pop(role)) for role in list(parts)}

    def place(edge: int, role: str | None = None) -> str:
        row = f"{table.unit} {read['number'][edge]}"
        return f"{row}, {table.column_name(index[role])}" if role in index else row

    labels, ends = _merge_spellings(list(spelling), np.column_stack([read["u"], read["v"]]))
    parsed = ParsedGraph(labels, ends, read.get("weight"), read.get("prob"), place)
    if _has_two_sets(parsed, table, layout, options, notes):
        parsed.separate_sides(_side_names(table, layout))
    parsed.number_by_first_appearance()
    for end, role in enumerate(("patience_u", "patience_v")):
        if role in read:
            parsed.take_patience(parsed.edges[:, end], read[role], role)
    return parsed


def _is_in_percent(table: Table, column: int, options: ReadOptions, notes: Notes) -> bool:
    if options.percent or not (table.header and vocabulary.says_percent(table.header[column])):
        return options.percent
    cells = [row[column] for row in table.sample if column < len(row) and row[column].strip()]
    if any("%" in cell for cell in cells):
        return False
    try:
        fractions = bool((NumberReader(cells, options.decimal, False).column(cells) <= 1).all())
    except CellError:
        fractions = False
    if fractions:  # a workbook stores a cell shown as 35% as 0.35
        notes.guess(
            f"No value in {table.column_name(column)} is above 1, so they were read as fractions; see --percent."
        )
    else:
        notes.append(f"The values in {table.column_name(column)} were read as percentages.")
    return not fractions


def _chunks(table: Table, index: dict[str, int]) -> Iterator[tuple[Ints, list[Row]]]:
    """Rows that hold an edge and reach every column that is used, with their numbers."""
    width, first, ids = table.width, len(table.above) + 1, (index["u"], index["v"])
    while rows := list(itertools.islice(table.rows, CHUNK_ROWS)):
        numbers = np.arange(first, first + len(rows), dtype=np.int32)
        first += len(rows)
        is_regular = set(map(len, rows)) == {width}
        if not (is_regular and all(all(map(str.strip, map(itemgetter(column), rows))) for column in ids)):
            kept = [offset for offset, row in enumerate(rows) if not is_blank(row)]
            numbers, rows = (
                numbers[kept],
                [_fitted(table, rows[offset], numbers[offset], ids, width) for offset in kept],
            )
        yield numbers, rows


def _fitted(table: Table, row: Row, number: int, ids: Sequence[int], width: int) -> Row:
    if extra := [cell for cell in row[width:] if cell.strip()]:
        raise InstanceError(
            f"{table.unit} {number}, column {width + 1}: {shown(extra[0])} lies beyond the table's {width} columns; "
            "a cell that holds the delimiter needs quotation marks"
        )
    row = [*row, *[""] * (width - len(row))]
    for column in ids:
        if not row[column].strip():
            raise InstanceError(f"{table.unit} {number}, {table.column_name(column)}: the id is missing")
    return row


def _patience_column(reader: NumberReader, cells: list[str]) -> Floats:
    values = {}
    for cell in dict.fromkeys(cells):
        try:
            values[cell] = reader.patience(cell)
        except CellError as error:
            error.index = cells.index(cell)
            raise
    return np.array([values[cell] for cell in cells], np.float64)


def _merge_spellings(cells: list[str], ends: Ints) -> tuple[list[str], Ints]:
    joined = "".join(cells)
    labels = list(map(str.strip if joined.isascii() and "'" not in joined else read_label, cells))
    if labels == cells:
        return labels, ends
    number: defaultdict[str, int] = defaultdict(itertools.count().__next__)
    merged = np.array([number[label] for label in labels], np.int32)
    return list(number), merged[ends]


def _has_two_sets(parsed: ParsedGraph, table: Table, layout: Layout, options: ReadOptions, notes: Notes) -> bool:
    if options.ids or layout.ids == "separate":
        return (options.ids or layout.ids) == "separate"
    if layout.ids == "shared" and len(options.patiences) < 2:
        return False
    for vertex in np.intersect1d(*parsed.edges.T)[:1]:
        names = " and ".join(table.column_name(layout.index[end]) for end in ("u", "v"))
        shared = "--ids shared if it is one vertex" if layout.ids is None else "one patience if it is one vertex"
        raise InstanceError(
            f"the id {shown(parsed.labels[vertex])} stands in both {names}; give {shared}, else --ids separate"
        )
    notes.append("No id stands in both id columns, so they were read as two sides.")
    return True


def _side_names(table: Table, layout: Layout) -> tuple[str, str]:
    headings = (table.header[layout.index[end]] if table.header else "" for end in ("u", "v"))
    first, second = (" ".join(word for word in vocabulary.words(heading) if word != "id") for heading in headings)
    return (first, second) if first and second and first != second else ("left", "right")
