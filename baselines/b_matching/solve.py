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
    """The numbers of the edges of a heaviest b-matching, rising. None has a weight of 0 or less.

    A graph with odd cycles has a budget of work. Past it, the set is at least as heavy as greedy's, and no edge can
    be added. Use `proven_b_matching` to call something optimal.
    """
    return np.flatnonzero(_solve(edges, weight, limit)[0])


def proven_b_matching(edges: Ints, weight: Floats, limit: Ints) -> Ints:
    """As `heaviest_b_matching`, but raises `TooLargeError` past the budget."""
    chosen, is_heaviest = _solve(edges, weight, limit)
    if not is_heaviest:
        raise TooLargeError(
            f"a graph of {len(edges):,} edges with odd cycles is past the budget for proving a matching heaviest"
        )
    return np.flatnonzero(chosen)


def heaviest_matching_edges(edges: Ints, weight: Floats) -> list[int]:
    """The numbers of the edges of a heaviest matching, rising. It has no budget, and so is always heaviest."""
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
    ends, places = (np.cumsum(has_edges) - 1)[ends], np.minimum(limit, degree)[has_edges].astype(np.int64)
    _, side = components(ends, len(places))
    if not closes_odd_cycle(ends, side).any():
        best, is_heaviest = heaviest_between(ends, to_words(gain), places, side), True
    elif len(ends) <= FEW_EDGES and places.max() == 1:
        best, is_heaviest = blossom_matching(ends, scaled(gain)), True
    else:
        best, is_heaviest = heaviest_with_odd_cycles(ends, gain, places)

    is_light = gain < gain.max() / EXACT_SPREAD
    if is_light.any():
        heavy = best & ~is_light
        light, is_light_heaviest = _solve(ends, np.where(is_light, gain, 0), places_left(ends, places, heavy))
        if is_light_heaviest or gain[light].sum() > gain[best & is_light].sum():
            best = fill_greedily(ends, gain, places, heavy | light)
        is_heaviest = is_heaviest and is_light_heaviest
    chosen[np.flatnonzero(chosen)] = best
    return chosen, is_heaviest
