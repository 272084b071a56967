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

SPACES = " "
COMMENT_STARTS = ("#", "%", "//")
BLOCK_LINES, MAX_CELL_LINES = 500, 1000


def split_lines(lines: Iterable[str], delimiter: str, notes: Notes, done: int = 0) -> Iterator[Row]:
    """`done` rows came before these lines."""
    if delimiter == SPACES:
        return map(_split_on_spaces, lines)
    return itertools.chain.from_iterable(_blocks(iter(lines), delimiter, notes, done))


def _split_on_spaces(line: str) -> Row:
    if line.lstrip().startswith(COMMENT_STARTS):
        names = line.strip("#%/ \t\r\n").split()
        return names if len(names) > 1 and all(map(vocabulary.is_known, names)) else [line.strip()]
    if '"' not in line:
        return (re.sub(r"\s#\s.*", "", line) if "#" in line else line).split()
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]


def _blocks(lines: Iterator[str], delimiter: str, notes: Notes, done: int) -> Iterator[list[list[str]]]:
    repaired = 0
    while block := list(itertools.islice(lines, BLOCK_LINES)):
        try:
            rows = _parse([*block, "\n"], delimiter)[:-1]
        except csv.Error:
            rows = []
        if len(rows) < len(block):  # a quotation mark is still open at the end of some line
            rows, waiting = [], deque(block)
            while waiting:
                row, is_repaired = _take_row(waiting, lines, delimiter, done + len(rows) + 1)
                rows.append(row)
                if is_repaired and (repaired := repaired + 1) == 1:
                    notes.guess(
                        f"Row {done + len(rows)} opens a quotation mark and never closes it; it was read as text."
                    )
        done += len(rows)
        yield rows


def _take_row(waiting: deque[str], lines: Iterator[str], delimiter: str, number: int) -> tuple[list[str], bool]:
    """A quoted cell may hold line breaks. But a stray quotation mark must not swallow the rows below it."""
    taken: list[str] = []

    def feed() -> Iterator[str]:
        while len(taken) < MAX_CELL_LINES and (line := waiting.popleft() if waiting else next(lines, "")):
            taken.append(line)
            yield line

    try:
        row: list[str] | None = next(csv.reader(feed(), delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        row = None
    try:
        if len(alone := _parse([taken[0], "\n"], delimiter)) == 2:
            waiting.extendleft(reversed(taken[1:]))
            return alone[0], False
        literal = _split_with_open_quote(taken[0], delimiter)
        if row is not None and not any(
            _is_like(_split_with_open_quote(line, delimiter), literal) for line in taken[1:]
        ):
            return row, False
    except csv.Error as error:
        raise InstanceError(f"row {number}: {error}") from None
    waiting.extendleft(reversed(taken[1:]))
    return literal, True


def _split_with_open_quote(line: str, delimiter: str) -> list[str]:
    *cells, last = _parse([line.rstrip("\r\n")], delimiter)[0] or [""]
    is_open = len(_parse([line, "\n"], delimiter)) == 1
    return [*cells, *(f'"{last}'.split(delimiter) if is_open else [last])]


def _is_like(row: Row, other: Row) -> bool:
    """Whether a line that would lie inside a cell is rather a row of its own, like `other`."""
    kinds = [(_is_value(a), _is_value(b)) for a, b in zip(row, other, strict=False)]
    return len(kinds) >= max(min(len(other) - 1, 3), 2) and (True, True) in kinds and all(a == b for a, b in kinds[2:4])


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or cell.strip().lower() in vocabulary.YES | vocabulary.NO


def _parse(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
