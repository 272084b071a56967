"""Which row of a table is its header, if any."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import COMMENT, looks_numeric
from stochmatch_env.files.tables.delimited import COMMENT_STARTS, Row

HEADER_ROWS = 50
JUDGED_CELLS = 100  # of each row: a matrix may have thousands
UNLIKELY = 0.02


def is_blank(row: Row) -> bool:
    """Empty, or a comment in one cell."""
    filled = [cell for cell in row if cell.strip()]
    return not filled or (len(filled) == 1 and filled[0].lstrip().startswith(COMMENT_STARTS))


def is_commented_out(row: Row) -> bool:
    """A comment with delimiters in it. It needs a space after its mark, since #12 is an id."""
    return bool(row and COMMENT.match(row[0]) and (row[0].strip(" #%/") or len(row[0].strip()) > 1))


def usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(len(row) for row in rows if not is_blank(row))
    return max(counts, key=lambda width: (counts[width], width), default=0)


def find_header(rows: Sequence[Row], knows: Callable[[str], bool]) -> tuple[int, int | None]:
    """By known names, or as text above numbers. Returns how many of its names are known, and its index."""
    best: tuple[int, int | None] = (0, None)
    data = [row for row in rows if not (is_blank(row) or is_commented_out(row))]
    usual = Counter(sum(map(bool, row)) for row in data)
    needed = max(2, min(3, max(usual, key=usual.__getitem__, default=0)))
    ends_in_numbers = any(
        looks_numeric(cell) for row in data[-4:] if sum(map(bool, row)) > 1 for cell in row[:JUDGED_CELLS]
    )
    for index, row in enumerate(rows[:HEADER_ROWS]):
        filled = [cell for cell in row[:JUDGED_CELLS] if cell.strip()]
        known, numbers = sum(map(knows, filled)), sum(map(looks_numeric, filled))
        if is_commented_out(row) and known < max(2, len(filled) / 2):
            continue
        if len(filled) >= needed and numbers:
            if known >= 3 and known > best[0]:  # extra columns may be named by a year
                best = known, index
            break  # the data has begun
        is_text_above_numbers = len(filled) >= needed and ends_in_numbers
        if len(filled) > 1 and (known >= 2 or is_text_above_numbers) and (known > best[0] or not best[0]):
            best = known, index
    return best


def differs_as_header(first: Row, below: Sequence[Row]) -> bool:
    """For a first row of unknown words above more text: whether it is unlike the rows below."""
    columns = [
        (cell.strip(), [row[column].strip() for row in below if column < len(row)]) for column, cell in enumerate(first)
    ]
    columns = [(heading, cells) for heading, cells in columns[:JUDGED_CELLS] if heading and any(cells)]
    everything = Counter(cell for _, cells in columns for cell in cells)
    if len(columns) < 2 or any(heading in everything or looks_numeric(heading) for heading, _ in columns):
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
        chance *= (sum(everything[cell] == 1 for cell in cells) + 1) / (len(cells) + 2)
    return chance < UNLIKELY


def _has_other_shape(heading: str, cells: Sequence[str]) -> bool:
    def shape(cell: str) -> tuple[bool, ...]:
        return bool(re.search(r"\d", cell)), " " in cell, "@" in cell, cell.islower(), cell.isupper()

    shapes = {shape(cell) for cell in cells if cell}
    return len(shapes) == 1 and shape(heading) not in shapes
