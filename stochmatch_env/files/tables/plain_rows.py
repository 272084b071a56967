"""The plain rows at the start of a large table, read in compiled code.

It stops at the first line that needs any judgement, and leaves the rest to the general reader. So it decides nothing,
and the result is the same without it.

There are three steps. `_scan_rows` finds the cells and reads the short numbers, `_number_ids` numbers the distinct ids,
and Python's `float` reads the long numbers. A cell is passed between them as a span: its start in the file and its
length, packed into one integer to halve the memory.
"""

import codecs
import io
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.files.options import Notes
from stochmatch_env.files.tables.delimited import Row, split_lines
from stochmatch_env.files.tables.table import Table
from stochmatch_env.runtime.compiled import inline_kernel, tight_kernel
from stochmatch_env.runtime.prefetch import AHEAD, prefetch

LEAST_BYTES = 4_000_000  # a smaller file is read before the kernel would be loaded

# A span is `start << LENGTH_BITS | length`.
LENGTH_BITS = 10
LENGTH_MASK = 2**LENGTH_BITS - 1
MAX_CELL_BYTES = 1000  # at most LENGTH_MASK
NO_SPAN = 0

QUOTE, FEED, RETURN, SPACE = b'"\n\r '
ZERO, NINE, POINT, PLUS, MINUS, SMALL_E, CAPITAL_E = b"09.+-eE"
# The kinds of byte, as bits. NOT_IN_IDS marks those of comments, formulas and spreadsheet errors.
ENDS_CELL, NOT_IN_IDS = 1, 2
# The roles of a column.
OTHER, ID, NUMBER = range(3)
# The forms of a number. A long one has an exponent or too many digits, and is left to Python.
NOT_PLAIN, SHORT, LONG = range(3)
# A float holds this many digits and these powers exactly, so their quotient is rounded as `float` rounds.
EXACT_DIGITS = 15
POWERS = 10.0 ** np.arange(EXACT_DIGITS + 1)

# The hash table of ids has a key and a number in each bucket. A short id is its own key, which saves comparing its
# bytes. The key of a longer one is a hash, with the sign bit set so that it equals no short id.
KEY, ID_NUMBER = range(2)
EMPTY_KEY = 0
SHORT_ID_BYTES = 7
HASHED_BIT = -(2**63)
HASH_FACTOR = 1_000_003
SPREAD_FACTOR, SPREAD_SHIFT = 0x9E3779B97F4A7C15, 34  # Fibonacci hashing: the top bits of the product pick the bucket

Bytes = NDArray[np.uint8]


class PlainRows(NamedTuple):
    """What was read in compiled code.

    Attributes:
        ids: For each row and id column, a position in `spellings`.
        numbers: For each row and number column, the value.
        spellings: The distinct ids, in the order of their first appearance.
        rest: The rows that follow. They are to be read instead of the table's own `rows`.
        spread: Some of the rows that were read, evenly spread and whole, by their numbers.
    """

    ids: Ints
    numbers: Floats
    spellings: list[str]
    rest: Iterator[Row]
    spread: dict[int, Row]


