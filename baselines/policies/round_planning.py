"""How the planner chooses a round.

The last round is a heaviest b-matching, and a small component is played exactly. Elsewhere it sends the heaviest
matching by what the stars gain from probing now, or with several places what a two-stage LP sends first.
"""

from contextlib import suppress

import numpy as np

from baselines.b_matching import heaviest_b_matching
from baselines.bounds.exact import best_round_of, split_into_components
from baselines.bounds.exact_search import TooLargeError
from baselines.bounds.packing import maximize
from baselines.bounds.single_star import NO_EDGE, solve_star, values_without
from baselines.bounds.split import Stars, descend, solve_stars, starting_stars
from baselines.bounds.star import COLD_STEP, LAST_STEP
from baselines.policies.rounds import matching_round
from stochmatch_env import Instance
from stochmatch_env.rounds_episode import round_slots
from stochmatch_env.runtime.compiled import Floats, Ints, kernel

EXACT_STATES = 1_500_000
ITERATIONS = 300
# Undiscounted, waiting looks free until the deadline presses. Both were checked on generated instances.
STAR_DISCOUNT, LP_DISCOUNT = 0.95, 0.9


def plan_round(instance: Instance, exact_edges: int) -> Ints:
    if instance.deadline == 1:
        return matching_round(instance)
    offers, is_open = [np.zeros(0, np.int64)], instance.useful
    for component in split_into_components(instance, np.flatnonzero(is_open)):
        if len(component) <= exact_edges:
            with suppress(TooLargeError):
                offers.append(best_round_of(instance, component, EXACT_STATES)[1])
                is_open[component] = False
    if len(kept := np.flatnonzero(is_open)):
        arrays = instance.edges[kept], instance.weight[kept], instance.prob[kept], instance.patience
        rest = Instance.unchecked(*arrays, capacity=instance.capacity, deadline=instance.deadline)
        slots = round_slots(rest)
        chosen = heaviest_b_matching(rest.edges, _send_first(rest) if slots.max() > 1 else _star_advantage(rest), slots)
        offers.append(kept[chosen if len(chosen) else matching_round(rest)])  # an empty round would end the episode
    return np.concatenate(offers)


def _star_advantage(instance: Instance) -> Floats:
    """For each edge, what its two stars gain by probing it now, over sitting this round out."""
    limit = np.minimum(instance.probe_limit, instance.degree)
    relaxed = Instance.unchecked(instance.edges, instance.weight, instance.prob, limit)
    stars = starting_stars(relaxed, np.repeat(instance.weight / 2, 2))
    descend(stars, ITERATIONS, COLD_STEP, LAST_STEP)
    solve_stars(stars)
    later = np.minimum(limit, (instance.deadline or np.inf) - 1).astype(np.int64)
    return np.asarray(_advantages(stars, later, STAR_DISCOUNT).reshape(-1, 2).sum(axis=1))


@kernel
def _advantages(stars: Stars, probes_after_waiting: Ints, discount: float) -> Floats:
    advantage = np.zeros(len(stars.share))
    for vertex in range(len(stars.left)):
        first, stop = stars.first[vertex], stars.stop[vertex]
        if first == stop:
            continue
        share, prob, needs = stars.slot_share[first:stop], stars.slot_prob[first:stop], stars.needs[first:stop]
        without = np.zeros(stop - first)
        waiting = solve_star(share, prob, probes_after_waiting[vertex], NO_EDGE, stars.best, needs)
        if stars.left[vertex] > 1:
            values_without(share, prob, stars.left[vertex] - 1, stars.best, needs, without)
        for index in range(stop - first):
            now = prob[index] * share[index] + (1 - prob[index]) * discount * without[index]
            advantage[stars.slot_half[first + index]] = now - discount * waiting
    return advantage


def _send_first(instance: Instance) -> Floats:
    """The first stage of an LP over this round and all later ones, in which only the places that are expected to be
    left can be offered later."""
    from scipy import sparse

    count, prob = instance.num_edges, instance.prob
    starts, shape = np.arange(0, 2 * count + 1, 2), (instance.num_vertices, count)
    probes = sparse.csc_array((np.ones(2 * count), instance.edges.ravel(), starts), shape)
    matches = sparse.csc_array((np.repeat(prob, 2), instance.edges.ravel(), starts), shape)
    once, later_rounds = sparse.identity(count), (instance.deadline or count + 1) - 1
    places, patience = (np.minimum(limit, instance.degree) for limit in (instance.capacity, instance.patience))
    blocks = [[probes, None], [probes, probes], [matches, matches], [later_rounds * matches, probes], [once, once]]
    limits = np.concatenate([round_slots(instance), patience, places, later_rounds * places, np.ones(count)])
    gain = np.concatenate([instance.weight * prob, LP_DISCOUNT * instance.weight * prob])
    now = maximize(gain, sparse.csc_array(sparse.bmat(blocks)), limits, np.ones(2 * count))[0][:count]
    return np.asarray(now.round(6) * instance.weight * prob)
