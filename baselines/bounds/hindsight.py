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
    """Estimate the heaviest matching of someone who knows beforehand which edges exist.

    It ignores patience, so it can lie above the LP.

    Args:
        instance: The instance to draw from.
        episodes: How many draws to average.
        seed: Fixes the draws. The same edges exist as in `evaluate` under this seed.

    Returns:
        The mean weight, with its standard error.

    Raises:
        NotApplicableError: If the instance has overbooking.
        TooLargeError: With a capacity or a deadline, if a matching is past the budget for proving it heaviest.
    """
    if episodes < 1:
        raise StochMatchError("episodes must be 1 or more")
    instance.require_no_overbooking("the hindsight value does not know its costs")
    draws = (active_edges(instance, seed, episode) for episode in range(episodes))
    if instance.has_rounds:
        places = instance.places
        matchings = (proven_b_matching(instance.edges, instance.weight * exists, places) for exists in draws)
        return Estimate.of(np.array([instance.weight[matching].sum() for matching in matchings]))
    weights = [heaviest_matching(instance.edges[exists], instance.weight[exists]) for exists in draws]
    return Estimate.of(np.array(weights))


def heaviest_matching(edges: Ints, weight: Floats) -> float:
    """The weight of a heaviest matching."""
    return float(weight[heaviest_matching_edges(edges, weight)].sum())
