"""A table from a delimited file or a workbook: its rows of text, and its header."""

import functools
import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.safety.limits import MAX_MATRIX_COLUMNS
from stochmatch_env.files.tables import vocabulary, workbook
from stochmatch_env.files.tables.cells import is_whole, looks_numeric
from stochmatch_env.files.tables.decoding import STRAY_BYTES, check_lines, find_encoding
from stochmatch_env.files.tables.delimited import SPACES, Row, split_lines
from stochmatch_env.files.tables.header import (
    HEADER_ROWS,
    JUDGED_CELLS,
    differs_as_header,
    find_header,
    is_blank,
    is_commented_out,
    usual_width,
)

SAMPLE_ROWS = 2000
DELIMITERS = (",", ";", "\t", "|", SPACES)

Knows = Callable[[str], bool]


@dataclass
class Table:
    """
    Attributes:
        above: The rows before the data: titles, comments and the header.
        sample: The first rows of data.
        rows: All rows of data, which can be read once. The first has the number `len(above) + 1`.
        delimiter: Empty for a workbook.
        doubt: What was guessed about the header. It concerns only a reader that relies on the header.
        utf8_path: Its file, if that is valid UTF-8 with one character between cells.
    """

    header: Row | None
    above: list[Row]
    sample: list[Row]
    rows: Iterator[Row]
    delimiter: str = ","
    unit: str = "row"
    doubt: str | None = None
    utf8_path: Path | None = None

    @functools.cached_property
    def width(self) -> int:
        return len(self.header) if self.header else usual_width(self.data_sample)

    @functools.cached_property
    def data_sample(self) -> list[Row]:
        return [row for row in self.sample if not self.skips(row)]

    @functools.cached_property
    def has_comments(self) -> bool:
        """Not if most rows begin like one: those are ids."""
        return self.unit == "row" and sum(map(is_commented_out, self.sample)) <= max(
            len(self.sample) * 0.8, len(self.sample) - 1
        )

    def skips(self, row: Row) -> bool:
        return is_blank(row) or (is_commented_out(row) and self.has_comments)

    def cells(self, column: int) -> list[str]:
        """Those of the sample that are not empty."""
        return [row[column] for row in self.data_sample if column < len(row) and row[column].strip()]

    def is_numeric(self, column: int) -> bool:
        cells = self.cells(column)[:200]
        return sum(map(looks_numeric, cells)) > len(cells) / 2

    def column_name(self, index: int) -> str:
        heading = self.header[index].strip() if self.header and index < len(self.header) else ""
        return f"column {heading[:40]!r}" if heading else f"column {index + 1}"


def table_of(header: Row, rows: Iterable[Row], unit: str) -> Table:
    """A table whose header is known. Its rows are counted from 1."""
    rows = iter(rows)
    sample = list(itertools.islice(rows, SAMPLE_ROWS))
    return Table(header, [], sample, itertools.chain(sample, rows), unit=unit)


@contextmanager
def open_table(
    path: Path, options: ReadOptions, notes: Notes, headings: Collection[str] = (), *, mend_bytes: bool = False
) -> Iterator[Table]:
    """
    Args:
        headings: Names, beside the usual ones, by which to know the header.
        mend_bytes: Read bytes that are not of the file's encoding as Western text, and do not refuse them.
    """
    wanted = {vocabulary.key(heading) for heading in headings if not looks_numeric(heading)}

    @functools.cache
    def knows(heading: str) -> bool:
        return vocabulary.is_known(heading) or vocabulary.key(heading) in wanted or bool(vocabulary.rank_of(heading))

    if workbook.is_workbook(path):
        with workbook.open_sheet(path, options, notes, lambda rows: find_header(rows, knows)[0]) as rows:
            yield _split_off_header(rows, knows, "", options.header)
        return
    encoding = find_encoding(path, options.encoding, notes, mend_bytes)
    check_lines(path)
    with path.open(encoding=encoding, newline="", errors=STRAY_BYTES if mend_bytes else "strict") as file:
        head = list(itertools.islice(file, 4 * HEADER_ROWS))
        delimiter = _choose_delimiter(head, knows)
        rows = split_lines(itertools.chain(head, file), delimiter, notes)
        table = _split_off_header(rows, knows, delimiter, options.header)
        is_utf8 = encoding in ("utf-8", "utf-8-sig") and not mend_bytes
        table.utf8_path = path if is_utf8 and delimiter != SPACES else None
        yield table


