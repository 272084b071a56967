"""What a simulation reports, while it runs and at its end."""

from collections.abc import Callable
from dataclasses import dataclass, field

from stochmatch_env.array_types import Floats
from stochmatch_env.utils.statistics import standard_error

Progress = Callable[[int], object]  # is told how many episodes have just finished


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `evaluate` found.

    Attributes:
        returns: The reward of each episode.
        probe_rate: For each edge, the share of episodes in which it was probed.
    """

    returns: Floats
    probe_rate: Floats = field(repr=False)

    @property
    def episodes(self) -> int:
        """How many episodes were played."""
        return len(self.returns)

    @property
    def mean(self) -> float:
        """The mean reward of an episode."""
        return float(self.returns.mean())

    @property
    def stderr(self) -> float:
        """The standard error of the mean."""
        return standard_error(self.returns)

    def __repr__(self) -> str:
        return f"Evaluation(mean={self.mean:.6g}, stderr={self.stderr:.2g}, episodes={self.episodes})"
