"""Where a matrix lies in a table, and whether a table is one."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import ReadOptions
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import (
    fault_of,
    is_missing,
    is_whole,
    looks_numeric,
    read_label,
    without_zero_decimals,
)
from stochmatch_env.files.tables.columns import counts_rows
from stochmatch_env.files.tables.delimited import Row, count_filled, padded
from stochmatch_env.files.tables.header import JUDGED_CELLS
from stochmatch_env.files.tables.table import Table

JUDGED_ROWS = 200
# In a matrix, at least these shares of the row labels are distinct, and of the filled cells are numbers.
MIN_DISTINCT_LABELS = 0.9
MIN_NUMERIC_CELLS = 0.75
MIN_RUN_OF_LETTERS = 5  # this many headings of one letter are labels, so P and W are not a prob and a weight
MIN_RUN_OF_NUMBERS = 4  # this many numbered headings are labels, whatever the corner says


@dataclass(frozen=True)
class Grid:
    """The block of numbers in a table that is a matrix, and its labels.

    Attributes:
        first_row: The index of the first row of numbers, among all rows of the file.
        first_column: The index of the first column of numbers.
        has_row_labels: Whether the column before that one holds labels.
        headings: The column labels, or None.
        corner: The cell above the row labels.
        sample: The first rows of numbers, with all their cells.
    """

    first_row: int
    first_column: int
    has_row_labels: bool
    headings: list[str] | None
    corner: str
    sample: Sequence[Row]

    @functools.cached_property
    def text_columns(self) -> set[int]:
        """The positions in `headings` of the columns that hold remarks or names, and no number."""
        rows = self.sample[:JUDGED_ROWS]
        found = set()
        for column in range(self.first_column, self.first_column + len(self.headings or ())):
            cells = [row[column] for row in rows if column < len(row) and not is_missing(row[column])]
            if len(cells) > 1 and not any(looks_numeric(cell) or fault_of(cell) for cell in cells):
                found.add(column - self.first_column)
        return found


def find_grid(table: Table, has_header: bool | None) -> Grid:
    """Find the matrix below any titles and beside any empty margin. If `has_header` is None, it is guessed."""
    indexed = {index: _trimmed(row) for index, row in enumerate([*table.above, *table.sample]) if not table.skips(row)}
    if not indexed:
        raise InstanceError("the file holds only comments")
    rows = list(indexed.values())
    left = _left_margin(rows)
    width = max(map(len, rows)) - left
    start = next((position for position, row in enumerate(rows) if not _is_title(row, left, width)), 0)
    top_index, body = list(indexed)[start], rows[start + 1 :]
    # The two borders that may hold labels: the top row, and the first column below it.
    top = rows[start][left:] or [""]
    down = [row[left] if left < len(row) else "" for row in body]
    if has_header is None:
        has_header = _holds_headings(top, down)
    if not has_header:
        has_row_labels = not _are_values([top[0], *down])
        first_column = left + 1 if has_row_labels else left
        return Grid(top_index, first_column, has_row_labels, None, "", rows[start:])
    ends_in_labels = _are_values(down) and not _are_values([row[-1] for row in body])
    if len(top) == width - 1 and top[0].strip() and not _is_corner(top[0]) and not ends_in_labels:
        top = ["", *top]  # R leaves the corner out
    headings = [without_zero_decimals(read_label(cell)) for cell in top]
    corner = top[0].strip()
    has_row_labels = not corner or _is_corner(top[0]) or not _are_values(down) or _are_ids(down)
    if has_row_labels:
        return Grid(top_index + 1, left + 1, has_row_labels, headings[1:], corner, body)
    return Grid(top_index + 1, left, has_row_labels, headings, "", body)


def _left_margin(rows: list[list[str]]) -> int:
    """How many columns on the left are empty. A row with one cell may be a title, and counts only if it is the last."""
    wide = [row for row in rows if count_filled(row) > 1] or rows
    return min(next(column for column, cell in enumerate(row) if cell.strip()) for row in (*wide, rows[-1]))


def _is_title(row: Row, left: int, width: int) -> bool:
    """Whether a row is text that is too short for the headings. They may lack one cell, the corner."""
    return len(row) - left < max(width - 1, 2) and not _are_values(row)


def _holds_headings(top: Row, down: Sequence[str]) -> bool:
    """Whether the top row labels the columns. `down` holds the cells below its first."""
    corner, across = top[0], top[1:]
    if not _are_values(across):
        return True
    # Numbers along the top are labels if the corner is no number, and both borders could be ids.
    if looks_numeric(corner) or not _are_ids(across):
        return False
    may_have_row_labels = not is_missing(corner) or _are_ids(down) or not _are_values(down)
    is_like_the_rest = bool(corner.strip()) and _shape(corner) in map(_shape, down) and not _is_corner(corner)
    return may_have_row_labels and not is_like_the_rest


def shows_a_matrix(table: Table, options: ReadOptions) -> bool:
    """Whether a table is to be read as a matrix. In doubt it is not, and is read as a table of pairs."""
    if not table.data_sample:
        return False
    grid = find_grid(table, options.header)
    headings, rows = grid.headings or [], grid.sample[:JUDGED_ROWS]
    if len(headings) < 2 or not grid.has_row_labels or not rows:
        return False
    while len(headings) > 2 and len(headings) - 1 in grid.text_columns:  # remarks at the end
        headings = headings[:-1]
    labels = [row[grid.first_column - 1].strip() if len(row) >= grid.first_column else "" for row in rows]
    width = min(len(headings), JUDGED_CELLS)
    cells = [padded(row[grid.first_column :], width)[:width] for row in rows]
    if len(set(labels)) < MIN_DISTINCT_LABELS * len(labels) or not _are_mostly_numbers(cells):
        return False
    is_run_of_letters = len(headings) >= MIN_RUN_OF_LETTERS and all(len(heading) == 1 for heading in headings)
    words = [] if is_run_of_letters else headings
    names_both_sides = re.search(r"\\|\w\s*/\s*\w", grid.corner)  # as in "Student / Project"
    if names_both_sides and not any(map(vocabulary.is_prob, words)):
        return True
    if _are_headings_of_pairs(grid.corner, words, labels):
        return False
    return _are_column_labels(grid.corner, headings, labels, cells, options)


def _are_mostly_numbers(cells: list[list[str]]) -> bool:
    filled = [cell for row in cells for cell in row if not is_missing(cell)]
    return bool(filled) and sum(map(looks_numeric, filled)) >= MIN_NUMERIC_CELLS * len(filled)


def _are_headings_of_pairs(corner: str, headings: list[str], labels: list[str]) -> bool:
    """Whether the headings are the known names of an edge table's columns."""
    known = sum(map(vocabulary.is_known, [corner, *headings]))
    names_values = any(vocabulary.is_prob(name) or vocabulary.is_weight(name) for name in headings)
    if names_values and (corner or known > 1 or all(map(is_whole, labels))):
        return True
    return known >= max(2, len(headings) / 2)


