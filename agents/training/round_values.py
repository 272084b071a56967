"""What a round is worth in expectation, given a value for each state that it can lead to.

A small round's outcomes are all worked out. A larger one gets a Latin hypercube of them. Under one key, different
rounds meet the same luck at each vertex, so that their difference has little noise.
"""

from collections.abc import Callable

import numpy as np

from agents.network.offers import choose_offers
from agents.network.round_view import RoundState, RoundView
from stochmatch_env import dynamics
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.runtime.compiled import kernel
from stochmatch_env.runtime.draws import shuffle, subkey, uniform


def round_value(
    state: RoundState,
    view: RoundView,
    offers: Ints,
    samples: int,
    key: int,
    value_of: Callable[[RoundState, int], float],
) -> float:
    """The expected weight that these offers and all later rounds match.

    `value_of(state, key)` is asked where two rounds or more are left. A last round is played here.
    """
    sent = view.shown[offers]
    exists, chance, value = _outcomes(*_arrays(state), sent, view.stake[offers], samples, key)
    if state.rounds == 2:
        return value + _last_rounds(*_arrays(state), sent, exists, chance)
    for number, share in enumerate(chance.tolist()):
        after = after_round(state, sent, exists[number])
        if share and len(after.edges):
            value += share * value_of(after, subkey(key, number))
    return value


def after_round(state: RoundState, sent: Ints, exists: Bools) -> RoundState:
    return RoundState(*_after(*_arrays(state), sent, exists), state.rounds - 1)


def _arrays(state: RoundState) -> tuple[Ints, Floats, Floats, Ints, Ints]:
    """The first arguments of the kernels below."""
    return state.edges, state.weight, state.prob, state.left, state.places


@kernel
def _outcomes(
    edges: Ints,
    weight: Floats,
    prob: Floats,
    left: Ints,
    places: Ints,
    sent: Ints,
    stake: Floats,
    samples: int,
    key: int,
) -> tuple[Bools, Floats, float]:
    """List outcomes of a round. Returns a row of successes for each, its chance, and the round's own gain.

    That gain also makes up for the stakes of any matches that the rows hold too many or too few of, which adds 0 on
    average.
    """
    lists_all = len(sent) < 20 and 1 << len(sent) <= samples  # the first test keeps the shift from overflowing
    count = 1 << len(sent) if lists_all else samples
    exists = np.empty((count, len(sent)), np.bool_)
    chance = np.full(count, 1.0 if lists_all else 1 / count)
    gain = 0.0
    for index, edge in enumerate(sent):
        u, v, p = min(edges[edge, 0], edges[edge, 1]), max(edges[edge, 0], edges[edge, 1]), prob[edge]
        # A vertex with one place has one offer, so its luck serves for whichever offer that is.
        if places[u] == 1:
            source = u
        elif places[v] == 1:
            source = v
        else:
            source = (u + 1) * len(left) + v  # the pair's own number, beyond those of the vertices
        own_key, strata = subkey(~key, source), np.arange(count)
        shuffle(own_key, strata)
        gain += weight[edge] * p
        for row in range(count):
            if lists_all:
                exists[row, index] = row >> index & 1
                chance[row] *= p if exists[row, index] else 1 - p
            else:
                exists[row, index] = (strata[row] + uniform(own_key, 0)) / count < p
                gain += (exists[row, index] - p) * stake[index] / count
    return exists, chance, gain


@kernel
def _after(
    edges: Ints, weight: Floats, prob: Floats, left: Ints, places: Ints, sent: Ints, exists: Bools
) -> tuple[Ints, Floats, Floats, Ints, Ints]:
    """The arrays of the state that these outcomes leave, with the free edges only."""
    status, left, places = np.full(len(edges), dynamics.UNPROBED, np.int8), left.copy(), places.copy()
    for index, edge in enumerate(sent):
        dynamics.settle(edges, status, left, places, None, edge, exists[index])
    kept, weights, probs = np.empty_like(edges), np.empty_like(weight), np.empty_like(prob)
    count = 0
    for edge in range(len(edges)):
        kept[count, 0], kept[count, 1] = edges[edge, 0], edges[edge, 1]
        weights[count], probs[count] = weight[edge], prob[edge]
        count += dynamics.is_free(edges, status, left, edge)  # with no branch: the next overwrites one that is not free
    return kept[:count], weights[:count], probs[:count], left, places


@kernel
def _last_rounds(
    edges: Ints, weight: Floats, prob: Floats, left: Ints, places: Ints, sent: Ints, exists: Bools, chance: Floats
) -> float:
    """The expected gain of the last round, over these outcomes of the one before it."""
    total = 0.0
    for row in range(len(chance)):
        free, own_weight, own_prob, own_left, own_places = _after(edges, weight, prob, left, places, sent, exists[row])
        gain = own_weight * own_prob
        for edge in choose_offers(free.astype(np.int64), gain, np.minimum(own_left, own_places)):
            total += chance[row] * gain[edge]
    return total
