"""The optimum in rounds of one connected component, by backward induction over all its states.

A state gives each edge a digit in base 4. Offered edges are settled one at a time, so each state is visited once in
each round, however many outcomes the round has.
"""

import numpy as np

from baselines.bounds.exact.search import TooLargeError
from stochmatch_env import Instance
from stochmatch_env.array_types import Bools, Floats, Ints

FAILED, MATCHED, OFFERED = 1, 2, 3
MAX_EDGES = 21  # each edge at least doubles the states, unless patience is very low
LOW_BITS = int("01" * MAX_EDGES, 2)
# Rounds tie within this share of the value, or of the lightest edge's gain if that is less, but never within less than
# the rounding of floats.
TIE, LIGHT_TIE, ROUNDING = 1e-12, 1e-6, 2 * np.finfo(float).eps


def solve_in_rounds(instance: Instance, component: Ints, max_states: int) -> tuple[float, Ints]:
    """Its value, and the edges of a best first round: of equally good ones, the largest."""
    none = np.zeros(0, np.int64)
    holds, values = RoundValues(instance, component, max_states).rounds_after(none, none, instance.deadline)
    best_rounds = holds[regrets(values, instance, component) == 0]
    return float(values.max()), component[best_rounds[best_rounds.sum(axis=1).argmax()]]


def regrets(values: Floats, instance: Instance, component: Ints) -> Floats:
    """What each choice in a component loses against the best. It is 0 for those that tie with it."""
    best, lightest = values.max(), (instance.weight[component] * instance.prob[component]).min()
    tie = np.clip(LIGHT_TIE * lightest, ROUNDING * best, TIE * best)
    return np.where(values >= best - tie, 0.0, best - values)


class RoundValues:
    """What each round is worth in each state of a component. Raises `TooLargeError` past `max_states`."""

    def __init__(self, instance: Instance, component: Ints, max_states: int) -> None:
        states = _all_states(instance, component, max_states)
        self._offers = states & (states >> 1) & LOW_BITS  # a digit of 1 for each open offer
        self._is_settled = self._offers == 0
        self._settled = states[self._is_settled]
        self._before_offers = np.searchsorted(self._settled, states - OFFERED * self._offers)
        self._settlements = []
        for position, edge in enumerate(component.tolist()):
            waiting = np.flatnonzero(self._offers >> 2 * position == 1)  # this edge is their last open offer
            matched, failed = (
                np.searchsorted(states, states[waiting] - (OFFERED - to) * 4**position) for to in (MATCHED, FAILED)
            )
            self._settlements.append((instance.weight[edge], instance.prob[edge], waiting, matched, failed))
        self._optimum = [np.zeros(len(self._settled))]  # by rounds left and settled state

    def rounds_after(self, failed: Ints, matched: Ints, rounds_left: int | None) -> tuple[Bools, Floats]:
        """Each round that fits after these outcomes, the empty one too, as a row of booleans; and what is earned by
        sending it and then playing best. Edges are named by their position in the component."""
        count = len(self._settlements)
        later_rounds = min((rounds_left or count + 1) - 1, count)  # no episode can use more rounds than edges
        while len(self._optimum) <= later_rounds:
            best = self._optimum[-1].copy()
            np.maximum.at(best, self._before_offers, self._settle(self._optimum[-1]))
            self._optimum.append(best)
        state = np.searchsorted(self._settled, FAILED * (4**failed).sum() + MATCHED * (4**matched).sum())
        rounds = np.flatnonzero(self._before_offers == state)
        holds = (self._offers[rounds, np.newaxis] >> 2 * np.arange(count)) & 1 == 1
        return holds, self._settle(self._optimum[later_rounds])[rounds]

    def _settle(self, afterwards: Floats) -> Floats:
        """The value of every state, given that of the states with no open offer."""
        value = np.zeros(len(self._offers))
        value[self._is_settled] = afterwards
        for weight, prob, waiting, matched, failed in self._settlements:
            # In this form, a heavy edge that is worth the same after both outcomes adds no rounding.
            value[waiting] = value[failed] + prob * (weight + (value[matched] - value[failed]))
        return value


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
