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
from stochmatch_env.files.tables.delimited import Row
from stochmatch_env.files.tables.header import JUDGED_CELLS
from stochmatch_env.files.tables.table import Table

JUDGED_ROWS = 200


@dataclass(frozen=True)
class Grid:
    """
    Attributes:
        first_row: The index of the first row of numbers, among all rows of the file.
        first_column: Likewise. If there are row labels, they stand in the column before it.
        headings: The column labels, or None. `corner` is the cell above the row labels.
        sample: The first rows of numbers, whole.
    """

    first_row: int
    first_column: int
    has_row_labels: bool
    headings: list[str] | None
    corner: str
    sample: Sequence[Row]

    @functools.cached_property
    def text_columns(self) -> set[int]:
        """Those of `headings` that hold remarks or names, and no number."""
        rows, found = self.sample[:JUDGED_ROWS], set()
        for column in range(self.first_column, self.first_column + len(self.headings or ())):
            cells = [row[column] for row in rows if column < len(row) and not is_missing(row[column])]
            if len(cells) > 1 and not any(looks_numeric(cell) or fault_of(cell) for cell in cells):
                found.add(column - self.first_column)
        return found


def find_grid(table: Table, has_header: bool | None) -> Grid:
    numbered = [
        (index, _trimmed(row)) for index, row in enumerate([*table.above, *table.sample]) if not table.skips(row)
    ]
    if not numbered:
        raise InstanceError("the file holds only comments")
    wide = [row for _, row in numbered if sum(map(bool, row)) > 1] or [row for _, row in numbered]
    left = min(next(column for column, cell in enumerate(row) if cell.strip()) for row in (*wide, numbered[-1][1]))
    width = max(len(row) for _, row in numbered)
    is_title = [len(row) - left < max(width - left - 1, 2) and not _are_values(row) for _, row in numbered]
    start = is_title.index(False) if False in is_title else 0
    (top_index, top), body = numbered[start], [row for _, row in numbered[start + 1 :]]
    top, down = top[left:] or [""], [row[left] if left < len(row) else "" for row in body]
    if has_header is None:
        # Numbers along the top are labels if the corner is no number, and both edges could be ids.
        has_numbered_top = (
            not looks_numeric(top[0])
            and _are_ids(top[1:])
            and (not is_missing(top[0]) or _are_ids(down) or not _are_values(down))
        )
        is_like_the_rest = bool(top[0].strip()) and _shape(top[0]) in map(_shape, down) and not _is_corner(top[0])
        has_header = not _are_values(top[1:]) or (has_numbered_top and not is_like_the_rest)
    if not has_header:
        rows = [row for _, row in numbered[start:]]
        has_row_labels = not _are_values([top[0], *down])
        return Grid(top_index, left + has_row_labels, has_row_labels, None, "", rows)
    ends_in_labels = _are_values(down) and not _are_values([row[-1] for row in body])
    if len(top) == width - left - 1 and top[0].strip() and not _is_corner(top[0]) and not ends_in_labels:
        top = ["", *top]  # R leaves the corner out
    has_row_labels = not top[0].strip() or _is_corner(top[0]) or not _are_values(down) or _are_ids(down)
    headings = [without_zero_decimals(read_label(cell)) for cell in top[has_row_labels:]]
    return Grid(top_index + 1, left + has_row_labels, has_row_labels, headings, top[0].strip() * has_row_labels, body)


def shows_a_matrix(table: Table, options: ReadOptions) -> bool:
    """Only where it cannot well be a table of pairs."""
    if not table.data_sample:
        return False
    grid = find_grid(table, options.header)
    headings, rows = grid.headings or [], grid.sample[:JUDGED_ROWS]
    if len(headings) < 2 or not grid.has_row_labels or not rows:
        return False
    while len(headings) > 2 and len(headings) - 1 in grid.text_columns:  # remarks at the end
        headings = headings[:-1]
    labels = [row[grid.first_column - 1].strip() if len(row) >= grid.first_column else "" for row in rows]
    cells = [[*row[grid.first_column :], *[""] * len(headings)][: min(len(headings), JUDGED_CELLS)] for row in rows]
    filled = [cell for row in cells for cell in row if not is_missing(cell)]
    if len(set(labels)) < 0.9 * len(labels) or not filled or sum(map(looks_numeric, filled)) < 0.75 * len(filled):
        return False
    # In a run of letters, P and W are not a prob and a weight.
    words = [] if len(headings) > 4 and all(len(heading) == 1 for heading in headings) else headings
    if re.search(r"\\|\w\s*/\s*\w", grid.corner) and not any(map(vocabulary.is_prob, words)):
        return True
    names_values = any(vocabulary.is_prob(name) or vocabulary.is_weight(name) for name in words)
    known = sum(map(vocabulary.is_known, [grid.corner, *words]))
    if (names_values and (grid.corner or known > 1 or all(map(is_whole, labels)))) or known >= max(
        2, len(headings) / 2
    ):
        return False
    could_be_ids = all(is_whole(row[0]) for row in cells)
    if not grid.corner:
        return not (counts_rows(labels) and len(headings) == 2 and could_be_ids and not _are_ids(headings))
    if _are_ids(headings):
        return len(headings) > 3 or vocabulary.is_heading(grid.corner)
    if (
        len(headings) == 2
        and could_be_ids
        and all(is_whole(row[1]) for row in cells)
        and vocabulary.are_twins(*headings)
    ):
        return vocabulary.key(grid.corner) in vocabulary.ROLES | vocabulary.PEOPLE
    are_of_a_kind = len(set(map(_shape, headings))) == 1 and all(re.search(r"\d|^\w$", heading) for heading in headings)
    return not could_be_ids or are_of_a_kind or set(labels) <= set(headings) or options.prob_matrix is not None


def side_names(corner: str) -> tuple[str, str]:
    """From a corner such as "Student \\ Project", or "Crew"."""
    parts = [] if vocabulary.is_prob(corner) or vocabulary.is_weight(corner) else re.split(r"[\\/|]", corner)
    first, second, *_ = [*map(vocabulary.side_name, parts), "", ""]
    return (first or "row", second or "column") if (first or "row") != (second or "column") else ("row", "column")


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
    return bool(re.search(r"[\\/]", cell)) or (vocabulary.is_heading(cell) and not re.search(r"\d", cell))


def _shape(cell: str) -> str:
    return (
        re.sub(r"\d+", "0", cell.strip()) if re.search(r"\d", cell) else "word" if len(cell.strip()) > 1 else "letter"
    )
