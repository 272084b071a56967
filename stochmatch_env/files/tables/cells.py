"""What a cell means: numbers as people write them, and labels that spreadsheets must not run."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import count
from numbers import Integral, Real

import numpy as np

from stochmatch_env.array_types import Floats
from stochmatch_env.errors import InstanceError
from stochmatch_env.instance import is_cost

SHOWN_CHARACTERS = 40  # of a cell, in a message
MAX_NUMBER_DIGITS = 9  # of a vertex's number
LEAST_WITH_EXPONENT = 1e16  # Python writes a float from here on with an exponent
COMPLEMENT_DECIMALS = 15

NOT_OVERBOOKED = {"inf", "infinite", "infinity", "∞", "no", "never", "-"}
UNLIMITED = {"inf", "infinity", "∞", "unlimited", "none", "no limit"}
MISSING = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "na", "n/a", "n.a.", "nan", "null", "none", "<na>"}
SPREADSHEET_ERROR = re.compile(r"#(N/[ABD]|NV|¿?(NAME|NOM|NOMBRE)\?|¡?[A-Z/0]{3,8}!)|Err:5\d\d")
COMMENT = re.compile(r"\s*(#+|%+|//+)(\s|$)")
# Spaces that look like a plain one, and characters that do not show at all.
LOOK_ALIKES = dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F], " ") | dict.fromkeys(
    [0xAD, 0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF]
)
FORMULA_STARTS = tuple("=+-@")
# What may stand in or around a number without changing it: spaces, apostrophes between thousands, and currencies.
DECORATION = re.compile(r"[\s'\N{RIGHT SINGLE QUOTATION MARK}$€£¥]")
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 has a decimal mark or a thousands mark
PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
SPLIT_DIGITS = re.compile(r"\d\s+(?!\d{3}(?!\d))\d")  # a space between digits that marks no thousands, as in "1 2"
# Numbers with thousands marks, by their decimal mark.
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
    """A number such as 1,234 could be read in two ways. An option settles that, so its row does not count as bad.

    Attributes:
        index: The position of the cell among those that were being read.
    """

    index = 0


def as_cell(value: object) -> str:
    """A value from a workbook, a data frame or JSON, as the text that it stands for."""
    if isinstance(value, str | bool | np.bool_):
        return str(value)
    if isinstance(value, Integral):
        return Exact(value)
    if isinstance(value, Real):
        number = float(value)
        if math.isnan(number):
            return ""
        return Exact(int(number) if number.is_integer() and abs(number) < LEAST_WITH_EXPONENT else number)
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value)


def shown(cell: str, most: int = SHOWN_CHARACTERS) -> str:
    """Quote a cell for a message, and cut it if it is long."""
    return repr(cell if len(cell) <= most else cell[:most] + "…")


def escape_label(label: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula, or a reader would trim."""
    return "'" + label if _needs_escape(label) else label


def read_label(cell: str) -> str:
    """The inverse of `escape_label`. Other cells are only tidied."""
    return cell[1:] if cell.startswith("'") and _needs_escape(cell[1:]) else tidy(cell)


def tidy(label: str) -> str:
    """Make ids that look the same equal: one kind of space, none around them, and one encoding for each accent."""
    return unicodedata.normalize("NFC", label.translate(LOOK_ALIKES).strip())


def word_of(cell: str) -> str:
    """A cell as it is compared with a word: in lower case, and with single spaces."""
    return without_zero_decimals(" ".join(tidy(cell).casefold().split()))


def items_of(cell: str) -> list[str]:
    """The items of a cell that is read as a list. Beside semicolons, a comma belongs to its item."""
    return [item.strip() for item in re.split(r"[;|\n]" if re.search(r"[;|\n]", cell) else ",", cell) if item.strip()]


def shows_lists(cells: Sequence[str], once_each: bool) -> bool:
    """Whether some cells list several ids. Unlike the parts of "Finch, Omar", items stand alone or change places.

    One such item is enough if `once_each`, which says that each person has only one of the cells.
    """
    lists = [items_of(cell) for cell in set(cells)]
    listed = {item for items in lists if len(items) > 1 for item in items}
    places = Counter(item for item, _ in {place for items in lists for place in zip(items, count())})
    alone = {items[0] for items in lists if len(items) == 1}
    moving = sum(item in alone or places[item] > 1 for item in listed)
    return moving >= max(1 if once_each else 2, len(listed) / 3)


def _needs_escape(label: str) -> bool:
    bare = label.lstrip("'")
    return (
        bare.startswith(FORMULA_STARTS) or bare != tidy(bare) or not bare or bool(COMMENT.match(bare) or fault_of(bare))
    )


def without_zero_decimals(label: str) -> str:
    """Turn the id 1.0 back into 1, since data frames write it that way."""
    found = re.fullmatch(r"(\d+)[.,]0{1,2}", label)
    return found[1] if found else label


