"""Greedy policies. Neither is proven to earn a fraction of the LP.

Without patience, greedy by weight earns at least half of the hindsight value.
"""

import abc

import numpy as np

from stochmatch_env import FixedOrderPolicy, Instance
from stochmatch_env.array_types import Floats, Ints


class Greedy(FixedOrderPolicy):
    """Probes by falling score. Equal scores keep the order of the edges."""

    is_random = False

    @abc.abstractmethod
    def score(self, instance: Instance) -> Floats:
        """The score of each edge."""

    def prepare(self, instance: Instance) -> None:
        self._ranking = np.argsort(-self.score(instance), kind="stable").astype(np.int32)

    def orders(self, keys: Ints) -> Ints:
        return self._ranking[np.newaxis]


class GreedyWeight(Greedy):
    """The policy `greedy-weight`: it probes by falling weight. It takes no arguments."""

    def score(self, instance: Instance) -> Floats:
        return instance.weight


class GreedyExpected(Greedy):
    """The policy `greedy-expected`: it probes by falling weight x prob. It takes no arguments."""

    def score(self, instance: Instance) -> Floats:
        return instance.weight * instance.prob
