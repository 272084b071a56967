"""Rows that cannot be read. They are all counted, and then either refused or left out."""

import re
from collections import Counter
from collections.abc import Iterable

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes
from stochmatch_env.utils.text import counted

LISTED_CAUSES = 5


class BadRows:
    """`unit` is what is left out as a whole: a row, or a cell of a matrix."""

    def __init__(self, unit: str = "row") -> None:
        self._unit = unit
        self._cause_of: dict[int, str] = {}
        self._first: dict[str, tuple[int, str]] = {}

    def add(self, number: int, place: str, cause: str, alike: Iterable[int] = ()) -> None:
        """`number` orders the rows. `alike` are later rows with the same kind of fault."""
        kind = re.sub(r"'.*'|\".*\"|^\S+ is paired|-?\d[\d.e+-]*", "", cause)
        if kind not in self._first or number < self._first[kind][0]:
            self._first[kind] = number, f"{place}: {cause}"
        for each in (number, *alike):
            self._cause_of.setdefault(each, kind)

    def settle(self, good: int, skip: bool, notes: Notes) -> None:
        """Raises, unless there are none or the user allows skipping them. `good` rows remain."""
        if not self._cause_of:
            return
        count, (_, first) = (
            counted(len(self._cause_of), f"bad {self._unit}"),
            min(self._first.values(), key=lambda first: first[0]),
        )
        if not good:
            raise InstanceError(f"{first} ({count}, and no good one)")
        if not skip:
            raise InstanceError(f"{first} ({count} in all; --skip-bad-rows leaves such {self._unit}s out)")
        notes.guess(f"Skipped {count}.")
        for kind, number in Counter(self._cause_of.values()).most_common(LISTED_CAUSES):
            notes.guess(f"Skipped {number:,} {'like' if number > 1 else 'at'} {self._first[kind][1]}.")