def fault_of(cell: str) -> str | None:
    """Why a cell that is not empty holds no value, or None if it does hold one."""
    if isinstance(cell, Uncomputed):
        return f"the formula {shown(cell)} has no stored value; open the workbook in a spreadsheet, and save it"
    return f"the cell holds the spreadsheet error {cell.strip()}" if SPREADSHEET_ERROR.fullmatch(cell.strip()) else None


def fault_of_id(cell: str, name: str = "id") -> str | None:
    """Why a cell is no id, or None if it is one. `name` is what the message calls it."""
    return fault_of(cell) if cell.strip() else f"the {name} is missing"


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def looks_numeric(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?%?", DECORATION.sub("", cell)))


def is_whole(cell: str) -> bool:
    return without_zero_decimals(cell.strip()).isdecimal()


def is_vertex_number(label: str) -> bool:
    return label.isdecimal() and len(label) <= MAX_NUMBER_DIGITS


class NumberReader:
    """Reads `0.35`, `0,35`, `35%` and `1,234.5`. What `1,234` means is settled by the file's other numbers.

    Args:
        sample: Cells from the file's columns of numbers.
        mark: The decimal mark, if the user gave it.
        expect_commas: The delimiter suggests decimal commas, so a lone `1.234` is in doubt too.
    """

    def __init__(self, sample: Iterable[str], mark: str | None, expect_commas: bool) -> None:
        written = {cell for cell in sample if not isinstance(cell, Exact)}
        cells = (DECORATION.sub("", cell).removesuffix("%") for cell in written)
        self._marks = {mark} if mark else {_clear_mark(cell) for cell in cells} - {None}
        self._points_are_decimal = self._marks == {"."} or not (self._marks or expect_commas)

    @property
    def reads_points(self) -> bool:
        """Whether digits with a point mean what they mean to `float`."""
        return self._points_are_decimal

    def column(self, cells: Sequence[str], percent: bool = False) -> tuple[Floats, dict[int, str]]:
        """Read many cells. Returns their numbers, and the fault of each cell that is no number, by its position."""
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
        percent = percent or text.endswith("%")
        text = text.removesuffix("%")
        if not isinstance(cell, Exact):
            text = self._with_decimal_point(text)
        if not PLAIN.fullmatch(text) or SPLIT_DIGITS.search(cell):
            raise CellError(fault_of(cell) or f"{shown(cell)} is not a number")
        digits, _, exponent = text.lower().partition("e")
        power = int(exponent or 0)
        if percent:
            power -= 2  # no division, since 12.3% must equal 0.123 to the last bit
        return float(f"{digits}e{power}")

    def limit(self, cell: str, name: str = "patience") -> float:
        """Read a patience, a capacity or an overbooking cost. An empty cell gives NaN."""
        if not cell.strip():
            return math.nan
        if name == "overbooking":
            return self._overbooking_cost(cell)
        value = math.inf if cell.strip().lower() in UNLIMITED else self.number(cell)
        if value < 0 or not (math.isinf(value) or value.is_integer()):
            raise CellError(f"a {name} is a whole number from 0 up, or unlimited, not {shown(cell)}")
        return value

    def _overbooking_cost(self, cell: str) -> float:
        """A percentage is more likely to say how far to overbook, and "unlimited" that it is free. Both are refused."""
        if cell.strip().lower() in NOT_OVERBOOKED:
            return math.inf
        is_number = "%" not in cell and any(map(str.isdigit, cell))
        cost = self.number(cell) if is_number else math.nan
        if not is_cost(cost):
            raise CellError(f"overbooking is the cost of a match too many, from 0 up, or inf or no; not {shown(cell)}")
        return cost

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
    """Apply `read` once to each distinct cell. Returns the numbers, and the fault of each bad cell, by position."""
    numbers = np.full(len(cells), np.nan)
    faults = {}
    known: dict[tuple[type, str], float] = {}
    for index, cell in enumerate(cells):
        key = type(cell), cell  # an `Exact` cell may mean another number than the same plain text
        try:
            if key not in known:
                known[key] = read(cell)
            numbers[index] = known[key]
        except CellError as error:
            faults[index] = str(error)
        except AmbiguousNumberError as error:
            error.index = index
            raise
    return numbers, faults


def complement(failure: Floats) -> Floats:
    """1 minus each chance, rounded so that 0.9 gives 0.1. A value outside [0, 1] stays, to be refused as written."""
    return np.where((failure >= 0) & (failure <= 1), np.round(1 - failure, COMPLEMENT_DECIMALS), failure)


def _clear_mark(text: str) -> str | None:
    """The decimal mark, if this number alone shows it."""
    if EITHER_WAY.fullmatch(text):
        return None
    for mark, pattern in GROUPED.items():
        if pattern.fullmatch(text):
            return mark
    return next((mark for mark in ".," if mark in text and PLAIN.fullmatch(text.replace(mark, "."))), None)
