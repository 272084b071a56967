"""The options that say what a file leaves open."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

from stochmatch_env.errors import InstanceError
from stochmatch_env.files.formats.instance_json import as_json_limits
from stochmatch_env.history import HistoryModel
from stochmatch_env.instance import checked_deadline, is_cost

# The numbers that each vertex has, with their defaults. The last is a cost, and the others are counts.
LIMITS = {"patience": math.inf, "capacity": 1, "overbooking": math.inf}
HISTORY_OPTIONS = ("history", "attributes", "history_outcome")
CHOICES = {
    "layout": ("edges", "matrix", "ranking"),
    "ids": ("shared", "separate"),
    "duplicates": ("first", "last", "mean", "best"),
    "decimal": (".", ","),
}
WRITTEN_PROB = re.compile(r"\s*(?P<number>[-+]?[\d.,]+(?:e-?\d+)?)\s*(?P<percent>%?)\s*")
WORD_AND_WEIGHT = re.compile(r"(?!\d+,)(.*?)=\s*(-|\d*\.?\d+)\s*(?:,|$)")  # a word may hold commas, as in "No, sorry"


@dataclass(frozen=True)
class ReadOptions:
    """The options that say what a file leaves open.

    Each is also a keyword of `load_instance`, and an option of the commands.

    Attributes:
        patience: The probes that a vertex allows: one number for all vertices, or one for each side. It replaces the
            file's own. Where nothing gives a patience, it is unlimited.
        prob: One probability for all edges, or a matrix of them that is joined by its labels. The matrix is a file,
            another sheet of the same workbook, or "book.xlsx:Sheet". It replaces the file's own.
        vertices: A table with the columns id, and patience, capacity or overbooking, and side where ids repeat across
            sides. It is named as the matrix of `prob` is. For the vertices that it lists, it overrules the other
            options and the file.
        columns: Which column is which, by heading or number: "u=Driver,v=Rider,prob=4", or the same as a dictionary. It
            may also give the role of each column in order: "u,v,-,prob". The roles are u, v, weight, prob, patience_u,
            patience_v, capacity_u, capacity_v, overbooking_u, overbooking_v, deadline, conflict (a mark means no pair)
            and allowed (only a yes is a pair). In place of prob, "success" or "failure" says which chance the column
            holds, whatever its heading, and "outcome" takes a column of yes and no.
        ids: "shared" if both id columns name one set of vertices, "separate" if they name two.
        duplicates: What to keep of a pair that is listed again: the "first", the "last", the "mean", or the "best" by
            weight x prob. Without it such a pair is refused, unless it stands once in each direction with the same
            values.
        percent: Whether the probabilities run from 0 to 100.
        decimal: The decimal mark, "." or ",". By default the file's numbers show it.
        encoding: The text encoding, such as "cp1250". By default it is detected.
        sheet: The name of the sheet to read from a workbook. By default it is the one that holds a table.
        layout: The shape of the table: "edges" for a pair in each row, "matrix" for one side down and the other across,
            or "ranking" for a person and their choices in each row. By default it is detected.
        header: Whether the table's first row holds headings. By default that is detected.
        weights: One weight for all edges, in place of the file's own. For ranked choices or cells that hold ranks it
            may give the weight of each rank, where 0 means no pair.
        skip_bad_rows: Whether to leave out and report the rows that cannot be read. By default they are an error.
        capacity: The matches that a vertex can take: one number for all vertices, or one for each side. It replaces the
            file's own. Where nothing gives a capacity, it is 1.
        deadline: The number of rounds, in place of the file's own. `math.inf` means no deadline.
        values: What the words in the cells mean, in any case: {"yes": 2, "no": None}, or "yes=2,no=-". A number is the
            weight, and None means no pair. The word "blank" stands for an empty cell.
        ignore: The columns to leave out before anything is guessed, by heading or by number from 1.
        history: A table of past offers, each with two ids and an outcome, from which the probabilities are estimated.
            It is named as the matrix of `prob` is, and replaces any other probabilities.
        attributes: The headings of columns that both that table and this file have, and that may bear on an outcome:
            ["km", "year"], or "km,year". To have the file's own probabilities corrected, name their column.
        history_outcome: The column of the history that holds the outcomes, by heading or number. Words may follow that
            mean a match, and all others then mean none: "Status=accepted,placed". By default its heading and its words
            show it.
        overbooking: What each match past its capacity costs a vertex: one number for all vertices, or one for each
            side, as in `(math.inf, 5)`. It replaces the file's own. Where nothing gives a cost, none is overbooked.

    Raises:
        InstanceError: If an option has a value that it cannot take.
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
    values: str | Mapping[str, float | None] | None = None
    ignore: str | int | Sequence[str | int] | None = None
    history: str | os.PathLike[str] | None = None
    attributes: str | Sequence[str] | None = None
    history_outcome: str | None = None
    overbooking: float | Sequence[float | None] | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InstanceError(f"--{name} is {' or '.join(map(repr, choices))}, not {getattr(self, name)!r}")
        object.__setattr__(self, "prob", _as_number_if_written(self.prob))
        if self.prob is not None and self.prob_matrix is None and not _is_prob(self.prob):
            raise InstanceError(f"--prob is a number from 0 to 1, or the file of a matrix, not {self.prob}")
        weights = self.rank_weights
        if self.weights is not None and not (weights and all(map(_is_weight, weights))):
            raise InstanceError(f"--weights takes numbers of 0 or more, not {self.weights}")
        for name in LIMITS:
            given, limits = getattr(self, name), self.limits(name)
            kind, is_valid = ("a cost", is_cost) if name == "overbooking" else ("a whole number", is_patience)
            if given is not None and not (len(limits) in (1, 2) and all(map(is_valid, limits))):
                raise InstanceError(f"--{name} is {kind} from 0 up, or one for each side, not {given}")
        checked_deadline(self.deadline)
        if not isinstance(self.history, str | os.PathLike | None):
            raise InstanceError(f"--history names a file or a sheet, and is no {type(self.history).__name__}")
        if self.history_outcome is not None:
            object.__setattr__(self, "history_outcome", str(self.history_outcome))
        if not isinstance(self.attributes, Iterable | None):
            raise InstanceError(f"--attributes gives headings, as in km,year; not {self.attributes}")
        if not all(weight is None or _is_weight(weight) for weight in self.word_weights.values()):
            raise InstanceError(f"--values gives each word a number of 0 or more, or no pair; not {self.values}")

    @classmethod
    def from_keywords(cls, **options: Any) -> "ReadOptions":
        """Build the options from a user's keywords.

        Args:
            **options: Any of the attributes.

        Returns:
            The checked options.

        Raises:
            InstanceError: If a keyword is unknown, or its value is not allowed.
        """
        known = [field.name for field in fields(cls)]
        unknown = options.keys() - known
        if unknown:
            raise InstanceError(f"there is no reading option {min(unknown)!r}; choose from {', '.join(known)}")
        return cls(**options)

    @property
    def given(self) -> list[str]:
        """The names of the options that are not at their default."""
        return [field.name for field in fields(self) if getattr(self, field.name) is not field.default]

    def differences(self, other: "ReadOptions") -> list[str]:
        """Compare these options with others by meaning, so that two paths to one file are the same.

        Args:
            other: The options to compare with.

        Returns:
            The names of the options that differ.
        """
        names = (field.name for field in fields(self))
        return [name for name in names if plain_value(self, name) != plain_value(other, name)]

    def note_unused(self, names: Iterable[str], reason: str, notes: "Notes") -> None:
        """Warn of options that were given and change nothing.

        That is no error, since they may be meant for another file of the command.

        Args:
            names: The options that this file has no use for.
            reason: Why it has none, as the end of a sentence.
            notes: The notes that get the warnings.
        """
        for name in names:
            if name in self.given:
                notes.guess(f"{flag(name)} is not used: {reason}.")

    @property
    def prob_matrix(self) -> str | None:
        """The file or sheet that `prob` names, or None if `prob` is a number or is not given."""
        return os.fspath(self.prob) if isinstance(self.prob, str | os.PathLike) else None

    @property
    def tables(self) -> dict[str, str]:
        """What `prob`, `vertices` and `history` name, for each that names a file or a sheet."""
        named = {"prob": self.prob_matrix, "vertices": self.vertices, "history": self.history}
        return {option: os.fspath(name) for option, name in named.items() if name is not None}

    @property
    def files(self) -> list[str]:
        """The paths in `tables`. Of "book.xlsx:Sheet" that is the workbook."""
        return [split_sheet(name)[0] for name in self.tables.values()]

    @property
    def word_weights(self) -> dict[str, float | None]:
        """The option `values` as a dictionary, with its words in lower case."""
        given = self.values or {}
        if not isinstance(given, Mapping):
            given = _parse_values(str(given))
        return {str(word).strip().casefold(): weight for word, weight in given.items()}

    @property
    def ignored(self) -> list[str | int]:
        """The option `ignore` as a list."""
        given = self.ignore if isinstance(self.ignore, Iterable) and not isinstance(self.ignore, str) else [self.ignore]
        return [int(name) if isinstance(name, Integral) else str(name) for name in given if name not in (None, "")]

    @property
    def attribute_names(self) -> list[str]:
        """The option `attributes` as a list."""
        given = self.attributes.split(",") if isinstance(self.attributes, str) else self.attributes or []
        return list(dict.fromkeys(filter(None, (str(name).strip() for name in given))))

    @property
    def replaces_probs(self) -> bool:
        """Whether `prob` or `history` takes the place of the file's own probabilities."""
        return self.prob is not None or self.history is not None

    @property
    def rank_weights(self) -> list[float]:
        """The option `weights` as a list: empty, one number for all edges, or one for each rank."""
        if self.weights is None:
            return []
        return list(self.weights) if isinstance(self.weights, Iterable) else [self.weights]

    @property
    def patiences(self) -> list[float]:
        """The option `patience` as a list: empty, one number for all vertices, or one for each side."""
        return self.limits("patience")

    def limits(self, name: str) -> list[float]:
        """Give the option `patience`, `capacity` or `overbooking` as a list.

        Args:
            name: The name of that option.

        Returns:
            No number if it is not given, one for all vertices, or one for each side. Unlimited is `math.inf`.
        """
        option = getattr(self, name)
        if option is None:
            return []
        given = list(option) if hasattr(option, "__iter__") else [option]
        return [math.inf if value is None else value for value in given]


