"""What following a policy's advice earns from one state on, by simulation.

The work follows from the instance and never from a clock, so that the same outcomes give the same figures.
"""

import abc
import copy
import math
from collections.abc import Callable

import numpy as np

from baselines.estimation.estimate import Estimate, margin
from baselines.estimation.policy_value import rare_answers_margin
from stochmatch_env import Instance
from stochmatch_env.array_types import Floats
from stochmatch_env.policy import PolicyLike
from stochmatch_env.runtime.threads import core_count, thread_map
from stochmatch_env.simulation.stepping import plays_in_parallel

DEFAULT_POLICY = "learned"  # by name, so nothing is imported upward; docs/results.md has the comparison
STAND_IN = "greedy-expected"
MAX_BATCHED_EDGES, MAX_STEPPED_EDGES = 100_000, 2000
THREADED_EDGES = 500  # below this an episode is mostly Python, and threads only wait for each other


class TooSlowError(Exception):
    """One episode of this policy would take more than the budget."""


def require_quick(num_edges: int, is_batched: bool) -> None:
    """Raise `TooSlowError` past the size limit. A policy `is_batched` if one of its decisions names many edges."""
    if num_edges > (MAX_BATCHED_EDGES if is_batched else MAX_STEPPED_EDGES):
        raise TooSlowError


class Forecast(abc.ABC):
    """Each episode is played once, and in it every policy meets the same luck.

    Attributes:
        start: What remains when the episodes begin.
        coarseness: The simulation may fall short of the real advice by this share.
        ordinary_total: What all vertices would earn at the median weight. A few forced pairs do not raise it.
    """

    coarseness = 0.0

    def __init__(self, rest: Instance) -> None:
        self.start, useful = rest, rest.useful
        self._num_edges, vertices = int(useful.sum()), len(np.unique(rest.edges[useful]))
        self.ordinary_total = float(np.median(rest.weight[useful])) * vertices / 2 if vertices else 0.0
        # By the id of a policy: its players, which keeps that id taken, and its returns so far.
        self._played: dict[int, tuple[list[PolicyLike], list[float]]] = {}

    @abc.abstractmethod
    def play(self, policy: PolicyLike, number: int) -> float:
        """What the policy earns in the episode of this number. Raises `TooSlowError`."""

    @abc.abstractmethod
    def affordable_episodes(self, policy: PolicyLike) -> int:
        """How many episodes of this policy fit in the budget. Raises `TooSlowError` if not even a few do."""

    def _in_play(self) -> Instance:
        """The edges whose answers are still to come."""
        return self.start

    def returns(
        self, policy: PolicyLike, episodes: int, progress: Callable[[float], object] = lambda _: None
    ) -> Floats:
        """What the policy earns in each of the first episodes. None is played twice."""
        if id(policy) not in self._played:
            is_threaded = plays_in_parallel(policy) and self._num_edges >= THREADED_EDGES
            copies = [copy.copy(policy) for _ in range(core_count() - 1)] if is_threaded else []
            self._played[id(policy)] = [policy, *copies], []
        players, earned = self._played[id(policy)]

        def play_next(player: int) -> float:
            return self.play(players[player], len(earned) + player)

        while len(earned) < episodes:
            earned += thread_map(play_next, range(min(len(players), episodes - len(earned))))
            progress(len(earned) / episodes)
        return np.array(earned[:episodes])

    def estimate(self, policy: PolicyLike, progress: Callable[[float], object]) -> Estimate:
        """The policy's value. Twice its `stderr` is half a 95% interval, even where the episodes are few or skewed."""
        returns = self.returns(policy, self.affordable_episodes(policy), progress)
        half_width = math.hypot(margin(returns), rare_answers_margin(self._in_play(), len(returns)))
        return Estimate(float(returns.mean()), half_width / 2)
