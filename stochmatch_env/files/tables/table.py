"""A table from a delimited file or a workbook: its rows of text, and its header."""

import functools
import itertools
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.safety.limits import MAX_MATRIX_COLUMNS
from stochmatch_env.files.tables import vocabulary, workbook
from stochmatch_env.files.tables.cells import SHOWN_CHARACTERS, is_whole, looks_numeric
from stochmatch_env.files.tables.decoding import STRAY_BYTES, check_lines, find_encoding
from stochmatch_env.files.tables.delimited import (
    COMMENT_STARTS,
    SPACES,
    Row,
    cell_at,
    padded,
    split_lines,
    without_columns,
)
from stochmatch_env.files.tables.header import (
    HEADER_ROWS,
    JUDGED_CELLS,
    differs_as_header,
    find_header,
    is_blank,
    is_commented_out,
    set_aside,
    usual_width,
)

SAMPLE_ROWS = 2000
NUMERIC_SAMPLE_CELLS = 200  # these tell whether a column holds numbers
FEW_WORDS = 8  # a column with no more distinct cells holds answers, and not free text
MAX_COUNTS = 3  # a line of counts gives at most the rows, the columns and the entries

DELIMITERS = (",", ";", "\t", "|", SPACES)
DELIMITER_LINES = 4 * HEADER_ROWS  # the delimiter is chosen on these
MIN_EVEN_SHARE = 0.7  # a clean split gives this share of the rows the header's width
# What moves a delimiter's score, beside the share of rows that have the usual width.
NUMBERS_BONUS = 0.5  # times the share of cells that are numbers
OTHER_DELIMITER_PENALTY = 1.0
SPACES_PENALTY = 0.3

Knows = Callable[[str], bool]  # whether a heading is a known name


class EmptyTableError(InstanceError):
    """A file or a sheet has no row with anything in it."""


class Location(str):
    """Where a row or a cell stands: the words for a message, and its row's number and its column in the `Table`."""

    row: int
    column: int | None


@dataclass
class Table:
    """Rows of text, with the header split off and a sample to judge the columns by.

    Attributes:
        header: The headings, or None.
        above: The rows before the data: titles, comments and the header.
        sample: The first rows of data.
        rows: All rows of data, which can be read once. The first has the number `len(above) + 1`.
        delimiter: What stands between the cells. It is empty for a workbook.
        unit: What messages call a row: "row", or "edge" if the table was made from a graph.
        doubt: What was guessed about the header. It concerns only a reader that relies on the header.
        utf8_path: Its file, if that is valid UTF-8 with one character between cells.
        codes: Second names for the columns, such as Q1 in a survey.
        left_out: The heading of each column that was taken out, and why, by its number in the file.
        is_form: Whether a form or survey tool exported it.
    """

    header: Row | None
    above: list[Row]
    sample: list[Row]
    rows: Iterator[Row]
    delimiter: str = ","
    unit: str = "row"
    doubt: str | None = None
    utf8_path: Path | None = None
    codes: Row = ()
    left_out: dict[int, tuple[str, str]] = field(default_factory=dict)
    is_form: bool = False

    @functools.cached_property
    def width(self) -> int:
        return len(self.header) if self.header else usual_width(self.data_sample)

    @functools.cached_property
    def full_width(self) -> int:
        """The width with the cells that lie beyond the headings."""
        return max([self.width, *map(len, self.data_sample)])

    @functools.cached_property
    def numbered_sample(self) -> dict[int, Row]:
        """The sample's rows of data, by their numbers. A reader may add later rows that hold something new."""
        return {number: row for number, row in enumerate(self.sample, len(self.above) + 1) if not self.skips(row)}

    @functools.cached_property
    def data_sample(self) -> list[Row]:
        return list(self.numbered_sample.values())

    @functools.cached_property
    def has_comments(self) -> bool:
        """Whether rows that begin like a comment are comments. If every row begins so, those are ids."""
        like_comments, rows = sum(map(is_commented_out, self.sample)), len(self.sample)
        return self.unit == "row" and (like_comments < rows or rows == 0)

    def skips(self, row: Row) -> bool:
        return is_blank(row) or (is_commented_out(row) and self.has_comments)

    def numbered_rows(self, width: int) -> Iterator[tuple[int, Row]]:
        """Use up `rows`. Each one that holds data comes with its number, and is padded to this width."""
        numbered = enumerate(self.rows, len(self.above) + 1)
        return ((number, padded(row, width)) for number, row in numbered if not self.skips(row))

    def cells(self, column: int) -> list[str]:
        """The cells of the sample in this column that are not empty."""
        return [row[column] for row in self.data_sample if column < len(row) and row[column].strip()]

    def is_numeric(self, column: int) -> bool:
        cells = self.cells(column)[:NUMERIC_SAMPLE_CELLS]
        return sum(map(looks_numeric, cells)) > len(cells) / 2

    def determines(self, column: int, other: int) -> bool:
        """Whether rows of the sample that agree in `column` also agree in `other`."""
        pairs = {(cell_at(row, column), cell_at(row, other)) for row in self.numbered_sample.values()}
        return len(pairs) == len(dict(pairs))

    def heading(self, column: int) -> str:
        return cell_at(self.header or (), column)

    def number(self, column: int) -> int:
        """The column's number in the file, from 1."""
        number = column + 1
        for gone in sorted(self.left_out):
            if gone <= number:
                number += 1
        return number

    def column_name(self, column: int) -> str:
        heading = self.heading(column)
        return f"column {heading[:SHOWN_CHARACTERS]!r}" if heading else f"column {self.number(column)}"

    def location(self, row: int, column: int | None = None) -> Location:
        location = Location(f"{self.unit} {row}" + ("" if column is None else f", {self.column_name(column)}"))
        location.row, location.column = row, column
        return location

    def with_header(self, header: Row | None, rows_above: int) -> "Table":
        """The same rows, with these headings, and with the data beginning after so many rows."""
        head = [*self.above, *self.sample]
        rows = itertools.islice(itertools.chain(self.above, self.rows), rows_above, None)
        return replace(self, header=header, above=head[:rows_above], sample=head[rows_above:], rows=rows, doubt=None)

    def without(self, columns: dict[int, tuple[str, str]]) -> "Table":
        """The table as if it had never had these columns, each given with its entry for `left_out`."""
        if not columns:
            return self
        header, codes, *above = without_columns([self.header or (), self.codes, *self.above], columns)
        return replace(
            self,
            header=self.header and header,
            above=above,
            sample=list(self.cut_data(self.sample, columns)),
            rows=self.cut_data(self.rows, columns),
            codes=codes,
            left_out=self.left_out | {self.number(column): entry for column, entry in columns.items()},
        )

    def cut_data(self, rows: Iterable[Row], columns: Collection[int]) -> Iterator[Row]:
        """Rows of data without these columns. A comment is emptied, since it could lose its mark."""
        data = (() if row and row[0].lstrip().startswith(COMMENT_STARTS) and self.skips(row) else row for row in rows)
        return without_columns(data, columns)


