"""The options that say what a file leaves open."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from stochmatch_env.errors import InstanceError
from stochmatch_env.instance import checked_deadline

LIMITS = ("patience", "capacity")  # what each vertex has a number for
CHOICES = {
    "layout": ("edges", "matrix", "ranking"),
    "ids": ("shared", "separate"),
    "duplicates": ("first", "last", "mean", "best"),
    "decimal": (".", ","),
}


@dataclass(frozen=True)
class ReadOptions:
    """Each is a keyword of `load_instance` and an option of the commands.

    Args:
        patience: One number for all vertices, or one for each side. It replaces the file's own.
        prob: One probability for all edges. Or a matrix of them, joined by its labels: a file, or the name of another
            sheet of the workbook. It replaces the file's own.
        vertices: A table with the columns id, patience or capacity, and side where ids repeat across sides.
        columns: Which column is which, by name or number: "u=Driver,v=Rider,prob=4". Or the role of each
            column in order: "u,v,-,prob". The roles are u, v, weight, prob, and patience_u, capacity_v and the like.
            In place of prob, "success" or "failure" says which chance the column holds, whatever its heading, and
            "outcome" takes a column of yes and no.
        ids: "shared" if both id columns name one set of vertices, "separate" if they name two.
        duplicates: For a pair listed again, keep the "first", the "last", the "mean" or the "best"
            (by weight x prob).
        percent: The probabilities run from 0 to 100.
        decimal: The decimal mark, "." or ",".
        encoding: The text encoding, such as "cp1250".
        sheet: The sheet of a workbook.
        layout: "edges" for a pair in each row, "matrix" for one side down and the other across, "ranking" for a
            person and their choices in each row.
        header: Whether the table's first row holds headings.
        weights: One weight for all edges. Or for ranked choices, that of each rank, where 0 is no pair.
        skip_bad_rows: Leave out the rows that cannot be read, and report them.
        capacity: The matches that a vertex can take: one number for all, or one for each side.
        deadline: The number of rounds, or `math.inf` to lift the file's own.
    """

    patience: float | Sequence[float] | None = None
    prob: float | str | os.PathLike[str] | None = None
    vertices: str | os.PathLike[str] | None = None
    columns: str | Mapping[str, str | int] | None = None
    ids: str | None = None
    duplicates: str | None = None
    percent: bool = False
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    layout: str | None = None
    header: bool | None = None
    weights: float | Sequence[float] | None = None
    skip_bad_rows: bool = False
    capacity: float | Sequence[float] | None = None
    deadline: float | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InstanceError(f"--{name} is {' or '.join(map(repr, choices))}, not {getattr(self, name)!r}")
        if isinstance(self.prob, str) and (
            number := re.fullmatch(r"\s*([-+]?[\d.,]+(?:e-?\d+)?)\s*(%?)\s*", self.prob)
        ):
            with suppress(ValueError):
                object.__setattr__(self, "prob", float(number[1].replace(",", ".")) / (100 if number[2] else 1))
        if (
            self.prob is not None
            and self.prob_matrix is None
            and not (isinstance(self.prob, Real) and 0 <= float(self.prob) <= 1)
        ):
            raise InstanceError(f"--prob is a number from 0 to 1, or the file of a matrix, not {self.prob}")
        is_weight = [isinstance(value, Real) and 0 <= float(value) < math.inf for value in self.rank_weights]
        if self.weights is not None and not (is_weight and all(is_weight)):
            raise InstanceError(f"--weights takes numbers of 0 or more, not {self.weights}")
        for name in LIMITS:
            given, limits = getattr(self, name), self.limits(name)
            if given is not None and not (len(limits) in (1, 2) and all(map(is_patience, limits))):
                raise InstanceError(f"--{name} is a whole number from 0 up, or one for each side, not {given}")
        checked_deadline(self.deadline)

    @classmethod
    def from_keywords(cls, **options: Any) -> "ReadOptions":
        known = [field.name for field in fields(cls)]
        for name in sorted(options.keys() - known)[:1]:
            raise InstanceError(f"there is no reading option {name!r}; choose from {', '.join(known)}")
        return cls(**options)

    @property
    def given(self) -> list[str]:
        """The names of the options that are not at their default."""
        return [field.name for field in fields(self) if getattr(self, field.name) is not field.default]

    def differences(self, other: "ReadOptions") -> list[str]:
        """The names of the options that mean something else in `other`."""

        def meaning(options: ReadOptions, name: str) -> object:
            value = getattr(options, name)
            is_file = value is not None and (name == "vertices" or (name == "prob" and options.prob_matrix))
            special = {limit: options.limits(limit) for limit in LIMITS} | {"weights": options.rank_weights}
            return os.path.realpath(value) if is_file else special.get(name, value)

        return [field.name for field in fields(self) if meaning(self, field.name) != meaning(other, field.name)]

    def note_unused(self, names: Iterable[str], reason: str, notes: "Notes") -> None:
        """An option that changes nothing is no error, since it may be meant for another file of the command."""
        for name in names:
            if name in self.given:
                notes.guess(f"{flag(name)} is not used: {reason}.")

    @property
    def prob_matrix(self) -> str | None:
        return os.fspath(self.prob) if isinstance(self.prob, str | os.PathLike) else None

    @property
    def rank_weights(self) -> list[float]:
        """No number, one for all edges, or one for each rank."""
        if self.weights is None:
            return []
        return list(self.weights) if isinstance(self.weights, Iterable) else [self.weights]

    @property
    def patiences(self) -> list[float]:
        return self.limits("patience")

    def limits(self, name: str) -> list[float]:
        """No, one or two numbers."""
        if (option := getattr(self, name)) is None:
            return []
        given = list(option) if hasattr(option, "__iter__") else [option]
        return [math.inf if value is None else value for value in given]


@dataclass(frozen=True, kw_only=True)
class BacktestOptions(ReadOptions):
    """The options for a table that also holds what really happened.

    Args:
        outcomes: The heading or the number of that column of yes and no.
    """

    outcomes: str


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def is_patience(value: object) -> bool:
    return isinstance(value, Real) and float(value) >= 0 and (value == math.inf or float(value).is_integer())


class Notes(list[str]):
    """What a reader assumed, in sentences for the user. `guesses` are those that deserve a warning."""

    def __init__(self, notes: Iterable[str] = ()) -> None:
        super().__init__(notes)
        self.guesses: list[str] = []

    def guess(self, note: str) -> None:
        self.append(note)
        self.guesses.append(note)
