"""A table as it was read, for the checks to look at and to pass judgement on."""

import re
import shlex
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.options import Notes, ReadOptions
from stochmatch_env.files.parsed_graph import ParsedGraph
from stochmatch_env.files.tables.cells import is_missing, word_of
from stochmatch_env.files.tables.column_names import columns_called
from stochmatch_env.files.tables.table import Table


class Column:
    """A column of the table, with its role or None, and its number in the file."""

    def __init__(self, table: Table, index: int, role: str | None, notes: Notes) -> None:
        self._table, self.index, self.role, self._notes = table, index, role, notes
        self.heading, self.name, self.number = table.heading(index), table.column_name(index), table.number(index)

    @cached_property
    def cells(self) -> dict[int, str]:
        """The cells of the sample that are not missing, by the number of their row."""
        rows = ((number, row) for number, row in self._table.numbered_sample.items() if self.index < len(row))
        return {number: row[self.index].strip() for number, row in rows if not is_missing(row[self.index])}

    @cached_property
    def words(self) -> set[str]:
        return set(map(word_of, set(self.cells.values())))

    @property
    def as_option(self) -> str:
        """Its heading, if that is short, plain and unique, and else its number."""
        is_plain = (
            re.fullmatch(r"[^\W\d][\w ]{0,30}", self.heading) and len(columns_called(self._table, self.heading)) == 1
        )
        return self.heading if is_plain else str(self.number)

    @property
    def repeats(self) -> bool:
        return len(self.words) < len(self.cells)

    def determines(self, other: "Column") -> bool:
        return self._table.determines(self.index, other.index)

    def doubt(self, cause: str, remedy: str, *, is_wrong: bool, at: str | None = None) -> None:
        """Refuse the reading if the evidence shows it to be wrong, and warn if it is only odd.

        The message names the first cell that holds the word `at`, or else the first that holds anything.
        """
        rows = (number for number, cell in self.cells.items() if at in (None, word_of(cell)))
        location = self._table.location(next(rows, len(self._table.above) + 1), self.index)
        if is_wrong:
            raise InstanceError(f"{location}: {cause}; {remedy}")
        self._notes.guess(f"In {location}, {cause}; {remedy}.")


@dataclass
class TableReading:
    parsed: ParsedGraph
    table: Table
    options: ReadOptions
    notes: Notes

    def columns(self, *roles: str | None) -> list[Column]:
        """The columns with these roles, from the left. "choice" stands for each of "choice 1", "choice 2" and so on."""
        return [each for each in self._columns if (each.role and each.role.partition(" ")[0]) in roles]

    @cached_property
    def _columns(self) -> list[Column]:
        roles = self.parsed.roles
        return [Column(self.table, index, roles.get(index), self.notes) for index in range(self.table.full_width)]

    def looks_ranked(self) -> bool:
        """Whether the weights at each first end, or those at each second end, are 1, 2, 3 and so on, in some order."""
        weight = self.parsed.weight
        if weight is None or not len(weight) or weight.min() != 1 or weight.max() < 2:
            return False
        for ends in self.parsed.edges.T:
            degree = np.bincount(ends)
            if weight.sum() != (degree * (degree + 1) / 2).sum():  # quicker than sorting
                continue
            order = np.lexsort((weight, ends))
            rank = np.arange(len(order)) - np.searchsorted(ends[order], ends[order]) + 1
            if (ends != ends[0]).any() and (weight[order] == rank).all():
                return True
        return False


def ignoring(*columns: Column) -> str:
    """The option that leaves these columns out. A heading stays right when columns move, which a number does not."""
    return "--ignore " + shlex.quote(",".join(column.as_option for column in columns))