@dataclass(frozen=True, kw_only=True)
class BacktestOptions(ReadOptions):
    """The options for a table that also holds what really happened.

    Attributes:
        outcomes: The heading or the number of that column of yes and no.
    """

    outcomes: str


def overlaid(stored: ReadOptions, given: ReadOptions) -> ReadOptions:
    """The options that are given, and the stored ones for the rest. One prob for all and a history oust each other."""
    changes = {name: getattr(given, name) for name in given.given}
    if given.history is None and given.prob is not None and given.prob_matrix is None:
        changes = dict.fromkeys(HISTORY_OPTIONS) | changes
    elif given.history is not None and stored.prob_matrix is None:
        changes.setdefault("prob", None)
    return replace(stored, **changes)


def plain_value(options: ReadOptions, name: str, path_of: Callable[[str], str] = os.path.realpath) -> object:
    """An option's value as JSON can hold it, and whichever way it was written. `path_of` spells a file's name."""
    if name in LIMITS:
        return as_json_limits(options.limits(name))
    if name in options.tables:
        return path_of(options.tables[name])
    collections: dict[str, object] = {
        "weights": options.rank_weights,
        "values": options.word_weights,
        "ignore": options.ignored,
    }
    collections["attributes"] = options.attribute_names
    return collections.get(name, getattr(options, name))


