"""Keeping the tiles that a process works on at once within its memory."""

import contextlib
import threading
from collections.abc import Iterator

import psutil

from .._core import cancellation

_SHARE = 0.4  # of the machine's memory; the rest is for what is read, the result and the viewer

_changed = threading.Condition()
_held: list[int] = []


@contextlib.contextmanager
def reserved(size: int) -> Iterator[None]:
    """Wait until `size` more bytes fit beside the tiles at work. One tile may always work."""
    room = _SHARE * psutil.virtual_memory().total
    with _changed:
        while _held and sum(_held) + size > room:
            _changed.wait(0.1)
            cancellation.check()
        _held.append(size)
    try:
        yield
    finally:
        with _changed:
            _held.remove(size)
            _changed.notify_all()
