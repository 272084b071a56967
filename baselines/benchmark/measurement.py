"""A row of the benchmark, and how times are taken."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Measurement:
    """One row of the benchmark.

    A target applies to the ratio, or to `ours` if there is no peer.

    Attributes:
        work: What was measured.
        ours: Our figure.
        unit: The unit of both figures.
        peer: What it is compared with, if anything.
        theirs: The peer's figure. It is None if there is no peer, or the peer is not installed.
        at_least: A target from below, if there is one.
        at_most: A target from above, if there is one.
        peak_mib: The peak memory of the process that ran the case, in MiB. It is known only on Linux.
    """

    work: str
    ours: float
    unit: str = "s"
    peer: str | None = None
    theirs: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    peak_mib: float | None = None

    @property
    def ratio(self) -> float | None:
        """Our figure over the peer's, or None if there is none."""
        return self.ours / self.theirs if self.theirs else None

    @property
    def met(self) -> bool | None:
        """Whether the target is met, or None if there is no target or nothing to hold against it."""
        value = self.ratio if self.peer else self.ours
        if value is None or (self.at_least is None and self.at_most is None):
            return None
        is_high_enough = self.at_least is None or value >= self.at_least
        return is_high_enough and (self.at_most is None or value <= self.at_most)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def race(*works: Callable[[], object], repeats: int = 7) -> list[float]:
    """The median time of each. They take turns, so that a busy moment slows all alike. A first turn warms up."""
    times = [[seconds(work) for work in works] for _ in range(repeats + 1)]
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]
