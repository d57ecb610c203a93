"""Look into a file without repeating the warnings that opening it gives."""

import contextlib
import logging
from collections.abc import Iterator
from contextvars import ContextVar

_withheld: ContextVar[list[str] | None] = ContextVar("withheld", default=None)


def _is_heard(entry: logging.LogRecord) -> bool:
    withheld = _withheld.get()
    if withheld is not None and entry.levelno >= logging.WARNING:
        withheld.append(entry.getMessage())
    return withheld is None


logging.getLogger("napari_adstv").addFilter(_is_heard)


@contextlib.contextmanager
def silenced() -> Iterator[list[str]]:
    """Drop what this thread logs, and list its warnings. Other threads are heard as ever."""
    withheld: list[str] = []
    token = _withheld.set(withheld)
    try:
        yield withheld
    finally:
        _withheld.reset(token)
