"""A table with one side down and the other across."""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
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
    MISSING,
    AmbiguousNumberError,
    NumberReader,
    complement,
    fault_of,
    fault_of_id,
    is_missing,
    read_label,
    shown,
    without_zero_decimals,
)
from stochmatch_env.files.tables.column_names import columns_called
from stochmatch_env.files.tables.columns import parse_columns
from stochmatch_env.files.tables.forms import one_for_each_person
from stochmatch_env.files.tables.grid import CELLS, JUDGED_ROWS, OTHER, TOTAL, Grid, find_grid, side_names
from stochmatch_env.files.tables.table import Table
from stochmatch_env.files.tables.weights import NO_PAIR, WeightReader, note_words, stated_words

MAX_NOTED_COLUMNS = 3

ReadCells = Callable[[Sequence[str]], tuple[Floats, dict[int, str]]]  # gives the values, and the faults by position


def read_weight_matrix(table: Table, options: ReadOptions, notes: Notes) -> ParsedGraph:
    grid, stated = find_grid(table, options), stated_words(options)
    if any(
        role != "u" or columns_called(table, name) != [grid.label_column]
        for role, name in parse_columns(options.columns).items()
    ):
        options.note_unused(["columns"], "a matrix has no named columns", notes)
    reader = _Reader(table, grid, stated, options, notes)
    are_ranks = vocabulary.mentions(grid.question or "", vocabulary.ASKS_FOR_RANKS)
    if are_ranks and not options.weights:
        notes.guess("The question asks for ranks, so 1 was taken as the best; see --weights.")
    sample = [cell for column in reader.columns[:JUDGED_ROWS] for cell in grid.cells(column - grid.first_column)]
    weights = WeightReader(reader.numbers, sample, options, notes, are_ranks, reads_crosses=True)
    matrix = reader.read(weights.column)
    reader.bad_cells.settle(len(matrix.value), options.skip_bad_rows, notes)
    is_excluded = np.isnan(matrix.value)
    if weights.is_plain and matrix.value.max(initial=0) == 1 and set(np.unique(matrix.value).tolist()) == {0, 1}:
        is_excluded, weights.met["0"] = matrix.value == 0, NO_PAIR
    note_words(weights.met, options, notes)
    matrix.value[is_excluded] = 0  # for now, so that a square matrix is seen whole
    parsed = as_graph(matrix, options, notes)
    # The mean of a 0 and a 1 rules nothing out, as a stated word does.
    rule = "best" if options.duplicates == "mean" and not options.values else options.duplicates
    parsed.drop_excluded(is_excluded if parsed.row is None else is_excluded[parsed.row], rule, notes)
    parsed.has_ranks, parsed.bad_rows = weights.has_ranks, BadRows("cell")
    parsed.table, parsed.roles = reader.table, reader.roles
    return parsed


def read_prob_matrix(table: Table, options: ReadOptions, notes: Notes) -> LabelledMatrix:
    grid = find_grid(table, options)
    reader = _Reader(table, grid, (), options, notes)
    matrix = reader.read(functools.partial(reader.numbers.column, percent=options.percent))
    require_probs(matrix)
    reader.bad_cells.settle(len(matrix.value), options.skip_bad_rows, notes)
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


