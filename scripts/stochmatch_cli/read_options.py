"""The reading options, for every command that takes instance files."""

import functools
import inspect
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from stochmatch_cli.console import tell
from stochmatch_env.errors import StochMatchError
from stochmatch_env.files import Reading, ReadOptions, read_instance
from stochmatch_env.files.options import LIMITS, flag
from stochmatch_env.render.summary import summarize

OPTIONS: dict[str, tuple[Any, str]] = {
    "patience": (str, "A whole number or inf, or one for each side: 1,3."),
    "capacity": (str, "How many matches a vertex can take, or one number for each side: 1,5."),
    "deadline": (str, "How many rounds of offers there is time for, or inf."),
    "prob": (str, "One probability for every pair, or a matrix of them: a file, or another sheet."),
    "weights": (str, "One weight for every pair, or for ranked choices one for each rank: 5,3,1."),
    "layout": (str, "edges: a pair in each row. matrix: one side down, one across. ranking: choices."),
    "vertices": (Path, "A table with the columns id, and patience or capacity."),
    "columns": (str, "Which column is which: u=Driver,v=Rider,weight=Fare,prob=4."),
    "ids": (str, "shared: both id columns name one set of vertices. separate: two sets."),
    "duplicates": (str, "For a pair listed again: first, last, mean or best."),
    "percent": (bool, "The probabilities run from 0 to 100."),
    "decimal": (str, "The decimal mark: . or ,"),
    "encoding": (str, "The text encoding, such as cp1250."),
    "sheet": (str, "The sheet of a workbook."),
    "header": (bool | None, "Whether the first row holds headings."),
    "skip_bad_rows": (bool, "Leave out the rows that cannot be read, and report them."),
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `read: ReadOptions` by one option for each field."""

    @functools.wraps(command)
    def expanded(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in OPTIONS}
        given |= {name: parse_limit(name, given[name]) for name in LIMITS}
        given |= {"weights": parse_weights(given["weights"]), "deadline": parse_deadline(given["deadline"])}
        command(read=ReadOptions(**given), **arguments)

    signature = inspect.signature(command)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "read"]
    for name, (kind, text) in OPTIONS.items():
        flags = "--header/--no-header" if name == "header" else flag(name)
        option = Annotated[kind, Option(flags, help=text, rich_help_panel="Reading files")]  # type: ignore[valid-type]
        default = getattr(ReadOptions, name)
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=option))
    expanded.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def parse_limit(name: str, text: str | None) -> float | tuple[float, ...] | None:
    if text is None:
        return None
    parts = [part.strip().lower() for part in text.split(",")]
    if len(parts) > 2 or not all(part.isdecimal() or part in ("inf", "unlimited") for part in parts):
        raise StochMatchError(f"--{name} takes a whole number, inf, or one for each side as in 1,3; not {text!r}")
    values = tuple(float(part) if part.isdecimal() else math.inf for part in parts)
    return values[0] if len(values) == 1 else values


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
    instance, notes = read_instance(path, options)
    tell(f"Read {path}: {summarize(instance)}.")
    for note in notes:
        tell(f"  {'warning: ' * (note in notes.guesses)}{note}")
    return Reading(instance, notes)
