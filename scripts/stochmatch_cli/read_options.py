"""The reading options, for every command that takes instance files."""

import functools
import inspect
import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Option

from stochmatch_cli.console import tell
from stochmatch_env.errors import StochMatchError
from stochmatch_env.files import Reading, ReadOptions, read_instance
from stochmatch_env.files.options import flag
from stochmatch_env.files.tables.cells import NOT_OVERBOOKED
from stochmatch_env.instance import is_cost
from stochmatch_env.render.summary import summarize


class ReadOption(NamedTuple):
    """A field of `ReadOptions` on the command line. `metavar` stands for its value in the help, and a flag has none."""

    kind: Any
    metavar: str | None
    help: str


OPTIONS = {
    "patience": ReadOption(
        str, "N", "How many probes a vertex allows: a whole number, inf, or one for each side as in 1,3."
    ),
    "capacity": ReadOption(str, "N", "How many matches a vertex can take, or one number for each side: 1,5."),
    "deadline": ReadOption(str, "N", "How many rounds of offers there is time for, or inf."),
    "overbooking": ReadOption(
        str, "COST", "Allow more offers than places, at this cost for each match too many. For two sides: inf,5."
    ),
    "prob": ReadOption(str, "VALUE", "One probability for every pair, or a matrix of them: a file, or another sheet."),
    "weights": ReadOption(str, "VALUES", "One weight for every pair, or one for each rank: 5,3,1."),
    "values": ReadOption(str, "WORDS", "The weight of each word in the cells, or - for no pair: yes=2,maybe=1,no=-."),
    "ignore": ReadOption(
        list[str] | None, "COLUMNS", "Columns to leave out, by heading or number: Notes,7. Repeatable."
    ),
    "layout": ReadOption(
        str,
        "NAME",
        "edges: a pair in each row. matrix: one side down, one across. ranking: a person's choices in each row.",
    ),
    "vertices": ReadOption(
        Path, "PATH", "A table with the columns id, and patience, capacity or overbooking: a file, or a sheet."
    ),
    "columns": ReadOption(
        str, "ROLES", "Which column is which, by heading or number: u=Driver,v=Rider,weight=Fare,prob=4."
    ),
    "ids": ReadOption(str, "KIND", "shared: both id columns name one set of vertices. separate: two sets."),
    "duplicates": ReadOption(str, "RULE", "What to keep of a pair that is listed again: first, last, mean or best."),
    "percent": ReadOption(bool, None, "The probabilities run from 0 to 100."),
    "decimal": ReadOption(str, "MARK", "The decimal mark: . or ,"),
    "encoding": ReadOption(str, "NAME", "The text encoding, such as cp1250."),
    "sheet": ReadOption(str, "NAME", "The sheet to read from a workbook."),
    "header": ReadOption(bool | None, None, "Whether the first row holds headings."),
    "skip_bad_rows": ReadOption(bool, None, "Leave out the rows that cannot be read, and report them."),
    "history": ReadOption(
        Path, "PATH", "Estimate the probabilities from this table of past offers and their outcomes."
    ),
    "attributes": ReadOption(str, "COLUMNS", "Columns of both that table and yours that bear on an outcome: km,year."),
    "history_outcome": ReadOption(
        str, "COLUMN", "Its column of outcomes, and any words that mean a match: Status=accepted,placed."
    ),
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `read: ReadOptions` by one option for each field."""

    @functools.wraps(command)
    def expanded(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in OPTIONS}
        given |= {name: parse_limit(name, given[name]) for name in ("patience", "capacity")}
        given["overbooking"] = parse_costs("--overbooking", given["overbooking"], "inf,5")
        given |= {"weights": parse_weights(given["weights"]), "deadline": parse_deadline(given["deadline"])}
        command(read=ReadOptions(**given), **arguments)

    # typer finds a command's options in its signature and its annotations.
    signature = inspect.signature(command)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "read"]
    parameters += map(_as_parameter, OPTIONS)
    expanded.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def _as_parameter(name: str) -> inspect.Parameter:
    kind, metavar, text = OPTIONS[name]
    flags = "--header/--no-header" if name == "header" else flag(name)
    option = Option(flags, metavar=metavar, help=text, rich_help_panel="Reading files")
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=getattr(ReadOptions, name), annotation=Annotated[kind, option]
    )


def parse_limit(name: str, text: str | None) -> float | tuple[float, ...] | None:
    if text is None:
        return None
    parts = [part.strip().lower() for part in text.split(",")]
    if len(parts) > 2 or not all(part.isdecimal() or part in ("inf", "unlimited") for part in parts):
        raise StochMatchError(f"--{name} takes a whole number, inf, or one for each side as in 1,3; not {text!r}")
    values = tuple(float(part) if part.isdecimal() else math.inf for part in parts)
    return values[0] if len(values) == 1 else values


def parse_costs(option: str, text: str | None, example: str) -> tuple[float, ...] | None:
    if text is None:
        return None
    parts = [part.strip().lower() for part in text.split(",")]
    if any(re.match(r"0\d", part) for part in parts):
        raise StochMatchError(f"in {option} a comma stands between two costs, so write 1000 and not 1,000")
    with suppress(ValueError):
        costs = tuple(math.inf if part in NOT_OVERBOOKED else float(part) for part in parts)
        if all(map(is_cost, costs)):
            return costs
    raise StochMatchError(
        f"{option} takes costs of 0 or more, or inf for no overbooking, as in {example}; not {text!r}"
    )


def parse_deadline(text: str | None) -> float | None:
    if text is None:
        return None
    if text.strip().lower() in ("inf", "unlimited", "none"):
        return math.inf
    if not text.strip().isdecimal():
        raise StochMatchError(f"--deadline takes a number of rounds, or inf; not {text!r}")
    return int(text)


def parse_weights(text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(map(float, text.split(",")))
    except ValueError:
        raise StochMatchError(f"--weights takes numbers, as in 5,3,1; not {text!r}") from None


def load_and_tell(path: str | os.PathLike[str], options: ReadOptions) -> Reading:
    """Read a file, and say on standard error what was read and assumed."""
    reading = read_instance(path, options)
    for line in reading_lines(path, reading):
        tell(line)
    return reading


def reading_lines(path: str | os.PathLike[str], reading: Reading) -> list[str]:
    instance, notes = reading
    indented = (f"  warning: {note}" if note in notes.guesses else f"  {note}" for note in notes)
    return [f"Read {path}: {summarize(instance)}.", *indented]
