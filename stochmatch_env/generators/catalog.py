"""Generators by name."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from stochmatch_env.errors import StochMatchError
from stochmatch_env.generators.base import Generator
from stochmatch_env.generators.kidney import Kidney
from stochmatch_env.generators.random_graph import FAMILIES, RandomGraph
from stochmatch_env.generators.rounds import InRounds
from stochmatch_env.generators.scenarios import Admissions, Crowdsourcing, Dating, Hiring, RideHailing
from stochmatch_env.instance import Instance

SCENARIOS: dict[str, Any] = {
    "random": RandomGraph(),
    **{family: RandomGraph(family=family, patience=(1, 3)) for family in FAMILIES},
    "kidney": Kidney(),
    "ride-hailing": RideHailing(),
    "crowdsourcing": Crowdsourcing(),
    "dating": Dating(),
    "hiring": Hiring(),
}
"""The default generator of each scenario that `StochMatch-v0` can play, by name."""

# These are kept out of SCENARIOS, because a program may hand each of those to StochMatch-v0.
ROUNDS_SCENARIOS = {"admissions": InRounds(Admissions(), capacity=3, deadline=3)}
SCENARIO_NAMES = (*SCENARIOS, *ROUNDS_SCENARIOS)
REPORTING_STREAM = 0x5EED


def make_generator(name: str, **parameters: Any) -> Generator:
    """Build the generator of a scenario, with some of its parameters changed.

    Args:
        name: A key of `SCENARIOS`, or "admissions". Parameters may follow it, as they do on the command line:
            "random:edges=40,patience=1..3".
        **parameters: Fields of the scenario's class. They win over those in the name. Every scenario also takes a
            `deadline`, and a `capacity` for each vertex of the second side, or for all if there are no sides.

    Returns:
        A `Generator`. Call it with a numpy generator to draw an `Instance`.

    Raises:
        StochMatchError: If there is no such scenario or parameter, or a value is out of range.
    """
    name, _, written = str(name).partition(":")
    if name not in SCENARIO_NAMES:
        raise StochMatchError(f"there is no scenario {name!r}; choose from {', '.join(SCENARIO_NAMES)}")
    settings = (setting.partition("=") for setting in written.split(",") if setting.strip())
    parameters = {key.strip().replace("-", "_"): _parse(value) for key, _, value in settings} | parameters
    usual = ROUNDS_SCENARIOS.get(name) or InRounds(SCENARIOS[name])
    scenario: Any = usual.scenario
    known = [*(field.name for field in dataclasses.fields(scenario)), "capacity", "deadline"]
    unknown = [key for key in parameters if key not in known]
    if unknown:
        raise StochMatchError(f"{name} has no parameter {unknown[0]!r}; it has {', '.join(known)}")
    capacity = parameters.pop("capacity", usual.capacity)
    deadline = parameters.pop("deadline", usual.deadline)
    ranges = {key: tuple(value) for key, value in parameters.items() if isinstance(value, list)}
    generator = InRounds(dataclasses.replace(scenario, **parameters | ranges), capacity, deadline)
    needs_rounds = generator.capacity != 1 or generator.deadline is not None
    return generator if needs_rounds else generator.scenario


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