def flag(option: str) -> str:
    """The command line's name for an option: --skip-bad-rows for skip_bad_rows."""
    return "--" + option.replace("_", "-")


def split_sheet(name: str) -> tuple[str, str | None]:
    """The workbook and the sheet in "book.xlsx:Sheet", if that workbook exists. Any other name is the file alone."""
    book, _, sheet = name.rpartition(":")
    is_sheet = os.path.isfile(book) and not os.path.isfile(name)  # noqa: PTH113 (Path.is_file raises on a long name)
    return (book, sheet) if is_sheet else (name, None)


def _parse_values(text: str) -> dict[str, float | None]:
    if WORD_AND_WEIGHT.sub("", text).strip():
        raise InstanceError(f"--values gives each word a weight, or - for no pair, as in yes=2,no=-; not {text!r}")
    return {word: None if weight == "-" else float(weight) for word, weight in WORD_AND_WEIGHT.findall(text)}


def is_patience(value: object) -> bool:
    return isinstance(value, Real) and float(value) >= 0 and (value == math.inf or float(value).is_integer())


def _is_prob(value: object) -> bool:
    return isinstance(value, Real) and 0 <= float(value) <= 1


def _is_weight(value: object) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < math.inf


def _as_number_if_written(prob: object) -> object:
    """Text such as "0,35" or "35%" becomes a number. Other text names a matrix, and stays."""
    written = WRITTEN_PROB.fullmatch(prob) if isinstance(prob, str) else None
    if written is None:
        return prob
    try:
        number = float(written["number"].replace(",", "."))
    except ValueError:
        return prob
    return number / 100 if written["percent"] else number


class Notes(list[str]):
    """What a reader assumed, in sentences for the user.

    Attributes:
        guesses: Those notes that deserve a warning.
        separator: What stood between the cells, if the file was a CSV file. Files for its user take the same.
        minimum: The fewest matches that the table of `vertices` asks for, by the vertex's number. It is not enforced.
        history: The model that gave the probabilities, if the option `history` is given.
    """

    def __init__(self, notes: Iterable[str] = ()) -> None:
        super().__init__(notes)
        self.guesses: list[str] = []
        self.separator: str | None = None
        self.minimum: dict[int, int] = {}
        self.history: HistoryModel | None = None

    def guess(self, note: str) -> None:
        """Add a note that deserves a warning."""
        self.append(note)
        self.guesses.append(note)