def read_plain_rows(
    table: Table, ids: Sequence[int], numbers: Sequence[int], leave: int, notes: Notes
) -> PlainRows | None:
    """Read the columns `ids` and `numbers`, or return None where nothing is gained.

    The last `leave` plain rows are left in `rest`.
    """
    path, columns = table.utf8_path, [*ids, *numbers]
    if not path or path.stat().st_size < LEAST_BYTES or len(set(columns)) < len(columns) or max(columns) >= table.width:
        return None
    content = path.read_bytes()
    stream = io.BytesIO(content)
    above = [stream.readline() for _ in table.above]
    if not all(map(_is_one_row, above)):
        return None
    start = stream.tell()
    if start == 0 and content.startswith(codecs.BOM_UTF8):
        start = len(codecs.BOM_UTF8)

    text, delimiter = np.frombuffer(content, np.uint8), ord(table.delimiter)
    most_rows = np.count_nonzero(text[start:] == FEED)
    line_starts = np.empty(most_rows + 1, np.int64)
    line_starts[0] = start
    id_spans = np.empty((most_rows, len(ids)), np.int64)
    values = np.empty((most_rows, len(numbers)))
    long_spans = np.zeros((most_rows, len(numbers)), np.int64)  # NO_SPAN, which takes no memory until it is written
    layout = _column_layout(table, ids, numbers)
    scanned = _scan_rows(text, delimiter, _byte_kinds(delimiter), layout, line_starts, id_spans, values, long_spans)

    id_numbers, spellings = _distinct_ids(text, id_spans[:scanned])
    count = scanned - leave
    if count < len(table.sample) or not all(map(str.strip, spellings)):
        return None
    try:
        _read_long_numbers(content, long_spans[:count], values[:count])
    except ValueError:  # such as 1e- or 2-3
        return None
    stream.seek(line_starts[count])
    lines = io.TextIOWrapper(stream, "utf-8", newline="")
    rest = split_lines(lines, table.delimiter, notes, len(above) + count)
    picked = range(0, count, count // max(len(table.sample), 1) + 1)
    spread = split_lines(
        (content[line_starts[at] : line_starts[at + 1]].decode() for at in picked), table.delimiter, notes
    )
    if left_out := [number - 1 for number in table.left_out]:
        rest, spread = table.cut_data(rest, left_out), table.cut_data(spread, left_out)
    by_number = {len(above) + at + 1: row for at, row in zip(picked, spread, strict=True)}
    return PlainRows(id_numbers[:count], values[:count], spellings, rest, by_number)


def _is_one_row(line: bytes) -> bool:
    """A line is not one row if a quoted cell runs on below it, or a lone carriage return splits it."""
    has_open_quote = line.count(b'"') % 2 == 1
    has_lone_return = b"\r" in line.rstrip(b"\r\n") or line.endswith(b"\r\r\n")
    return not has_open_quote and not has_lone_return


def _byte_kinds(delimiter: int) -> Ints:
    kinds = np.zeros(256, np.int8)
    kinds[list(b"#%=/:")] = NOT_IN_IDS
    kinds[[0, QUOTE, FEED, RETURN, delimiter]] = ENDS_CELL
    return kinds


def _column_layout(table: Table, ids: Sequence[int], numbers: Sequence[int]) -> Ints:
    """For each column of the file: its role, and its position among the columns of that role."""
    layout = np.full((table.width + len(table.left_out), 2), OTHER, np.int64)
    for role, columns in ((ID, ids), (NUMBER, numbers)):
        for position, column in enumerate(columns):
            layout[table.number(column) - 1] = role, position
    return layout


def _distinct_ids(text: Bytes, spans: Ints) -> tuple[Ints, list[str]]:
    """The number of the id in each span, and the spelling of each number."""
    numbers = np.empty(spans.shape, np.int32)
    id_text, id_starts = np.empty_like(text), np.zeros(spans.size + 2, np.int64)
    buckets = 1 << (3 * len(id_starts) // 2).bit_length()  # a power of two that leaves a third or more empty
    known = np.zeros((buckets, 2), np.int64)
    distinct = _number_ids(text, spans.ravel(), known, id_text, id_starts, numbers.ravel())
    lines = id_text[: id_starts[distinct]].tobytes().decode()
    return numbers, lines.split("\n")[:-1]


def _read_long_numbers(content: bytes, long_spans: Ints, values: Floats) -> None:
    """Fill in the values that `_scan_rows` left to Python."""
    is_long = long_spans != NO_SPAN
    values[is_long] = [
        float(content[span >> LENGTH_BITS : (span >> LENGTH_BITS) + (span & LENGTH_MASK)])
        for span in long_spans[is_long].tolist()
    ]


@tight_kernel
def _scan_rows(
    text: Bytes,
    delimiter: int,
    kinds: Ints,
    layout: Ints,
    line_starts: Ints,
    id_spans: Ints,
    values: Floats,
    long_spans: Ints,
) -> int:
    """Fill the last four arrays up to the first row that is not plain, and return how many rows that is.

    A short number goes into `values`, and the span of a long one into `long_spans`. The arrays have a row only for the
    lines that end in a line feed, so no loop can run past the text.
    """
    for row in range(len(id_spans)):
        at = line_starts[row]
        for column in range(len(layout)):
            while text[at] == SPACE:
                at += 1
            is_quoted = text[at] == QUOTE
            if is_quoted:
                at += 1
            first = at
            kinds_seen = 0
            while kinds[text[at]] != ENDS_CELL or (is_quoted and text[at] == delimiter):
                kinds_seen |= kinds[text[at]]
                at += 1
            stop = at

            # Step over the closing quotation mark, and the delimiter or the end of the line.
            if is_quoted:
                if text[at] != QUOTE:
                    return row
                at += 1
            is_last = column == len(layout) - 1
            if is_last and text[at] == RETURN:
                at += 1
            if text[at] != (FEED if is_last else delimiter) or stop - first > MAX_CELL_BYTES:
                return row
            at += 1

            role, position = layout[column, 0], layout[column, 1]
            may_be_comment = column == 0 and not ZERO <= text[first] <= NINE  # so it is held to the rules of an id
            if (role == ID or may_be_comment) and (kinds_seen & NOT_IN_IDS or stop == first):
                return row
            span = first << LENGTH_BITS | (stop - first)
            if role == ID:
                id_spans[row, position] = span
            elif role == NUMBER:
                form, value = _decimal(text, first, stop)
                if form == NOT_PLAIN:
                    return row
                if form == SHORT:
                    values[row, position] = value
                else:
                    long_spans[row, position] = span
        line_starts[row + 1] = at
    return len(id_spans)


@inline_kernel
def _decimal(text: Bytes, first: int, stop: int) -> tuple[int, float]:
    """The form of a number, and its value if it is SHORT. A plain one has only digits, a point and an exponent."""
    mantissa = digits = points = decimals = 0
    has_exponent = False
    for at in range(first, stop):
        byte = _byte(text, at)
        if ZERO <= byte <= NINE:
            mantissa = 10 * mantissa + byte - ZERO
            digits += 1
            decimals += points  # this counts the digits after the point, without a branch
        elif byte == POINT:
            points += 1
        elif digits and byte in (SMALL_E, CAPITAL_E, PLUS, MINUS):
            has_exponent = True
        else:
            return NOT_PLAIN, np.nan
    if not digits or points > 1:
        return NOT_PLAIN, np.nan
    if has_exponent or digits > EXACT_DIGITS:
        return LONG, np.nan
    return SHORT, float(mantissa / POWERS[decimals])


@tight_kernel
def _number_ids(text: Bytes, spans: Ints, known: Ints, id_text: Bytes, id_starts: Ints, numbers: Ints) -> int:
    """Fill `numbers` with the ids' numbers, given by first appearance, and return how many ids are distinct.

    `known` is the hash table. `id_text` gets each new id on a line of its own, which begins at `id_starts[number]`.
    """
    distinct = 0
    for index in range(len(spans)):
        later_span = spans[min(index + AHEAD, len(spans) - 1)]
        prefetch(known, _bucket(_key(text, later_span), len(known)))
        numbers[index] = _number_of_id(text, spans[index], known, id_text, id_starts, distinct)
        distinct += numbers[index] == distinct  # no branch, since new ids come unpredictably
    return distinct


@inline_kernel
def _number_of_id(text: Bytes, span: int, known: Ints, id_text: Bytes, id_starts: Ints, distinct: int) -> int:
    """Look an id up. If it is new, store it under the next number, which is `distinct`."""
    first, length = span >> LENGTH_BITS, span & LENGTH_MASK
    key = _key(text, span)
    bucket = _bucket(key, len(known))
    while known[bucket, KEY] != EMPTY_KEY:
        number = known[bucket, ID_NUMBER]
        is_same = known[bucket, KEY] == key
        if is_same and length > SHORT_ID_BYTES:  # two ids may share a hash
            is_same = id_starts[number + 1] - id_starts[number] == length + 1
            if is_same:
                for offset in range(length):
                    is_same &= id_text[id_starts[number] + offset] == text[first + offset]
        if is_same:
            return int(number)
        bucket = (bucket + 1) & (len(known) - 1)
    known[bucket, KEY] = key
    known[bucket, ID_NUMBER] = distinct
    line_start = id_starts[distinct]
    for offset in range(length):
        id_text[line_start + offset] = text[first + offset]
    id_text[line_start + length] = FEED
    id_starts[distinct + 1] = line_start + length + 1
    return distinct


@inline_kernel
def _key(text: Bytes, span: int) -> int:
    first, length = span >> LENGTH_BITS, span & LENGTH_MASK
    key = 0
    for at in range(first, first + length):
        byte = _byte(text, at)
        key = key << 8 | byte if length <= SHORT_ID_BYTES else (key * HASH_FACTOR + byte) | HASHED_BIT
    return key


@inline_kernel
def _bucket(key: int, buckets: int) -> int:
    """The first bucket to try. `buckets` is a power of two."""
    spread = (np.uint64(key) * np.uint64(SPREAD_FACTOR)) >> np.uint64(SPREAD_SHIFT)
    return int(np.int64(spread)) & (buckets - 1)


@inline_kernel
def _byte(text: Bytes, at: int) -> int:
    """A byte as a signed integer, since numba turns a mix of signed and unsigned numbers into floats."""
    return np.int64(text[at])  # type: ignore[return-value]
