"""The hindsight value: the expected heaviest matching when all edges are known beforehand.

It keeps to the capacities, and needs one round. It ignores patience, so it can lie above the LP.
It is an estimate from samples, not a proven bound.
"""

import numpy as np

from baselines.b_matching import heaviest_matching_edges, proven_b_matching
from baselines.estimation.estimate import Estimate
from stochmatch_env import Instance, StochMatchError
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.simulation.random_streams import active_edges


def hindsight_value(instance: Instance, episodes: int = 1000, seed: int = 0) -> Estimate:
    """Averages over the same existing edges that `evaluate` draws under this seed.

    With a capacity or a deadline, raises `TooLargeError` if a matching is past the budget for proving it heaviest.
    """
    if episodes < 1:
        raise StochMatchError("episodes must be 1 or more")
    draws = (active_edges(instance, seed, episode) for episode in range(episodes))
    if instance.has_rounds:
        places = instance.places
        matchings = (proven_b_matching(instance.edges, instance.weight * on, places) for on in draws)
        return Estimate.of(np.array([instance.weight[matching].sum() for matching in matchings]))
    return Estimate.of(np.array([heaviest_matching(instance.edges[on], instance.weight[on]) for on in draws]))


def heaviest_matching(edges: Ints, weight: Floats) -> float:
    return float(weight[heaviest_matching_edges(edges, weight)].sum())
