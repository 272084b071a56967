"""The wide mix of size, density, patience and scenario that the shipped agent learns from."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochmatch_env import Instance, make_generator
from stochmatch_env.generators.random_graph import FAMILIES

PATIENCES = [(1, 3), (1, 3), (1, 3), (2, 4), (2, 4), (1, 2), 2, 2, 3, 3, (1, 5), math.inf]
PROBS = [(0.05, 0.95)] * 5 + [(0.05, 0.5), (0.05, 0.3), (0.4, 1.0)]
SHARES = {"random": 0.54, "kidney": 0.14, "dating": 0.14, "crowdsourcing": 0.08, "ride-hailing": 0.08, "hiring": 0.02}


@dataclass(frozen=True)
class Mix:
    """Aims at a number of edges that is log-uniform between the two bounds, and never has more."""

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
        return make_generator(name, **parameters[name], **({} if name == "random" else {"max_edges": edges}))(rng)
