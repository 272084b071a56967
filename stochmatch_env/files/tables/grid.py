"""Where a matrix lies in a table, and whether a table is one."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import repeat

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import ReadOptions
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import (
    fault_of,
    is_missing,
    is_whole,
    looks_numeric,
    read_label,
    shown,
    without_zero_decimals,
    word_of,
)
from stochmatch_env.files.tables.columns import counts_rows, person_column
from stochmatch_env.files.tables.delimited import Row, cell_at, count_filled, padded
from stochmatch_env.files.tables.forms import grid_questions
from stochmatch_env.files.tables.header import JUDGED_CELLS
from stochmatch_env.files.tables.table import Table
from stochmatch_env.files.tables.weights import stated_words

CELLS, TOTAL, OTHER = "cells", "total", "other"  # the roles of a matrix's columns, beside "u" for the row labels
JUDGED_ROWS = 200
# In a matrix, at least these shares of the row labels are distinct, and of the filled cells are numbers or answers.
MIN_DISTINCT_LABELS = 0.9
MIN_DISTINCT_IN_FORMS = 0.6  # some people answer twice
MIN_VALUE_CELLS = 0.75
MIN_FULL_ROWS = 0.75  # a workbook cuts off the rows that end in an empty cell
MIN_RUN_OF_LETTERS = 5  # this many headings of one letter are labels, so P and W are not a prob and a weight
MIN_RUN_OF_NUMBERS = 4  # this many numbered headings are labels, whatever the corner says


@dataclass(frozen=True)
class Grid:
    """The block of values in a table that is a matrix, and its labels.

    Attributes:
        first_row: The index of the first row of values, among all rows of the file.
        first_column: The index of the first column of values.
        label_column: The index of the column of row labels, or None.
        headings: The column labels, or None.
        corner: The cell above the row labels.
        sample: The first rows of values, with all their cells.
        question: What a form asked of each column's item. Only those columns have a label.
        lacks_corner: Whether the headings stand one column too far left, as R writes them.
    """

    first_row: int
    first_column: int
    label_column: int | None
    headings: list[str] | None
    corner: str
    sample: Sequence[Row]
    question: str | None = None
    lacks_corner: bool = False

    def cells(self, position: int) -> list[str]:
        """The first cells that are not missing, in the column at this position from the first."""
        column = self.first_column + position
        return [row[column] for row in self.sample[:JUDGED_ROWS] if column < len(row) and not is_missing(row[column])]

    def other_columns(self, stated: Collection[str]) -> set[int]:
        """The positions in `headings` that hold remarks, names or other questions. `stated` are words for values."""
        positions = range(len(self.headings or ()))
        if self.question is not None:
            return {position for position, heading in enumerate(self.headings or ()) if not heading}
        cells = {position: self.cells(position) for position in positions}
        valued = {position for position in positions if any(map(_is_value, cells[position], repeat(stated)))}
        answered = {position for position in set(positions) - valued if any(map(_is_answer, cells[position]))}
        if len(answered) > sum(any(map(looks_numeric, cells[position])) for position in valued):
            valued |= answered
        return {position for position in positions if position not in valued and len(cells[position]) > 1}


def find_grid(table: Table, options: ReadOptions) -> Grid:
    """Find the matrix below any titles and beside any empty margin, or among a form's other questions."""
    if questions := grid_questions(table):
        return _form_grid(table, questions, options)
    head = [*table.above, *table.sample]
    indexed = {index: _trimmed(row) for index, row in enumerate(head) if not table.skips(row)}
    if not indexed:
        raise InstanceError("the file holds only comments")
    rows = list(indexed.values())
    left = _left_margin(rows)
    width = max(map(len, rows)) - left
    is_title = (_is_title(row, below, left, width) for row, below in zip(rows, [*rows[1:], []], strict=True))
    start = next((position for position, says_so in enumerate(is_title) if not says_so), 0)
    top_index, body = list(indexed)[start], rows[start + 1 :]
    # The two borders that may hold labels: the top row, and the first column below it.
    top = rows[start][left:] or [""]
    down = [row[left] if left < len(row) else "" for row in body]
    if not (_holds_headings(top, down) if options.header is None else options.header):
        if _are_values([top[0], *down]):
            return Grid(top_index, left, None, None, "", rows[start:])
        return Grid(top_index, left + 1, left, None, "", rows[start:])
    untrimmed = [head[index][left:] for index in list(indexed)[start : start + JUDGED_ROWS]]
    lacks_corner = _lacks_corner(untrimmed[0], untrimmed[1:])
    if lacks_corner:
        top = ["", *top]
    headings = [without_zero_decimals(read_label(cell)) for cell in top]
    corner = top[0].strip()
    if not corner or _is_corner(top[0]) or not _are_values(down) or _are_ids(down):
        return Grid(top_index + 1, left + 1, left, headings[1:], corner, body, lacks_corner=lacks_corner)
    return Grid(top_index + 1, left, None, headings, "", body)


