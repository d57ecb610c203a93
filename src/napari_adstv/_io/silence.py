"""Look into a file without repeating the warnings that opening it gives."""

import contextlib
import logging
from collections.abc import Iterator
from contextvars import ContextVar

_silent = ContextVar("silent", default=False)

logging.getLogger("napari_adstv").addFilter(lambda _: not _silent.get())


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Drop what this thread logs. Other threads are heard as ever."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)