def _are_column_labels(
    corner: str, headings: list[str], labels: list[str], cells: list[list[str]], options: ReadOptions
) -> bool:
    """Whether unknown headings name vertices, and not the second id and the values of a table of pairs."""
    first_may_be_ids = all(is_whole(row[0]) for row in cells)
    is_narrow = len(headings) == 2
    if not corner:
        is_frame_of_pairs = counts_rows(labels) and is_narrow and first_may_be_ids and not _are_ids(headings)
        return not is_frame_of_pairs
    if _are_ids(headings):
        return len(headings) >= MIN_RUN_OF_NUMBERS or vocabulary.is_heading(corner)
    if is_narrow and first_may_be_ids and all(is_whole(row[1]) for row in cells) and vocabulary.are_twins(*headings):
        return vocabulary.key(corner) in vocabulary.ROLES | vocabulary.PEOPLE
    are_of_a_kind = len(set(map(_shape, headings))) == 1 and all(re.search(r"\d|^\w$", heading) for heading in headings)
    return not first_may_be_ids or are_of_a_kind or set(labels) <= set(headings) or options.prob_matrix is not None


def side_names(corner: str) -> tuple[str, str]:
    """The names of the two sides, from a corner such as "Student / Project" or "Crew"."""
    parts = [] if vocabulary.is_prob(corner) or vocabulary.is_weight(corner) else re.split(r"[\\/|]", corner)
    first, second = map(vocabulary.side_name, padded(parts, 2)[:2])
    first, second = first or "row", second or "column"
    return (first, second) if first != second else ("row", "column")


def _trimmed(row: Row) -> list[str]:
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return list(row[:end])


def _are_values(cells: Sequence[str]) -> bool:
    return all(is_missing(cell) or looks_numeric(cell) for cell in cells[:JUDGED_CELLS])


def _are_ids(cells: Sequence[str]) -> bool:
    return all(map(is_whole, cells)) and len(set(cells)) == len(cells)


def _is_corner(cell: str) -> bool:
    """Whether a cell names one side or both, and so is no label."""
    return bool(re.search(r"[\\/]", cell)) or (vocabulary.is_heading(cell) and not re.search(r"\d", cell))


def _shape(cell: str) -> str:
    """What ids of one kind have in common: T1 and T23 both give T0."""
    text = cell.strip()
    if re.search(r"\d", text):
        return re.sub(r"\d+", "0", text)
    return "word" if len(text) > 1 else "letter"
