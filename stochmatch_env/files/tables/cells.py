"""What a cell means: numbers as people write them, and labels that spreadsheets must not run."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from numbers import Integral, Real

import numpy as np

from stochmatch_env.array_types import Floats
from stochmatch_env.errors import InstanceError

UNLIMITED = {"inf", "infinity", "∞", "unlimited", "none", "no limit"}
MISSING = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "n.a.", "nan", "null", "none", "<na>"}
SPREADSHEET_ERROR = re.compile(r"#(N/[ABD]|NV|¿?(NAME|NOM|NOMBRE)\?|¡?[A-Z/0]{3,8}!)|Err:5\d\d")
COMMENT = re.compile(r"\s*(#+|%+|//+)(\s|$)")
# Spaces that look like a plain one, and characters that do not show at all.
LOOK_ALIKES = dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F], " ") | dict.fromkeys(
    [0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF]
)
FORMULA_STARTS = tuple("=+-@")
DECORATION = re.compile(r"[\s'\N{RIGHT SINGLE QUOTATION MARK}$€£¥]")
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


class Exact(str):
    """A cell that was stored as a number, so that its decimal mark is not in doubt."""


class Uncomputed(str):
    """A workbook's formula for which no value is stored."""


class CellError(ValueError):
    """A cell is not what its column needs. The reader adds the row and the column."""


class AmbiguousNumberError(InstanceError):
    """An option settles it, so it is no fault of its row."""

    index = 0


def as_cell(value: object) -> str:
    """A value from a workbook, a data frame or JSON, as the text that it stands for."""
    if isinstance(value, str | bool | np.bool_):
        return str(value)
    if isinstance(value, Integral):
        return Exact(value)
    if isinstance(value, Real):
        number = float(value)
        return (
            "" if math.isnan(number) else Exact(int(number) if number.is_integer() and abs(number) < 1e16 else number)
        )
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value)


