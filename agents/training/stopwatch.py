"""Where the time of training goes. It stays out of checkpoints, which a rerun must equal."""

import time
from collections import defaultdict


class Stopwatch:
    """Time counts towards the part that was last switched to."""

    def __init__(self) -> None:
        self.steps = 0
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._part, self._since = "starting", time.perf_counter()

    def switch(self, part: str) -> None:
        now = time.perf_counter()
        self.seconds[self._part] += now - self._since
        self._part, self._since = part, now

    def summary(self) -> str:
        self.switch(self._part)
        total = sum(self.seconds.values())
        parts = sorted(self.seconds.items(), key=lambda part: -part[1])
        shares = ", ".join(f"{part} {seconds / total:.0%}" for part, seconds in parts)
        return f"{self.steps:,} steps in {total:,.0f} s, {self.steps / total:,.0f} a second: {shares}."
