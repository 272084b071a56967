"""A control variate for rounds: how much better a round's answers leave things than they do on average.

What is left is valued by a *fluid greedy* play. In each later round it goes down the edges by falling weight x prob,
and offers as much of each as fits. The expected share is accepted, and only that must fit at a vertex that may be
overbooked. The luck of a round is that value after the real answers, less its mean over answers that are drawn afresh.
So it is 0 on average, however rough the value is.
"""

import numpy as np

from stochmatch_env import Evaluation, Instance
from stochmatch_env.array_types import Bools, Floats, Ints
from stochmatch_env.episode import Episode
from stochmatch_env.instance import per_instance
from stochmatch_env.overbooking import round_gain
from stochmatch_env.policy import PolicyLike
from stochmatch_env.remainder import NO_OFFERS, after_offers
from stochmatch_env.runtime.compiled import kernel, tight_kernel
from stochmatch_env.runtime.draws import draw_active, subkey, uniform
from stochmatch_env.simulation.result import Progress
from stochmatch_env.simulation.stepping import play_rounds, step_episodes

REDRAWS = 32
HORIZON = 8  # the fluid play looks no further ahead than this many rounds


def evaluate_less_luck(
    policy: PolicyLike, instance: Instance, episodes: int, seed: int, progress: Progress
) -> Evaluation:
    """Play in rounds. An episode counts what each round is expected to earn, less the luck of its answers."""
    return step_episodes(policy, instance, _play, episodes, seed, progress)


def _play(policy: PolicyLike, episode: Episode, key: int, rng: np.random.Generator) -> float:
    instance, active = episode.instance, draw_active(key, episode.instance.prob)
    total, rest = 0.0, instance
    for offers in play_rounds(policy, episode, active, rng):
        worth, rest = settle_round(instance, rest, offers, active, key)
        total += worth
    return total


def settle_round(instance: Instance, rest: Instance, offers: Ints, active: Bools, key: int) -> tuple[float, Instance]:
    """Send a round from `rest`. Returns what it is expected to earn, less its luck, and what then remains."""
    if_refused = after_offers(rest, offers, NO_OFFERS, 1)
    worth = round_gain(rest, offers) - round_luck(instance, if_refused, offers, active, key)
    return float(worth), after_offers(if_refused, NO_OFFERS, offers[active[offers]], 0)


def round_luck(instance: Instance, if_refused: Instance, offers: Ints, active: Bools, key: int) -> float:
    """The luck of one round.

    Args:
        instance: The instance at the start of the episode.
        if_refused: What would remain of it if all offers of this round were refused.
        offers: Their edges.
        active: The edges that exist.
        key: The key of the episode, from which the fresh answers are drawn too.
    """
    order = _by_falling_gain(instance)
    free = order[if_refused.useful[order]]
    if not len(free):
        return 0.0
    accepted = np.vstack([active[offers], _redraw(key, instance.num_edges, offers, instance.prob)])
    places, left = (np.minimum(limit, 2.0 * instance.degree) for limit in (if_refused.capacity, if_refused.patience))
    prob, rounds = instance.prob[free], min(if_refused.deadline or HORIZON, HORIZON)
    edges, gain, may_overbook = instance.edges[free], instance.weight[free] * prob, instance.overbooking < np.inf
    values = _fluid_values(edges, gain, prob, places, left, may_overbook, rounds, instance.edges[offers], accepted)
    return float(np.mean(values[0] - values[1:]))


@per_instance
def _by_falling_gain(instance: Instance) -> Ints:
    return np.argsort(-instance.weight * instance.prob, kind="stable")


@kernel
def _redraw(key: int, num_edges: int, offers: Ints, prob: Floats) -> Bools:
    """Fresh answers, a row for each draw. Each offer is accepted in as nearly its share of the rows as can be."""
    accepted = np.empty((REDRAWS, len(offers)), np.bool_)
    for index, edge in enumerate(offers):
        own_key = subkey(key, num_edges + edge)  # the indices below `num_edges` decide the real outcomes
        remaining = int(prob[edge] * REDRAWS + uniform(own_key, REDRAWS))
        for row in range(REDRAWS):
            accepted[row, index] = uniform(own_key, row) * (REDRAWS - row) < remaining
            remaining -= accepted[row, index]
    return accepted


@kernel
def _fluid_values(
    edges: Ints,
    gain: Floats,
    prob: Floats,
    places: Floats,
    left: Floats,
    may_overbook: Bools,
    rounds: int,
    offered: Ints,
    accepted: Bools,
) -> Floats:
    """What the fluid play earns on `edges` after each row of answers to the pairs `offered`."""
    values, unoffered = np.zeros(len(accepted)), np.empty(len(edges))
    own_places, own_left, slots = np.empty(len(places)), np.empty(len(places)), np.empty(len(places))
    for row in range(len(accepted)):
        unoffered[:] = 1.0
        for vertex in range(len(places)):
            own_places[vertex], own_left[vertex] = places[vertex], left[vertex]
        for index in range(len(offered)):
            if accepted[row, index]:
                own_places[offered[index, 0]] -= 1
                own_places[offered[index, 1]] -= 1
        for _ in range(rounds):
            values[row] += _fluid_round(edges, gain, prob, unoffered, own_places, own_left, may_overbook, slots)
    return values


@tight_kernel
def _fluid_round(
    edges: Ints,
    gain: Floats,
    prob: Floats,
    unoffered: Floats,
    places: Floats,
    left: Floats,
    may_overbook: Bools,
    slots: Floats,
) -> float:
    """Play one round, and return what it earns. `slots` is scratch."""
    for vertex in range(len(slots)):
        slots[vertex] = min(places[vertex], left[vertex])
    earned = 0.0
    for edge in range(len(edges)):
        u, v = edges[edge, 0], edges[edge, 1]
        at_u = min(places[u] / prob[edge], left[u]) if may_overbook[u] else slots[u]
        at_v = min(places[v] / prob[edge], left[v]) if may_overbook[v] else slots[v]
        part = min(at_u, at_v, unoffered[edge])
        if part > 0:
            earned += part * gain[edge]
            unoffered[edge] -= part
            for vertex in (u, v):
                slots[vertex] -= part
                left[vertex] -= part
                places[vertex] -= part * prob[edge]
    return earned
