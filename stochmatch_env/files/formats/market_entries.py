"""The text of a Matrix Market file, as the entries of its matrix.

scipy reads the numbers, but only once their form is checked: it would take 1.5D+03 as 1.5, and 12abc as 12.
"""

import io
import re
from collections.abc import Callable
from typing import NamedTuple, TextIO

import numpy as np

from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.errors import InstanceError
from stochmatch_env.files.safety.limits import MAX_ROWS
from stochmatch_env.files.tables.cells import shown
from stochmatch_env.utils.text import counted

BLOCK_CHARACTERS = 2**20  # the text is never held whole
DIGITS_TO_ZERO = str.maketrans("123456789", "000000000")
SPACES = [chr(code) for code in range(0x3001) if chr(code).isspace()]  # Unicode has none past U+3000
# scipy wants one number on a line, and knows neither Fortran's exponent nor a leading plus.
FOR_SCIPY = str.maketrans(dict.fromkeys(SPACES, "\n") | {"d": "e", "D": "e", "+": None})
COMMENT = re.compile(r"%(?<!\S%).*")  # only at the start of a word: 0.5% must not pass for 0.5
# Some programs write the value 1 after the two indices of a pattern.
NEEDLESS_ONE = re.compile(r"(?<=[0-9])([ \t]+\+?[0-9]+)[ \t]+\+?1(?:\.0*)?(?:[edED][+-]?0+)?[ \t]*$", re.MULTILINE)


class Token(NamedTuple):
    """What one word on a line must hold. `pattern` is for text in lower case, and `allows` judges the numbers."""

    name: str
    meaning: str
    pattern: str
    allows: Callable[[Floats], Bools] | None = None

    def refusal(self, word: str) -> str:
        return f"the {self.name} {shown(word)} is not {self.meaning}"


def _is_whole(numbers: Floats) -> Bools:
    return np.asarray(np.isfinite(numbers) & (numbers == np.floor(numbers)))


