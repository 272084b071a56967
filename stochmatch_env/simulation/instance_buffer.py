"""Instances drawn ahead of need, on another core."""

import os
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np

from stochmatch_env.generators.base import Batch
from stochmatch_env.generators.source import Source
from stochmatch_env.runtime.draws import KEY_LIMIT
from stochmatch_env.runtime.memory import keep_freed_memory
from stochmatch_env.runtime.threads import core_count

CELLS = 2**17  # a batch holds about this many edges and vertices in all


class InstanceBuffer:
    """Hands out a source's instances, while a thread draws the next batch.

    Each batch has a seed of its own, so it does not matter who draws it: that thread, or the caller where there is
    none, as after a fork or a copy.
    """

    def __init__(self, source: Source, rng: np.random.Generator) -> None:
        keep_freed_memory()
        self.rng, self._source = rng, source
        self._size = max(1, CELLS // (sum(source.padded_size) + 1)) if source.is_batched else 0
        self._batch, self._used = Batch.zeros(0, source.padded_size), 0
        self._next_seed = int(rng.integers(KEY_LIMIT))
        # The thread lasts as long as the buffer, because starting one takes longer than a step.
        self._drawing_thread: ThreadPoolExecutor | None = None
        self._ahead: Future[Batch] | None = None
        self._process = os.getpid()

    def take(self, wanted: int) -> tuple[Batch, int, int]:
        """A batch, the first row to use in it, and how many of the wanted instances it serves."""
        if not self._size:  # a user's function is called only when it is needed, and on the user's thread
            return self._source.draw(self.rng, wanted), 0, wanted
        if self._used == len(self._batch.num_edges):
            self._refill()
        first = self._used
        self._used = min(first + wanted, self._size)
        return self._batch, first, self._used - first

    def close(self) -> None:
        """End the thread. A later `take` may start another."""
        if self._drawing_thread and self._process == os.getpid():
            # The garbage collector may close an environment on that very thread, which cannot wait for itself.
            self._drawing_thread.shutdown(wait=threading.current_thread() is threading.main_thread())
        self._drawing_thread = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_drawing_thread": None, "_ahead": None}

    def _refill(self) -> None:
        if self._process != os.getpid():  # a forked child does not inherit the thread
            self._drawing_thread = self._ahead = None
            self._process = os.getpid()
        ahead = self._ahead
        self._ahead = None
        self._batch = ahead.result() if ahead else _draw(self._source, self._next_seed, self._size)
        self._used = 0
        self._next_seed = int(self.rng.integers(KEY_LIMIT))
        if self._drawing_thread is None and core_count() > 1:
            self._drawing_thread = ThreadPoolExecutor(1)
        if self._drawing_thread is not None:
            with suppress(RuntimeError):  # Python takes no new work once its main thread has ended
                self._ahead = self._drawing_thread.submit(_draw, self._source, self._next_seed, self._size)


def _draw(source: Source, seed: int, count: int) -> Batch:
    return source.draw(np.random.default_rng(seed), count)
