"""Kernels as plain Python, for stepping through them under `NUMBA_DISABLE_JIT=1`."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

_is_in_kernel = ContextVar("is_in_kernel", default=False)


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """Numbers enter and leave as with a compiled kernel. Inside, they overflow and divide by zero in silence."""

    @functools.wraps(function)
    def run(*args: Any, **kwargs: Any) -> Any:
        if _is_in_kernel.get():
            return function(*args, **kwargs)
        token = _is_in_kernel.set(True)
        try:
            with np.errstate(all="ignore"):
                return _to_python(function(*map(_to_numpy, args), **kwargs))
        finally:
            _is_in_kernel.reset(token)

    return run


def _to_numpy(value: Any) -> Any:
    if type(value) is int:
        return np.int64(value)
    if type(value) is float:
        return np.float64(value)
    return value


def _to_python(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_to_python, value))
    return value.item() if isinstance(value, np.generic) else value
