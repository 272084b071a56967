"""A table with one side down and the other across."""

import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.labelled_matrix import LabelledMatrix
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.bad_rows import BadRows
from stochmatch_env.files.safety.limits import MAX_MATRIX_COLUMNS
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import (
    SHOWN_CHARACTERS,
    AmbiguousNumberError,
    NumberReader,
    complement,
    fault_of,
    is_missing,
    read_label,
    shown,
    without_zero_decimals,
)
from stochmatch_env.files.tables.grid import JUDGED_ROWS, Grid, find_grid, side_names
from stochmatch_env.files.tables.table import Table

MAX_NOTED_COLUMNS = 3


def read_weight_matrix(table: Table, options: ReadOptions, notes: Notes) -> ParsedGraph:
    options.note_unused(["columns"], "a matrix has no named columns", notes)
    if options.prob is None:
        raise InstanceError(
            "this matrix is read as the weights, so give one probability or a matrix of them with --prob; "
            "if it holds the probabilities, give this file as --prob too, with --weights 1"
        )
    grid, bad_cells = find_grid(table, options.header), BadRows("cell")
    matrix = _read(table, grid, options, bad_cells, notes, percent=False)
    bad_cells.settle(len(matrix.value), options.skip_bad_rows, notes)
    has_ranks = len(options.rank_weights) > 1
    if has_ranks:
        matrix = _ranks_as_weights(matrix, options.rank_weights)
    elif options.weights is None and _looks_ranked(matrix):
        notes.guess("Each row holds 1, 2, 3 and so on, and more counts as better. If these are ranks, give --weights.")
    parsed = as_graph(matrix, options, notes)
    parsed.has_ranks = has_ranks
    parsed.bad_rows = BadRows("cell")
    return parsed


def read_prob_matrix(table: Table, options: ReadOptions, notes: Notes) -> LabelledMatrix:
    grid, bad_cells = find_grid(table, options.header), BadRows("cell")
    matrix = _read(table, grid, options, bad_cells, notes, options.percent)
    require_probs(matrix)
    bad_cells.settle(len(matrix.value), options.skip_bad_rows, notes)
    for name in (grid.corner, options.sheet or ""):
        if (vocabulary.is_prob(name) or vocabulary.hints_prob(name)) and vocabulary.names_failure(name):
            notes.guess(f"{shown(name)} is the chance of a failure, so each prob is 1 minus it.")
            matrix.value = complement(matrix.value)
            break
    return matrix


def require_probs(matrix: LabelledMatrix) -> None:
    outside = np.flatnonzero(~((matrix.value >= 0) & (matrix.value <= 1)))
    if len(outside):
        cell = outside[0]
        hint = "; if these are percentages, give --percent" if 1 < matrix.value[cell] <= 100 else ""
        raise InstanceError(f"{matrix.location(cell)}: the prob {matrix.value[cell]:g} is outside [0, 1]{hint}")


def as_graph(matrix: LabelledMatrix, options: ReadOptions, notes: Notes) -> ParsedGraph:
    """The graph of a matrix, over one set of vertices or two, as --ids says or the labels show."""
    is_one_set = options.ids == "shared"
    if options.ids is None and matrix.is_square and len(matrix.row_labels) > 1:
        are_numbers = all(map(str.isdecimal, matrix.row_labels))
        is_one_set = matrix.reads_as_one_set() and not (are_numbers and matrix.has_diagonal())
        if not (is_one_set or are_numbers):
            raise InstanceError(
                "the rows and the columns have the same labels, but some pairs have another value in each direction; "
                "give --ids separate for two sides, or --ids shared with --duplicates mean or best"
            )
        if are_numbers:
            reading, other = ("one set", "separate") if is_one_set else ("two sides", "shared")
            notes.guess(f"The rows and the columns are numbered alike, and were read as {reading}; see --ids {other}.")
    return matrix.as_one_set(notes) if is_one_set else matrix.as_two_sides()


class _MatrixRow(NamedTuple):
    """A row's label, its number in the file, and the columns and the values of its good cells."""

    label: str
    number: int
    columns: Ints
    values: Floats


