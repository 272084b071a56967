"""Checks of a caller's arguments, which raise our own error and name the cause."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from stochmatch_env.errors import StochMatchError

Constructor = TypeVar("Constructor", bound=Callable[..., None])


def require(condition: object, message: str) -> None:
    if not condition:
        raise StochMatchError(message)


def require_count(name: str, value: Any, least: int = 1, most: int | None = None) -> None:
    is_count = isinstance(value, int | np.integer) and least <= value and (most is None or value <= most)
    span = f"from {least} up" if most is None else f"from {least} to {most:,}"
    require(is_count, f"{name} must be a whole number {span}, not {value!r}")


def require_choice(name: str, value: Any, choices: Sequence[str | None]) -> None:
    is_choice = isinstance(value, str | None) and value in choices
    require(is_choice, f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


def as_booleans(name: str, values: Any, shapes: Sequence[tuple[int, ...]], wanted: str) -> np.ndarray:
    """A copy of `values`, which must have one of `shapes`. A probability must not pass for True."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    require(array.shape in shapes and np.isin(array, (0, 1)).all(), f"{name!r} needs {wanted}")
    return array.astype(np.bool_)


def accepts_config(constructor: Constructor) -> Constructor:
    """Let an environment take its arguments as one dictionary too, as RLlib passes them, and name a wrong one."""
    signature = inspect.signature(constructor)
    names = list(signature.parameters)[1:]

    @functools.wraps(constructor)
    def construct(self: object, *args: Any, **kwargs: Any) -> None:
        if len(args) == 1 and isinstance(args[0], Mapping):
            kwargs = {**args[0], **kwargs}
            args = ()
        unknown = sorted(map(str, kwargs.keys() - names))
        if unknown:
            raise StochMatchError(f"{type(self).__name__} has no argument {unknown[0]!r}; it has {', '.join(names)}")
        try:
            signature.bind(self, *args, **kwargs)
        except TypeError as error:
            raise StochMatchError(f"cannot build a {type(self).__name__}: {error}") from None
        constructor(self, *args, **kwargs)

    return cast(Constructor, construct)