def table_of(header: Row, rows: Iterable[Row], unit: str) -> Table:
    """A table whose header is known. Its rows are counted from 1."""
    rows = iter(rows)
    sample = list(itertools.islice(rows, SAMPLE_ROWS))
    return Table(header, [], sample, itertools.chain(sample, rows), unit=unit)


@contextmanager
def open_table(
    path: Path, options: ReadOptions, notes: Notes, headings: Collection[str] = (), *, mend_bytes: bool = False
) -> Iterator[Table]:
    """Open a delimited file or a workbook, and find its header. The rows can be read until the block ends.

    Args:
        path: The file, already unpacked.
        options: They may state the encoding, the sheet, whether there is a header, and columns to ignore.
        notes: They get what was guessed.
        headings: Names, beside the usual ones, by which to know the header.
        mend_bytes: Read bytes that are not of the file's encoding as Western text, and do not refuse them.
    """
    wanted = {vocabulary.key(heading) for heading in headings if not looks_numeric(heading)}

    @functools.cache
    def knows(heading: str) -> bool:
        return vocabulary.is_known(heading) or vocabulary.key(heading) in wanted or bool(vocabulary.rank_of(heading))

    if workbook.is_workbook(path):
        with workbook.open_sheet(path, options, notes, lambda rows: find_header(rows, knows).known) as rows:
            yield _split_off_header(rows, knows, "", options)
        return
    encoding = find_encoding(path, options.encoding, notes, mend_bytes)
    check_lines(path)
    with path.open(encoding=encoding, newline="", errors=STRAY_BYTES if mend_bytes else "strict") as file:
        head = list(itertools.islice(file, DELIMITER_LINES))
        delimiter = _choose_delimiter(head, knows, options)
        rows = split_lines(itertools.chain(head, file), delimiter, notes)
        table = _split_off_header(rows, knows, delimiter, options)
        is_utf8 = encoding in ("utf-8", "utf-8-sig") and not mend_bytes
        table.utf8_path = path if is_utf8 and delimiter != SPACES else None
        yield table


