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
    """`value_of(state, key)` is asked where two rounds or more are left. A last round is played here."""
    sent = view.shown[offers]
    exists, chance, now = _outcomes(*state[:-1], sent, view.stake[offers], samples, key)
    if state.rounds == 2:
        return now + _last_rounds(*state[:-1], sent, exists, chance)
    for number, share in enumerate(chance.tolist()):
        after = RoundState(*_after(*state[:-1], sent, exists[number]), state.rounds - 1)
        now += share * value_of(after, subkey(key, number)) if share and len(after.edges) else 0.0
    return now


def after_round(state: RoundState, sent: Ints, exists: Bools) -> RoundState:
    return RoundState(*_after(*state[:-1], sent, exists), state.rounds - 1)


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
    """A row for each outcome, its chance, and the round's own gain. That gain also makes up for the stakes of any
    matches that the rows hold too many or too few of, which adds 0 on average."""
    is_whole = len(sent) < 20 and 1 << len(sent) <= samples
    count = 1 << len(sent) if is_whole else samples
    exists, chance, gain = np.empty((count, len(sent)), np.bool_), np.full(count, 1.0 if is_whole else 1 / count), 0.0
    for index, edge in enumerate(sent):
        u, v, p = min(edges[edge, 0], edges[edge, 1]), max(edges[edge, 0], edges[edge, 1]), prob[edge]
        # A vertex with one place has one offer, so its luck serves for whichever offer that is.
        source = u if places[u] == 1 else v if places[v] == 1 else (u + 1) * len(left) + v
        own_key, strata = subkey(~key, source), np.arange(count)
        shuffle(own_key, strata)
        gain += weight[edge] * p
        for row in range(count):
            if is_whole:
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
    status, left, places = np.full(len(edges), dynamics.UNPROBED, np.int8), left.copy(), places.copy()
    for index, edge in enumerate(sent):
        dynamics.settle(edges, status, left, places, edge, exists[index])
    kept, weights, probs, count = np.empty_like(edges), np.empty_like(weight), np.empty_like(prob), 0
    for edge in range(len(edges)):
        kept[count, 0], kept[count, 1], weights[count], probs[count] = (
            edges[edge, 0],
            edges[edge, 1],
            weight[edge],
            prob[edge],
        )
        count += dynamics.is_free(edges, status, left, edge)
    return kept[:count], weights[:count], probs[:count], left, places


@kernel
def _last_rounds(
    edges: Ints, weight: Floats, prob: Floats, left: Ints, places: Ints, sent: Ints, exists: Bools, chance: Floats
) -> float:
    total = 0.0
    for row in range(len(chance)):
        free, own_weight, own_prob, own_left, own_places = _after(edges, weight, prob, left, places, sent, exists[row])
        gain = own_weight * own_prob
        for edge in choose_offers(free.astype(np.int64), gain, np.minimum(own_left, own_places)):
            total += chance[row] * gain[edge]
    return total
