"""Ending long work early, when whoever waits for it no longer wants it."""

from collections.abc import Callable
from contextvars import ContextVar

hook: ContextVar[Callable[[], None]] = ContextVar("hook", default=lambda: None)
"""Set by whoever may cancel, to a function that then raises. dask's threads inherit it."""


def check() -> None:
    """Raise if the work has been cancelled. Call it between the stages of long work."""
    hook.get()()
