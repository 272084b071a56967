"""Policies that rank the free edges afresh as the episode goes on."""

import abc

import numpy as np

from stochmatch_env import Instance, Policy
from stochmatch_env.array_types import Ints
from stochmatch_env.episode import Observation, read_state
from stochmatch_env.policy import stop_action
from stochmatch_env.round_policy import disjoint_edges

EDGES_PER_EXTRA_PROBE = 1000
CANDIDATES_PER_EXTRA_PROBE = 20  # an extra probe is taken only from near the top of the ranking


class RankingPolicy(Policy):
    """Probes the edge that it ranks first. Override `rank`; `advise` also takes its runners-up from there.

    In a large graph one probe changes little. So it then probes several edges that share no vertex before it ranks
    again.

    Attributes:
        edges_per_extra_probe: A ranking is used for one extra probe per this many free edges.
    """

    edges_per_extra_probe = EDGES_PER_EXTRA_PROBE

    @abc.abstractmethod
    def rank(self, obs: Observation) -> Ints:
        """Rank the edges for the next probe.

        Args:
            obs: The environment's latest observation.

        Returns:
            The free edges that are worth considering, best first. With none, the policy stops.
        """

    def reset(self, instance: Instance, rng: np.random.Generator) -> None:
        super().reset(instance, rng)
        self._queue: list[int] = []

    def act(self, obs: Observation) -> int:
        mask, _ = read_state(self.instance, obs)
        while self._queue:
            edge = self._queue.pop(0)
            if mask[edge]:
                return edge
        ranked = self.rank(obs)
        if not len(ranked):
            return stop_action(obs)
        extra = int(np.count_nonzero(mask)) // self.edges_per_extra_probe
        if extra:
            batch = disjoint_edges(self.instance, ranked[: CANDIDATES_PER_EXTRA_PROBE * extra], extra + 1)
            self._queue = batch[1:].tolist()
        return int(ranked[0])
