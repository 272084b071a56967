"""How the planner chooses a round.

The last round is a heaviest b-matching, and a small component is played exactly. Elsewhere it takes three steps:
1. Plan: the heaviest matching by what the stars gain from probing now, or with several places what a two-stage LP
   sends first.
2. Check: rollouts set that round against those of the simple rules, and a better one replaces it.
3. Spread: offers whose ends have rounds to spare are shared out over those rounds, by their priority.

If every vertex has a round to spare and takes one offer at a time, nothing has to be in this round. It is then a few
edges from the top of the ranking for single probes.

With overbooking, such a round is where `overbooking/choice.py` starts from.
"""

import functools
import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from baselines.b_matching import heaviest_b_matching
from baselines.bounds.exact.search import TooLargeError
from baselines.bounds.exact.solve import best_round_of, split_into_components
from baselines.graph import vertex_sums
from baselines.overbooking import without_idle_costs
from baselines.policies.edge_scores import score_round
from baselines.policies.overbooking.choice import overbooked_round
from baselines.policies.pacing import LAST_WAIT, all_that_fit, may_play_exactly
from baselines.policies.rollouts import Rollouts
from baselines.policies.rounds import matching_round
from stochmatch_env import Instance
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.remainder import subinstance
from stochmatch_env.rounds_episode import round_slots

FIRST_EXACT_STATES, LATER_EXACT_STATES = 1_500_000, 100_000  # later states are many, and each is less at stake
PROB_POWERS = (0, 0.5, 1)  # the rollouts probe by falling weight x prob to these powers
CLEAR_GAIN = 0.002  # as a share of the planned round's value
EARLY_PACE = 0.7  # against an even pace: most vertices are done before they have used all the rounds that they may need
STILL_EMPTY = 0.01  # a vertex needs rounds until its place is empty with no more than this chance
URGENCY = 0.25  # what an edge gains in priority if its ends have just one round to spare
LEAST_PROB = 1e-9  # keeps a logarithm finite and nonzero


class _Trial(NamedTuple):
    offers: Ints
    order: Ints  # what the later rounds follow
    value: float


def plan_round(instance: Instance, exact_edges: int, rounds_played: int) -> Ints:
    """The offers of the next round. Components of up to `exact_edges` edges are played exactly, within a budget."""
    instance = without_idle_costs(instance)
    if instance.deadline == 1 and not instance.has_overbooking:
        return matching_round(instance)
    offers = [np.zeros(0, np.int64)]
    is_open = instance.useful
    max_states = LATER_EXACT_STATES if rounds_played else FIRST_EXACT_STATES
    for component in split_into_components(instance, np.flatnonzero(is_open)):
        if len(component) <= exact_edges and may_play_exactly(instance, rounds_played):
            with suppress(TooLargeError):
                offers.append(best_round_of(instance, component, max_states)[1])
                is_open[component] = False
    kept = np.flatnonzero(is_open)
    if len(kept):
        rest = subinstance(instance, kept, renumber_vertices=True)
        if rest.has_overbooking:
            within_places = functools.partial(plan_round, exact_edges=0, rounds_played=rounds_played)
            offers.append(kept[overbooked_round(rest, within_places, rounds_played)])
        else:
            offers.append(kept[_plan(rest, rounds_played)])
    return np.concatenate(offers)


def _plan(rest: Instance, rounds_played: int) -> Ints:
    scores, gain = score_round(rest), rest.weight * rest.prob
    planned = heaviest_b_matching(rest.edges, scores.now, round_slots(rest))
    needed_by_edge = _rounds_needed(rest)[rest.edges].max(axis=1)
    rounds_left = min(rest.deadline or 0, LAST_WAIT - rounds_played)
    has_much_to_learn = np.median(needed_by_edge) > 1  # otherwise it is nearly a plain matching, to be solved whole
    if has_much_to_learn and needed_by_edge.max() < rounds_left and round_slots(rest).max() == 1:
        even_pace = math.ceil(needed_by_edge[planned].sum() / rounds_left)
        priority = scores.priority + URGENCY / (rounds_left - needed_by_edge)
        return all_that_fit(rest.edges, round_slots(rest), np.argsort(-priority, kind="stable"))[: max(even_pace, 1)]
    orders = [np.lexsort((-gain, -rest.weight * rest.prob**power)) for power in PROB_POWERS] + scores.orders
    rollouts = Rollouts(rest)
    offers, order, value = _checked(rest, rollouts, planned, orders)
    needed = needed_by_edge[offers]
    is_sent = _spread(needed, scores.priority[offers], rest.deadline or math.inf, rounds_played)
    sent, held = offers[is_sent], offers[~is_sent]
    # With one round to spare, two ends may each have it and yet not at the same time. So that wait is checked too.
    is_tight = rest.deadline is not None and (needed[~is_sent] == rest.deadline - 1).any()
    if is_tight and rollouts.value(sent, np.concatenate([held, order])) * (1 + CLEAR_GAIN) < value:
        return offers
    return sent


def _checked(rest: Instance, rollouts: Rollouts, planned: Ints, orders: list[Ints]) -> _Trial:
    """The planned round, unless another is clearly better. Also the order that best follows it, and their value."""
    myopic, slots = matching_round(rest), round_slots(rest)
    trials = [
        _Trial(offers, order, rollouts.value(offers, order))
        for order in orders
        for offers in (planned, myopic, all_that_fit(rest.edges, slots, order))
    ]
    return max(trials, key=lambda trial: trial.value * (1 + CLEAR_GAIN if trial.offers is planned else 1))


def _spread(needed: Floats, priority: Floats, deadline: float, rounds_played: int) -> Bools:
    """Mark the offers to send: those whose ends need all the rounds that are left, and a share of the others.

    Each answer then helps to choose more of the later offers.
    """
    rounds_left = min(deadline, LAST_WAIT - rounds_played)
    is_sent = (needed >= deadline) | (rounds_left <= 1)
    spare = np.flatnonzero(~is_sent)
    count = math.ceil(np.minimum(EARLY_PACE * needed[spare] / rounds_left, 1).sum())
    is_sent[spare[np.argsort(-priority[spare], kind="stable")][:count]] = True
    return is_sent


def _rounds_needed(rest: Instance) -> Floats:
    """The rounds that each vertex needs until its patience is used up, or its places are almost surely filled."""
    left = np.minimum(rest.patience, rest.degree)
    weight = vertex_sums(rest.edges, rest.weight, rest.num_vertices)
    gain = vertex_sums(rest.edges, rest.weight * rest.prob, rest.num_vertices)
    typical_prob = np.clip(gain / weight, LEAST_PROB, 1 - LEAST_PROB)
    until_filled = np.ceil(math.log(STILL_EMPTY) / np.log1p(-typical_prob))
    return np.minimum(left - round_slots(rest) + 1, until_filled)