def _form_grid(table: Table, questions: dict[str, dict[int, str]], options: ReadOptions) -> Grid:
    (question, items), *more = questions.items()
    if more and not options.layout:
        numbers = ",".join(str(table.number(column)) for _, others in more for column in others)
        raise InstanceError(
            f"row {len(table.above)}: {shown(more[0][0])} is a second grid beside {shown(question)}; leave one out, "
            f"as with --ignore {numbers}, or give --layout matrix if they are one"
        )
    if more:
        items = {column: table.heading(column) for own_items in questions.values() for column in own_items}
    person = person_column(table, [column for column in range(table.width) if column not in items], options)
    headings = [items.get(column, "") for column in range(table.width)]
    return Grid(len(table.above), 0, person, headings, table.heading(person), table.data_sample, question)


def _lacks_corner(top: Row, body: list[Row]) -> bool:
    """Whether each row is one cell longer than the headings because, as from R, nothing stands above the labels."""
    ends = [row[len(top)] for row in body if len(row) > len(top) and row[len(top)].strip()]
    is_one_longer = bool(ends) and max(len(_trimmed(row)) for row in body) == len(top) + 1
    are_all_longer = sum(len(row) > len(top) for row in body) >= MIN_FULL_ROWS * len(body)
    return is_one_longer and are_all_longer and _are_values(ends) and bool(top[0].strip()) and not _is_corner(top[0])


def _left_margin(rows: list[list[str]]) -> int:
    """How many columns on the left are empty. A row with one cell may be a title, and counts only if it is the last."""
    wide = [row for row in rows if count_filled(row) > 1] or rows
    return min(next(column for column, cell in enumerate(row) if cell.strip()) for row in (*wide, rows[-1]))


def _is_title(row: Row, below: Row, left: int, width: int) -> bool:
    """Whether a row is text that is too short for the headings. They may lack the corner, or be beside a legend."""
    label, under = cell_at(below, left), below[left + 1 : len(row)]
    if count_filled(row) > 2 and _are_values(under) and not (_are_values([label]) or _is_corner(label)):
        return False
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
    grid, stated = find_grid(table, options), stated_words(options)
    headings, rows = grid.headings or [], grid.sample[:JUDGED_ROWS]
    if len(headings) < 2 or grid.label_column is None or not rows:
        return False
    others = grid.other_columns(stated)
    while len(headings) > 2 and len(headings) - 1 in others:  # remarks at the end
        headings = headings[:-1]
    labels = [row[grid.first_column - 1].strip() if len(row) >= grid.first_column else "" for row in rows]
    width = min(len(headings), JUDGED_CELLS)
    cells = [padded(row[grid.first_column :], width)[:width] for row in rows]
    if table.is_form and len(set(range(width)) - others) > 1:  # it may ask for a name beside the address
        cells = [[cell for position, cell in enumerate(row) if position not in others] for row in cells]
    least_distinct = MIN_DISTINCT_IN_FORMS if table.is_form else MIN_DISTINCT_LABELS
    if len(set(labels)) < least_distinct * len(labels) or not _are_mostly_values(cells, stated):
        return False
    is_run_of_letters = len(headings) >= MIN_RUN_OF_LETTERS and all(len(heading) == 1 for heading in headings)
    words = [] if is_run_of_letters else headings
    names_both_sides = re.search(r"\\|\w\s*/\s*\w", grid.corner)  # as in "Student / Project"
    if names_both_sides and not any(map(vocabulary.is_prob, words)):
        return True
    if _are_headings_of_pairs(grid.corner, words, labels):
        return False
    is_named = (vocabulary.mentions(name, vocabulary.ROLES) or vocabulary.hints_weight(name) for name in headings)
    if table.is_form and not any(is_named):
        return True
    return _are_column_labels(grid.corner, headings, labels, cells, options)


def _are_mostly_values(cells: list[list[str]], stated: Collection[str]) -> bool:
    filled = Counter(cell for row in cells for cell in row if not is_missing(cell))
    # One kind or the other: beside numbers, an x or a y is more likely an id.
    numbers = sum(count for cell, count in filled.items() if _is_value(cell, stated))
    answers = sum(count for cell, count in filled.items() if _is_answer(cell) or word_of(cell) in stated)
    return bool(filled) and max(numbers, answers) >= MIN_VALUE_CELLS * filled.total()


def _is_value(cell: str, stated: Collection[str]) -> bool:
    return bool(looks_numeric(cell) or fault_of(cell) or word_of(cell) in stated)


def _is_answer(cell: str) -> bool:
    return vocabulary.is_answer(word_of(cell))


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
    are_ticks = {word_of(cell) for row in cells for cell in row} <= {"0", "1", ""}
    first_may_be_ids = all(is_whole(row[0]) for row in cells) and not are_ticks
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
