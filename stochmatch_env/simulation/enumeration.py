"""The exact value of a deterministic policy, by playing every sequence of outcomes."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stochmatch_env.array_types import Floats
from stochmatch_env.episode import Episode
from stochmatch_env.errors import NotApplicableError
from stochmatch_env.instance import Instance
from stochmatch_env.policy import PolicyLike, action_of
from stochmatch_env.rounds_episode import RoundsEpisode, start_episode

MAX_OUTCOMES = 100_000
LEAST_REPLAYS = 64  # on a tiny instance, a policy with coins of its own must get the chance to show them
PILOTS = 6

Outcomes = tuple[bool, ...]


def exact_value(policy: PolicyLike, instance: Instance, max_outcomes: int = MAX_OUTCOMES) -> float:
    """Work out a deterministic policy's expected reward exactly, by playing every sequence of outcomes.

    Each sequence is replayed from the start, so the policy may keep any state between its decisions.

    Args:
        policy: Any object with `reset` and `act` that draws no random numbers.
        instance: What it plays.
        max_outcomes: The most sequences of outcomes to play.

    Returns:
        The expected weight that the policy matches, less the cost of any overbooking.

    Raises:
        NotApplicableError: If the policy draws random numbers, or has more ways to end than `max_outcomes`.
    """
    return enumerate_outcomes(policy, instance, max_outcomes).value


class Enumerated(NamedTuple):
    """What a policy earns on average, and for each edge the chance that it is probed."""

    value: float
    probe_rate: Floats


def enumerate_outcomes(
    policy: PolicyLike, instance: Instance, max_outcomes: int, max_decisions: float = math.inf
) -> Enumerated:
    """Play every sequence of outcomes.

    A replay follows some given outcomes, and then lets every probe succeed. Each of those successes leaves a
    failure to be replayed later.
    """
    replay, rates = _Replay(policy, instance, max_decisions), np.zeros(instance.num_edges)
    endings: list[Outcomes] = []
    pending: list[Outcomes] = [()]
    cost = 0.0
    while pending:
        if len(endings) == max_outcomes:
            raise NotApplicableError(f"the policy has more than {max_outcomes:,} ways to end, so use evaluate")
        given, reach = pending.pop(), 1.0
        for edge, before, exists in replay.play(given, lambda prob: prob > 0):
            prob = instance.prob.item(edge)
            if len(before) >= len(given):  # a decision that no earlier replay reached
                rates[edge] += reach
                if 0 < prob < 1:
                    pending.append((*before, False))
            reach *= prob if exists else 1 - prob
        endings.append(given)
        if instance.has_overbooking:
            cost += reach * replay.episode.overbooking_cost
    for number in range(len(endings), LEAST_REPLAYS):
        for _ in replay.play(endings[number % len(endings)], lambda prob: prob > 0):
            pass
    return Enumerated(float(rates @ (instance.weight * instance.prob)) - cost, rates)


def is_enumerable(policy: PolicyLike, instance: Instance, max_decisions: float) -> bool:
    """A guess from a few episodes whose outcomes are fair coins (Knuth's estimate of a tree's size)."""
    replay, coins, total = _Replay(policy, instance, max_decisions), np.random.default_rng(0), 0.0

    def toss(prob: float) -> bool:
        return coins.random() < 0.5 if 0 < prob < 1 else prob > 0

    try:
        for _ in range(PILOTS):
            endings, decisions = 1.0, 0
            for edge, before, _ in replay.play((), toss):
                if 0 < instance.prob[edge] < 1:
                    endings *= 2
                decisions = len(before) + 1
                if total + endings * decisions > PILOTS * max_decisions:
                    return False
            total += endings * decisions
    except NotApplicableError:
        return False
    return True


class _Replay:
    """Plays episodes with chosen outcomes, and notices a policy that decides differently on the same ones."""

    episode: Episode  # the latest

    def __init__(self, policy: PolicyLike, instance: Instance, max_decisions: float) -> None:
        self._policy, self._instance, self._decisions_left = policy, instance, max_decisions
        self._rng = np.random.default_rng(0)
        self._untouched = self._rng.bit_generator.state
        self._decided: dict[tuple[Outcomes, int], int] = {}

    def play(self, given: Outcomes, choose: Callable[[float], bool]) -> Iterator[tuple[int, Outcomes, bool]]:
        """Yields each probe: its edge, the outcomes before it, and its own. After the `given` ones, `choose(prob)`."""
        instance, episode, before = self._instance, start_episode(self._instance), Outcomes()
        self.episode = episode
        self._policy.reset(instance, self._rng)
        while episode.any_free and (edges := self._next_probes(episode, before)):
            matched = []
            for edge in edges:
                exists = given[len(before)] if len(before) < len(given) else choose(instance.prob.item(edge))
                yield edge, before, exists
                before += (exists,)
                if exists:
                    matched.append(edge)
            if isinstance(episode, RoundsEpisode):
                episode.send(matched)
            else:
                episode.probe(edges[0], bool(matched))

    def _next_probes(self, episode: Episode, before: Outcomes) -> list[int]:
        """One edge, or a whole round. The list is empty if the policy stops."""
        edges: list[int] = []
        while (edge := self._decide(episode, before, len(edges))) != self._instance.num_edges:
            if not (0 <= edge < self._instance.num_edges and episode.mask[edge]):
                raise NotApplicableError(f"the policy chose the illegal action {edge}")
            edges.append(edge)
            if not isinstance(episode, RoundsEpisode):
                break
            episode.offer(edge)
        return edges

    def _decide(self, episode: Episode, before: Outcomes, offers: int) -> int:
        self._decisions_left -= 1
        if self._decisions_left < 0:
            raise NotApplicableError("the policy takes too many decisions to enumerate, so use evaluate")
        action = int(action_of(self._policy, episode.observe()))
        if (
            self._decided.setdefault((before, offers), action) != action
            or self._rng.bit_generator.state != self._untouched
        ):
            raise NotApplicableError("the policy draws random numbers, so use evaluate")
        return action
