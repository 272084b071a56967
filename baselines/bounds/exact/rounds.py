"""The optimum in rounds of one connected component, by backward induction over all its states.

A state gives each edge a digit in base 4: not yet offered, failed, matched, or offered and still open. A state with no
open offer is *settled*, and a round leads from a settled state to one that differs only by its offers. Those are
settled one at a time, so each state is visited once in each round, however many outcomes the round has.

Within this file, an edge is named by its position in the component.
"""

from typing import NamedTuple

import numpy as np

from baselines.bounds.exact.search import TooLargeError
from stochmatch_env import Instance
from stochmatch_env.array_types import Bools, Floats, Ints

UNOFFERED, FAILED, MATCHED, OFFERED = range(4)
BASE, DIGIT_BITS = 4, 2
MAX_EDGES = 21  # each edge at least doubles the states, unless patience is very low
ALL_DIGITS_ONE = int("1" * MAX_EDGES, BASE)
# Rounds tie within this share of the value, or of the lightest edge's gain if that is less, but never within less than
# the rounding of floats.
TIE, LIGHT_TIE, ROUNDING = 1e-12, 1e-6, 2 * np.finfo(float).eps


def solve_in_rounds(instance: Instance, component: Ints, max_states: int) -> tuple[float, Ints]:
    """The component's optimum, and the edges of a best first round. Of equally good rounds it takes the largest."""
    no_edges = np.zeros(0, np.int64)
    rounds, values = RoundValues(instance, component, max_states).rounds_after(no_edges, no_edges, instance.deadline)
    best_rounds = rounds[regrets(values, instance, component) == 0]
    largest = best_rounds[best_rounds.sum(axis=1).argmax()]
    return float(values.max()), component[largest]


def regrets(values: Floats, instance: Instance, component: Ints) -> Floats:
    """What each choice in a component loses against the best. It is 0 for those that tie with it."""
    best, lightest = values.max(), (instance.weight[component] * instance.prob[component]).min()
    tie = np.clip(LIGHT_TIE * lightest, ROUNDING * best, TIE * best)
    return np.where(values >= best - tie, 0.0, best - values)


class _Settlement(NamedTuple):
    """How the offer of one edge is settled. The arrays hold indices of states."""

    weight: float | Floats  # less any cost of overbooking, which depends on the waiting state
    prob: float
    waiting: Ints  # the states in which this edge is the last open offer
    matched: Ints  # where each of those leads if it is accepted
    failed: Ints  # and if it is not


class RoundValues:
    """What each round is worth in each state of a component. Raises `TooLargeError` past `max_states`."""

    def __init__(self, instance: Instance, component: Ints, max_states: int) -> None:
        states = _all_states(instance, component, max_states)
        self._offers = _open_offers(states)
        self._is_settled = self._offers == 0
        self._settled = states[self._is_settled]
        # For each state, the index of the settled state in which its offers were made.
        self._before_offers = np.searchsorted(self._settled, states - OFFERED * self._offers)
        self._settlements = []
        for position, edge in enumerate(component.tolist()):
            waiting = np.flatnonzero(self._offers >> (DIGIT_BITS * position) == 1)
            unit = BASE**position
            without_offer = states[waiting] - OFFERED * unit
            matched = np.searchsorted(states, without_offer + MATCHED * unit)
            failed = np.searchsorted(states, without_offer + FAILED * unit)
            weight = instance.weight[edge] - _charges(instance, component, position, states[waiting])
            self._settlements.append(_Settlement(weight, instance.prob[edge], waiting, matched, failed))
        self._optima = [np.zeros(len(self._settled))]  # by rounds left, then by settled state

    def rounds_after(self, failed: Ints, matched: Ints, rounds_left: int | None) -> tuple[Bools, Floats]:
        """List the rounds that fit after these outcomes, the empty round included.

        Args:
            failed: The edges that have failed, by their position in the component.
            matched: The edges that are matched, likewise.
            rounds_left: How many rounds remain, this one included. None means no deadline.

        Returns:
            A row of booleans for each round, which marks its offers, and what is earned by sending that round and
            then playing best.
        """
        count = len(self._settlements)
        later_rounds = min(rounds_left - 1, count) if rounds_left else count  # no episode needs more rounds than edges
        state = FAILED * (BASE**failed).sum() + MATCHED * (BASE**matched).sum()
        rounds = np.flatnonzero(self._before_offers == np.searchsorted(self._settled, state))
        is_offered = _digit(self._offers[rounds, np.newaxis], np.arange(count)) == 1
        return is_offered, self._settle(self._optimum(later_rounds))[rounds]

    def _optimum(self, rounds_left: int) -> Floats:
        """The optimum in each settled state. With one more round, it is the value of the best offers to make there."""
        while len(self._optima) <= rounds_left:
            best = self._optima[-1].copy()
            np.maximum.at(best, self._before_offers, self._settle(self._optima[-1]))
            self._optima.append(best)
        return self._optima[rounds_left]

    def _settle(self, afterwards: Floats) -> Floats:
        """The value of every state, given that of the settled states."""
        value = np.zeros(len(self._offers))
        value[self._is_settled] = afterwards
        for weight, prob, waiting, matched, failed in self._settlements:
            # In this form, a heavy edge that is worth the same after both outcomes adds no rounding.
            value[waiting] = value[failed] + prob * (weight + (value[matched] - value[failed]))
        return value


