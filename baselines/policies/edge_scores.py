"""What the planner thinks of each edge: for the next probe, and for the next round."""

from typing import NamedTuple

import numpy as np

from baselines.bounds.lp.packing import maximize
from baselines.bounds.star.bound import COLD_STEP, LAST_STEP
from baselines.bounds.star.single_star import NO_EDGE, solve_star, values_without
from baselines.bounds.star.split import Stars, descend, solve_stars, starting_stars, step_scale
from baselines.bounds.star.statistics import StarStatistics, star_statistics
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.rounds_episode import round_slots
from stochmatch_env.runtime.compiled import kernel

ITERATIONS = 300
SAMPLES, SAMPLING_STEP = 6, 0.02
# All of these were set on generated instances.
NEEDED_BY_BOTH = 0.4  # how much it counts, beside an edge's regret, that both its stars would miss it
LETS_HEAVIER_GO_FIRST = 0.3  # and how much it counts against it that a neighbour is heavier
STAR_DISCOUNT, LP_DISCOUNT = 0.95, 0.9  # undiscounted, waiting looks free until the deadline presses
WANTED = 0.02  # a star wants an edge that it probes with more than this chance
IN_USE = 0.3  # the LP has a use for an edge that it offers with this chance
LP_DIGITS = 6  # further digits of the LP's chances are the solver's noise


class RoundScores(NamedTuple):
    """What the planner thinks of each edge for the next round.

    Attributes:
        now: What offering each edge in this round is worth.
        priority: Of two offers that could both wait, that of higher priority should go first.
        orders: Orders of the edges that suit the later rounds.
    """

    now: Floats
    priority: Floats
    orders: list[Ints]


def probe_priority(instance: Instance, statistics: StarStatistics, edges: Ints) -> Floats:
    """Score edges for the next probe: high if both their stars need them, and lose little by probing them first."""
    gain = instance.weight[edges] * instance.prob[edges]
    regret = np.maximum(statistics.regret[2 * edges] + statistics.regret[2 * edges + 1], 0)
    needed = np.minimum(statistics.missed[2 * edges], statistics.missed[2 * edges + 1])
    with np.errstate(over="ignore"):
        by_the_stars = NEEDED_BY_BOTH * needed / gain - np.sqrt(regret / gain)
    return np.asarray(by_the_stars - LETS_HEAVIER_GO_FIRST * _outweighed(instance, statistics, edges))


def _outweighed(instance: Instance, statistics: StarStatistics, edges: Ints) -> Floats:
    """By how much wanted edges at the same ends exceed each edge, in weight and also in gain, as a logarithm.

    The split can give nearly all of a heavy edge to its far end. The near star then sees no harm in matching a light
    edge first, though that blocks the heavy one. A heavy long shot is no reason to wait, so the gain counts too.
    """
    ends = instance.edges[edges]
    is_wanted = np.maximum(statistics.chance[2 * edges], statistics.chance[2 * edges + 1]) > WANTED

    def exceeded(size: Floats) -> Floats:
        largest = np.zeros(instance.num_vertices)
        np.maximum.at(largest, ends[is_wanted].ravel(), np.repeat(size[is_wanted], 2))
        return np.asarray(np.log(np.maximum(largest[ends].max(axis=1), size)) - np.log(size))

    weight = instance.weight[edges]
    return np.asarray(np.minimum(exceeded(weight), exceeded(weight * instance.prob[edges])))


def score_round(instance: Instance) -> RoundScores:
    """Score the edges for the next round. They must all be useful."""
    return _scores_by_lp(instance) if round_slots(instance).max() > 1 else _scores_by_stars(instance)


def _scores_by_stars(instance: Instance) -> RoundScores:
    """An offer is worth what its two stars gain by probing it now, over sitting this round out."""
    limit = np.minimum(instance.probe_limit, instance.degree)
    relaxed = Instance.unchecked(instance.edges, instance.weight, instance.prob, limit)
    stars = starting_stars(relaxed, np.repeat(instance.weight / 2, 2))
    descend(stars, ITERATIONS, COLD_STEP, LAST_STEP)
    solve_stars(stars)
    later = np.minimum(limit, (instance.deadline or np.inf) - 1).astype(np.int64)
    advantage = _advantages(stars, later, STAR_DISCOUNT).reshape(-1, 2).sum(axis=1)
    statistics = star_statistics(stars, SAMPLES, SAMPLING_STEP * step_scale(stars))
    priority = probe_priority(instance, statistics, np.arange(instance.num_edges))
    return RoundScores(advantage, priority, [])


@kernel
def _advantages(stars: Stars, probes_after_waiting: Ints, discount: float) -> Floats:
    """For each half, what its star gains by probing it now, over waiting for a round."""
    advantage = np.zeros(len(stars.share))
    for vertex in range(len(stars.left)):
        first, stop = stars.first[vertex], stars.stop[vertex]
        if first == stop:
            continue
        share, prob, needs = stars.sorted_share[first:stop], stars.sorted_prob[first:stop], stars.needs[first:stop]
        without = np.zeros(stop - first)
        waiting = solve_star(share, prob, probes_after_waiting[vertex], NO_EDGE, stars.best, needs)
        if stars.left[vertex] > 1:
            values_without(share, prob, stars.left[vertex] - 1, stars.best, needs, without)
        for index in range(stop - first):
            now = prob[index] * share[index] + (1 - prob[index]) * discount * without[index]
            advantage[stars.sorted_half[first + index]] = now - discount * waiting
    return advantage


def _scores_by_lp(instance: Instance) -> RoundScores:
    """An offer is worth the gain that the LP takes from it now. With time to spare, the heaviest edges go first."""
    now, later = _two_stages(instance)
    weight, heaviest = instance.weight, np.zeros(instance.num_vertices)
    np.maximum.at(heaviest, instance.edges, weight[:, np.newaxis])
    priority = (weight[:, np.newaxis] / heaviest[instance.edges]).sum(axis=1)
    used_first = np.lexsort((-weight, now + later < IN_USE))
    return RoundScores(now.round(LP_DIGITS) * weight * instance.prob, priority, [used_first])


def _two_stages(instance: Instance) -> tuple[Floats, Floats]:
    """The chance that each edge is offered now, and later, in an LP over this round and all later ones.

    Only the places that are expected to be left can be offered later.
    """
    from scipy import sparse

    count, prob = instance.num_edges, instance.prob
    starts, shape = np.arange(0, 2 * count + 1, 2), (instance.num_vertices, count)
    probes = sparse.csc_array((np.ones(2 * count), instance.edges.ravel(), starts), shape)
    matches = sparse.csc_array((np.repeat(prob, 2), instance.edges.ravel(), starts), shape)
    once = sparse.identity(count)
    later_rounds = instance.deadline - 1 if instance.deadline else count
    places, patience = (np.minimum(limit, instance.degree) for limit in (instance.capacity, instance.patience))
    constraints = [  # the blocks for now and for later, and their limit
        ([probes, None], round_slots(instance)),
        ([probes, probes], patience),
        ([matches, matches], places),
        ([later_rounds * matches, probes], later_rounds * places),
        ([once, once], np.ones(count)),
    ]
    blocks = [row for row, _ in constraints]
    limits = np.concatenate([limit for _, limit in constraints])
    gain = np.concatenate([instance.weight * prob, LP_DISCOUNT * instance.weight * prob])
    chances, _ = maximize(gain, sparse.csc_array(sparse.bmat(blocks)), limits, np.ones(2 * count))
    return chances[:count], chances[count:]
