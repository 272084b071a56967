"""Instances drawn ahead of need, on another core."""

import threading
from contextlib import suppress
from typing import Any

import numpy as np

from stochmatch_env.generators.base import Batch
from stochmatch_env.generators.source import Source
from stochmatch_env.runtime.draws import KEY_LIMIT
from stochmatch_env.runtime.threads import core_count

CELLS = 2**17


class InstanceBuffer:
    """Hands out a source's instances. Its own seed decides each batch, so it does not matter who draws it:
    the helper thread, or the caller where there is none, as after a fork or a copy."""

    def __init__(self, source: Source, rng: np.random.Generator) -> None:
        self.rng, self._source = rng, source
        self._size = max(1, CELLS // (sum(source.padded_size) + 1)) if source.is_batched else 0
        self._batch, self._used = Batch.zeros(0, source.padded_size), 0
        self._next_seed = int(rng.integers(KEY_LIMIT))
        self._helper: threading.Thread | None = None
        self._ready: dict[int, Batch] = {}

    def take(self, wanted: int) -> tuple[Batch, int, int]:
        """A batch, the first row to use in it, and how many of the wanted instances it serves."""
        if not self._size:  # a user's function is called only when it is needed, and on the user's thread
            return self._source.draw(self.rng, wanted), 0, wanted
        if self._used == len(self._batch.num_edges):
            self._refill()
        first, self._used = self._used, min(self._used + wanted, self._size)
        return self._batch, first, self._used - first

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_helper": None, "_ready": {}}

    def _refill(self) -> None:
        if self._helper:
            self._helper.join()
        if self._next_seed not in self._ready:
            self._draw(self._next_seed)
        self._batch, self._used = self._ready.pop(self._next_seed), 0
        self._next_seed = int(self.rng.integers(KEY_LIMIT))
        if core_count() > 1:
            self._helper = threading.Thread(target=self._draw_ahead, args=[self._next_seed])
            self._helper.start()

    def _draw_ahead(self, seed: int) -> None:
        with suppress(Exception):  # the caller then draws the batch itself, and gets the error on its own thread
            self._draw(seed)

    def _draw(self, seed: int) -> None:
        self._ready[seed] = self._source.draw(np.random.default_rng(seed), self._size)
