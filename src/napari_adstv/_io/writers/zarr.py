"""Turn a folder of stored levels into OME-Zarr 0.4, which Fiji, QuPath and napari all read."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import zarr

from ..._arrays import Array
from ..colours import BLACK, NAMED, default_colour, main_colour, stops_of
from ..source import Description
from ..stored_record import KEY, Record
from ..units import long_name
from .display import value_range

_TYPES = {"T": "time", "C": "channel"}


def finish_zarr(
    folder: Path, levels: Sequence[Array], about: Description, name: str, record: Record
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
    attributes: Record = {"multiscales": [scales], KEY: record}
    if about.channels or about.colours or about.display_ranges:
        attributes["omero"] = {"channels": _channels(levels[-1], about)}
    zarr.open_group(folder, mode="a", zarr_format=2).attrs.put(attributes)


def _axis(letter: str, about: Description) -> dict[str, str]:
    axis = {"name": letter.lower(), "type": _TYPES.get(letter, "space")}
    unit = "second" if letter == "T" else long_name(about.units)
    return axis | {"unit": unit} if unit and letter in about.steps else axis


def _transforms(about: Description, factor: int) -> list[dict[str, object]]:
    starts = dict(zip("XYZ", reversed(about.origin), strict=False))
    scale, shift = [], []
    for letter in about.axes:
        step, times = about.steps.get(letter, 1.0), factor if letter in "YX" else 1
        scale.append(step * times)
        # Coordinates are those of pixel centres, which move as pixels merge.
        shift.append(starts.get(letter, 0.0) + step * (times - 1) / 2)
    moved: list[dict[str, object]] = (
        [{"type": "translation", "translation": shift}] if any(shift) else []
    )
    return [{"type": "scale", "scale": scale}, *moved]


def _channels(coarsest: Array, about: Description) -> list[dict[str, object]]:
    """Describe the channels. Viewers want a name, a colour and a range for each."""
    channels: list[dict[str, object]] = []
    rows = list(itertools.zip_longest(about.channels, about.colours, about.display_ranges))
    for number, (name, colour, limits) in enumerate(rows):
        colour = colour or NAMED.get(name) or default_colour(number, len(rows))
        low, high = value_range(coarsest, about, number)
        start, end = limits or (low, high)
        channels.append(
            {
                "label": name or "",
                "color": main_colour(colour)[1:].upper(),
                "inverted": stops_of(colour)[-1] == BLACK,
                "active": name != "alpha",
                "window": {
                    "min": min(low, start),
                    "max": max(high, end),
                    "start": start,
                    "end": end,
                },
            }
        )
    return channels
