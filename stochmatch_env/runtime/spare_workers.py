"""Other processes that take a share of work which holds the GIL too often for threads."""

import functools
import pickle
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")

POLL_SECONDS = 0.02


class SpareWorkers(NamedTuple):
    """`size` processes of a pool. They take work once `warm_ups` are done, so nobody waits for their start."""

    pool: Executor
    size: int
    warm_ups: Sequence[Future[Any]] = ()

    def wait_until_ready(self, unless: threading.Event) -> None:
        while not all(future.done() for future in self.warm_ups) and not unless.wait(POLL_SECONDS):
            pass

    def remote(self, function: Callable[[Task], Result]) -> Callable[[Task], Result]:
        """Runs `function`, as it is now, on a worker. The worker keeps it from call to call, with what it caches."""
        submit = self.submitter(function)
        return lambda task: submit(task).result()

    def submitter(self, function: Callable[[Task], Result]) -> Callable[[Task], Future[Result]]:
        """As `remote`, but a call returns at once."""
        pickled = pickle.dumps(function, protocol=5)  # read-only arrays stay so, and no kernel compiles again
        return lambda task: self.pool.submit(_call, pickled, task)


def _call(pickled: bytes, task: Any) -> Any:
    return _unpickled(pickled)(task)


_unpickled = functools.lru_cache(1)(pickle.loads)
