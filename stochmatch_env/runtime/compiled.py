"""The decorators that compile hot loops. A compiled function is called a kernel.

Kernels hold plain loops. Sorting, fancy indexing and orchestration stay in numpy: each costs seconds to compile.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic, is_jitted

from stochmatch_env.runtime import compile_notice
from stochmatch_env.runtime.interpreted import interpreted
from stochmatch_env.runtime.kernel_cache import attach_cache
from stochmatch_env.runtime.undisturbed import undisturbed

Function = TypeVar("Function", bound=Callable[..., Any])

JIT_IS_OFF = not is_jitted(numba.njit(lambda: None))  # under NUMBA_DISABLE_JIT, njit returns the function itself


def compiler(**options: Any) -> Callable[[Function], Function]:
    """A decorator that compiles on first use, releases the GIL, and caches on disk where it can."""

    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

    def compile_function(function: Function) -> Function:
        if JIT_IS_OFF:
            return cast(Function, interpreted(function))
        compiled: Any = numba.njit(**options)(function)
        is_cached = attach_cache(compiled, options)
        compile_signature = compiled.compile

        def compile_undisturbed(sig: Any) -> Any:
            if not is_cached:
                compile_notice.announce(is_kept=False)
            with undisturbed():
                return compile_signature(sig)

        compiled.compile = compile_undisturbed
        return cast(Function, compiled)

    return compile_function


def instruction(emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """A decorator for what kernels do by the numba intrinsic `emit`. The function does the same in plain Python."""

    def choose(function: Function) -> Function:
        return function if JIT_IS_OFF else cast(Function, intrinsic(emit))

    return choose


kernel = compiler()
# For code that allocates nothing. Counting references to its arrays would cost more than its work.
tight_kernel = compiler(_nrt=False)
# The same, for the few rules that run in the innermost loops, where a call would cost more than its work.
inline_kernel = compiler(_nrt=False, forceinline=True)
# The same, for a part of one other kernel. It is pasted in, and so compiled once and not twice.
part_kernel = compiler(_nrt=False, inline="always")
