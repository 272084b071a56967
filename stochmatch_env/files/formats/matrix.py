"""A table with one side down and the other across."""

import itertools
from collections import Counter

import numpy as np

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.labelled_matrix import LabelledMatrix
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.safety.bad_rows import BadRows
from stochmatch_env.files.safety.limits import MAX_MATRIX_COLUMNS
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import (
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
    parsed.has_ranks, parsed.bad_rows = has_ranks, BadRows("cell")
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
        raise InstanceError(f"{matrix.place(cell)}: the prob {matrix.value[cell]:g} is outside [0, 1]{hint}")


def as_graph(matrix: LabelledMatrix, options: ReadOptions, notes: Notes) -> ParsedGraph:
    """Over one set of vertices or two, as the option says or the labels show."""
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


def _read(
    table: Table, grid: Grid, options: ReadOptions, bad_cells: BadRows, notes: Notes, percent: bool
) -> LabelledMatrix:
    sample = (cell for row in grid.sample[:JUDGED_ROWS] for cell in row[grid.first_column :][:JUDGED_ROWS])
    reader = NumberReader(sample, options.decimal, expect_commas=table.delimiter == ";")
    headings = grid.headings or []
    total_column = len(headings) - 1 if len(headings) > 2 and vocabulary.TOTAL.fullmatch(headings[-1]) else None
    left_out = {total_column, *grid.text_columns} if len(grid.text_columns) < len(headings) else {total_column}
    for column in sorted(grid.text_columns & left_out)[:3]:
        notes.guess(f"The column {shown(headings[column])} holds text, and is left out.")

    def place(number: int, column: int) -> str:
        heading = headings[column] if column < len(headings) else ""
        return f"row {number}, column {repr(heading[:40]) if heading else grid.first_column + column + 1}"

    labels, numbers = list[str](), list[int]()
    columns, values = [np.zeros(0, np.int64)], [np.zeros(0)]
    for number, row in itertools.islice(enumerate(itertools.chain(table.above, table.rows), 1), grid.first_row, None):
        if table.skips(row):
            continue
        cells = row[grid.first_column :]
        filled = [column for column, cell in enumerate(cells) if not is_missing(cell) and column not in left_out]
        try:
            read, faults = reader.column([cells[column] for column in filled], percent)
        except AmbiguousNumberError as error:
            raise InstanceError(f"{place(number, filled[error.index])}: {error}") from None
        label = (
            row[grid.first_column - 1]
            if grid.has_row_labels and len(row) >= grid.first_column
            else str(len(labels) + 1)
        )
        if fault := fault_of(label) if label.strip() else "the label is missing":
            faults = dict.fromkeys(range(len(filled)), f"in this row, {fault}")
        for index, column in enumerate(filled):
            if headings and not (column < len(headings) and headings[column]):
                faults[index] = "this column has no label"
        for index, cause in faults.items():
            bad_cells.add(number * MAX_MATRIX_COLUMNS + filled[index], place(number, filled[index]), cause)
        if not fault:
            labels.append(without_zero_decimals(read_label(label)))
            numbers.append(number)
            columns.append(np.delete(np.array(filled, np.int64), list(faults)))
            values.append(np.delete(read, list(faults)))
    if len(labels) > 2 and vocabulary.TOTAL.fullmatch(labels[-1]):
        notes.append(f"Row {numbers[-1]} sums up the table, and is left out.")
        del labels[-1], numbers[-1], columns[-1], values[-1]
    if total_column is not None:
        notes.append(f"The column {shown(headings[total_column])} sums up the table, and is left out.")

    row_of, column_of = np.repeat(np.arange(len(labels)), list(map(len, columns[1:]))), np.concatenate(columns)
    width = max(int(column_of.max(initial=-1)) + 1, *(len(row) - grid.first_column for row in grid.sample), 0)
    named = [column for column, heading in enumerate(headings) if heading and column not in left_out]
    column_labels = [headings[column] for column in named] if headings else [str(column + 1) for column in range(width)]
    _require_distinct(labels, numbers, column_labels, grid.first_row)
    notes.append(
        f"Read as a matrix of {len(labels):,} rows and {len(column_labels):,} columns"
        + ("." if headings and grid.has_row_labels else ", numbered from 1 where they have no labels; see --header.")
    )
    return LabelledMatrix(
        row_labels=labels,
        column_labels=column_labels,
        row=row_of,
        column=np.searchsorted(named, column_of) if headings else column_of,
        value=np.concatenate(values),
        place=lambda edge, role=None: place(numbers[row_of[edge]], column_of.item(edge)),
        side_names=side_names(grid.corner),
    )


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
    order = np.lexsort((matrix.value, matrix.row))
    rank = np.arange(len(order)) - np.searchsorted(matrix.row[order], matrix.row[order]) + 1
    return len(matrix.row_labels) > 1 and bool(rank.max(initial=0) > 1 and (matrix.value[order] == rank).all())


def _ranks_as_weights(matrix: LabelledMatrix, weights: list[float]) -> LabelledMatrix:
    unranked = np.flatnonzero(~np.isin(matrix.value, np.arange(1, len(weights) + 1)))
    if len(unranked):
        cell = unranked[0]
        raise InstanceError(
            f"{matrix.place(cell)}: {matrix.value[cell]:g} is not one of the {len(weights)} ranks of --weights"
        )
    value, place = np.take(np.array(weights, np.float64), matrix.value.astype(np.int64) - 1), matrix.place
    kept = np.flatnonzero(value)
    matrix.row, matrix.column, matrix.value = matrix.row[kept], matrix.column[kept], value[kept]
    matrix.place = lambda edge, role=None: place(kept.item(edge))
    return matrix
