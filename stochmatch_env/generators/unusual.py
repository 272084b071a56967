"""Instances unlike the scenarios, to find where a policy fails. Each mixes kinds of shape, prob, weight and limit."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.generators.base import MAX_COUNT
from stochmatch_env.instance import Instance
from stochmatch_env.utils.arguments import require_count

DEADLINES = (1, 2, 2, 2, 3, 3, 3, 4, 5, 6, 8, 12, 30, None, None, None, None)


class Shape(NamedTuple):
    """A graph. `is_host` marks the vertices that would have several places: one side, the hubs, or all."""

    edges: Ints
    is_host: np.ndarray


@dataclass(frozen=True)
class Unusual:
    """A `callable(rng) -> Instance` with extreme weights, probs, degrees and limits, to find where a policy fails.

    It aims at a number of edges that is log-uniform between the two bounds.

    Args:
        least_edges: The smallest number of edges to aim at, from 2 up. An instance can fall short of its aim.
        most_edges: The largest number of edges to aim at. No instance has more.
        in_rounds: Whether the instances have a capacity, a deadline or both.
        has_overbooking: Whether some vertices also have an overbooking cost. The instances are then in rounds.
    """

    least_edges: int = 2
    most_edges: int = 200
    in_rounds: bool = False
    has_overbooking: bool = False

    def __post_init__(self) -> None:
        require_count("least_edges", self.least_edges, 2, MAX_COUNT)
        require_count("most_edges", self.most_edges, self.least_edges, MAX_COUNT)

    def __call__(self, rng: np.random.Generator) -> Instance:
        shape = _draw_shape(rng, round(_log_uniform(rng, self.least_edges, self.most_edges)))
        prob = _draw_probs(rng, shape)
        weight = _draw_weights(rng, shape, prob)
        in_rounds = self.in_rounds or self.has_overbooking
        deadline = DEADLINES[rng.integers(len(DEADLINES))] if in_rounds else None
        has_places = in_rounds and (deadline is None or rng.random() < 0.6)
        capacity = _draw_capacity(rng, shape) if has_places else np.ones(len(shape.is_host))
        patience = _draw_patience(rng, shape, capacity)
        cost = _draw_costs(rng, shape, weight) if self.has_overbooking else None
        return Instance(shape.edges, weight, prob, patience, capacity=capacity, deadline=deadline, overbooking=cost)


def _log_uniform(rng: np.random.Generator, least: float, most: float) -> float:
    return math.exp(rng.uniform(math.log(least), math.log(most)))


def _draw_shape(rng: np.random.Generator, count: int) -> Shape:
    """At most `count` distinct pairs, in a random order, and no vertex without an edge."""
    pairs, is_host = SHAPES[rng.integers(len(SHAPES))](rng, count)
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
    if len(pairs) < 2:
        return _draw_shape(rng, count)
    vertices, edges = np.unique(rng.permutation(pairs)[:count], return_inverse=True)
    is_host = is_host[vertices]
    return Shape(edges.reshape(-1, 2), is_host)


def _two_sides(guest: Ints, host: Ints) -> Shape:
    guests = guest.max() + 1
    return Shape(np.column_stack([guest, guests + host]), np.arange(guests + host.max() + 1) >= guests)


def _one_side(u: Ints, v: Ints) -> Shape:
    return Shape(np.column_stack([u, v]), np.ones(max(u.max(), v.max()) + 1, np.bool_))


def _short_lists(rng: np.random.Generator, count: int) -> Shape:
    """Each worker lists a few tasks."""
    length = rng.integers(2, 6)
    tasks = max(round(count / length * _log_uniform(rng, 0.3, 2)), 2)
    return _two_sides(np.arange(count) // length, rng.integers(tasks, size=count))


def _large_projects(rng: np.random.Generator, count: int) -> Shape:
    projects = int(rng.integers(1, 7))
    students = math.ceil(count / projects * rng.uniform(1, 2))
    return _two_sides(*np.divmod(np.arange(students * projects), projects))


def _dense_sides(rng: np.random.Generator, count: int) -> Shape:
    hosts = max(round(math.sqrt(count) * _log_uniform(rng, 0.6, 1.6)), 1)
    return _two_sides(*np.divmod(np.arange(math.ceil(count / hosts) * hosts), hosts))


def _random_pairs(rng: np.random.Generator, count: int) -> Shape:
    """A random graph, anywhere from nearly a forest to nearly complete."""
    vertices = max(round(_log_uniform(rng, math.sqrt(2 * count), 1.2 * count + 1)), 3)
    return _one_side(*rng.integers(vertices, size=(2, 2 * count)))


def _hubs(rng: np.random.Generator, count: int) -> Shape:
    vertices = max(round(count * rng.uniform(0.3, 0.8)), 3)
    popularity = np.arange(1.0, vertices + 1) ** -rng.uniform(0.8, 2)
    hub = rng.choice(vertices, 2 * count, p=popularity / popularity.sum())
    other = rng.integers(vertices, size=2 * count)
    return Shape(np.column_stack([hub, other]), np.arange(vertices) <= vertices // 8)


def _tree(rng: np.random.Generator, count: int) -> Shape:
    """Each vertex hangs on one of the few before it. With a reach of 1 that is a path."""
    child, reach = np.arange(1, count + 1), rng.choice([1, 1, 3, count])
    return _one_side(child, child - 1 - rng.integers(np.minimum(child, reach)))


def _ring_of_triangles(rng: np.random.Generator, count: int) -> Shape:
    vertices = max(round(count * rng.uniform(0.5, 0.8)), 3)
    start, step = np.divmod(np.arange(2 * vertices), 2)
    return _one_side(start, (start + step + 1) % vertices)


# One is chosen uniformly, so a shape that is listed twice comes twice as often. The same holds for DEADLINES.
SHAPES: tuple[Callable[[np.random.Generator, int], Shape], ...] = (
    *(_short_lists, _short_lists, _large_projects, _dense_sides),
    *(_random_pairs, _random_pairs, _hubs, _tree, _ring_of_triangles),
)


def _spread_over_edges(rng: np.random.Generator, shape: Shape, draw: Callable[[int], Floats]) -> Floats:
    """Mostly a draw for each edge, and otherwise one for each vertex, which its edges share."""
    if rng.random() < 0.75:
        return draw(len(shape.edges))
    return np.asarray(draw(len(shape.is_host))[shape.edges[:, rng.integers(2)]])


def _draw_probs(rng: np.random.Generator, shape: Shape) -> Floats:
    kinds: list[Callable[[int], Floats]] = [
        lambda count: rng.uniform(0.01, 1, count),
        lambda count: rng.uniform(rng.choice([0.8, 0.95]), 1, count),
        lambda count: rng.uniform(0.001, rng.choice([0.02, 0.1, 0.3]), count),
        lambda count: np.full(count, rng.choice([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0])),
        lambda count: rng.choice([_log_uniform(rng, 0.001, 0.2), rng.choice([0.9, 0.99, 1.0])], count),
        lambda count: 10 ** rng.uniform(-rng.uniform(1, 4), 0, count),
        lambda count: rng.beta(0.3, 0.3, count).clip(1e-6),
        lambda count: rng.choice([0.25, 0.5, 0.75, 1.0], count),
    ]
    return _spread_over_edges(rng, shape, kinds[rng.integers(len(kinds))])


def _draw_weights(rng: np.random.Generator, shape: Shape, prob: Floats) -> Floats:
    ratio = rng.choice([2.0, 3.0, 10.0, 30.0, 1e3, 1e3, 1e6])
    kinds: list[Callable[[int], Floats]] = [
        lambda count: np.where(rng.random(count) < rng.uniform(0.05, 0.5), ratio, 1.0),
        lambda count: np.where(rng.random(count) < rng.uniform(0.05, 0.5), ratio, 1.0) * rng.uniform(0.5, 1.5, count),
        lambda count: min(ratio, 1e3) ** rng.binomial(3, 0.3, count),
        lambda count: 10 ** rng.uniform(0, rng.uniform(1, 9), count),
        lambda count: 1 + rng.pareto(rng.uniform(0.5, 2), count).clip(max=1e9),
        lambda count: np.where(np.arange(count) == rng.integers(count), ratio, 1.0) * rng.uniform(1, 5, count),
        lambda count: 1 + rng.choice([0, 0.02, 0.2]) * rng.random(count),
        lambda count: rng.integers(1, 6, count).astype(np.float64),
    ]
    weight = _spread_over_edges(rng, shape, kinds[rng.integers(len(kinds))])
    if rng.random() < 0.2:  # long shots, whose weight makes up for their prob
        weight = weight * prob ** -rng.uniform(0.6, 1.1)
    return weight


def _draw_capacity(rng: np.random.Generator, shape: Shape) -> Floats:
    degree, count = np.bincount(shape.edges.ravel()), len(shape.is_host)
    kinds = [
        np.full(count, rng.choice([2, 2, 3, 5])),
        rng.integers(1, rng.choice([3, 4, 9]), count),
        np.ceil(degree * rng.uniform(0.1, 0.8)),
    ]
    is_raised = shape.is_host | (rng.random() < 0.15)
    capacity = np.where(is_raised, kinds[rng.integers(len(kinds))], 1.0)
    if (capacity == 1).all():
        capacity[degree.argmax()] = 2
    return capacity


def _draw_costs(rng: np.random.Generator, shape: Shape, weight: Floats) -> Floats:
    """For the hosts, some vertices or all: from nothing to far above the heaviest weight."""
    count = len(shape.is_host)
    kinds = [
        np.full(count, weight.max() * rng.choice([1, 1.5, 3, 10, 1000])),
        np.full(count, np.median(weight) * rng.choice([0, 0.3, 1, 2])),
        rng.choice(weight, count) * 10 ** rng.uniform(-1, 1, count),
    ]
    has_cost = [shape.is_host, shape.is_host, rng.random(count) < 0.3, np.ones(count, np.bool_)][rng.integers(4)].copy()
    has_cost[np.bincount(shape.edges.ravel()).argmax()] = True
    return np.where(has_cost, kinds[rng.integers(len(kinds))], np.inf)


def _draw_patience(rng: np.random.Generator, shape: Shape, capacity: Floats) -> Floats:
    count = len(capacity)

    def draw() -> Floats:
        kinds = [
            np.full(count, rng.choice([1, 2, 2, 3, 5, 10])),
            np.full(count, np.inf),
            rng.choice([1, 2, 3, 6, np.inf], count),
            capacity * rng.integers(1, 4) + rng.integers(2),
        ]
        return np.asarray(kinds[rng.integers(len(kinds))], np.float64)

    return np.where(shape.is_host, draw(), draw()) if rng.random() < 0.5 else draw()
