"""The optimum in rounds of one connected component, by backward induction over all its states.

A state gives each edge a digit in base 4. Offered edges are settled one at a time, so each state is visited once in
each round, however many outcomes the round has.
"""

import numpy as np

from baselines.bounds.exact_search import TooLargeError
from stochmatch_env import Instance
from stochmatch_env.runtime.compiled import Ints

FAILED, MATCHED, OFFERED = 1, 2, 3
MAX_EDGES = 21  # each edge at least doubles the states, unless patience is very low
LOW_BITS = int("01" * MAX_EDGES, 2)
# Rounds tie within this share of the value, or of the lightest edge's gain if that is less, but never within less than
# the rounding of floats.
TIE, LIGHT_TIE, ROUNDING = 1e-12, 1e-6, 2 * np.finfo(float).eps


def solve_in_rounds(instance: Instance, component: Ints, max_states: int) -> tuple[float, Ints]:
    """Its value, and the edges of a best first round: of equally good ones, the largest."""
    states = _all_states(instance, component, max_states)
    offers = states & (states >> 1) & LOW_BITS
    settled = np.flatnonzero(offers == 0)
    before_offers = np.searchsorted(states[settled], states - OFFERED * offers)
    steps = []
    for position, edge in enumerate(component.tolist()):
        digit = 4**position
        last_offer = np.flatnonzero(offers >> 2 * position == 1)
        matched, failed = (
            np.searchsorted(states, states[last_offer] - (OFFERED - to) * digit) for to in (MATCHED, FAILED)
        )
        steps.append((instance.weight[edge], instance.prob[edge], last_offer, matched, failed))
    value, best = np.zeros(len(states)), np.zeros(len(settled))
    for _ in range(min(instance.deadline or len(component), len(component))):
        value[settled] = best
        for weight, prob, last_offer, matched, failed in steps:
            # In this form, a heavy edge that is worth the same after both outcomes adds no rounding.
            value[last_offer] = value[failed] + prob * (weight + (value[matched] - value[failed]))
        np.maximum.at(best, before_offers, value)
    lightest = (instance.weight * instance.prob)[component].min()
    tie = np.clip(LIGHT_TIE * lightest, ROUNDING * best[0], TIE * best[0])
    first_rounds = offers[(before_offers == 0) & (value >= best[0] - tie)]
    holds = (first_rounds[:, np.newaxis] >> 2 * np.arange(len(component))) & 1
    return float(best[0]), component[holds[holds.sum(axis=1).argmax()] == 1]


def _all_states(instance: Instance, component: Ints, max_states: int) -> Ints:
    """In rising order. At each vertex the probes keep to its limit, and the matches and offers to its capacity."""
    refusal = TooLargeError(f"a component of {len(component):,} edges is too large to solve exactly in rounds")
    if len(component) > MAX_EDGES:
        raise refusal
    ends, limit, states = instance.edges[component], instance.probe_limit, np.zeros(1, np.int64)
    for position in range(len(component)):
        may_probe, may_match = np.ones((2, len(states)), np.bool_)
        for vertex in ends[position]:
            probes, places = np.zeros((2, len(states)), np.int8)
            for earlier in np.flatnonzero((ends[:position] == vertex).any(axis=1)).tolist():
                digit = (states >> 2 * earlier) & 3
                probes += digit > 0
                places += digit >= MATCHED
            may_probe &= probes < limit[vertex]
            may_match &= places < instance.capacity[vertex]
        failing, matching, digit = states[may_probe], states[may_probe & may_match], 4**position
        if len(states) + len(failing) + 2 * len(matching) > max_states:
            raise refusal
        states = np.concatenate(
            [states, failing + FAILED * digit, matching + MATCHED * digit, matching + OFFERED * digit]
        )
    return states
