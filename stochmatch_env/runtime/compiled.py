"""How hot loops are compiled, and the array types that they exchange.

Kernels hold plain loops. Sorting, fancy indexing and orchestration stay in numpy: each costs seconds to compile.
"""

import functools
import gc
import hashlib
import inspect
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])


def compiler(**options: Any) -> Callable[[Function], Function]:
    """A decorator that compiles on first use, releases the GIL, and caches on disk where it can."""

    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

    def compile_function(function: Function) -> Function:
        compiled = numba.njit(**options)(function)
        compiled.compile = _undisturbed()(compiled.compile)
        with suppress(RuntimeError, OSError):  # with no source to read, or no folder to write, compile in memory
            digest = _source_digest(function.__module__)
            compiled.enable_caching()
            # numba watches only the kernel's own file. It has no public way to widen that, but it drops an
            # index of another version without unpickling it, which also survives types that have moved.
            compiled._cache._cache_file._version += digest
        return cast(Function, compiled)

    return compile_function


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Put off Ctrl-C, which crashes the compiler, and the garbage collector, which takes a tenth of its time."""
    interrupts, was_collecting = list[int](), gc.isenabled()
    handler = signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
    if callable(handler):
        signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()
        if callable(handler):
            signal.signal(signal.SIGINT, handler)
        if interrupts:
            signal.raise_signal(signal.SIGINT)


@functools.cache
def _source_digest(module_name: str) -> str:
    """Of all that a module's kernels can compile in: its source, this file, and the kernels, tuple types and
    constants that it imports."""
    module = sys.modules[module_name]
    sha = hashlib.sha256(Path(inspect.getfile(module)).read_bytes() + Path(__file__).read_bytes())
    for name, value in vars(module).items():
        members = vars(value).values() if inspect.ismodule(value) and value is not numba else [value]
        for home in sorted({member.__module__ for member in members if is_jitted(member)} - {module_name}):
            sha.update(_source_digest(home).encode())
        if isinstance(value, int | float | np.number):
            sha.update(f"{name}={value}".encode())
        elif inspect.isclass(value) and issubclass(value, tuple):
            sha.update(f"{name}={getattr(value, '_fields', ())}".encode())
    return sha.hexdigest()


kernel = compiler()
# For code that allocates nothing. Counting references to its arrays would cost more than its work.
tight_kernel = compiler(_nrt=False)
# The same, for the few rules that run in the innermost loops, where a call would cost more than its work.
inline_kernel = compiler(_nrt=False, forceinline=True)
# The same, for a part of one other kernel. It is pasted in, and so compiled once and not twice.
part_kernel = compiler(_nrt=False, inline="always")
