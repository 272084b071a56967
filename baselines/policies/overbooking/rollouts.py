"""What a round is worth if a simple rule plays on after it. All rounds and orders meet the same outcomes.

The rule goes down an order of the edges, and sends each that fits and is worth its risk: the cost at each end, times
the chance that the offers before it fill that end. While rounds are left, an offer could wait instead, so that chance
is multiplied by a *caution*.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines.policies.rollouts import stratified_outcomes
from stochmatch_env import Instance, dynamics
from stochmatch_env.array_types import Floats, Ints
from stochmatch_env.overbooking import add_coin, round_gain
from stochmatch_env.rounds_episode import allowed_slots
from stochmatch_env.runtime.compiled import inline_kernel, kernel, tight_kernel

MOST_CAUTION = 1e6
LEAST_EPISODES, MOST_EPISODES = 16, 512
FEW_ROUNDS = 4  # the least number of episodes is played at any size, if each takes the work of so many rounds at most
PILOTS = 2


class Rule(NamedTuple):
    """An order of the edges. In each round, the caution is `caution_per_round` to the power of the later rounds."""

    order: Ints
    caution_per_round: float = 4.0


class _Play(NamedTuple):
    """An instance whose edges are all useful, and the state of an episode on it."""

    edges: Ints
    weight: Floats
    prob: Floats
    cost: Floats
    status: Ints
    left: Ints
    places: Ints
    slots: Ints
    first: Ints  # by vertex: where its chances begin in `at_least`
    at_least: Floats  # the chance of each number of acceptances or more, up to the places, in this round
    sent: Ints


def _start(rest: Instance) -> _Play:
    first = np.append(0, np.cumsum(rest.places + 1))
    return _Play(
        edges=rest.edges,
        weight=rest.weight,
        prob=rest.prob,
        cost=rest.overbooking,
        status=np.full(rest.num_edges, dynamics.UNPROBED, np.int8),
        left=np.minimum(rest.patience, rest.degree).astype(np.int32),
        places=rest.places.astype(np.int32),
        slots=allowed_slots(rest).astype(np.int32),
        first=first,
        at_least=np.empty(first[-1]),
        sent=np.empty(rest.num_edges, np.int64),
    )


def worth_the_risk(rest: Instance, order: Ints, caution: float = 1.0) -> Ints:
    """The round that the rule sends."""
    play = _start(rest)
    count, _ = _choose(play, order, caution)
    return play.sent[:count]


class OverbookingRollouts:
    """A fixed sample of episodes, as many as take about `work` visits to an edge under this `rule`.

    Attributes:
        are_affordable: False if the episodes are too long for that.
    """

    def __init__(self, rest: Instance, rule: Rule, work: float) -> None:
        self._rest, self._play = rest, _start(rest)
        self._rounds = min(rest.deadline or rest.num_edges, rest.num_edges)
        pilots = stratified_outcomes(rest.prob, PILOTS)
        _, visits = _later_gain(self._play, self.first_round(rule), rule, self._rounds, pilots)
        episodes, rounds = int(work * PILOTS / visits), visits / PILOTS / (rest.num_edges + rest.num_vertices)
        self.are_affordable = episodes >= LEAST_EPISODES or rounds <= FEW_ROUNDS
        self._exists = stratified_outcomes(rest.prob, min(max(episodes, LEAST_EPISODES), MOST_EPISODES))

    def first_round(self, rule: Rule) -> Ints:
        """The round that a rule would send now."""
        return worth_the_risk(self._rest, rule.order, _caution(rule, self._rounds))

    def best_value(self, offers: Ints, rules: Sequence[Rule]) -> float:
        """What `offers` earn on average, with the best of the rules after them. Each round counts its expected gain."""
        later = (_later_gain(self._play, offers, rule, self._rounds, self._exists)[0] for rule in rules)
        return round_gain(self._rest, offers) + max(later)


@kernel
def _later_gain(play: _Play, offers: Ints, rule: Rule, rounds: int, exists: Ints) -> tuple[float, int]:
    """What the rule earns after `offers`, on average over the columns of `exists`, and the visits that this took."""
    total, visits = 0.0, 0
    first_left, first_places, live = play.left.copy(), play.places.copy(), np.empty_like(rule.order)
    for episode in range(exists.shape[1]):
        sent, candidates = offers, rule.order
        for rounds_left in range(rounds - 1, 0, -1):
            for edge in sent:
                is_accepted = exists[edge, episode] != 0
                dynamics.settle(play.edges, play.status, play.left, play.places, play.cost, edge, is_accepted)
            visits += len(candidates) + len(play.left)
            count = 0
            for edge in candidates:
                live[count] = edge
                count += dynamics.is_free(play.edges, play.status, play.left, edge)  # or the next overwrites it
            candidates = live[:count]
            dynamics.open_round(play.left, play.places, play.cost, rounds_left, play.slots)
            count, gain = _choose(play, candidates, _caution(rule, rounds_left))
            if not count:
                break
            sent = play.sent[:count]
            total += gain
        play.status[:] = dynamics.UNPROBED
        for vertex in range(len(first_left)):
            play.left[vertex], play.places[vertex] = first_left[vertex], first_places[vertex]
    return total / exists.shape[1], visits + 1


@inline_kernel
def _caution(rule: Rule, rounds_left: int) -> float:
    return float(min(rule.caution_per_round ** min(rounds_left - 1.0, 20.0), MOST_CAUTION))  # the 20 avoids an overflow


@tight_kernel
def _choose(play: _Play, order: Ints, caution: float) -> tuple[int, float]:
    """Write the rule's round into `play.sent`. Returns its size, and what it is expected to earn."""
    at_least, first, places = play.at_least, play.first, play.places
    for vertex in range(len(places)):
        if play.cost[vertex] < np.inf:
            at_least[first[vertex]] = 1.0
            at_least[first[vertex] + 1 : first[vertex] + places[vertex] + 1] = 0.0
    count, gain = 0, 0.0
    for edge in order:
        fits = dynamics.is_free(play.edges, play.status, play.slots, edge)
        if fits and play.weight[edge] > _risk(play, edge, caution):
            gain += play.prob[edge] * (play.weight[edge] - _risk(play, edge, 1.0))
            dynamics.probe(play.edges, play.status, play.slots, edge, False)
            play.sent[count] = edge
            count += 1
            for end in range(2):
                vertex = play.edges[edge, end]
                if play.cost[vertex] < np.inf:
                    add_coin(at_least, first[vertex], first[vertex] + places[vertex], play.prob[edge])
    return count, gain


@inline_kernel
def _risk(play: _Play, edge: int, caution: float) -> float:
    risk = 0.0
    for end in range(2):
        vertex = play.edges[edge, end]
        if play.cost[vertex] < np.inf:
            risk += play.cost[vertex] * min(caution * play.at_least[play.first[vertex] + play.places[vertex]], 1.0)
    return risk
