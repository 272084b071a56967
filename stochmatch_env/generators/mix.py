"""Wide mixes of size, density, patience and scenario. The shipped agent learns from them."""

import functools
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochmatch_env.episode import PaddedSize
from stochmatch_env.errors import StochMatchError
from stochmatch_env.generators.base import Batch, Generator
from stochmatch_env.generators.presets import scenario
from stochmatch_env.generators.random_graph import FAMILIES
from stochmatch_env.generators.unusual import Unusual
from stochmatch_env.instance import Instance

# One entry of each list is chosen uniformly, so an entry that is repeated comes more often.
PATIENCES = [(1, 3), (1, 3), (1, 3), (2, 4), (2, 4), (1, 2), 2, 2, 3, 3, (1, 5), math.inf]
PROBS = [(0.05, 0.95)] * 5 + [(0.05, 0.5), (0.05, 0.3), (0.4, 1.0)]
SHARES = {"random": 0.54, "kidney": 0.14, "dating": 0.14, "crowdsourcing": 0.08, "ride-hailing": 0.08, "hiring": 0.02}
RAISED_CAPACITIES = [[2], [2], [3], [1, 2, 3], [2, 3, 4]]
USUAL_EDGES = "10..200"  # the range of a mix that names none
DEADLINES = (2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 4, 4, 6)


