"""Policies that rank the free edges afresh as the episode goes on."""

import abc

import numpy as np

from stochmatch_env import Instance, Policy
from stochmatch_env.array_types import Ints
from stochmatch_env.episode import Observation, read_state
from stochmatch_env.policy import stop_action

EDGES_PER_EXTRA_PROBE = 1000


class RankingPolicy(Policy):
    """Probes the edge that it ranks first.

    In a large graph one probe changes little, so one ranking serves for several edges that share no vertex.
    """

    edges_per_extra_probe = EDGES_PER_EXTRA_PROBE

    @abc.abstractmethod
    def rank(self, obs: Observation) -> Ints:
        """The free edges that are worth considering, best first."""

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        super().reset(instance, rng)
        self._queue: list[int] = []

    def act(self, obs: Observation) -> int:
        mask, _ = read_state(self.instance, obs)
        while self._queue:
            if mask[edge := self._queue.pop(0)]:
                return edge
        ranked = self.rank(obs)
        if not len(ranked):
            return stop_action(obs)
        if extra := int(np.count_nonzero(mask)) // self.edges_per_extra_probe:
            self._queue = disjoint_edges(self.instance, ranked[: 20 * extra], extra + 1)[1:].tolist()
        return int(ranked[0])


def disjoint_edges(instance: Instance, ranked: Ints, most: int) -> Ints:
    """The first few of these edges that share no vertex with an earlier one."""
    chosen, taken = list[int](), set[int]()
    for edge, ends in zip(ranked.tolist(), instance.edges[ranked].tolist(), strict=True):
        if len(chosen) < most and taken.isdisjoint(ends):
            chosen.append(edge)
            taken.update(ends)
    return np.array(chosen, np.int64)
