"""Run a function on many tasks: here, on local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from importlib.util import find_spec
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from stochmatch_env import StochMatchError
from stochmatch_env.runtime.threads import core_count

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_SECONDS, WORKER_SECONDS = 10, 60


def map_unordered(
    work: Callable[[Task], Result], tasks: Sequence[Task], workers: int | None = None, scheduler: str | None = None
) -> Generator[tuple[int, Result], None, None]:
    """Yields (index of the task, result) as they finish."""
    workers = min(workers or core_count(), len(tasks))
    if scheduler is not None and tasks:
        yield from _on_dask(work, tasks, scheduler)
    elif workers > 1:
        yield from _on_processes(work, tasks, workers)
    else:
        yield from enumerate(map(work, tasks))


class _Pool(ProcessPoolExecutor):
    def submit(self, work: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        """A worker that starts here inherits the blocked Ctrl-C, which would else end its imports in a traceback."""
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(work, *args, **kwargs)
        blocked_before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return super().submit(work, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked_before)


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """Its processes end with the block, even in the middle of a task."""
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with lifeline, _Pool(workers, context, _start_worker, (lifeline,)) as pool, held:
        try:
            yield pool
        except BrokenExecutor:
            raise StochMatchError("a worker process died, perhaps for lack of memory; try --workers 1") from None


def _on_processes(
    work: Callable[[Task], Result], tasks: Sequence[Task], workers: int
) -> Generator[tuple[int, Result], None, None]:
    with process_pool(workers) as pool:
        index_of = {pool.submit(work, task): index for index, task in enumerate(tasks)}
        for future in as_completed(index_of):
            yield index_of.pop(future), future.result()
        pool.shutdown()  # in peace, so that what the workers printed is flushed


def _start_worker(lifeline: Connection) -> None:
    """A worker ends when the other end of its lifeline closes, as it also does when the parent is killed."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(1)

    os.environ["STOCHMATCH_THREADS"] = "1"
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _on_dask(
    work: Callable[[Task], Result], tasks: Sequence[Task], scheduler: str
) -> Generator[tuple[int, Result], None, None]:
    if not find_spec("distributed"):
        raise StochMatchError('--scheduler needs the dask extra: in the checkout, run pip install ".[dask]"')
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StochMatchError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise StochMatchError(f"the Dask scheduler at {scheduler} has no workers") from None
        # Tasks travel with the graph and are not scattered, so the scheduler can repeat those of a lost worker.
        index_of = {client.submit(work, task, pure=False): index for index, task in enumerate(tasks)}
        for future in distributed.as_completed(list(index_of), loop=client.loop):
            try:
                result = future.result()
            except (distributed.KilledWorker, distributed.CancelledError) as error:
                raise StochMatchError(f"the Dask cluster lost a task: {error}") from None
            yield index_of.pop(future), result
