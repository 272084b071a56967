"""Keep each result of a long run as it arrives, and do not repeat those that are kept."""

import dataclasses
import hashlib
import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

from baselines.comparison.fingerprint import NoFingerprintError, fingerprint
from baselines.comparison.plan import Entry, Plan
from stochmatch_env.files.safety.atomic import write_atomically

Result = TypeVar("Result")


class KeptResults(Generic[Result]):
    """`results` holds the finished tasks by their index.

    They stay in memory alone if there is no folder, or if a policy could change unseen, since no later run could
    trust them then.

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
            self._files = _result_files(Path(folder), plan, entries, tasks)
        self.results = {index: load(file) for index, file in enumerate(self._files) if file.exists()}
        self.todo = [index for index in range(len(tasks)) if index not in self.results]

    def add(self, index: int, result: Result) -> None:
        self.results[index] = result
        if self._files:
            write_atomically(self._files[index], self._to_text(result))

    def in_order(self) -> list[Result]:
        return [self.results[index] for index in sorted(self.results)]


def _result_files(folder: Path, plan: Plan, entries: Sequence[Entry], tasks: Sequence[object]) -> list[Path]:
    """A file for each task, or none at all."""
    try:
        settings = fingerprint(dataclasses.replace(plan, entries=()), entries)
    except NoFingerprintError as error:
        logging.getLogger("stochmatch").warning("No result is kept or reused: %s.", error)
        return []
    names = (hashlib.sha256(ascii((settings, task)).encode()).hexdigest()[:24] for task in tasks)
    return [folder / f"{name}.json" for name in names]
