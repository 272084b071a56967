"""From lines of text to rows of cells."""

import csv
import itertools
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes
from stochmatch_env.files.tables import vocabulary
from stochmatch_env.files.tables.cells import looks_numeric

Row = Sequence[str]

SPACES = " "  # as a delimiter, any run of white space
COMMENT_STARTS = ("#", "%", "//")
BLOCK_LINES = 500  # parsed in one call
MAX_CELL_LINES = 1000  # a quoted cell may span this many


def padded(row: Row, width: int) -> list[str]:
    """The row, with empty cells added if it has fewer than `width`."""
    return [*row, *[""] * (width - len(row))]


def cell_at(row: Row, column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def without_columns(rows: Iterable[Row], columns: Iterable[int]) -> Iterator[Row]:
    from_the_right = sorted(columns, reverse=True)
    for cells in map(list, rows):
        for column in from_the_right:
            del cells[column : column + 1]
        yield cells


def count_filled(row: Row) -> int:
    return sum(map(bool, row))


def split_lines(lines: Iterable[str], delimiter: str, notes: Notes, done: int = 0) -> Iterator[Row]:
    """Split lines into rows. `done` rows came before them, which matters for the row numbers in messages."""
    if delimiter == SPACES:
        return map(_split_on_spaces, lines)
    return itertools.chain.from_iterable(_blocks(iter(lines), delimiter, notes, done))


def _split_on_spaces(line: str) -> Row:
    """A comment stays one cell, unless it is a header of known names."""
    if line.lstrip().startswith(COMMENT_STARTS):
        names = line.strip("#%/ \t\r\n").split()
        return names if len(names) > 1 and all(map(vocabulary.is_known, names)) else [line.strip()]
    if '"' in line:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if "#" in line:
        line = re.sub(r"\s#\s.*", "", line)
    return line.split()


def _blocks(lines: Iterator[str], delimiter: str, notes: Notes, done: int) -> Iterator[list[list[str]]]:
    """Yield the rows a block at a time. Only a block whose lines are not its rows is parsed row by row."""
    has_warned = False
    while block := list(itertools.islice(lines, BLOCK_LINES)):
        try:
            rows = _parse([*block, "\n"], delimiter)[:-1]  # a quotation mark left open swallows the added line
        except csv.Error:
            rows = []
        if len(rows) < len(block):  # a quotation mark is still open at the end of some line
            rows = []
            waiting = deque(block)
            while waiting:
                row, is_repaired = _take_row(waiting, lines, delimiter, done + len(rows) + 1)
                rows.append(row)
                if is_repaired and not has_warned:
                    has_warned = True
                    notes.guess(
                        f"Row {done + len(rows)} opens a quotation mark and never closes it; it was read as text."
                    )
        done += len(rows)
        yield rows


def _take_row(waiting: deque[str], lines: Iterator[str], delimiter: str, number: int) -> tuple[list[str], bool]:
    """Take the next row from `waiting`, and then from `lines`. Also returns whether a stray quotation mark was mended.

    A quoted cell may hold line breaks. But a stray quotation mark must not swallow the rows below it.
    """
    taken: list[str] = []

    def feed() -> Iterator[str]:
        while len(taken) < MAX_CELL_LINES:
            line = waiting.popleft() if waiting else next(lines, "")
            if not line:
                return
            taken.append(line)
            yield line

    try:
        row: list[str] | None = next(csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        row = None
    first, *below = taken
    try:
        if not _has_open_quote(first, delimiter):
            waiting.extendleft(reversed(below))
            return _parse([first], delimiter)[0], False
        literal = _split_with_open_quote(first, delimiter)
        if row is not None and not any(_is_like(_split_with_open_quote(line, delimiter), literal) for line in below):
            return row, False
    except csv.Error as error:
        raise InstanceError(f"row {number}: {error}") from None
    waiting.extendleft(reversed(below))
    return literal, True


def _has_open_quote(line: str, delimiter: str) -> bool:
    """Whether a line ends inside a quoted cell, so that it would swallow the next."""
    return len(_parse([line, "\n"], delimiter)) == 1


def _split_with_open_quote(line: str, delimiter: str) -> list[str]:
    """Split a line by itself. A quotation mark that it never closes is kept as text."""
    *cells, last = _parse([line.rstrip("\r\n")], delimiter)[0] or [""]
    if _has_open_quote(line, delimiter):
        return [*cells, *f'"{last}'.split(delimiter)]
    return [*cells, last]


def _is_like(row: Row, other: Row) -> bool:
    """Whether a line that would lie inside a cell is rather a row of its own, like `other`."""
    kinds = [(_is_value(a), _is_value(b)) for a, b in zip(row, other, strict=False)]
    needed_cells = 3 if len(other) > 3 else 2
    shares_a_value_column = (True, True) in kinds
    agrees_after_ids = all(a == b for a, b in kinds[2:4])  # where the weight and the prob usually stand
    return len(kinds) >= needed_cells and shares_a_value_column and agrees_after_ids


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or cell.strip().lower() in vocabulary.YES | vocabulary.NO


def _parse(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
