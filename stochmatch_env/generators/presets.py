"""The default generator of each scenario, and how its parameters are changed."""

import dataclasses
from typing import Any

from stochmatch_env.errors import StochMatchError
from stochmatch_env.generators.base import Generator
from stochmatch_env.generators.kidney import Kidney
from stochmatch_env.generators.random_graph import FAMILIES, RandomGraph
from stochmatch_env.generators.rounds import InRounds
from stochmatch_env.generators.scenarios import Admissions, Crowdsourcing, Dating, Hiring, RideHailing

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


def scenario(name: str, **parameters: Any) -> Generator:
    """The generator of a scenario, with these parameters changed."""
    usual = ROUNDS_SCENARIOS.get(name) or InRounds(SCENARIOS[name])
    preset: Any = usual.scenario
    known = [*(field.name for field in dataclasses.fields(preset)), "capacity", "deadline", "overbooking"]
    unknown = [key for key in parameters if key not in known]
    if unknown:
        raise StochMatchError(f"{name} has no parameter {unknown[0]!r}; it has {', '.join(known)}")
    capacity = parameters.pop("capacity", usual.capacity)
    deadline = parameters.pop("deadline", usual.deadline)
    overbooking = parameters.pop("overbooking", usual.overbooking)
    ranges = {key: tuple(value) for key, value in parameters.items() if isinstance(value, list)}
    generator = InRounds(dataclasses.replace(preset, **parameters | ranges), capacity, deadline, overbooking)
    needs_rounds = generator.capacity != 1 or generator.deadline is not None or generator.has_overbooking
    return generator if needs_rounds else generator.scenario
