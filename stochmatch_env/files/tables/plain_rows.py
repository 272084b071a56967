"""The plain rows at the start of a large table, read in compiled code.

It stops at the first line that needs any judgement, and leaves the rest to the general reader. So it decides nothing,
and the result is the same without it.
"""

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
MAX_CELL_BYTES = 1000
QUOTE, FEED, RETURN, SPACE, POINT, ZERO = b'"\n\r .0'
ENDS_CELL, NOT_IN_IDS = 1, 2
OTHER, ID, NUMBER = range(3)
POWERS = 10.0 ** np.arange(16)  # these and any 15 digits are exact, so their quotient is rounded as `float` rounds

Bytes = NDArray[np.uint8]


class PlainRows(NamedTuple):
    ids: Ints  # (rows, id columns): places in `spellings`
    numbers: Floats  # (rows, number columns)
    spellings: list[str]
    rest: Iterator[Row]  # in place of the table's own rows


def read_plain_rows(
    table: Table, ids: Sequence[int], numbers: Sequence[int], leave: int, notes: Notes
) -> PlainRows | None:
    """`ids` and `numbers` are columns. The last `leave` plain rows are left in `rest`. None where nothing is gained."""
    path, columns = table.utf8_path, [*ids, *numbers]
    if not path or path.stat().st_size < LEAST_BYTES or len(set(columns)) < len(columns) or max(columns) >= table.width:
        return None
    stream = io.BytesIO(content := path.read_bytes())
    above = [stream.readline() for _ in table.above]
    if any(line.count(b'"') % 2 or b"\r" in line.rstrip(b"\r\n") or line.endswith(b"\r\r\n") for line in above):
        return None  # its lines are not its rows
    start = stream.tell() or 3 * content.startswith(b"\xef\xbb\xbf")
    kinds, layout = np.zeros(256, np.int8), np.zeros((table.width, 2), np.int64)
    kinds[list(b"#%=/:")], kinds[[0, QUOTE, FEED, RETURN, ord(table.delimiter)]] = NOT_IN_IDS, ENDS_CELL
    for role, own in ((ID, ids), (NUMBER, numbers)):
        for place, column in enumerate(own):
            layout[column] = role, place
    most = content.count(b"\n", start)
    line_starts, spans = np.empty(most + 1, np.int64), np.empty((most, len(ids)), np.int64)
    text, values, line_starts[0] = np.frombuffer(content, np.uint8), np.empty((most, len(numbers))), start
    count = _read(text, ord(table.delimiter), kinds, layout, line_starts, spans, values)
    id_numbers, id_starts = np.empty((count, len(ids)), np.int32), np.zeros(count * len(ids) + 2, np.int64)
    known, id_text = np.zeros((1 << (3 * len(id_starts) // 2).bit_length(), 2), np.int64), np.empty_like(text)
    distinct = _number_ids(text, spans[:count].ravel(), known, id_text, id_starts, id_numbers.ravel())
    spellings = id_text[: id_starts[distinct]].tobytes().decode().split("\n")[:-1]
    if (count := count - leave) < len(table.sample) or not all(map(str.strip, spellings)):
        return None
    if (is_long := (values := values[:count]) < 0).any():
        codes = (-values[is_long]).astype(np.int64).tolist()
        try:
            values[is_long] = [float(content[code >> 10 : (code >> 10) + (code & 1023)]) for code in codes]
        except ValueError:
            return None
    stream.seek(line_starts[count])
    lines = io.TextIOWrapper(stream, "utf-8", newline="")
    return PlainRows(
        id_numbers[:count], values, spellings, split_lines(lines, table.delimiter, notes, len(above) + count)
    )


@tight_kernel
def _read(
    text: Bytes, delimiter: int, kinds: Ints, layout: Ints, line_starts: Ints, spans: Ints, values: Floats
) -> int:
    """Returns how many rows are plain. Each of these lines ends in a line feed. A span is start << 10 | length."""
    for row in range(len(spans)):
        at = line_starts[row]
        for column in range(len(layout)):
            while text[at] == SPACE:
                at += 1
            is_quoted, seen = text[at] == QUOTE, 0
            first = at = at + is_quoted
            while kinds[text[at]] != ENDS_CELL or (is_quoted and text[at] == delimiter):
                seen, at = seen | kinds[text[at]], at + 1
            stop, role, is_last = at, layout[column, 0], column == len(layout) - 1
            if is_quoted and text[at] != QUOTE:
                return row
            at += is_quoted
            at += is_last and text[at] == RETURN
            if text[at] != (FEED if is_last else delimiter) or stop - first > MAX_CELL_BYTES:
                return row
            at += 1
            if (role == ID or column == 0) and (seen & NOT_IN_IDS or stop == first):
                return row
            if role == ID:
                spans[row, layout[column, 1]] = first << 10 | (stop - first)
            elif role == NUMBER:
                values[row, layout[column, 1]] = _decimal(text, first, stop)
                if np.isnan(values[row, layout[column, 1]]):
                    return row
        line_starts[row + 1] = at
    return len(spans)


@tight_kernel
def _number_ids(text: Bytes, spans: Ints, known: Ints, id_text: Bytes, id_starts: Ints, numbers: Ints) -> int:
    """Number the ids by first appearance. Returns how many are distinct."""
    distinct = 0
    for index in range(len(spans)):
        prefetch(known, _key_and_slot(text, spans[min(index + AHEAD, len(spans) - 1)], len(known))[1])
        numbers[index] = _number_of_id(text, spans[index], known, id_text, id_starts, distinct)
        distinct += numbers[index] == distinct
    return distinct


@inline_kernel
def _key_and_slot(text: Bytes, span: int, slots: int) -> tuple[int, int]:
    """Up to seven bytes are their own key, which saves comparing them."""
    key, length = 0, span & 1023
    for at in range(span >> 10, (span >> 10) + length):
        key = key << 8 | _byte(text, at) if length < 8 else (key * 1_000_003 + _byte(text, at)) | -(2**63)
    return key, int(np.int64((np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(34))) & (slots - 1)


@inline_kernel
def _number_of_id(text: Bytes, span: int, known: Ints, id_text: Bytes, id_starts: Ints, distinct: int) -> int:
    """`known` is a hash table of keys and numbers. `id_text` gets each new id on a line of its own."""
    first, stop = span >> 10, (span >> 10) + (span & 1023)
    key, slot = _key_and_slot(text, span, len(known))
    while known[slot, 0]:
        number, is_same = known[slot, 1], known[slot, 0] == key
        if is_same and key < 0:
            is_same = id_starts[number + 1] - id_starts[number] - 1 == stop - first
            for offset in range(stop - first if is_same else 0):
                is_same &= id_text[id_starts[number] + offset] == text[first + offset]
        if is_same:
            return int(number)
        slot = (slot + 1) & (len(known) - 1)
    known[slot, 0], known[slot, 1], id_starts[distinct + 1] = key, distinct, id_starts[distinct] + stop - first + 1
    for offset in range(stop - first + 1):
        id_text[id_starts[distinct] + offset] = text[first + offset] if first + offset < stop else FEED
    return distinct


@inline_kernel
def _decimal(text: Bytes, first: int, stop: int) -> float:
    """NaN unless it has only digits, a point and an exponent. If `float` must read it, minus its place."""
    whole = digits = points = decimals = others = 0
    for at in range(first, stop):
        if ZERO <= text[at] <= ZERO + 9:
            whole, digits, decimals = 10 * whole + _byte(text, at) - ZERO, digits + 1, decimals + points
        elif text[at] == POINT:
            points += 1
        elif digits and (text[at] | 32 == 101 or text[at] == 43 or text[at] == 45):  # e, E, + or -
            others += 1
        else:
            return np.nan
    if not digits or points > 1:
        return np.nan
    return -float(first << 10 | (stop - first)) if others or digits > 15 else float(whole / POWERS[decimals])


@inline_kernel
def _byte(text: Bytes, at: int) -> int:
    """Signed, since numba turns a mix of signed and unsigned numbers into floats."""
    return np.int64(text[at])  # type: ignore[return-value]
