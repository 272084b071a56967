"""Choosing a solver for a b-matching, and saying whether its answer is proven.

The answer is exact while the largest weight is at most 1e14 times the smallest. Past that, the weights lose what lies
below 1e-30 of the largest, and the light edges are then chosen anew for the places that the heavy ones leave.
"""

import numpy as np

from baselines.b_matching.blossom import blossom_matching
from baselines.b_matching.greedy import fill_greedily, places_left
from baselines.b_matching.odd_cycles import heaviest_with_odd_cycles
from baselines.b_matching.two_sided import heaviest_between
from baselines.b_matching.whole_weights import EXACT_SPREAD, scaled, to_words
from baselines.bounds.exact.search import TooLargeError
from baselines.graph import closes_odd_cycle, components
from stochmatch_env.array_types import Bools, Floats, Ints

FEW_EDGES = 1000  # up to here, the blossom algorithm alone is quickest with a limit of 1


def heaviest_b_matching(edges: Ints, weight: Floats, limit: Ints) -> Ints:
    """Find a heaviest set of edges that keeps to a limit at each vertex.

    A graph with odd cycles has a budget of work. Past it, the set is at least as heavy as greedy's, and no edge can
    be added. Use `proven_b_matching` to call something optimal.

    Args:
        edges: An (m, 2) array of vertex numbers.
        weight: The weight of each edge. An edge of weight 0 or less is never chosen.
        limit: For each vertex, how many of its edges may be chosen, as a whole number.

    Returns:
        The indices of the chosen edges, in rising order.
    """
    return np.flatnonzero(_solve(edges, weight, limit)[0])


def proven_b_matching(edges: Ints, weight: Floats, limit: Ints) -> Ints:
    """Find a b-matching that is proven heaviest, or refuse.

    Args:
        edges: An (m, 2) array of vertex numbers.
        weight: The weight of each edge. An edge of weight 0 or less is never chosen.
        limit: For each vertex, how many of its edges may be chosen, as a whole number.

    Returns:
        The indices of the chosen edges, in rising order.

    Raises:
        TooLargeError: If the graph has odd cycles, and the proof is past the budget of work.
    """
    chosen, is_heaviest = _solve(edges, weight, limit)
    if not is_heaviest:
        raise TooLargeError(
            f"a graph of {len(edges):,} edges with odd cycles is past the budget for proving a matching heaviest"
        )
    return np.flatnonzero(chosen)


def heaviest_matching_edges(edges: Ints, weight: Floats) -> list[int]:
    """Find a heaviest matching. There is no budget, so the answer is always heaviest.

    Args:
        edges: An (m, 2) array of vertex numbers.
        weight: The weight of each edge. An edge of weight 0 or less is never chosen.

    Returns:
        The indices of the chosen edges, in rising order.
    """
    kept = np.flatnonzero(weight > 0)
    if not len(kept):
        return []
    if len(kept) > FEW_EDGES:
        chosen, is_heaviest = _solve(edges, weight, np.ones(edges.max() + 1, np.int64))
        if is_heaviest:
            return list(np.flatnonzero(chosen).tolist())
    return list(kept[blossom_matching(edges[kept], scaled(weight[kept]))].tolist())


def _solve(edges: Ints, weight: Floats, limit: Ints) -> tuple[Bools, bool]:
    """Which edges are chosen, and whether that is proven heaviest."""
    chosen = (weight > 0) & (limit[edges] > 0).all(axis=1)
    ends, gain = edges[chosen], weight[chosen].astype(np.float64)
    degree = np.bincount(ends.ravel(), minlength=len(limit))
    if (degree <= limit).all():
        return chosen, True

    # Late in an episode most vertices have no edge left, so those are dropped.
    has_edges = degree > 0
    new_number = np.cumsum(has_edges) - 1
    ends = new_number[ends]
    places = np.minimum(limit, degree)[has_edges].astype(np.int64)
    _, side = components(ends, len(places))
    if not closes_odd_cycle(ends, side).any():
        best, is_heaviest = heaviest_between(ends, to_words(gain), places, side), True
    elif len(ends) <= FEW_EDGES and places.max() == 1:
        best, is_heaviest = blossom_matching(ends, scaled(gain)), True
    else:
        best, is_heaviest = heaviest_with_odd_cycles(ends, gain, places)

    is_light = gain < gain.max() / EXACT_SPREAD
    if is_light.any():  # scaling has blurred their weights, so they are chosen anew
        heavy = best & ~is_light
        light, is_light_heaviest = _solve(ends, np.where(is_light, gain, 0), places_left(ends, places, heavy))
        if is_light_heaviest or gain[light].sum() > gain[best & is_light].sum():
            best = fill_greedily(ends, gain, places, heavy | light)
        is_heaviest = is_heaviest and is_light_heaviest
    chosen[np.flatnonzero(chosen)] = best
    return chosen, is_heaviest