class _Reader:
    """Reads the grid of a table, as weights or as probabilities. `stated` are the words that stand for values.

    Attributes:
        table: The table with the grid's own header.
        roles: What its columns were taken for.
        columns: Those that hold the cells.
        numbers: Reads numbers as these cells write them.
        bad_cells: The cells that could not be used.
    """

    def __init__(self, table: Table, grid: Grid, stated: Collection[str], options: ReadOptions, notes: Notes) -> None:
        self._grid, self._options, self._notes = grid, options, notes
        self._missing = MISSING.difference(stated)  # such cells are not stored
        self.table, self.roles = _with_headings(table, grid), _roles(grid, stated, notes)
        self.columns = [column for column, role in self.roles.items() if role == CELLS]
        sample = (cell for row in grid.sample[:JUDGED_ROWS] for cell in row[grid.first_column :][:JUDGED_ROWS])
        self.numbers = NumberReader(sample, options.decimal, expect_commas=table.delimiter == ";")
        self.bad_cells = BadRows("cell")

    def read(self, read_cells: ReadCells) -> LabelledMatrix:
        """Read the columns of cells, without a row of totals."""
        table, grid, columns, notes = self.table, self._grid, self.columns, self._notes
        rows = self._read_rows(read_cells)
        if len(rows) > 2 and vocabulary.TOTAL.fullmatch(rows[-1].label):
            notes.append(f"Row {rows.pop().number} sums up the table, and is left out.")
        rows = one_for_each_person(rows, self._options.duplicates, notes)
        numbers = [row.number for row in rows]
        row_of = np.repeat(np.arange(len(rows)), [len(row.columns) for row in rows])
        column_of = np.concatenate([np.zeros(0, np.int64), *(row.columns for row in rows)])
        if grid.headings:
            column_labels = [grid.headings[column - grid.first_column] for column in columns]
        else:
            columns = list(range(grid.first_column, max([*columns, int(column_of.max(initial=-1))]) + 1))
            column_labels = [str(table.number(column) - table.number(grid.first_column - 1)) for column in columns]
        _require_distinct(column_labels, grid.first_row)
        has_labels = grid.headings and grid.label_column is not None
        notes.append(
            f"Read as a matrix of {len(rows):,} rows and {len(columns):,} columns"
            + ("." if has_labels else ", numbered from 1 where they have no labels; see --header.")
        )
        return LabelledMatrix(
            row_labels=[row.label for row in rows],
            column_labels=column_labels,
            row=row_of,
            column=np.searchsorted(columns, column_of),
            value=np.concatenate([np.zeros(0), *(row.values for row in rows)]),
            location=lambda edge, role=None: table.location(numbers[row_of[edge]], column_of.item(edge)),
            side_names=side_names(grid.corner),
        )

    def _read_rows(self, read_cells: ReadCells) -> list[_MatrixRow]:
        """The rows that have a good label. Every cell that cannot be used goes to `bad_cells`."""
        table, grid, missing = self.table, self._grid, self._missing
        labelled = [column for column in self.columns if column < table.width]
        unlabelled = [column for column in range(grid.first_column, table.width) if column not in self.roles]
        rows: list[_MatrixRow] = []
        for number, row in table.numbered_rows(table.width):
            filled = [column for column in labelled if row[column].strip().lower() not in missing]
            for column in itertools.chain(unlabelled, range(table.width, len(row))):
                if not grid.headings and row[column].strip().lower() not in missing:
                    filled.append(column)
                elif not is_missing(row[column]):
                    cause = f"this column has no label; to leave it out, give --ignore {table.number(column)}"
                    self._add_bad_cell(number, column, cause)
            try:
                values, faults = read_cells([row[column] for column in filled])
            except AmbiguousNumberError as error:
                raise InstanceError(f"{table.location(number, filled[error.index])}: {error}") from None
            label = str(len(rows) + 1) if grid.label_column is None else row[grid.label_column]
            if label_fault := fault_of_id(label, "label"):
                faults = dict.fromkeys(range(len(filled)), f"in this row, {label_fault}")
            else:
                label = without_zero_decimals(read_label(label))
                good_columns = np.delete(np.array(filled, np.int64), list(faults))
                rows.append(_MatrixRow(label, number, good_columns, np.delete(values, list(faults))))
            for index, cause in faults.items():
                self._add_bad_cell(number, filled[index], cause)
        return rows

    def _add_bad_cell(self, row: int, column: int, cause: str) -> None:
        in_reading_order = row * MAX_MATRIX_COLUMNS + column
        self.bad_cells.add(in_reading_order, self.table.location(row, column), cause)


def _with_headings(table: Table, grid: Grid) -> Table:
    """The table with the grid's own header, which need not be what a table of pairs would have."""
    if grid.question is not None:
        return table
    header = grid.headings and [*[""] * grid.first_column, *grid.headings]
    if header and grid.label_column is not None:
        header[grid.label_column] = grid.corner
    return table.with_header(header, grid.first_row)


def _roles(grid: Grid, stated: Collection[str], notes: Notes) -> dict[int, str]:
    """The role of each column that has one: "u" for the row labels, `CELLS`, `TOTAL`, or `OTHER`."""
    headings = grid.headings or []
    width = len(headings) or max(map(len, grid.sample), default=0) - grid.first_column
    if grid.lacks_corner and not re.search(r"\d", headings[0]):
        notes.guess(
            f"The rows are longer than the headings, so {shown(headings[0])} was taken to head the second column."
        )
    roles = {position: CELLS for position in range(width) if not headings or headings[position]}
    others = grid.other_columns(stated)
    if len(others) < len(headings):  # if all hold text, their cells are reported as bad
        roles |= dict.fromkeys(others, OTHER)
        for position in sorted(position for position in others if headings[position])[:MAX_NOTED_COLUMNS]:
            notes.guess(f"The column {shown(headings[position])} holds text, and is left out.")
    if len(headings) > 2 and vocabulary.TOTAL.fullmatch(headings[-1]):
        roles[len(headings) - 1] = TOTAL
        notes.append(f"The column {shown(headings[-1])} sums up the table, and is left out.")
    roles = {grid.first_column + position: role for position, role in roles.items()}
    return roles if grid.label_column is None else roles | {grid.label_column: "u"}


def _require_distinct(column_labels: list[str], header_row: int) -> None:
    for label in column_labels:
        if fault := fault_of(label):
            raise InstanceError(f"row {header_row}: {fault}")
    if len(set(column_labels)) < len(column_labels):
        label, _ = Counter(column_labels).most_common(1)[0]
        raise InstanceError(f"row {header_row}: two columns are called {shown(label)}")
