"""Readers, writers, and whole runs from file to file.

Modules are imported on first use, so that the command's --help can look formats up at no cost.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["Source", "denoise_file", "directions_file", "read", "write"]

_HOMES = {
    "Source": "source",
    "denoise_file": "run_denoise",
    "directions_file": "run_directions",
    "read": "reading",
    "write": "writing",
}

if TYPE_CHECKING:
    from .reading import read
    from .run_denoise import denoise_file
    from .run_directions import directions_file
    from .source import Source
    from .writing import write


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
