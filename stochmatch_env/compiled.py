"""How hot loops are compiled, and the array types that they exchange.

Kernels hold plain loops. Sorting, fancy indexing and orchestration stay in numpy: each costs seconds to compile.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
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
        with suppress(RuntimeError):  # a read-only install with no cache folder compiles in memory
            compiled.enable_caching()
        return cast(Function, compiled)

    return compile_function


kernel = compiler()
# For code that allocates nothing. Counting references to its arrays would cost more than its work.
tight_kernel = compiler(_nrt=False)
# The same, for the few rules that run in the innermost loops, where a call would cost more than its work.
inline_kernel = compiler(_nrt=False, forceinline=True)
