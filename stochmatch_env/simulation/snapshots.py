"""Copies of a set of arrays, made at the speed of memory."""

import math
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

SPARE_BUFFERS = 3
CACHE_LINE = 64  # bytes; each array starts at a multiple of it


class Snapshots:
    """`arrays` lie in one block, and `take` copies it. `views` show the same memory, and cannot write to it.

    A large new array is faulted in page by page, which costs more than a step of the environments. So a
    copy's memory is used again, but only once nothing refers to any part of it.
    """

    def __init__(self, layout: Mapping[str, tuple[tuple[int, ...], DTypeLike]]) -> None:
        self._layout = []
        size = 0
        for key, (shape, dtype) in layout.items():
            self._layout.append((key, shape, np.dtype(dtype), size))
            size += math.ceil(math.prod(shape) * np.dtype(dtype).itemsize / CACHE_LINE) * CACHE_LINE
        self.__setstate__({"_block": np.zeros(size, np.uint8)})

    def take(self) -> dict[str, np.ndarray]:
        unused = next((index for index, (_, user) in enumerate(self._lent) if user() is None), None)
        buffer = np.empty_like(self._block).data if unused is None else self._lent.pop(unused)[0]
        # Every view of the copy keeps this array alive, because its own base is not an array.
        copy = np.frombuffer(buffer, np.uint8)
        self._lent: list[tuple[memoryview, weakref.ref[np.ndarray]]] = [
            *self._lent[-SPARE_BUFFERS:],
            (buffer, weakref.ref(copy)),
        ]
        copy[:] = self._block
        return self._split(copy)

    def __getstate__(self) -> dict[str, Any]:
        return {"_layout": self._layout, "_block": self._block}

    def __setstate__(self, fields: dict[str, Any]) -> None:
        self.__dict__.update(fields, _lent=[])
        self._block: np.ndarray = fields["_block"]
        self.arrays = self._split(self._block)
        self.views = self._split(np.frombuffer(self._block.data.toreadonly(), np.uint8))

    def _split(self, block: np.ndarray) -> dict[str, np.ndarray]:
        return {key: np.ndarray(shape, dtype, block, offset) for key, shape, dtype, offset in self._layout}
