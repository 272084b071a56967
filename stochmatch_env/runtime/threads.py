"""Spread compiled work over the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from stochmatch_env.errors import StochMatchError

Task = TypeVar("Task")
Result = TypeVar("Result")


def core_count() -> int:
    """The cores that this process may use, or `STOCHMATCH_THREADS` if that is set."""
    if setting := os.environ.get("STOCHMATCH_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise StochMatchError(f"STOCHMATCH_THREADS must be a whole number from 1 up, not {setting!r}")
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_map(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """Apply a function to each task, on threads, and return the results in order. Give about one task for each core."""
    threads = min(core_count(), len(tasks))
    if threads <= 1:
        return [function(task) for task in tasks]
    # The pool lives for one call: a lasting one would hang in a forked child. The caller takes the first task
    # itself, so that Ctrl-C reaches it.
    with ThreadPoolExecutor(threads - 1) as pool:
        others = pool.map(function, tasks[1:])
        return [function(tasks[0]), *others]
