"""The work of PPO that needs no torch: rollouts and validation. A second process takes it, if there is one."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import Any

from agents.training.curriculum import Curriculum
from baselines.comparison.workers import process_pool, usable_workers
from stochmatch_env.runtime.spare_workers import SpareWorkers

Task = Callable[[Curriculum], Any]
Submit = Callable[[Task], Future[Any]]


@contextmanager
def actor(curriculum: Curriculum, workers: int | None) -> Iterator[Submit | None]:
    """Yield what hands a task to the second process, or None if all work stays in this one."""
    if usable_workers(workers or 1) == 1:
        yield None
        return
    with process_pool(1) as pool:
        submit = SpareWorkers(pool, 1).submitter(partial(_run, curriculum))
        submit(Curriculum.prepare_validation)  # while this process imports torch
        yield submit


def _run(curriculum: Curriculum, task: Task) -> Any:
    return task(curriculum)