def _is_natural(numbers: Floats) -> Bools:
    return _is_whole(numbers) & (numbers >= 0)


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
    "integer": [Token("value", "a whole number, as the field 'integer' requires", REAL, _is_whole)],
    "unsigned-integer": [Token("value", "a whole number from 0 up", REAL, _is_natural)],
    "pattern": [],
}
BANNER = {
    "first word": ("%%matrixmarket", "%matrixmarket"),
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
    last_line: int


class Entries(NamedTuple):
    """The entries of a matrix. Rows and columns count from 1, and `line` is where each entry stands in the file."""

    row: Ints
    column: Ints
    value: Floats
    line: Ints

    def take(self, chosen: Ints) -> "Entries":
        return Entries(self.row[chosen], self.column[chosen], self.value[chosen], self.line[chosen])


def read_entries(file: TextIO) -> tuple[Header, Entries]:
    """Read a file. The entries include the half that a symmetric file leaves out, but not the zeros of an array."""
    header = _read_header(file)
    entries = _read_array(file, header) if header.is_array else _read_coordinates(file, header)
    return header, entries


def _read_header(file: TextIO) -> Header:
    lines = enumerate(file, 1)
    number, text = next(line for line in lines if line[1].strip())
    layout, field, symmetry = _read_banner(number, text)
    size = next((line for line in lines if _holds_data(line[1])), None)
    if size is None:
        raise InstanceError(f"line {number}: no line with the size of the matrix follows")
    number, text = size
    is_array = layout == "array"
    (counts,), _ = _read_numbers(COMMENT.sub("", text), number, COUNTS[:2] if is_array else COUNTS)
    if counts.max() > MAX_ROWS or (is_array and counts.prod() > MAX_ROWS):
        raise InstanceError(f"line {number}: there are more rows, columns or entries than the limit of {MAX_ROWS:,}")
    height, width = int(counts[0]), int(counts[1])
    if symmetry != "general" and height != width:
        raise InstanceError(f"line {number}: a {symmetry} matrix must be square, not {height:,} by {width:,}")
    if not is_array:
        stored = int(counts[2])
    elif symmetry == "general":
        stored = height * width
    elif symmetry == "skew-symmetric":
        stored = height * (height - 1) // 2
    else:
        stored = height * (height + 1) // 2
    return Header(is_array, field, symmetry, height, width, stored, number)


def _read_banner(number: int, text: str) -> tuple[str, str, str]:
    """The format, the field and the symmetry."""
    words = text.lower().split()[: len(BANNER)]  # any further words are a remark
    if len(words) < len(BANNER):
        raise InstanceError(f"line {number}: expected five words, as in %%MatrixMarket matrix coordinate real general")
    for word, (name, choices) in zip(words, BANNER.items(), strict=True):
        if word not in choices:
            raise InstanceError(f"line {number}: the {name} must be {' or '.join(choices)}, not {shown(word)}")
    _, _, layout, field, symmetry = words
    if layout == "array" and field == "pattern":
        raise InstanceError(f"line {number}: an array holds values, so its field cannot be pattern")
    return layout, field, symmetry


def _read_coordinates(file: TextIO, header: Header) -> Entries:
    numbers, line = _read_body(file, header, INDICES + VALUES[header.field])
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


def _read_array(file: TextIO, header: Header) -> Entries:
    """The file runs down each column in turn. The entries are returned row by row."""
    numbers, line = _read_body(file, header, VALUES[header.field])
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


def _read_body(file: TextIO, header: Header, tokens: list[Token]) -> tuple[Floats, Ints]:
    """A row of numbers for each entry, and its line. The header's count may be false, so nothing is allocated by it."""
    blocks: list[tuple[Floats, Ints]] = [(np.zeros((0, len(tokens))), np.zeros(0, np.int32))]
    first = header.last_line + 1
    declared = header.stored
    while text := file.read(BLOCK_CHARACTERS) + file.readline():  # a block ends with a whole line
        text = COMMENT.sub("", text)
        if header.field == "pattern":
            text = NEEDLESS_ONE.sub(r"\1", text)
        blocks.append(_read_numbers(text, first, tokens))
        first += text.count("\n")
    numbers, line = map(np.concatenate, zip(*blocks, strict=True))
    entries = counted(declared, "entry", "entries")
    if len(line) > declared:
        raise InstanceError(f"line {line[declared]}: the file declares {entries}, and this is one more")
    if len(line) < declared:
        raise InstanceError(f"the file declares {entries}, but ends after {len(line):,}")
    return numbers, line


def _read_numbers(text: str, first: int, tokens: list[Token]) -> tuple[Floats, Ints]:
    """A row of numbers for each line with data, and the number of that line, counted from `first`."""
    line = _check_lines(text, first, tokens)
    if not len(line):
        return np.zeros((0, len(tokens))), line
    from scipy.io import mmread

    # Every token goes in as a value of one array, so that indices and counts are judged here and not by scipy.
    header = f"%%MatrixMarket matrix array real general\n{len(tokens)} {len(line)}\n"
    numbers = mmread(io.BytesIO(f"{header}{text.translate(FOR_SCIPY)}\n".encode())).T
    for position, token in enumerate(tokens):
        if token.allows is None:
            continue
        refused = line[~token.allows(numbers[:, position])]
        if len(refused):
            word = text.split("\n")[refused[0] - first].split()[position]
            raise InstanceError(f"line {refused[0]}: {token.refusal(word)}")
    return numbers, line


def _check_lines(text: str, first: int, tokens: list[Token]) -> Ints:
    """The numbers of the lines with data. Each must hold these tokens and no more."""
    # With every digit as 0, lines come in few shapes, and each shape is checked once.
    shapes = text.removesuffix("\n").translate(DIGITS_TO_ZERO).split("\n")
    distinct = set(shapes)
    with_data = set(filter(_holds_data, distinct))
    pattern = re.compile(r"\s*" + r"\s+".join(token.pattern for token in tokens) + r"\s*")
    faulty = {shape for shape in with_data if not pattern.fullmatch(shape.lower())}
    if faulty:
        index = next(index for index, shape in enumerate(shapes) if shape in faulty)
        cause = _fault(text.split("\n")[index], tokens)
        raise InstanceError(f"line {first + index}: {cause}")
    line = np.arange(first, first + len(shapes), dtype=np.int32)
    return line if with_data == distinct else line[[shape in with_data for shape in shapes]]


def _holds_data(line: str) -> bool:
    text = line.lstrip()
    return bool(text) and not text.startswith("%")


def _fault(text: str, tokens: list[Token]) -> str:
    """Why a line does not hold these tokens."""
    words = text.split()
    for word, token in zip(words, tokens, strict=False):
        if not re.fullmatch(token.pattern, word.lower()):
            return token.refusal(word)
    if len(words) < len(tokens):
        return f"the {tokens[len(words)].name} is missing"
    return f"{shown(words[len(tokens)])} follows the {tokens[-1].name}, which must end the line"
