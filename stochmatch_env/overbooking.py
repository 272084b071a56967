"""What a round risks at the vertices that it overbooks, before its answers are known.

The number of offers that a vertex has accepted is a sum of independent coins. Its distribution is kept as the chance of
*at least* each number, so an event that cannot happen has exactly the chance 0, however high its cost.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.instance import Instance
from stochmatch_env.remainder import count_at_ends
from stochmatch_env.runtime.compiled import inline_kernel, kernel
from stochmatch_env.utils.arguments import require


class Risk(NamedTuple):
    """What `round_risk` finds. The arrays have an entry for each vertex.

    Attributes:
        offers: How many of the round's offers it has.
        acceptances: How many of those are accepted, on average.
        chance: The chance that more are accepted than it has places.
        excess: By how many matches it goes over its places, on average.
        cost: What the round is charged for all that, on average.
    """

    offers: Ints
    acceptances: Floats
    chance: Floats
    excess: Floats
    cost: float


def round_risk(rest: Instance, offers: ArrayLike) -> Risk:
    """Work out exactly how far a round may take each vertex past its places.

    Args:
        rest: What remains before the round. Its capacities are the places that are left.
        offers: The numbers of the round's edges, each once.

    Returns:
        The offers, the expected acceptances, the chance of going over and the expected excess at each vertex, and the
        round's expected cost. That counts only the vertices that may be overbooked.

    Raises:
        StochMatchError: If `offers` is not a list of distinct edges of the instance.
    """
    offers = np.asarray(offers)
    is_list = offers.ndim == 1 and (offers.dtype.kind in "iu" or not len(offers))
    are_edges = is_list and bool(((offers >= 0) & (offers < rest.num_edges)).all())
    require(are_edges and len(np.unique(offers)) == len(offers), "offers is a list of edge numbers, each at most once")
    return _risk(rest, offers.astype(np.int64))


def _risk(rest: Instance, offers: Ints) -> Risk:
    ends, prob = rest.edges[offers], rest.prob[offers]
    chance, excess = _chance_and_excess(ends, prob, rest.places.astype(np.int32))
    counts = count_at_ends(rest, offers)
    acceptances = np.bincount(ends.ravel(), np.repeat(prob, 2), rest.num_vertices).astype(np.float64)
    is_charged = rest.overbooking < np.inf
    return Risk(counts, acceptances, chance, excess, float(excess[is_charged] @ rest.overbooking[is_charged]))


def round_gain(rest: Instance, offers: Ints) -> float:
    """What a round is expected to earn: the weight x prob of its offers, less the cost of overbooking."""
    cost = _risk(rest, offers).cost if rest.has_overbooking else 0.0
    return float(rest.weight[offers] @ rest.prob[offers]) - cost


@kernel
def expected_cost(edges: Ints, prob: Floats, offered: Ints, places: Ints, cost: Floats) -> float:
    """What `dynamics.settle` charges on average for the edges that are marked in `offered`."""
    offers = np.flatnonzero(offered)
    _, excess = _chance_and_excess(edges[offers].astype(np.int32), prob[offers], places)
    total = 0.0
    for vertex in range(len(places)):
        if excess[vertex] > 0:
            total += cost[vertex] * excess[vertex]
    return total


@inline_kernel
def add_coin(at_least: Floats, first: int, last: int, prob: float) -> None:
    """Add an offer to a vertex, whose chance of at least j acceptances is `at_least[first + j]`, up to `last`."""
    for index in range(last, first, -1):
        at_least[index] += prob * (at_least[index - 1] - at_least[index])


@kernel
def _chance_and_excess(ends: Ints, prob: Floats, places: Ints) -> tuple[Floats, Floats]:
    counts = np.zeros(len(places), np.int64)
    for end in ends.flat:
        counts[end] += 1
    first = np.zeros(len(places) + 1, np.int64)
    for vertex in range(len(places)):
        first[vertex + 1] = first[vertex] + (places[vertex] + 2 if counts[vertex] > places[vertex] else 0)
    at_least, chance, excess = np.zeros(first[-1]), np.zeros(len(places)), np.zeros(len(places))
    for offer in range(len(ends)):
        for vertex in ends[offer]:
            if counts[vertex] > places[vertex]:
                full = first[vertex] + places[vertex]
                at_least[first[vertex]] = 1.0
                excess[vertex] += prob[offer] * at_least[full]
                add_coin(at_least, first[vertex], full + 1, prob[offer])
                chance[vertex] = at_least[full + 1]
    return chance, excess