def _read(
    table: Table, grid: Grid, options: ReadOptions, bad_cells: BadRows, notes: Notes, percent: bool
) -> LabelledMatrix:
    """Read the grid without its totals and its columns of text. Columns count from the grid's first."""
    headings = grid.headings or []
    has_total_column = len(headings) > 2 and vocabulary.TOTAL.fullmatch(headings[-1])
    left_out = {len(headings) - 1} if has_total_column else set()
    if len(grid.text_columns) < len(headings):  # if all hold text, their cells are reported as bad
        left_out |= grid.text_columns
    for column in sorted(grid.text_columns & left_out)[:MAX_NOTED_COLUMNS]:
        notes.guess(f"The column {shown(headings[column])} holds text, and is left out.")

    sample = (cell for row in grid.sample[:JUDGED_ROWS] for cell in row[grid.first_column :][:JUDGED_ROWS])
    reader = NumberReader(sample, options.decimal, expect_commas=table.delimiter == ";")
    rows = _read_rows(table, grid, left_out, reader, percent, bad_cells)
    if len(rows) > 2 and vocabulary.TOTAL.fullmatch(rows[-1].label):
        notes.append(f"Row {rows[-1].number} sums up the table, and is left out.")
        del rows[-1]
    if has_total_column:
        notes.append(f"The column {shown(headings[-1])} sums up the table, and is left out.")

    labels, numbers = [row.label for row in rows], [row.number for row in rows]
    row_of = np.repeat(np.arange(len(rows)), [len(row.columns) for row in rows])
    column_of = np.concatenate([np.zeros(0, np.int64), *(row.columns for row in rows)])
    if headings:
        named = [column for column, heading in enumerate(headings) if heading and column not in left_out]
        column_labels = [headings[column] for column in named]
        label_of_cell = np.searchsorted(named, column_of)
    else:
        width = max(int(column_of.max(initial=-1)) + 1, *(len(row) - grid.first_column for row in grid.sample), 0)
        column_labels = [str(column + 1) for column in range(width)]
        label_of_cell = column_of
    _require_distinct(labels, numbers, column_labels, grid.first_row)
    notes.append(
        f"Read as a matrix of {len(labels):,} rows and {len(column_labels):,} columns"
        + ("." if headings and grid.has_row_labels else ", numbered from 1 where they have no labels; see --header.")
    )
    return LabelledMatrix(
        row_labels=labels,
        column_labels=column_labels,
        row=row_of,
        column=label_of_cell,
        value=np.concatenate([np.zeros(0), *(row.values for row in rows)]),
        location=lambda edge, role=None: _cell_location(grid, numbers[row_of[edge]], column_of.item(edge)),
        side_names=side_names(grid.corner),
    )


def _read_rows(
    table: Table, grid: Grid, left_out: set[int], reader: NumberReader, percent: bool, bad_cells: BadRows
) -> list[_MatrixRow]:
    """The rows that have a good label. Every cell that cannot be used goes to `bad_cells`."""
    headings = grid.headings or []
    rows: list[_MatrixRow] = []
    numbered = enumerate(itertools.chain(table.above, table.rows), 1)
    for number, row in itertools.islice(numbered, grid.first_row, None):
        if table.skips(row):
            continue
        cells = row[grid.first_column :]
        filled = [column for column, cell in enumerate(cells) if not is_missing(cell) and column not in left_out]
        try:
            values, faults = reader.column([cells[column] for column in filled], percent)
        except AmbiguousNumberError as error:
            raise InstanceError(f"{_cell_location(grid, number, filled[error.index])}: {error}") from None
        has_label = grid.has_row_labels and len(row) >= grid.first_column
        label = row[grid.first_column - 1] if has_label else str(len(rows) + 1)
        label_fault = fault_of(label) if label.strip() else "the label is missing"
        if label_fault:
            faults = dict.fromkeys(range(len(filled)), f"in this row, {label_fault}")
        for index, column in enumerate(filled):
            if headings and not (column < len(headings) and headings[column]):
                faults[index] = "this column has no label"
        for index, cause in faults.items():
            cell_number = number * MAX_MATRIX_COLUMNS + filled[index]  # in reading order
            bad_cells.add(cell_number, _cell_location(grid, number, filled[index]), cause)
        if not label_fault:
            label = without_zero_decimals(read_label(label))
            good_columns = np.delete(np.array(filled, np.int64), list(faults))
            rows.append(_MatrixRow(label, number, good_columns, np.delete(values, list(faults))))
    return rows


def _cell_location(grid: Grid, number: int, column: int) -> str:
    heading = grid.headings[column] if grid.headings and column < len(grid.headings) else ""
    name = repr(heading[:SHOWN_CHARACTERS]) if heading else grid.first_column + column + 1
    return f"row {number}, column {name}"


def _require_distinct(row_labels: list[str], numbers: list[int], column_labels: list[str], header_row: int) -> None:
    for label in column_labels:
        if fault := fault_of(label):
            raise InstanceError(f"row {header_row}: {fault}")
    if len(set(column_labels)) < len(column_labels):
        label, _ = Counter(column_labels).most_common(1)[0]
        raise InstanceError(f"row {header_row}: two columns are called {shown(label)}")
    first: dict[str, int] = {}
    for label, number in zip(row_labels, numbers, strict=True):
        if first.setdefault(label, number) != number:
            raise InstanceError(f"row {number}: {shown(label)} is already in row {first[label]}")


def _looks_ranked(matrix: LabelledMatrix) -> bool:
    """Whether the values of each row are 1, 2, 3 and so on, in some order."""
    order = np.lexsort((matrix.value, matrix.row))
    rank = np.arange(len(order)) - np.searchsorted(matrix.row[order], matrix.row[order]) + 1
    return len(matrix.row_labels) > 1 and bool(rank.max(initial=0) > 1 and (matrix.value[order] == rank).all())


def _ranks_as_weights(matrix: LabelledMatrix, weights: list[float]) -> LabelledMatrix:
    """Replace each rank by its weight, and drop the cells whose weight is 0."""
    unranked = np.flatnonzero(~np.isin(matrix.value, np.arange(1, len(weights) + 1)))
    if len(unranked):
        cell = unranked[0]
        raise InstanceError(
            f"{matrix.location(cell)}: {matrix.value[cell]:g} is not one of the {len(weights)} ranks of --weights"
        )
    value = np.take(np.array(weights, np.float64), matrix.value.astype(np.int64) - 1)
    kept = np.flatnonzero(value)
    matrix.row, matrix.column, matrix.value = matrix.row[kept], matrix.column[kept], value[kept]
    location = matrix.location
    matrix.location = lambda edge, role=None: location(kept.item(edge))
    return matrix
