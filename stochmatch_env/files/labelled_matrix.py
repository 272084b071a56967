"""Matrices with labels, from any source: as a graph, and as the probabilities of another graph's edges."""

from dataclasses import dataclass

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes
from stochmatch_env.files.parsed_graph import Locator, ParsedGraph
from stochmatch_env.files.tables.cells import shown, tidy, without_zero_decimals
from stochmatch_env.utils.text import counted

DEFAULT_SIDE_NAMES = ("row", "column")
ABSENT = -1  # the position of a label that a matrix does not have


@dataclass
class LabelledMatrix:
    """A matrix that stores only the cells that hold a number.

    Attributes:
        row: For each stored cell, its position in `row_labels`.
        column: For each stored cell, its position in `column_labels`.
        value: The number in each stored cell.
        location: Tells where a stored cell stands in the file.
    """

    row_labels: list[str]
    column_labels: list[str]
    row: Ints
    column: Ints
    value: Floats
    location: Locator
    side_names: tuple[str, str] = DEFAULT_SIDE_NAMES

    def at(self, row: Ints, column: Ints) -> Floats:
        """The values of these cells. NaN where nothing is stored, or the row or the column is `ABSENT`."""
        width = len(self.column_labels)
        keys = self.row.astype(np.int64) * width + self.column
        wanted = row.astype(np.int64) * width + column
        if not len(keys):
            return np.full(len(wanted), np.nan)
        order = np.argsort(keys, kind="stable")
        found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
        return np.where((keys[found] == wanted) & (row != ABSENT) & (column != ABSENT), self.value[found], np.nan)

    @property
    def is_square(self) -> bool:
        """Whether both axes list the same labels."""
        return sorted(self.row_labels) == sorted(self.column_labels)

    def reads_as_one_set(self) -> bool:
        """Whether it is square, and no pair has two different values. A half of zeros counts as empty."""
        if not self.is_square:
            return False
        mirrored = self.mirrored()
        agrees = (mirrored == self.value) | np.isnan(mirrored)
        return bool(agrees.all() or self._empty_half(self.row, self._rows_of_columns()[self.column]).any())

    def mirrored(self) -> Floats:
        """For each cell of a square matrix, the value of the same pair in the other direction."""
        rows_of_columns = self._rows_of_columns()
        return self.at(rows_of_columns[self.column], np.argsort(rows_of_columns)[self.row])

    def has_diagonal(self) -> bool:
        return bool(self.value[self.row == self._rows_of_columns()[self.column]].any())

    def as_two_sides(self) -> ParsedGraph:
        height, width = len(self.row_labels), len(self.column_labels)
        edges = np.column_stack([self.row, self.column + height])
        side = np.repeat([0, 1], [height, width])
        labels = self.row_labels + self.column_labels
        return ParsedGraph(labels, edges, self.value, None, self.location, side=side, side_names=self.side_names)

    def as_one_set(self, notes: Notes) -> ParsedGraph:
        """The graph in which a label that stands in both a row and a column is one vertex."""
        number = {label: vertex for vertex, label in enumerate(dict.fromkeys(self.row_labels + self.column_labels))}
        first, second = self.row, np.array([number[label] for label in self.column_labels], np.int64)[self.column]
        parsed = ParsedGraph(list(number), np.column_stack([first, second]), self.value, None, self.location)
        if self.value[first == second].any():
            notes.append("The diagonal is left out, since nobody is paired with themselves.")
        parsed.keep_edges(np.flatnonzero((first != second) & ~self._empty_half(first, second)))
        return parsed

    def _rows_of_columns(self) -> Ints:
        """For each column, the row with the same label."""
        return _positions(self.row_labels, self.column_labels)

    def _empty_half(self, first: Ints, second: Ints) -> Bools:
        """The cells on one side of the diagonal, if they are all 0 and those on the other are not."""
        upper, lower = first < second, first > second
        if self.value[upper].any() == self.value[lower].any():
            return np.zeros(len(first), np.bool_)
        return lower if self.value[upper].any() else upper


def join_probs(parsed: ParsedGraph, probs: LabelledMatrix, notes: Notes) -> None:
    """Give each edge the number at its two labels. Where that is 0 or missing, there is no pair."""
    rows, columns = _positions(probs.row_labels, parsed.labels), _positions(probs.column_labels, parsed.labels)
    if parsed.side is None:
        prob, is_found = _probs_in_one_set(parsed, probs, rows, columns)
    else:
        prob, is_found = _probs_across_sides(parsed.edges, parsed.side, probs, rows, columns)
    ends = np.unique(parsed.edges)
    absent = ends[~is_found[ends]]
    if len(absent):
        more = f", nor for {counted(len(absent) - 1, 'other')}" if len(absent) > 1 else ""
        raise InstanceError(f"the probabilities have no row or column for {shown(parsed.labels[absent[0]])}{more}")
    parsed.prob = prob
    parsed.keep_edges(np.flatnonzero(prob > 0))
    if left_out := len(prob) - len(parsed.edges):
        notes.append(f"Left out, with a probability of 0 or none: {counted(left_out, 'pair')}.")


def _probs_in_one_set(parsed: ParsedGraph, probs: LabelledMatrix, rows: Ints, columns: Ints) -> tuple[Floats, Bools]:
    """Each edge's prob, from either direction, and whether the matrix has each vertex."""
    u, v = parsed.edges.T
    straight, mirrored = probs.at(rows[u], columns[v]), probs.at(rows[v], columns[u])
    conflicts = np.flatnonzero((straight > 0) & (mirrored > 0) & (straight != mirrored))
    if len(conflicts):
        pair = f"({parsed.labels[u[conflicts[0]]]}, {parsed.labels[v[conflicts[0]]]})"
        raise InstanceError(f"the pair {pair} has two probabilities; make them equal, or give --ids separate")
    return np.fmax(straight, mirrored), (rows != ABSENT) | (columns != ABSENT)


def _probs_across_sides(
    edges: Ints, side: Ints, probs: LabelledMatrix, rows: Ints, columns: Ints
) -> tuple[Floats, Bools]:
    """Each edge's prob, and whether the matrix has each vertex. It is transposed if more labels fit that way."""
    u, v = edges.T
    left, right = np.where(side[u] == 0, [u, v], [v, u])
    is_found = np.where(side == 0, rows, columns) != ABSENT
    is_found_transposed = np.where(side == 0, columns, rows) != ABSENT
    if is_found_transposed.sum() > is_found.sum():
        return probs.at(rows[right], columns[left]), is_found_transposed
    return probs.at(rows[left], columns[right]), is_found


def _positions(labels: list[str], wanted: list[str]) -> Ints:
    """Where each of `wanted` stands among `labels`, or `ABSENT`. An exact match wins over a tidied one."""
    position = {without_zero_decimals(tidy(label)): index for index, label in enumerate(labels)}
    position |= {label: index for index, label in enumerate(labels)}
    found = (position.get(label, position.get(without_zero_decimals(tidy(label)), ABSENT)) for label in wanted)
    return np.fromiter(found, np.int64, len(wanted))
