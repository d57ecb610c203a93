"""Denoise microscopy images along their structure, and measure their orientation."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "Directions",
    "Settings",
    "Source",
    "calibrate",
    "denoise",
    "denoise_file",
    "direction_histogram",
    "directions_file",
    "estimate_directions",
    "layers",
    "measure_directions",
    "read",
    "solve",
    "write",
]

# Each name is imported on first use, so that `import napari_adstv` and `adstv --help` are instant.
_HOMES = {
    "Directions": "_api.directions",
    "Settings": "_api.settings",
    "Source": "_io.source",
    "calibrate": "_api.calibrate",
    "denoise": "_api.denoise",
    "denoise_file": "_io.run_denoise",
    "direction_histogram": "_api.measure",
    "directions_file": "_io.run_directions",
    "estimate_directions": "_api.directions",
    "measure_directions": "_api.measure",
    "read": "_io.reading",
    "solve": "_api.solve",
    "write": "_io.writing",
}

if _TYPE_CHECKING:
    from . import layers
    from ._api.calibrate import calibrate
    from ._api.denoise import denoise
    from ._api.directions import Directions, estimate_directions
    from ._api.measure import direction_histogram, measure_directions
    from ._api.settings import Settings
    from ._api.solve import solve
    from ._io.reading import read
    from ._io.run_denoise import denoise_file
    from ._io.run_directions import directions_file
    from ._io.source import Source
    from ._io.writing import write


def __getattr__(name: str) -> object:
    if name == "layers":
        return _import_module(".layers", __name__)
    if name in _HOMES:
        return getattr(_import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