def shown(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


def escape_label(label: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula, or a reader would trim."""
    return "'" + label if _needs_escape(label) else label


def read_label(cell: str) -> str:
    """The inverse of `escape_label`. Other cells are only tidied."""
    return cell[1:] if cell.startswith("'") and _needs_escape(cell[1:]) else tidy(cell)


def tidy(label: str) -> str:
    """Ids that look the same are the same: one kind of space, none around them, and one encoding for each accent."""
    return unicodedata.normalize("NFC", label.translate(LOOK_ALIKES).strip())


def _needs_escape(label: str) -> bool:
    bare = label.lstrip("'")
    return (
        bare.startswith(FORMULA_STARTS) or bare != tidy(bare) or not bare or bool(COMMENT.match(bare) or fault_of(bare))
    )


def without_zero_decimals(label: str) -> str:
    """Data frames write the id 1 as 1.0."""
    return found[1] if (found := re.fullmatch(r"(\d+)[.,]0{1,2}", label)) else label


def fault_of(cell: str) -> str | None:
    """Why a cell holds no value, although it is not empty."""
    if isinstance(cell, Uncomputed):
        return f"the formula {shown(cell)} has no stored value; open the workbook in a spreadsheet, and save it"
    return f"the cell holds the spreadsheet error {cell.strip()}" if SPREADSHEET_ERROR.fullmatch(cell.strip()) else None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def looks_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?%?", DECORATION.sub("", cell)))


def is_whole(cell: str) -> bool:
    return without_zero_decimals(cell.strip()).isdecimal()


class NumberReader:
    """Reads `0.35`, `0,35`, `35%` and `1,234.5`. What `1,234` means is settled by the file's other numbers.

    Args:
        sample: Cells from the file's columns of numbers.
        mark: The decimal mark, if the user gave it.
        expect_commas: The delimiter suggests decimal commas, so a lone `1.234` is in doubt too.
    """

    def __init__(self, sample: Iterable[str], mark: str | None, expect_commas: bool) -> None:
        cells = (DECORATION.sub("", cell).removesuffix("%") for cell in sample if not isinstance(cell, Exact))
        self._marks = {mark} if mark else {_clear_mark(cell) for cell in cells} - {None}
        self._points_are_decimal = self._marks == {"."} or not (self._marks or expect_commas)

    @property
    def reads_points(self) -> bool:
        """Whether digits with a point mean what they mean to `float`."""
        return self._points_are_decimal

    def column(self, cells: Sequence[str], percent: bool = False) -> tuple[Floats, dict[int, str]]:
        """The numbers, and for each cell that is none, by its index, why."""
        if not percent:
            with suppress(ValueError):  # the usual file needs no look at single cells
                joined = "".join(cells)
                if "_" not in joined and (self._points_are_decimal or "." not in joined):
                    plain = [cell.replace(",", ".") for cell in cells] if self._marks == {","} else cells
                    return np.fromiter(map(float, plain), np.float64, len(cells)), {}
        return read_each(cells, lambda cell: self.number(cell, percent))

    def number(self, cell: str, percent: bool = False) -> float:
        text = DECORATION.sub("", cell).replace("\N{MINUS SIGN}", "-")
        if not text:
            raise CellError("the cell is empty")
        percent, text = percent or text.endswith("%"), text.removesuffix("%")
        if not isinstance(cell, Exact):
            text = self._with_decimal_point(text)
        if not PLAIN.fullmatch(text) or re.search(r"\d\s+(?!\d{3}(?!\d))\d", cell):
            raise CellError(fault_of(cell) or f"{shown(cell)} is not a number")
        digits, _, exponent = text.lower().partition("e")
        return float(f"{digits}e{int(exponent or 0) - 2 * percent}")  # 12.3% must equal 0.123 to the last bit

    def limit(self, cell: str, name: str = "patience") -> float:
        """A patience or a capacity. NaN for an empty cell."""
        if not cell.strip():
            return math.nan
        value = math.inf if cell.strip().lower() in UNLIMITED else self.number(cell)
        if value < 0 or not (math.isinf(value) or value.is_integer()):
            raise CellError(f"a {name} is a whole number from 0 up, or unlimited, not {shown(cell)}")
        return value

    def _with_decimal_point(self, text: str) -> str:
        mark = _clear_mark(text)
        if either := EITHER_WAY.fullmatch(text):
            if len(self._marks) == 1:
                (mark,) = self._marks
            elif either[1] == "." and self._points_are_decimal:
                mark = "."
            else:
                raise AmbiguousNumberError(
                    f"{shown(text)} could have a decimal mark or a thousands mark; give --decimal"
                )
        if mark and GROUPED[mark].fullmatch(text):
            text = text.replace("," if mark == "." else ".", "")
        return text.replace(",", ".")


def read_each(cells: Sequence[str], read: Callable[[str], float]) -> tuple[Floats, dict[int, str]]:
    """As `NumberReader.column`, by any rule. Each distinct cell is read once."""
    numbers, faults = np.full(len(cells), np.nan), {}
    known: dict[tuple[type, str], float] = {}
    for index, cell in enumerate(cells):
        try:
            if (key := (type(cell), cell)) not in known:
                known[key] = read(cell)
            numbers[index] = known[key]
        except CellError as error:
            faults[index] = str(error)
        except AmbiguousNumberError as error:
            error.index = index
            raise
    return numbers, faults


def complement(failure: Floats) -> Floats:
    """1 minus each chance, rounded so that 0.9 gives 0.1. What is no chance stays, to be refused as it was written."""
    return np.where((failure >= 0) & (failure <= 1), np.round(1 - failure, 15), failure)


def _clear_mark(text: str) -> str | None:
    """The decimal mark, if this number alone shows it."""
    if EITHER_WAY.fullmatch(text):
        return None
    for mark, pattern in GROUPED.items():
        if pattern.fullmatch(text):
            return mark
    return next((mark for mark in ".," if mark in text and PLAIN.fullmatch(text.replace(mark, "."))), None)
