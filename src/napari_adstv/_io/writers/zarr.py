"""Turn a folder of stored levels into OME-Zarr 0.4, which Fiji, QuPath and napari all read."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..source import Description
from ..stored_record import KEY
from ..units import long_name

_TYPES = {"T": "time", "C": "channel"}
_COLOURS = {"red": "FF0000", "green": "00FF00", "blue": "0000FF", "grey": "FFFFFF"}
_CYCLE = ("00FF00", "FF00FF", "00FFFF", "FFFF00", "FF0000", "0000FF")
_WINDOW_PLANES = 8


def finish_zarr(
    folder: Path, levels: Sequence[Any], about: Description, name: str, record: Any
) -> None:
    """Add the metadata, which is what makes the folder an image."""
    for leftover in list(folder.rglob("*.partial")):  # of a process killed while writing a chunk
        leftover.unlink(missing_ok=True)
    scales = {
        "version": "0.4",
        "name": name,
        "axes": [_axis(letter, about) for letter in about.axes],
        "datasets": [
            {"path": str(level), "coordinateTransformations": _transforms(about, 2**level)}
            for level in range(len(levels))
        ],
    }
    attributes: dict[str, Any] = {"multiscales": [scales], KEY: record}
    if about.channels:
        attributes["omero"] = {"channels": _channels(levels[-1], about)}
    zarr.open_group(folder, mode="a", zarr_format=2).attrs.put(attributes)


def _axis(letter: str, about: Description) -> dict[str, str]:
    axis = {"name": letter.lower(), "type": _TYPES.get(letter, "space")}
    unit = "second" if letter == "T" else long_name(about.units)
    return axis | {"unit": unit} if unit and letter in about.steps else axis


def _transforms(about: Description, factor: int) -> list[dict[str, Any]]:
    starts = dict(zip("XYZ", reversed(about.origin), strict=False))
    scale, shift = [], []
    for letter in about.axes:
        step, times = about.steps.get(letter, 1.0), factor if letter in "YX" else 1
        scale.append(step * times)
        # Coordinates are those of pixel centres, which move as pixels merge.
        shift.append(starts.get(letter, 0.0) + step * (times - 1) / 2)
    moved = [{"type": "translation", "translation": shift}] if any(shift) else []
    return [{"type": "scale", "scale": scale}, *moved]


def _channels(coarsest: Any, about: Description) -> list[dict[str, Any]]:
    """Name the channels. Viewers then also want a colour and a range for each."""
    channels = []
    colours = itertools.cycle(_CYCLE if len(about.channels) > 1 else ["FFFFFF"])
    for number, (name, colour) in enumerate(zip(about.channels, colours, strict=False)):
        index = [
            number if letter == "C" else slice(None, None, -(-length // _WINDOW_PLANES))
            for letter, length in zip(about.axes[:-2], coarsest.shape, strict=False)
        ]
        values = coarsest[(*index, ...)]
        values = values[np.isfinite(values)]
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
        high = high if high > low else low + 1
        channels.append(
            {
                "label": name,
                "color": _COLOURS.get(name, colour),
                "active": name != "alpha",
                "window": {"min": low, "max": high, "start": low, "end": high},
            }
        )
    return channels