def _choose_delimiter(head: list[str], knows: Knows) -> str:
    splits = {}
    for delimiter in DELIMITERS:
        try:
            splits[delimiter] = [
                row[:JUDGED_CELLS] for row in split_lines(head, delimiter, Notes()) if not is_blank(row)
            ]
        except InstanceError:
            splits[delimiter] = []
    # Spaces cut headings into words, of which more are known. That is no reason to pass over a real delimiter.
    if any(_splits_cleanly(rows, knows) for delimiter, rows in splits.items() if delimiter != SPACES):
        del splits[SPACES]
    return max(splits, key=lambda delimiter: _fit(splits[delimiter], delimiter, knows))


def _splits_cleanly(rows: list[Row], knows: Knows) -> bool:
    """The first row is a header as wide as the rest, and no cell holds a list of numbers."""
    known, index = find_header(rows, knows)
    header, *data = [row for row in rows[index or 0 :] if row is rows[index or 0] or not is_commented_out(row)] or [()]
    if len(header) < 2 or sum(len(row) == len(header) for row in data) < 0.7 * len(data):
        return False
    has_lists = any(len(parts := cell.split()) > 1 and all(map(looks_numeric, parts)) for row in data for cell in row)
    return (index is not None and known >= 2) or not has_lists


def _fit(rows: list[Row], delimiter: str, knows: Knows) -> tuple[bool, int, float]:
    """How well a delimiter explains the first lines. Ties go to the earlier of `DELIMITERS`."""
    data = [row for row in rows if not is_commented_out(row)] or rows
    width = usual_width(data)
    if width < 2:
        return False, 0, 0.0
    # A wrong delimiter leaves the right one inside the cells, and few of them are numbers.
    numbers = sum(looks_numeric(cell) for row in data for cell in row) / sum(map(len, data))
    has_others = any(mark in cell for row in data[-3:] for cell in row for mark in ";\t")
    even = sum(len(row) == width for row in data) / len(data)
    return True, find_header(rows, knows)[0], even + numbers / 2 - has_others - 0.3 * (delimiter == SPACES)


def _split_off_header(rows: Iterator[Row], knows: Knows, delimiter: str, has_header: bool | None) -> Table:
    head = list(itertools.islice(rows, SAMPLE_ROWS))
    filled = [index for index, row in enumerate(head) if not is_blank(row)]
    if not filled:
        raise InstanceError("the file is empty")
    if max(map(len, head)) > MAX_MATRIX_COLUMNS:
        raise InstanceError(f"there are more columns than the limit of {MAX_MATRIX_COLUMNS:,}")
    data = [index for index in filled if not is_commented_out(head[index])] or filled
    width = usual_width([head[index] for index in data])
    start = next((index for index in data if not _is_preamble(head[index], width)), data[0])
    index, doubt = None if has_header is False else find_header(head[: filled[-1] + 1], knows)[1], None
    if index is None and has_header:
        index = start
    elif (
        index is None
        and has_header is None
        and differs_as_header(head[start], [head[other] for other in data if other > start])
    ):
        index, doubt = (
            start,
            f"Row {start + 1} is unlike the rows below, so it was taken as the header; see --no-header.",
        )
    first = start if index is None else index + 1
    header = None if index is None else head[index]
    return Table(header, head[:first], head[first:], itertools.chain(head[first:], rows), delimiter, doubt=doubt)


def _is_preamble(row: Row, width: int) -> bool:
    """A title, or a line that counts the vertices and edges."""
    filled = [cell for cell in row if cell.strip()]
    return (len(filled) == 1 < width) or (len(row) != width and len(filled) <= 3 and all(map(is_whole, filled)))
