"""Ending long work early, when whoever waits for it no longer wants it."""

from collections.abc import Callable
from contextvars import ContextVar

check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)
"""Called between the stages of long work, which it ends by raising. dask's threads inherit it."""
