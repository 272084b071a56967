"""Rows of text from a delimited file or a workbook, and where their header is."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.safety.limits import MAX_COLUMNS
from stochmatch_env.files.tables import vocabulary, workbook
from stochmatch_env.files.tables.cells import looks_numeric
from stochmatch_env.files.tables.decoding import check_lines, find_encoding

Row = Sequence[str]

SAMPLE_ROWS, HEADER_ROWS = 2000, 50
SPACES = " "
DELIMITERS = (",", ";", "\t", "|", SPACES)


@dataclass
class Table:
    """
    Attributes:
        above: The rows up to and including the header.
        sample: The first rows of data.
        rows: All rows of data, which can be read once. The first has the number `len(above) + 1`.
    """

    header: Row | None
    above: list[Row]
    sample: list[Row]
    rows: Iterator[Row]
    delimiter: str = ","
    unit: str = "row"

    @property
    def width(self) -> int:
        return len(self.header) if self.header else _usual_width(self.sample)

    def column_name(self, index: int) -> str:
        heading = self.header[index].strip() if self.header else ""
        return f"column {heading[:40]!r}" if heading else f"column {index + 1}"


def is_blank(row: Row) -> bool:
    """Empty, or a comment."""
    filled = [cell for cell in row if cell.strip()]
    return not filled or (len(filled) == 1 and filled[0].lstrip().startswith("#"))


def table_of(header: Row, rows: Iterable[Row], unit: str) -> Table:
    """A table whose header is known. Its rows are counted from 1."""
    rows = iter(rows)
    sample = list(itertools.islice(rows, SAMPLE_ROWS))
    return Table(header, [], sample, itertools.chain(sample, rows), unit=unit)


@contextmanager
def open_table(path: Path, options: ReadOptions, notes: Notes, headings: Collection[str] = ()) -> Iterator[Table]:
    """`headings` are names, beside the usual ones, by which to know the header."""
    wanted = {vocabulary.key(heading) for heading in headings}

    def knows(heading: str) -> bool:
        return vocabulary.is_known(heading) or vocabulary.key(heading) in wanted

    if workbook.is_workbook(path):
        with workbook.open_sheet(path, options.sheet, notes, lambda rows: _find_header(rows, knows)[0]) as rows:
            yield _split_off_header(rows, knows, ",")
        return
    encoding = find_encoding(path, options.encoding, notes)
    check_lines(path)
    with path.open(encoding=encoding, newline="") as file:
        head = list(itertools.islice(file, 4 * HEADER_ROWS))
        delimiter = max(DELIMITERS, key=lambda delimiter: _fit(head, delimiter, knows))
        yield _split_off_header(_parse(itertools.chain(head, file), delimiter), knows, delimiter)


def _parse(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == SPACES:
        yield from map(_split_on_spaces, lines)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise InstanceError(f"row {reader.line_num}: {error}; is a quotation mark left open?") from None


def _split_on_spaces(line: str) -> Row:
    if line.lstrip().startswith("#"):
        names = line.strip("# \t\r\n").split()
        return names if len(names) > 1 and all(map(vocabulary.is_known, names)) else [line.strip()]
    if '"' not in line:
        return line.split()
    return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]


def _fit(head: list[str], delimiter: str, knows: Callable[[str], bool]) -> tuple[bool, int, float]:
    """How well a delimiter explains the first lines. Ties go to the earlier of `DELIMITERS`."""
    try:
        rows = [row for row in _parse(head, delimiter) if not is_blank(row)]
    except InstanceError:
        return False, 0, 0.0
    width = _usual_width(rows)
    if width < 2:
        return False, 0, 0.0
    # A wrong delimiter leaves the right one inside the cells, and few of them are numbers.
    numbers = sum(looks_numeric(cell) for row in rows for cell in row) / sum(map(len, rows))
    has_others = any(mark in cell for row in rows[-3:] for cell in row for mark in ";\t")
    even = sum(len(row) == width for row in rows) / len(rows)
    return True, _find_header(rows, knows)[0], even + numbers / 2 - has_others - 0.3 * (delimiter == SPACES)


def _usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(len(row) for row in rows if not is_blank(row))
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _find_header(rows: Sequence[Row], knows: Callable[[str], bool]) -> tuple[int, int | None]:
    """How many names of the header are known, and its index."""
    best: tuple[int, int | None] = (0, None)
    usual = Counter(sum(map(bool, row)) for row in rows if not is_blank(row))
    needed = max(2, min(3, max(usual, key=usual.__getitem__, default=0)))
    for index, row in enumerate(rows[:HEADER_ROWS]):
        filled = [cell for cell in row[:MAX_COLUMNS] if cell.strip()]
        known, numbers = sum(map(knows, filled)), sum(map(looks_numeric, filled))
        if len(filled) >= needed and numbers:
            if known >= 3 and known > best[0]:  # extra columns may be named by a year
                best = known, index
            break  # the data has begun
        is_text_above_numbers = len(filled) >= needed and any(map(looks_numeric, rows[-1]))
        if len(filled) > 1 and (known >= 2 or is_text_above_numbers) and (known > best[0] or not best[0]):
            best = known, index
    return best


def _split_off_header(rows: Iterator[Row], knows: Callable[[str], bool], delimiter: str) -> Table:
    head = list(itertools.islice(rows, SAMPLE_ROWS))
    filled = len(head) - next((count for count, row in enumerate(reversed(head)) if not is_blank(row)), len(head))
    if not filled:
        raise InstanceError("the file is empty")
    if max(map(len, head)) > MAX_COLUMNS:
        raise InstanceError(f"there are more columns than the limit of {MAX_COLUMNS:,}")
    _, index = _find_header(head[:filled], knows)
    first = 0 if index is None else index + 1
    header = None if index is None else head[index]
    return Table(header, head[:first], head[first:], itertools.chain(head[first:], rows), delimiter)
