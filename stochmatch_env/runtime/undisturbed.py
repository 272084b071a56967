"""Shields the compiler from interruptions."""

import gc
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def undisturbed() -> Iterator[None]:
    """Put off Ctrl-C, which crashes the compiler, and the garbage collector, which takes a tenth of its time."""
    interrupts: list[int] = []
    was_collecting = gc.isenabled()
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
