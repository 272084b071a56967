"""Uniformly random graphs with a fixed number of edges."""

from dataclasses import dataclass

import numpy as np

from stochmatch_env.compiled import Ints, kernel
from stochmatch_env.draws import KEY_LIMIT, below, subkey
from stochmatch_env.episode import Room
from stochmatch_env.generators.base import (
    Batch,
    Generator,
    PatienceRange,
    draw_patience,
    require,
    require_count,
    require_patience,
    require_range,
)

FAMILIES = ("uniform", "long-shots", "unweighted")


@dataclass(frozen=True)
class RandomGraph(Generator):
    """`edges` distinct pairs of `vertices`, chosen uniformly.

    Args:
        family: "uniform" draws weights from U[0.1, 1]. "long-shots" pays more for rarer edges:
            prob^-0.8 times U[0.7, 1.3]. "unweighted" makes every weight 1.
        prob: Each probability is uniform in this range.
        patience: One number, or a range. From 2 up, the 0.382 guarantee applies.
    """

    vertices: int = 20
    edges: int = 60
    family: str = "uniform"
    prob: tuple[float, float] = (0.05, 0.95)
    patience: PatienceRange = (2, 4)

    def __post_init__(self) -> None:
        require_count("vertices", self.vertices)
        require_count("edges", self.edges, 0, min(self.vertices * (self.vertices - 1) // 2, 10_000_000))
        require(self.family in FAMILIES, f"family must be one of {', '.join(FAMILIES)}")
        require_range("prob", self.prob, 1e-12 if self.family == "long-shots" else 0, 1)
        require_patience("patience", self.patience)

    @property
    def room(self) -> Room:
        return Room(self.edges, self.vertices)

    def draw(self, rng: np.random.Generator, count: int) -> Batch:
        shape = (count, self.edges)
        edges = distinct_pairs(int(rng.random() * KEY_LIMIT), count, self.vertices, self.edges)
        prob = rng.uniform(*self.prob, shape)
        if self.family == "uniform":
            weight = rng.uniform(0.1, 1, shape)
        elif self.family == "long-shots":
            weight = prob**-0.8 * rng.uniform(0.7, 1.3, shape)
        else:
            weight = np.ones(shape)
        patience = draw_patience(rng, self.patience, (count, self.vertices))
        return Batch(edges, weight, prob, patience, np.full(count, self.edges))


@kernel
def distinct_pairs(key: int, count: int, num_vertices: int, num_edges: int) -> Ints:
    """For each of `count` graphs, draw pairs until `num_edges` different ones have come up."""
    edges = np.empty((count, num_edges, 2), np.int32)
    slots = 16
    while slots < 8 * num_edges:
        slots *= 2
    seen = np.empty(slots, np.int64)  # an open-addressing set: numba's own is several times slower
    for graph in range(count):
        graph_key = subkey(key, graph)
        seen[:] = -1
        found = attempt = 0
        while found < num_edges:
            first = below(graph_key, attempt, num_vertices)
            second = below(graph_key, attempt + 1, num_vertices - 1)
            attempt += 2
            second += second >= first
            u, v = min(first, second), max(first, second)
            pair = u * num_vertices + v
            slot = pair & (slots - 1)
            while seen[slot] >= 0 and seen[slot] != pair:
                slot = (slot + 1) & (slots - 1)
            edges[graph, found, 0], edges[graph, found, 1] = u, v
            found += seen[slot] < 0
            seen[slot] = pair
    return edges
