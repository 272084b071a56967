"""A row of the benchmark, and how times are taken."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Measurement:
    """`ours` and `theirs` are in `unit`. A target applies to their ratio, or to `ours` if there is no peer."""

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
        return self.ours / self.theirs if self.theirs else None

    @property
    def met(self) -> bool | None:
        value = self.ratio if self.peer else self.ours
        if value is None or (self.at_least is None and self.at_most is None):
            return None
        return (self.at_least or 0) <= value <= (self.at_most or value)


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def race(*works: Callable[[], object], rounds: int = 7) -> list[float]:
    """The median time of each. They take turns, so that a busy moment slows all alike. A first turn warms up."""
    times = [[seconds(work) for work in works] for _ in range(rounds + 1)]
    return [statistics.median(column) for column in zip(*times[1:], strict=True)]