def _charges(instance: Instance, component: Ints, position: int, states: Ints) -> float | Floats:
    """In each state, what a match of this edge costs its ends that have no place left."""
    ends = instance.edges[component]
    charges: float | Floats = 0.0
    for vertex in ends[position]:
        if instance.overbooking[vertex] < np.inf:
            at_vertex = np.flatnonzero((ends == vertex).any(axis=1)).tolist()
            matches = sum(_digit(states, other) == MATCHED for other in at_vertex)
            charges += np.where(matches >= instance.capacity[vertex], instance.overbooking[vertex], 0.0)
    return charges


def _digit(states: Ints, position: Ints | int) -> Ints:
    return (states >> (DIGIT_BITS * position)) & (BASE - 1)


def _open_offers(states: Ints) -> Ints:
    """Each state with a digit of 1 for each open offer, and 0 elsewhere. Only OFFERED has both its bits set."""
    return states & (states >> 1) & ALL_DIGITS_ONE


def _all_states(instance: Instance, component: Ints, max_states: int) -> Ints:
    """Every state that keeps to the limits, in rising order. They are built up one edge at a time."""
    refusal = TooLargeError(f"a component of {len(component):,} edges is too large to solve exactly in rounds")
    if len(component) > MAX_EDGES:
        raise refusal
    ends, probe_limit = instance.edges[component], instance.probe_limit
    states = np.zeros(1, np.int64)
    for position in range(len(component)):
        has_probe, has_place = _spare_at_both_ends(states, ends, position, probe_limit, instance.match_limit)
        failing, matching = states[has_probe], states[has_probe & has_place]
        if len(states) + len(failing) + 2 * len(matching) > max_states:
            raise refusal
        unit = BASE**position
        states = np.concatenate([states, failing + FAILED * unit, matching + MATCHED * unit, matching + OFFERED * unit])
    return states


def _spare_at_both_ends(
    states: Ints, ends: Ints, position: int, probe_limit: Floats, capacity: Floats
) -> tuple[Bools, Bools]:
    """For each state of the earlier edges: whether this edge's ends both have a probe left, and both a place."""
    has_probe, has_place = np.ones((2, len(states)), np.bool_)
    for vertex in ends[position]:
        probes, places = np.zeros((2, len(states)), np.int8)
        for earlier in np.flatnonzero((ends[:position] == vertex).any(axis=1)).tolist():
            digit = _digit(states, earlier)
            probes += digit != UNOFFERED
            places += digit >= MATCHED  # an open offer holds a place too
        has_probe &= probes < probe_limit[vertex]
        has_place &= places < capacity[vertex]
    return has_probe, has_place
