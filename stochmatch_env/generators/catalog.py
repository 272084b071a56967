"""Generators by name."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from stochmatch_env.errors import StochMatchError
from stochmatch_env.generators.base import Generator
from stochmatch_env.generators.mix import MIXES, named_mix
from stochmatch_env.generators.presets import ROUNDS_SCENARIOS, SCENARIOS, scenario
from stochmatch_env.instance import Instance
from stochmatch_env.utils.arguments import require

SCENARIO_NAMES = (*SCENARIOS, *ROUNDS_SCENARIOS, *MIXES)
REPORTING_STREAM = 0x5EED


def make_generator(name: str, **parameters: Any) -> Generator:
    """Build the generator of a scenario, with some of its parameters changed.

    Args:
        name: A key of `SCENARIOS`, or "admissions". Parameters may follow it, as they do on the command line:
            "random:edges=40,patience=1..3". Or a mix with its range of edges, such as "mix:10..200"; the others are
            "unusual", and in rounds "rounds-mix", "rounds-unusual" and "overbooking-unusual".
        **parameters: Fields of the scenario's class. They win over those in the name. Every scenario also takes a
            `deadline`, and a `capacity` and an `overbooking` cost for each vertex of the second side, or for all if
            there are no sides.

    Returns:
        A `Generator`. Call it with a numpy generator to draw an `Instance`.

    Raises:
        StochMatchError: If there is no such scenario or parameter, or a value is out of range.
    """
    name, _, written = str(name).partition(":")
    if name not in SCENARIO_NAMES:
        raise StochMatchError(f"there is no scenario {name!r}; choose from {', '.join(SCENARIO_NAMES)}")
    if name in MIXES:
        require(not parameters, f"{name} takes only a range of edges, as in {name}:10..200")
        return named_mix(name, written)
    settings = (setting.partition("=") for setting in written.split(",") if setting.strip())
    parameters = {key.strip().replace("-", "_"): _parse(value) for key, _, value in settings} | parameters
    return scenario(name, **parameters)


def _parse(text: str) -> Any:
    if ".." in text:
        return tuple(map(_parse, text.split("..")))
    parsers: tuple[Callable[[str], Any], ...] = (int, float)
    for parser in parsers:
        try:
            return parser(text)
        except ValueError:
            continue
    return math.inf if text.strip() == "unlimited" else text.strip()


def numbered_instance(name: str, seed: int, number: int) -> Instance:
    """Draw an instance to report on, from a stream of random numbers that no environment or training run uses.

    Args:
        name: A scenario, with any parameters, as `make_generator` takes it.
        seed: Chooses the series of instances.
        number: Chooses the instance within that series.

    Returns:
        The instance, named like "kidney #3". The same arguments always give the same one.
    """
    return make_generator(name)(reporting_rng(seed, number)).replace(name=f"{name} #{number}")


def reporting_rng(seed: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(REPORTING_STREAM, number)))
