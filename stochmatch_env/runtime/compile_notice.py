"""Lets a command hear that kernels are being compiled. In library use nobody listens, and nothing is said."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[bool], object]

_listener: Listener | None = None
_announced: set[bool] = set()


def set_listener(listener: Listener | None) -> None:
    """`listener(is_kept)` is called when compiling begins, and told whether later runs will be spared it.

    It is called a second time only to take that promise back, as when the disk fills up.
    """
    global _listener
    _listener = listener
    _announced.clear()


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    set_listener(listener)
    try:
        yield
    finally:
        set_listener(None)


def is_awaited() -> bool:
    """Whether someone listens, and has not been told yet."""
    return _listener is not None and not _announced


def announce(is_kept: bool) -> None:
    is_news = is_kept not in _announced and False not in _announced
    if _listener is not None and is_news:
        _announced.add(is_kept)
        _listener(is_kept)
