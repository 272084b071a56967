"""Policies by name: the entry-point group `stochmatch.policies`, or `module:Class`."""

import functools
import inspect
import re
from contextlib import suppress
from importlib.metadata import EntryPoint, entry_points
from typing import Any, cast

from stochmatch_env.errors import StochMatchError
from stochmatch_env.policy import Policy

GROUP = "stochmatch.policies"
WITH_ARGUMENTS = re.compile(r"(?P<name>[^=]+):(?P<arguments>\s*[\w-]+\s*=.*)")
CONSTANTS = {"true": True, "false": False, "none": None}


@functools.cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=GROUP)}


def policy_names() -> list[str]:
    """List the policies that `make_policy` finds by name.

    Returns:
        The built-in names, and those that other installed packages register, in alphabetical order.
    """
    return sorted(_installed())


def is_built_in(name: str) -> bool:
    """Whether StochMatch itself registers a policy of this name."""
    entry = _installed().get(name)
    return entry is not None and entry.dist is not None and entry.dist.name == "stochmatch"


def split_arguments(name: str) -> tuple[str, dict[str, Any]]:
    """A policy's own name, and the arguments that are written after it."""
    found = WITH_ARGUMENTS.fullmatch(name)
    if not found:
        return name, {}
    settings = re.split(r",(?=\s*[\w-]+\s*=)", found["arguments"])  # any other comma is part of a value
    pairs = (setting.partition("=") for setting in settings)
    return found["name"], {key.strip().replace("-", "_"): _parse_value(value.strip()) for key, _, value in pairs}


def _parse_value(text: str) -> Any:
    if quoted := re.fullmatch(r"(['\"])(.*)\1", text):
        return quoted[2]
    for number in (int, float) if "_" not in text else ():  # Python would read 2024_01 as a number
        with suppress(ValueError):
            return number(text)
    return CONSTANTS.get(text.lower(), text)


def make_policy(name: str, /, **arguments: Any) -> Policy:
    """Build a policy by its name.

    Args:
        name: One of `policy_names()`, or `module:Class` for a class of your own. Arguments may follow, as in
            "module:Class:depth=3,path=best.pt". Numbers, true, false and none become such values, unless in quotes.
        **arguments: The keyword arguments of its constructor. They win over those in the name.

    Returns:
        A new policy. Call its `reset` before each episode.

    Raises:
        StochMatchError: If there is no such policy, or it does not take these arguments.
    """
    name, written = split_arguments(name)
    arguments = written | arguments
    if name in _installed():
        entry = _installed()[name]
    elif ":" in name and EntryPoint.pattern.fullmatch(name):
        entry = EntryPoint(name, name, GROUP)
    else:
        raise StochMatchError(
            f"there is no policy {name!r}; choose from {', '.join(policy_names())}, "
            "or give module:Class or module:Class:key=value"
        )
    try:
        factory = entry.load()
    except (ImportError, AttributeError) as error:
        package = entry.module.partition(".")[0]
        shadowed = f"; another package or folder named {package!r} may hide it" if name in _installed() else ""
        raise StochMatchError(f"cannot load the policy {name!r}: {error}{shadowed}") from error
    try:
        inspect.signature(factory).bind(**arguments)
    except TypeError as error:
        raise StochMatchError(f"cannot build the policy {name!r}: {error}") from None
    policy = factory(**arguments)
    if not all(callable(getattr(policy, method, None)) for method in ("reset", "act")):
        raise StochMatchError(f"{name!r} is not a policy: it needs reset(instance, rng) and act(obs)")
    return cast(Policy, policy)
