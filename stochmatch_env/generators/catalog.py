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
# Apart from SCENARIOS, all of which a program may hand to StochMatch-v0.
ROUNDS_SCENARIOS = {"admissions": InRounds(Admissions(), capacity=3, deadline=3)}
SCENARIO_NAMES = (*SCENARIOS, *ROUNDS_SCENARIOS)
REPORTING_STREAM = 0x5EED


def make_generator(name: str, **parameters: Any) -> Generator:
    """A scenario with some of its parameters changed.

    They may also follow the name, as they do on the command line: "random:edges=40,patience=1..3".
    Every scenario also takes a `capacity` and a `deadline`.
    """
    name, _, written = str(name).partition(":")
    if name not in SCENARIO_NAMES:
        raise StochMatchError(f"there is no scenario {name!r}; choose from {', '.join(SCENARIO_NAMES)}")
    settings = (setting.partition("=") for setting in written.split(",") if setting.strip())
    parameters = {key.strip().replace("-", "_"): _parse(value) for key, _, value in settings} | parameters
    usual = ROUNDS_SCENARIOS.get(name) or InRounds(SCENARIOS[name])
    scenario: Any = usual.scenario
    known = [*(field.name for field in dataclasses.fields(scenario)), "capacity", "deadline"]
    for key in parameters.keys() - known:
        raise StochMatchError(f"{name} has no parameter {key!r}; it has {', '.join(known)}")
    capacity, deadline = parameters.pop("capacity", usual.capacity), parameters.pop("deadline", usual.deadline)
    ranges = {key: tuple(value) for key, value in parameters.items() if isinstance(value, list)}
    generator = InRounds(dataclasses.replace(scenario, **parameters | ranges), capacity, deadline)
    return generator.scenario if generator.capacity == 1 and generator.deadline is None else generator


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
    """An instance to report on. Its stream of random numbers is one that no environment or training run uses."""
    return make_generator(name)(reporting_rng(seed, number)).replace(name=f"{name} #{number}")


def reporting_rng(seed: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(REPORTING_STREAM, number)))
