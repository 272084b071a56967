"""The text of a Matrix Market file, as the entries of its matrix.

scipy's reader takes the digits that begin a token and drops the rest, so it is not used.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.safety.limits import MAX_ROWS
from stochmatch_env.files.tables.cells import shown
from stochmatch_env.runtime.compiled import Floats, Ints
from stochmatch_env.utils.text import counted

CHUNK_LINES = 500  # small chunks die before the garbage collector looks at them

Line = tuple[int, str]  # its number in the file, and its text


class Token(NamedTuple):
    """What one place on a line must hold. `pattern` is for text in lower case."""

    name: str
    meaning: str
    pattern: str


WHOLE = r"[+-]?[0-9]+"
NATURAL = r"\+?[0-9]+"
# Fortran marks an exponent with D. Values that are not finite are judged later, as in any other format.
REAL = r"[+-]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][+-]?[0-9]+)?|inf|infinity|nan)"

INDICES = [Token(f"{axis} index", "a whole number", WHOLE) for axis in ("row", "column")]
COUNTS = [Token(f"number of {what}", "a whole number from 0 up", NATURAL) for what in ("rows", "columns", "entries")]
REAL_VALUE = Token("value", "a number such as 1.5 or 1.5e3", REAL)
VALUES = {
    "real": [REAL_VALUE],
    "double": [REAL_VALUE],
    "integer": [Token("value", "a whole number, as the field 'integer' requires", WHOLE)],
    "unsigned-integer": [Token("value", "a whole number from 0 up", NATURAL)],
    "pattern": [],
}
BANNER = {
    "first word": ("%%matrixmarket",),
    "object": ("matrix",),
    "format": ("coordinate", "array"),
    "field": tuple(VALUES),
    "symmetry": ("general", "symmetric", "skew-symmetric", "hermitian"),
}


class Header(NamedTuple):
    """What a file declares. `stored` is the number of entries that follow."""

    is_array: bool
    field: str
    symmetry: str
    height: int
    width: int
    stored: int


class Entries(NamedTuple):
    """Rows and columns count from 1. `line` is where each entry stands in the file."""

    row: Ints
    column: Ints
    value: Floats
    line: Ints

    def take(self, chosen: Ints) -> "Entries":
        return Entries(self.row[chosen], self.column[chosen], self.value[chosen], self.line[chosen])


def read_entries(file: Iterable[str]) -> tuple[Header, Entries]:
    """The entries include the half that a symmetric file leaves out, but not the zeros of an array."""
    filled = ((number, text) for number, text in enumerate(file, 1) if not text.isspace())
    banner = next(filled)
    lines = (line for line in filled if not line[1].lstrip().startswith("%"))
    header = _read_header(banner, next(lines, None))
    if header.is_array:
        return header, _read_array(lines, header)
    return header, _read_coordinates(lines, header)


def _read_header(banner: Line, size: Line | None) -> Header:
    layout, field, symmetry = _read_banner(*banner)
    if size is None:
        raise InstanceError(f"line {banner[0]}: no line with the size of the matrix follows")
    is_array = layout == "array"
    (counts,) = _read_numbers([size], COUNTS[:2] if is_array else COUNTS)
    if counts.max() > MAX_ROWS or (is_array and counts.prod() > MAX_ROWS):
        raise InstanceError(f"line {size[0]}: there are more rows, columns or entries than the limit of {MAX_ROWS:,}")
    height, width = int(counts[0]), int(counts[1])
    if symmetry != "general" and height != width:
        raise InstanceError(f"line {size[0]}: a {symmetry} matrix must be square, not {height:,} by {width:,}")
    if not is_array:
        stored = int(counts[2])
    elif symmetry == "general":
        stored = height * width
    elif symmetry == "skew-symmetric":
        stored = height * (height - 1) // 2
    else:
        stored = height * (height + 1) // 2
    return Header(is_array, field, symmetry, height, width, stored)


def _read_banner(number: int, text: str) -> tuple[str, str, str]:
    """The format, the field and the symmetry."""
    words = text.lower().split()
    if len(words) != len(BANNER):
        raise InstanceError(f"line {number}: expected five words, as in %%MatrixMarket matrix coordinate real general")
    for word, (name, choices) in zip(words, BANNER.items(), strict=True):
        if word not in choices:
            raise InstanceError(f"line {number}: the {name} must be {' or '.join(choices)}, not {shown(word)}")
    _, _, layout, field, symmetry = words
    if layout == "array" and field == "pattern":
        raise InstanceError(f"line {number}: an array holds values, so its field cannot be pattern")
    return layout, field, symmetry


def _read_coordinates(lines: Iterator[Line], header: Header) -> Entries:
    numbers, line = _read_body(lines, INDICES + VALUES[header.field], header.stored)
    size = header.height, header.width
    is_outside = (numbers[:, :2] < 1) | (numbers[:, :2] > size)
    if is_outside.any():
        entry, axis = np.argwhere(is_outside)[0]
        raise InstanceError(
            f"line {line[entry]}: the {INDICES[axis].name} {numbers[entry, axis]:.15g} is outside 1 to {size[axis]}"
        )
    value = np.ones(len(numbers)) if header.field == "pattern" else numbers[:, 2].copy()
    entries = Entries(numbers[:, 0].astype(np.int64), numbers[:, 1].astype(np.int64), value, line)
    return _with_other_half(entries, header.symmetry)


def _read_array(lines: Iterator[Line], header: Header) -> Entries:
    """The file runs down each column in turn. The entries are returned row by row."""
    numbers, line = _read_body(lines, VALUES[header.field], header.stored)
    if header.symmetry == "general":
        column, row = np.divmod(np.arange(header.stored), header.height)
    else:
        column, row = np.triu_indices(header.height, 1 if header.symmetry == "skew-symmetric" else 0)
    entries = Entries(row + 1, column + 1, numbers[:, 0], line)
    entries = _with_other_half(entries.take(np.flatnonzero(entries.value)), header.symmetry)
    return entries.take(np.lexsort((entries.column, entries.row)))


def _with_other_half(entries: Entries, symmetry: str) -> Entries:
    if symmetry == "general":
        return entries
    half = entries.take(np.flatnonzero(entries.row != entries.column))
    value = 0 - half.value if symmetry == "skew-symmetric" else half.value  # a plain minus would give -0.0
    return Entries(
        row=np.concatenate([entries.row, half.column]),
        column=np.concatenate([entries.column, half.row]),
        value=np.concatenate([entries.value, value]),
        line=np.concatenate([entries.line, half.line]),
    )


def _read_body(lines: Iterator[Line], tokens: list[Token], declared: int) -> tuple[Floats, Ints]:
    """A row of numbers for each line, and the lines' own numbers. Nothing is allocated on the word of `declared`."""
    numbers: list[Floats] = [np.zeros((0, len(tokens)))]
    places = [np.zeros(0, np.int32)]
    while chunk := list(itertools.islice(lines, CHUNK_LINES)):
        numbers.append(_read_numbers(chunk, tokens))
        places.append(np.array([number for number, _ in chunk], np.int32))
    line = np.concatenate(places)
    entries = counted(declared, "entry", "entries")
    if len(line) > declared:
        raise InstanceError(f"line {line[declared]}: the file declares {entries}, and this is one more")
    if len(line) < declared:
        raise InstanceError(f"the file declares {entries}, but ends after {len(line):,}")
    return np.concatenate(numbers), line


def _read_numbers(lines: list[Line], tokens: list[Token]) -> Floats:
    """A row of numbers for each line. Each line must hold these tokens and no more."""
    texts = [text.lower() for _, text in lines]
    pattern = re.compile(r"\s*" + r"\s+".join(token.pattern for token in tokens) + r"\s*")
    if not all(map(pattern.fullmatch, texts)):
        number, text = next(line for line in lines if not pattern.fullmatch(line[1].lower()))
        raise InstanceError(f"line {number}: {_fault(text, tokens)}")
    words = " ".join(texts).replace("d", "e").split()
    return np.fromiter(map(float, words), np.float64, len(words)).reshape(len(lines), len(tokens))


def _fault(text: str, tokens: list[Token]) -> str:
    """Why a line does not hold these tokens."""
    words = text.split()
    for word, token in zip(words, tokens, strict=False):
        if not re.fullmatch(token.pattern, word.lower()):
            return f"the {token.name} {shown(word)} is not {token.meaning}"
    if len(words) < len(tokens):
        return f"the {tokens[len(words)].name} is missing"
    return f"{shown(words[len(tokens)])} follows the {tokens[-1].name}, which must end the line"
