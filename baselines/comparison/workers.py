"""Run a function on many tasks: here, on local processes, or on a Dask cluster."""

import multiprocessing
import os
import platform
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from importlib.util import find_spec
from multiprocessing.connection import Connection
from multiprocessing.context import SpawnContext, SpawnProcess
from pathlib import Path
from typing import Any, TypeVar

from stochmatch_env import StochMatchError
from stochmatch_env.runtime import compile_notice
from stochmatch_env.runtime.threads import core_count

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_SECONDS, WORKER_SECONDS = 10, 60
MAX_WINDOWS_WORKERS = 61  # ProcessPoolExecutor refuses more
STARTING_WORKER, STARTED_WORKER = "stochmatch-starting-worker", "stochmatch-worker"  # names of processes

WORKER_DIED = "a worker process died, perhaps for lack of memory; try --workers 1"
NO_WORKER_STARTED = (
    "the worker processes ended as they started. Each of them imports your script, so put the script's work under "
    'the guard `if __name__ == "__main__":`, or pass workers=1'
)


def map_unordered(
    work: Callable[[Task], Result], tasks: Sequence[Task], workers: int | None = None, scheduler: str | None = None
) -> Generator[tuple[int, Result], None, None]:
    """Yields (index of the task, result) as they finish."""
    workers = usable_workers(min(workers or core_count(), len(tasks)))
    if scheduler is not None and tasks:
        yield from _on_dask(work, tasks, scheduler)
    elif workers > 1:
        yield from _on_processes(work, tasks, workers)
    else:
        yield from enumerate(map(work, tasks))


def usable_workers(wanted: int) -> int:
    """As many of the wanted processes as can run here. With 1, the work stays in this process."""
    if multiprocessing.current_process().daemon or _script_is_missing():  # a daemon may not have children
        return 1
    if platform.system() == "Windows":
        return min(wanted, MAX_WINDOWS_WORKERS)
    return wanted


def _script_is_missing() -> bool:
    """A worker imports the script from its file, and a script that was piped into Python has none."""
    main = sys.modules["__main__"]
    file = getattr(main, "__file__", None)
    return file is not None and getattr(main, "__spec__", None) is None and not Path(file).exists()


class _WorkerContext(SpawnContext):
    def Process(self, **arguments: Any) -> SpawnProcess:  # type: ignore[override]
        """A worker bears its name from the first, so it knows what it is while it imports the script."""
        return SpawnProcess(name=STARTING_WORKER, **arguments)


class _WorkerNews:
    """What workers tell their parent: that they have started, and that they compile."""

    STARTED, END = "started", "end"

    def __init__(self) -> None:
        self.any_started = False
        self._receiver, self.sender = multiprocessing.Pipe(duplex=False)
        self._reader = threading.Thread(target=self._read, daemon=True)

    def __enter__(self) -> None:
        self._reader.start()

    def __exit__(self, *_: object) -> None:
        with self._receiver, self.sender:
            self.sender.send(self.END)
            self._reader.join()

    def _read(self) -> None:
        for message in iter(self._receiver.recv, self.END):
            if message == self.STARTED:
                self.any_started = True
            else:
                compile_notice.announce(is_kept=message)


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
    if multiprocessing.current_process().name == STARTING_WORKER:
        os._exit(1)  # the script has no guard. The parent says so, in place of a traceback from every worker
    news = _WorkerNews()
    lifeline, held = multiprocessing.Pipe(duplex=False)
    try:
        with news, lifeline, _Pool(workers, _WorkerContext(), _start_worker, (lifeline, news.sender)) as pool, held:
            yield pool
    except BrokenExecutor:
        raise StochMatchError(WORKER_DIED if news.any_started else NO_WORKER_STARTED) from None


def _on_processes(
    work: Callable[[Task], Result], tasks: Sequence[Task], workers: int
) -> Generator[tuple[int, Result], None, None]:
    with process_pool(workers) as pool:
        index_of = {pool.submit(work, task): index for index, task in enumerate(tasks)}
        for future in as_completed(index_of):
            yield index_of.pop(future), future.result()
        pool.shutdown()  # in peace, so that what the workers printed is flushed


def _start_worker(lifeline: Connection, news: Connection) -> None:
    """A worker ends when the other end of its lifeline closes, as it also does when the parent is killed."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(1)

    os.environ["STOCHMATCH_THREADS"] = "1"
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    multiprocessing.current_process().name = STARTED_WORKER
    news.send(_WorkerNews.STARTED)
    compile_notice.set_listener(news.send)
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
