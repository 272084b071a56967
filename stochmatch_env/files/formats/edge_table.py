"""A table with a pair in each row, as a graph."""

from collections.abc import Sequence

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.edge_rows import EXCLUDED, ROW_NUMBER, RowReader, numbering
from stochmatch_env.files.formats.outcome_column import find_outcome_column, require_own_column
from stochmatch_env.files.options import LIMITS, Notes, ReadOptions
from stochmatch_env.files.parsed_graph import Locator, ParsedGraph
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import (
    complement,
    is_vertex_number,
    read_label,
    shown,
)
from stochmatch_env.files.tables.column_names import ATTRIBUTE
from stochmatch_env.files.tables.columns import LIMIT_ROLES, ONE_JOB, REAL_OUTCOME, Columns, find_columns
from stochmatch_env.files.tables.table import MAX_COUNTS, Table
from stochmatch_env.files.tables.weights import (
    note_words,
)
from stochmatch_env.instance import checked_deadline

MIN_COUNTED_ROWS = 2  # above fewer rows, a line of counts cannot be told from a pair


def read_edge_table(table: Table, options: ReadOptions, notes: Notes) -> ParsedGraph:
    columns = find_columns(table, options, notes, find_outcome_column(table, options))
    if REAL_OUTCOME in columns.index:
        require_own_column(table, columns.index, options)
    return read_pairs(table, columns, options, notes)


def read_pairs(table: Table, columns: Columns, options: ReadOptions, notes: Notes) -> ParsedGraph:
    """Read the rows, once it is known which column is which."""
    reader = RowReader(table, columns, options, notes)
    read = reader.read_all()
    note_words(reader.weights.met, options, notes)

    def location(edge: int, role: str | None = None) -> str:
        return table.location(read[ROW_NUMBER].item(edge), reader.index.get(role or ""))

    if "v" not in read:
        read["v"] = np.full_like(read["u"], reader.spelling[ONE_JOB])
    labels, ends = _merge_spellings(list(reader.spelling), np.column_stack([read["u"], read["v"]]))
    if table.header is None and options.header is None and _is_count_line(table, labels, ends):
        notes.guess(f"Row {read[ROW_NUMBER][0]} was taken to count the vertices and the edges; see --no-header.")
        read = {role: values[1:] for role, values in read.items()}
        ends = ends[1:]
    prob = complement(read["prob"]) if columns.holds_failures else read.get("prob")
    prob = read.get("outcome", prob)
    parsed = ParsedGraph(
        labels, ends, read.get("weight"), prob, location, row=read[ROW_NUMBER], bad_rows=reader.bad_rows
    )
    parsed.outcome, parsed.has_ranks = read.get(REAL_OUTCOME), reader.weights.has_ranks
    parsed.roles = reader.word_columns | {column: role for role, column in reversed(reader.index.items())}
    for role, spelling in reader.attribute_spellings.items():
        parsed.attributes[role.removeprefix(ATTRIBUTE)] = read[role], list(spelling)
        if columns.index[role] == columns.index.get("prob"):
            parsed.prob_attribute = role.removeprefix(ATTRIBUTE)
    if columns.holds_failures:
        parsed.roles[reader.index["prob"]] = "failure"
    if _has_two_sets(parsed, table, columns, options, notes):
        parsed.separate_sides(_side_names(table, columns))
    parsed.number_by_first_appearance()
    for role in LIMIT_ROLES:
        if role in read:
            end = 0 if role.endswith("_u") else 1
            parsed.take_limit(parsed.edges[:, end], read[role], role)
    if "deadline" in read:
        parsed.deadline = _common_deadline(read["deadline"], location)
    parsed.drop_excluded(read[EXCLUDED], options.duplicates, notes)
    return parsed


def _common_deadline(deadlines: Floats, location: Locator) -> int | None:
    """The deadline on which all rows agree, or None if their cells are all empty."""
    given = np.flatnonzero(~np.isnan(deadlines))
    if not len(given):
        return None
    deadline = deadlines.item(given[0])
    faulty = given[(deadlines[given] != deadline) | (deadlines[given] == 0)]
    if len(faulty):
        raise InstanceError(
            f"{location(faulty[0], 'deadline')}: the deadline must be 1 or more, and the same in each row"
        )
    return checked_deadline(deadline)


def _is_count_line(table: Table, labels: Sequence[str], ends: Ints) -> bool:
    """Whether the first row of a list of numbered vertices gives their number, and then that of the rows below."""
    rows_below = len(ends) - 1
    if rows_below < MIN_COUNTED_ROWS:
        return False
    counts = [cell.strip() for cell in table.data_sample[0]]
    if not all(map(str.isdecimal, counts)) or len(counts) > MAX_COUNTS or counts[-1] != str(rows_below):
        return False
    used = [labels[vertex] for vertex in np.unique(ends[1:])]
    if not all(map(is_vertex_number, used)):
        return False
    numbers = list(map(int, used))
    vertices = max(numbers) + 1 if min(numbers) == 0 else max(numbers)
    is_square_matrix = len(counts) == MAX_COUNTS and counts[0] == counts[1]
    return str(vertices) in counts[:-1] or is_square_matrix


def _merge_spellings(cells: list[str], ends: Ints) -> tuple[list[str], Ints]:
    """The labels, and `ends` renumbered so that cells which spell the same label are one vertex."""
    joined = "".join(cells)
    needs_only_trimming = joined.isascii() and "'" not in joined
    labels = list(map(str.strip if needs_only_trimming else read_label, cells))
    if labels == cells:
        return labels, ends
    number = numbering()
    merged = np.array([number[label] for label in labels], np.int32)
    return list(number), merged[ends]


def _has_two_sets(parsed: ParsedGraph, table: Table, columns: Columns, options: ReadOptions, notes: Notes) -> bool:
    if options.ids or columns.ids == "separate":
        return (options.ids or columns.ids) == "separate"
    has_limit_for_each_side = any(len(options.limits(name)) == 2 for name in LIMITS)
    if columns.ids == "shared" and not has_limit_for_each_side:
        return False
    in_both = np.intersect1d(*parsed.edges.T)
    if len(in_both):
        names = " and ".join(table.column_name(columns.index[end]) for end in ("u", "v"))
        shared = "--ids shared if it is one vertex" if columns.ids is None else "one patience if it is one vertex"
        raise InstanceError(
            f"the id {shown(parsed.labels[in_both[0]])} stands in both {names}; give {shared}, else --ids separate"
        )
    notes.append("No id stands in both id columns, so they were read as two sides.")
    return True


def _side_names(table: Table, columns: Columns) -> tuple[str, str]:
    headings = (table.heading(columns.index[end]) if end in columns.index else ONE_JOB for end in ("u", "v"))
    first, second = map(vocabulary.side_name, headings)
    return (first, second) if first and second and first != second else ("left", "right")
