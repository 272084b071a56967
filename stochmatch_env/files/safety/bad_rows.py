"""Rows that cannot be read. They are all counted, and then either refused or left out."""

import re
from collections import Counter
from collections.abc import Iterable

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes
from stochmatch_env.utils.text import counted

LISTED_CAUSES = 5
# Quoted cells, ids, numbers and hints. Two causes that differ only in these are one kind of fault.
PARTICULARS = re.compile(r"'.*'|\".*\"|^\S+ is paired|, nor .*|-?\d[\d.e+-]*")


class BadRows:
    """Collects the faults of a file. `unit` is what is left out as a whole: a row, or a cell of a matrix."""

    def __init__(self, unit: str = "row") -> None:
        self._unit = unit
        self._kind_of_row: dict[int, str] = {}  # the kind of fault, by the row's number
        self._first: dict[str, tuple[int, str]] = {}  # for each kind of fault, its first row and that row's message

    def add(self, number: int, location: str, cause: str, alike: Iterable[int] = ()) -> None:
        """Record a fault in the row `number`. `alike` are later rows with the same kind of fault."""
        kind = PARTICULARS.sub("", cause)
        if kind not in self._first or number < self._first[kind][0]:
            self._first[kind] = number, f"{location}: {cause}"
        for each in (number, *alike):
            self._kind_of_row.setdefault(each, kind)

    def settle(self, good: int, skip: bool, notes: Notes) -> None:
        """Refuse the file if it has bad rows, or with `skip` only note them. `good` counts the other rows."""
        if not self._kind_of_row:
            return
        count = counted(len(self._kind_of_row), f"bad {self._unit}")
        _, first = min(self._first.values(), key=lambda fault: fault[0])
        if not good:
            raise InstanceError(f"{first} ({count}, and no good one)")
        if not skip:
            raise InstanceError(f"{first} ({count} in all; --skip-bad-rows leaves such {self._unit}s out)")
        notes.guess(f"Skipped {count}.")
        for kind, number in Counter(self._kind_of_row.values()).most_common(LISTED_CAUSES):
            notes.guess(f"Skipped {number:,} {'like' if number > 1 else 'at'} {self._first[kind][1]}.")