@dataclass(frozen=True)
class Mix:
    """A `callable(rng) -> Instance` over many scenarios, sizes, densities and patiences.

    It aims at a number of edges that is log-uniform between the two bounds, and never has more.
    """

    least_edges: int
    most_edges: int

    def __call__(self, rng: np.random.Generator) -> Instance:
        edges = round(math.exp(rng.uniform(math.log(self.least_edges), math.log(self.most_edges))))
        # A mean degree from 2.5 up to that of a complete graph, but mostly towards the sparse end.
        degree = 2.5 * (math.sqrt(2 * edges) / 2.5) ** rng.beta(1.5, 1.8)
        vertices = max(round(2 * edges / degree), math.ceil(0.5 + math.sqrt(0.25 + 2 * edges)))
        patience = PATIENCES[rng.integers(len(PATIENCES))]
        left = max(2, round(vertices * rng.uniform(0.35, 0.65)))
        right = max(vertices - left, math.ceil(edges / left))
        density = edges / (left * right)
        parameters: dict[str, dict[str, Any]] = {
            "random": {
                "vertices": vertices,
                "edges": edges,
                "patience": patience,
                "family": FAMILIES[rng.integers(len(FAMILIES))],
                "prob": PROBS[rng.integers(len(PROBS))],
            },
            "kidney": {"pairs": round(math.sqrt(edges * rng.uniform(11, 20))), "patience": patience},
            "dating": {"left": left, "right": rng.choice([right, math.ceil(edges / left)]), "patience": patience},
            "crowdsourcing": {"workers": left, "tasks": right, "density": density, "task_patience": patience},
            "ride-hailing": {
                "drivers": left,
                "riders": right,
                "radius": 0.8 * math.sqrt(density),
                "patience": patience,
            },
            "hiring": {"positions": 2, "candidates": min(edges // 2, 30), "offers": patience},
        }
        name = str(rng.choice(list(SHARES), p=list(SHARES.values())))
        if name != "random":
            parameters[name]["max_edges"] = edges
        return scenario(name, **parameters[name])(rng)


@dataclass(frozen=True)
class RoundsMix(Mix):
    """A `Mix` with a deadline, and often with capacities. Some have few levels of prob, like a sheet of ratings."""

    def __call__(self, rng: np.random.Generator) -> Instance:
        instance = super().__call__(rng)
        kind = rng.random()
        capacity, count = np.ones(instance.num_vertices), instance.num_vertices
        if kind < 0.15:
            instance = self._admissions(instance.num_edges, rng)
            capacity = instance.capacity.astype(np.float64)
        elif kind < 0.3:
            instance = self._dates(instance.num_edges, rng)
            capacity = instance.capacity.astype(np.float64)
        elif kind < 0.55:
            is_raised = rng.random(count) < rng.uniform(0.3, 1.3) if instance.side is None else instance.side == 1
            choices = RAISED_CAPACITIES[rng.integers(len(RAISED_CAPACITIES))]
            capacity[is_raised] = rng.choice(choices, is_raised.sum())
            instance = instance.replace(patience=instance.patience + (capacity - 1) * rng.integers(3))
        if rng.random() < 0.15:
            levels = rng.choice([2, 3, 5, 10])
            instance = instance.replace(prob=np.ceil(instance.prob * levels) / levels)
        return instance.replace(capacity=capacity, deadline=rng.choice(DEADLINES))

    def _admissions(self, edges: int, rng: np.random.Generator) -> Instance:
        programmes = int(rng.integers(2, 3 + math.isqrt(edges) // 2))
        density = rng.uniform(min(2 / programmes, 0.8), 0.9)
        students = max(round(edges / (programmes * density)), 3)
        sizes = {"students": students, "programmes": programmes, "density": density, "max_edges": self.most_edges}
        instance = scenario("admissions", offers=[1, 2, 2, 3, math.inf][rng.integers(5)], **sizes)(rng)
        places = np.ceil(students / programmes * rng.uniform(0.3, 1.2) * rng.uniform(0.6, 1.4, programmes))
        return instance.replace(capacity=np.append(np.ones(students), places))

    def _dates(self, edges: int, rng: np.random.Generator) -> Instance:
        """Draw a dense two-sided instance, in which people differ widely in how often they say yes."""
        left = max(round(math.sqrt(edges) * rng.uniform(0.8, 1)), 2)
        patience = PATIENCES[rng.integers(len(PATIENCES))] if rng.random() < 0.5 else 3
        instance = scenario("dating", left=left, right=max(edges // left, 2), patience=patience)(rng)
        keenness = rng.lognormal(0, rng.uniform(0.1, 0.4), instance.num_vertices)[instance.edges].prod(axis=1)
        chemistry = rng.lognormal(0, rng.uniform(0, 0.5), instance.num_edges)
        return instance.replace(prob=np.minimum(instance.prob * keenness * chemistry * rng.uniform(0.8, 2), 1))


MIXES: dict[str, Callable[[int, int], Mix | Unusual]] = {
    "mix": Mix,
    "rounds-mix": RoundsMix,
    "unusual": Unusual,
    "rounds-unusual": functools.partial(Unusual, in_rounds=True),
    "overbooking-unusual": functools.partial(Unusual, has_overbooking=True),
}


class Mixture(Generator):
    """A mix as a scenario. It knows its padded size, though it draws one instance at a time."""

    draws_batches = False

    def __init__(self, mix: Mix | Unusual, has_rounds: bool) -> None:
        self._mix, self.has_overbooking = mix, isinstance(mix, Unusual) and mix.has_overbooking
        self.has_rounds = has_rounds or self.has_overbooking

    @property
    def room(self) -> PaddedSize:
        return PaddedSize(self._mix.most_edges, 2 * self._mix.most_edges + 10)

    def draw(self, rng: np.random.Generator, count: int) -> Batch:
        return Batch.of([self(rng) for _ in range(count)], self.room)

    def __call__(self, rng: np.random.Generator) -> Instance:
        return self._mix(rng)


def named_mix(name: str, edges: str) -> Mixture:
    """The mix of this name, with a range of edges that is written as in 10..200, or left out."""
    found = re.fullmatch(r"(\d{1,5})\.\.(\d{1,5})", edges or USUAL_EDGES)
    least = 2 if "unusual" in name else 6
    if not (found and least <= int(found[1]) <= int(found[2])):
        raise StochMatchError(
            f"write the mix with a range of edges from {least} up, as in {name}:10..200, not {edges!r}"
        )
    return Mixture(MIXES[name](int(found[1]), int(found[2])), has_rounds=name.startswith("rounds-"))
