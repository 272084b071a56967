"""Searches for counterexamples. Each values its candidates exactly, and returns the least value that it met."""

import math
from collections.abc import Callable

import numpy as np

from baselines.bounds.exact.solve import solve_exact
from baselines.contention.arrival_rates import star_rates
from baselines.estimation.estimate import Estimate
from baselines.policies.greedy import GreedyExpected
from baselines.policies.vertex_arrival import OneSideArrives
from stochmatch_env import Instance, exact_value
from stochmatch_env.array_types import Floats

STEPS, FIRST_SPREAD, LAST_SPREAD = 60, 0.5, 0.05
GROUPS, GROUP_SIZES = 4, (1, 1, 2, 3, 25)
VERTICES, LEAST_EDGES, MOST_EDGES, LEAST_PROB = 6, 3, 6, 0.01  # of the graphs that greedy plays


def least_star_rate(policy: OneSideArrives, patiences: tuple[float, ...], seed: int, starts: int = 12) -> Estimate:
    """Search for the least rate of an edge over its y, at a waiting vertex with four groups of equal edges.

    Their y range over all that the LP allows, which is more than the star LP does.
    """
    rng, least = np.random.default_rng(seed), math.inf
    for start in range(starts):
        patience, counts = patiences[start % len(patiences)], rng.choice(GROUP_SIZES, GROUPS)

        def rate(point: Floats, patience: float = patience, counts: Floats = counts) -> float:
            y, prob = np.repeat(point.reshape(2, -1), counts.astype(np.int64), axis=1)
            load = max(y.sum() / patience, y @ prob, 1e-9)  # of the LP's tighter constraint, and never 0
            y = np.minimum(y / load, 1)
            return float(star_rates(y, prob, policy.coins(y, prob, np.full(len(y), patience)), patience).min())

        least = min(least, _descend(rate, rng.random(2 * GROUPS), rng))
    return Estimate(least, 0.0)


def least_greedy_share(seed: int, starts: int = 8) -> Estimate:
    """Search for the least share of the optimum that probing by falling prob earns.

    The graphs have up to six edges, all of the same weight.
    """
    rng, least = np.random.default_rng(seed), math.inf
    pairs = np.column_stack(np.triu_indices(VERTICES, 1))
    for _ in range(starts):
        edges = rng.permutation(pairs)[: rng.integers(LEAST_EDGES, MOST_EDGES + 1)]
        graph = Instance(edges, 1, 1, rng.choice([1, 2, math.inf], VERTICES))

        def share(prob: Floats, graph: Instance = graph) -> float:
            instance = graph.replace(prob=np.maximum(prob, LEAST_PROB))
            return exact_value(GreedyExpected(), instance) / solve_exact(instance).value

        least = min(least, _descend(share, rng.random(len(edges)), rng, STEPS // 3))
    return Estimate(least, 0.0)


def _descend(value: Callable[[Floats], float], point: Floats, rng: np.random.Generator, steps: int = STEPS) -> float:
    """Random local search in the unit cube. Clipping puts many candidates on its faces, where worst cases lie."""
    least = value(point)
    for spread in np.geomspace(FIRST_SPREAD, LAST_SPREAD, steps):
        step = spread * rng.standard_normal(len(point))
        does_move = rng.random(len(point)) < 0.5
        moved = np.clip(point + np.where(does_move, step, 0), 0, 1)
        found = value(moved)
        if found <= least:
            least, point = found, moved
    return least
