"""Which row of a table is its header, if any."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import COMMENT, looks_numeric
from stochmatch_env.files.tables.delimited import COMMENT_STARTS, Row, cell_at, count_filled, without_columns

HEADER_ROWS = 50  # the header is looked for among these
JUDGED_CELLS = 100  # of each row: a matrix may have thousands
LAST_ROWS = 4  # these show whether the data holds numbers
UNLIKELY = 0.02  # a first row with less chance than this of being a pair is a header


def is_blank(row: Row) -> bool:
    """Whether a row is empty, or is a comment in one cell."""
    filled = list(itertools.islice(filter(str.strip, row), 2))  # a wide row need not be read to its end
    return not filled or (len(filled) == 1 and filled[0].lstrip().startswith(COMMENT_STARTS))


def is_commented_out(row: Row) -> bool:
    """Whether a row is a comment with delimiters in it. That needs a space after its mark, since #12 is an id."""
    return bool(row and COMMENT.match(row[0]) and (row[0].strip(" #%/") or len(row[0].strip()) > 1))


def usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(len(row) for row in rows if not is_blank(row))
    return max(counts, key=lambda width: (counts[width], width), default=0)


class FoundHeader(NamedTuple):
    """How many of a header's names are known, and the index of its row. That is None if there is no header."""

    known: int
    row: int | None


def find_header(rows: Sequence[Row], knows: Callable[[str], bool]) -> FoundHeader:
    """Find the row above the data with the most known names, or else the last row of text above numbers."""
    best = FoundHeader(known=0, row=None)
    data = [row for row in rows if not (is_blank(row) or is_commented_out(row))]
    counts = Counter(map(count_filled, data))
    usually_filled = max(counts, key=counts.__getitem__, default=0)
    needed = 3 if usually_filled >= 3 else 2  # a row with fewer cells is a title
    last_rows = [row for row in data[-LAST_ROWS:] if count_filled(row) > 1]
    ends_in_numbers = any(looks_numeric(cell) for row in last_rows for cell in row[:JUDGED_CELLS])
    for index, row in enumerate(rows[:HEADER_ROWS]):
        filled = [cell for cell in row[:JUDGED_CELLS] if cell.strip()]
        if any(_shares_ranks(row, below) for below in rows[index + 1 : index + LAST_ROWS]):
            break  # the data has begun
        known = sum(map(knows, filled))
        if is_commented_out(row) and known < max(2, len(filled) / 2):
            continue
        if len(filled) >= needed and any(map(looks_numeric, filled)):
            if known >= 3 and known > best.known:  # extra columns may be named by a year
                best = FoundHeader(known, index)
            break  # the data has begun
        is_text_above_numbers = len(filled) >= needed and ends_in_numbers
        could_be_header = len(filled) > 1 and (known >= 2 or is_text_above_numbers)
        if could_be_header and (known > best.known or best.known == 0):
            best = FoundHeader(known, index)
    return best


def set_aside(rows: Sequence[Row], ignored: Sequence[str | int]) -> tuple[list[Row], int | None]:
    """The rows without the columns that --ignore seems to name, and the index of the row that holds such a name.

    The delimiter and the header are guessed from these. Only then is it certain which columns are meant.
    """
    if not ignored:
        return list(rows), None
    width = usual_width(rows)
    names = {part.strip() for given in map(str, ignored) for part in (given, *given.split(","))}
    numbers = {name for name in names if name.isdecimal() and int(name) <= width}
    headings = [words for name in names - numbers if (words := vocabulary.words(name))]
    columns, header_row = {int(number) - 1 for number in numbers}, None
    for index, row in enumerate(rows[:HEADER_ROWS] if headings else ()):
        named = {column for column, cell in enumerate(row) if vocabulary.words(cell) in headings}
        if named and count_filled(row) > 1:
            columns |= named
            below = rows[index + 1] if index + 1 < len(rows) else ()
            is_in_the_data = any(cell_at(below, column) == cell_at(row, column) for column in named)
            if not is_in_the_data:
                header_row = index
            break
    pairs = zip(rows, without_columns(rows, columns), strict=True)
    return [row if is_commented_out(row) or count_filled(row) < 2 else cut for row, cut in pairs], header_row


def _shares_ranks(row: Row, other: Row) -> bool:
    """Whether two different rows both hold a cell such as "1st choice", which makes it an answer and no heading."""
    shares_ranks = row != other and any(map(vocabulary.rank_of, set(row[:JUDGED_CELLS]) & set(other)))
    return shares_ranks and not any(map(vocabulary.is_heading, row[:JUDGED_CELLS]))


def differs_as_header(first: Row, below: Sequence[Row]) -> bool:
    """Whether a first row of unknown words, above more text, is so unlike the rows below that it is a header."""
    columns = [
        (cell.strip(), [row[column].strip() for row in below if column < len(row)]) for column, cell in enumerate(first)
    ]
    columns = [(heading, cells) for heading, cells in columns[:JUDGED_CELLS] if heading and any(cells)]
    occurrences = Counter(cell for _, cells in columns for cell in cells)
    if len(columns) < 2 or any(heading in occurrences or looks_numeric(heading) for heading, _ in columns):
        return False
    if all(vocabulary.is_heading(heading) for heading, _ in columns):
        return True
    if any(re.search(r"\d", heading) for heading, _ in columns):
        return False
    have_digits = [all(re.search(r"\d", cell) for cell in cells if cell) for _, cells in columns]
    other_shape = [_has_other_shape(heading, cells) for heading, cells in columns]
    if all(have_digits) or (len(below) > 1 and all(other_shape)) or (len(below) > 2 and any(have_digits)):
        return True
    # Where nearly every id comes back, a row of ids that never do is unlikely to be a pair.
    chance = 1.0
    for _, cells in columns:
        seen_once = sum(occurrences[cell] == 1 for cell in cells)
        chance *= (seen_once + 1) / (len(cells) + 2)  # Laplace's rule of succession
    return chance < UNLIKELY


def _has_other_shape(heading: str, cells: Sequence[str]) -> bool:
    def shape(cell: str) -> tuple[bool, ...]:
        return bool(re.search(r"\d", cell)), " " in cell, "@" in cell, cell.islower(), cell.isupper()

    shapes = {shape(cell) for cell in cells if cell}
    return len(shapes) == 1 and shape(heading) not in shapes
