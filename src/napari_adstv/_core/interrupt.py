"""Lets whoever waits for a computation end it in the middle of a block."""

from collections.abc import Callable
from contextvars import ContextVar

CHECK: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)
"""Raises once the work is no longer wanted. dask hands it on to its threads."""


def checkpoint() -> None:
    """Give way to a cancellation. Call this between the long steps of a block."""
    CHECK.get()()
