"""Uniformly random graphs with a fixed number of edges."""

from dataclasses import dataclass

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.episode import PaddedSize
from stochmatch_env.generators.base import (
    MAX_COUNT,
    Batch,
    Generator,
    PatienceRange,
    draw_patience,
    require_patience,
    require_range,
)
from stochmatch_env.runtime.compiled import kernel
from stochmatch_env.runtime.draws import KEY_LIMIT, subkey, uniform
from stochmatch_env.utils.arguments import require, require_count

WEIGHT_RANGES = {"uniform": (0.1, 1.0), "long-shots": (0.7, 1.3), "unweighted": (1.0, 1.0)}
FAMILIES = tuple(WEIGHT_RANGES)


@dataclass(frozen=True)
class RandomGraph(Generator):
    """A graph with a fixed number of edges, chosen uniformly among all pairs of vertices.

    Args:
        vertices: The number of vertices.
        edges: The number of edges. No pair comes twice.
        family: "uniform" draws weights from U[0.1, 1]. "long-shots" pays more for rarer edges:
            prob^-0.8 times U[0.7, 1.3]. "unweighted" makes every weight 1.
        prob: Each probability is uniform in this range.
        patience: One number, or a range `(least, most)` to draw from. From 2 up, the 0.382 guarantee applies.
    """

    vertices: int = 20
    edges: int = 60
    family: str = "uniform"
    prob: tuple[float, float] = (0.05, 0.95)
    patience: PatienceRange = (2, 4)

    def __post_init__(self) -> None:
        require_count("vertices", self.vertices, 1, MAX_COUNT)
        require_count("edges", self.edges, 0, min(self.vertices * (self.vertices - 1) // 2, MAX_COUNT))
        require(self.family in FAMILIES, f"family must be one of {', '.join(FAMILIES)}")
        require_range("prob", self.prob, 1e-12 if self.family == "long-shots" else 0, 1)
        require_patience("patience", self.patience)

    @property
    def room(self) -> PaddedSize:
        return PaddedSize(self.edges, self.vertices)

    def draw(self, rng: np.random.Generator, count: int) -> Batch:
        shape = (count, self.edges)
        pair_key, prob_key, weight_key = (int(draw * KEY_LIMIT) for draw in rng.random(3))
        edges = distinct_pairs(pair_key, count, self.vertices, self.edges)
        prob = _uniform_array(prob_key, shape, *map(float, self.prob))
        weight = _uniform_array(weight_key, shape, *WEIGHT_RANGES[self.family])
        if self.family == "long-shots":
            weight = weight * prob**-0.8
        patience = draw_patience(rng, self.patience, (count, self.vertices))
        return Batch(edges, weight, prob, patience, np.full(count, self.edges))


@kernel
def _uniform_array(key: int, shape: tuple[int, int], least: float, most: float) -> Floats:
    """Draw uniform numbers three times as fast as numpy does, which shows in the vector environment's speed."""
    values = np.empty(shape[0] * shape[1])
    for index in range(len(values)):
        values[index] = least + (most - least) * uniform(key, index)
    return values.reshape(shape)


@kernel
def distinct_pairs(key: int, count: int, num_vertices: int, num_edges: int) -> Ints:
    """For each of `count` graphs, draw pairs until `num_edges` different ones have come up."""
    edges = np.empty((count, num_edges, 2), np.int32)
    buckets = 16
    while buckets < 8 * num_edges:
        buckets *= 2
    seen = np.empty(buckets, np.int64)  # an open-addressing set: numba's own is several times slower
    for graph in range(count):
        graph_key = subkey(key, graph)
        seen[:] = -1  # an empty bucket
        found = attempt = 0
        while found < num_edges:
            # One draw gives both ends: its whole part and its fraction. 53 bits are plenty for that.
            scaled = uniform(graph_key, attempt) * num_vertices
            first = int(scaled)
            second = int((scaled - first) * (num_vertices - 1))
            attempt += 1
            second += second >= first  # step over `first`, so that the ends differ
            u, v = min(first, second), max(first, second)
            pair = u * num_vertices + v
            bucket = pair & (buckets - 1)
            while min(seen[bucket] + 1, seen[bucket] ^ pair) > 0:  # taken by another pair; one branch, rarely true
                bucket = (bucket + 1) & (buckets - 1)
            edges[graph, found, 0], edges[graph, found, 1] = u, v
            found += seen[bucket] < 0  # a repeated pair does not count, so the next one overwrites it
            seen[bucket] = pair
    return edges