def _choose_delimiter(head: list[str], knows: Knows, options: ReadOptions) -> str:
    splits, named_row, widths = {}, {}, {}
    for delimiter in DELIMITERS:
        try:
            rows = [row[:JUDGED_CELLS] for row in split_lines(head, delimiter, Notes()) if not is_blank(row)]
        except InstanceError:
            rows = []
        widths[delimiter] = usual_width(rows)
        splits[delimiter], named_row[delimiter] = set_aside(rows, options.ignored)
    splits = {delimiter: rows for delimiter, rows in splits.items() if named_row[delimiter] is not None} or splits
    if options.ignored:  # the other delimiters may all lie in the ignored columns
        last = max(
            (int(part) for name in options.ignored for part in str(name).split(",") if part.isdecimal()), default=0
        )
        splits = {mark: rows for mark, rows in splits.items() if widths[mark] >= last} or splits
        splits = {mark: rows for mark, rows in splits.items() if mark != SPACES and _leaves_none(rows)} or splits
    # Spaces cut headings into words, of which more are known. That is no reason to pass over a real delimiter.
    if any(_splits_cleanly(rows, knows) for delimiter, rows in splits.items() if delimiter != SPACES):
        splits.pop(SPACES, None)
    return max(splits, key=lambda delimiter: _fit(splits[delimiter], delimiter, knows))


def _leaves_none(rows: list[Row]) -> bool:
    """Whether the rows were split, and no cell holds another delimiter."""
    return usual_width(rows) > 1 and not any(mark in cell for row in rows for cell in row for mark in ",;\t|")


def _splits_cleanly(rows: list[Row], knows: Knows) -> bool:
    """Whether the first row is as wide as most of the rest, and is a known header or has no lists of numbers below."""
    if not rows:
        return False
    found = find_header(rows, knows)
    header, *below = rows[found.row or 0 :]
    data = [row for row in below if not is_commented_out(row)]
    if len(header) < 2 or sum(len(row) == len(header) for row in data) < MIN_EVEN_SHARE * len(data):
        return False
    is_known_header = found.row is not None and found.known >= 2
    return is_known_header or not any(_is_list_of_numbers(cell) for row in data for cell in row)


def _is_list_of_numbers(cell: str) -> bool:
    parts = cell.split()
    return len(parts) > 1 and all(map(looks_numeric, parts))


def _fit(rows: list[Row], delimiter: str, knows: Knows) -> tuple[bool, int, float]:
    """How well a delimiter explains the first lines: whether it splits them, the known headings, and a score.

    These count in that order. Ties go to the earlier of `DELIMITERS`.
    """
    data = [row for row in rows if not is_commented_out(row)] or rows
    width = usual_width(data)
    if width < 2:
        return False, 0, 0.0
    # A wrong delimiter leaves the right one inside the cells, and few of them are numbers.
    numeric_share = sum(looks_numeric(cell) for row in data for cell in row) / sum(map(len, data))
    even_share = sum(len(row) == width for row in data) / len(data)
    score = even_share + NUMBERS_BONUS * numeric_share
    has_own_header = any(map(knows, data[0])) and len(data[0]) == width  # then the marks lie in lists
    if not has_own_header and any(mark in cell for row in data[-3:] for cell in row for mark in ";\t"):
        score -= OTHER_DELIMITER_PENALTY
    if delimiter == SPACES:
        score -= SPACES_PENALTY
    return True, find_header(rows, knows).known, score


def _split_off_header(rows: Iterator[Row], knows: Knows, delimiter: str, options: ReadOptions) -> Table:
    head = list(itertools.islice(rows, SAMPLE_ROWS))
    filled = [index for index, row in enumerate(head) if not is_blank(row)]
    if not filled:
        raise EmptyTableError("the file is empty")
    if max(map(len, head)) > MAX_MATRIX_COLUMNS:
        raise InstanceError(f"there are more columns than the limit of {MAX_MATRIX_COLUMNS:,}")
    judged, named_row = set_aside(head[: filled[-1] + 1], options.ignored)
    data = [index for index in filled if not is_commented_out(head[index])] or filled
    width = usual_width([judged[index] for index in data])
    start = next((index for index in data if not _is_preamble(judged[index], width)), data[0])

    header_row = None if options.header is False else find_header(judged, knows).row
    doubt = None
    if header_row is None and options.header is not False:
        if options.header or named_row == start:
            header_row = start
        elif differs_as_header(judged[start], [judged[index] for index in data if index > start]):
            header_row = start
            doubt = f"Row {start + 1} is unlike the rows below, so it was taken as the header; see --no-header."
    first = start if header_row is None else header_row + 1
    header = None if header_row is None else head[header_row]
    return Table(header, head[:first], head[first:], itertools.chain(head[first:], rows), delimiter, doubt=doubt)


def _is_preamble(row: Row, width: int) -> bool:
    """Whether a row is a title, or a line that counts the vertices and edges."""
    filled = [cell for cell in row if cell.strip()]
    is_title = len(filled) == 1 and width > 1
    is_counts = len(row) != width and len(filled) <= MAX_COUNTS and all(map(is_whole, filled))
    return is_title or is_counts
