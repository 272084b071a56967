"""Keep each result of a long run as it arrives, and do not repeat those that are kept."""

import dataclasses
import hashlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

from baselines.comparison.fingerprint import fingerprint
from baselines.comparison.run import Entry, Plan
from stochmatch_env.files.safety.atomic import write_atomically

Result = TypeVar("Result")


class KeptResults(Generic[Result]):
    """`results` holds the finished tasks by their index. Without a folder they are kept in memory alone.

    Args:
        entries: Every policy that the plan may run.
        tasks: For each task, what tells it from any other.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str] | None,
        plan: Plan,
        entries: Sequence[Entry],
        tasks: Sequence[object],
        to_text: Callable[[Result], str],
        load: Callable[[Path], Result],
    ) -> None:
        self._to_text, self._files = to_text, list[Path]()
        for entry in entries:
            entry.build()  # a bad name should fail before any work
        if folder:
            settings = fingerprint(dataclasses.replace(plan, entries=()), entries)
            names = (hashlib.sha256(ascii((settings, task)).encode()).hexdigest()[:24] for task in tasks)
            self._files = [Path(folder) / f"{name}.json" for name in names]
        self.results = {index: load(file) for index, file in enumerate(self._files) if file.exists()}
        self.todo = [index for index in range(len(tasks)) if index not in self.results]

    def add(self, index: int, result: Result) -> None:
        self.results[index] = result
        if self._files:
            write_atomically(self._files[index], self._to_text(result))

    def in_order(self) -> list[Result]:
        return [self.results[index] for index in sorted(self.results)]
