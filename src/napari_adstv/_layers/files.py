"""napari's reader and writer, which keep axes, pixel size, units and channel names."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pint
from napari.layers import Image
from napari.utils.notifications import show_warning

from .._io.address import Address
from .._io.colours import NAMED, WHITE, default_colour, stops_of
from .._io.formats import (
    READABLE,
    VENDOR,
    format_in,
    is_image,
    location_of,
    missing_reader,
    stem_of,
    suffix_of,
)
from .._io.optics import for_channels
from .._io.reading import read
from .._io.source import Range, Source
from .._io.stored_record import Record
from .appearance import colormap_of
from .colours import map_look
from .saving import save_layers
from .storing import Pixels, contrast_sample, shown

LayerData = tuple[Any, dict[str, Any], str]

_STORED: tuple[str, ...] = (
    "axis_labels",
    "metadata",
    "multiscale",
    "name",
    "rgb",
    "scale",
    "translate",
    "units",
)
_STORED += ("affine", "colormap", "contrast_limits", "rotate", "shear")


def get_reader(path: str | Sequence[str]) -> Callable[[str], list[LayerData]] | None:
    """Offer to read a file of a known kind, a folder or list of such files, or an address."""
    where = location_of("path", path)
    if isinstance(where, Address):
        known = ".zarr" in str(where).lower()
    elif isinstance(where, tuple):
        known = all(map(is_image, where))
    else:
        known = _can_open(where)
    return read_layers if known else None


def _can_open(path: Path) -> bool:
    """Leave a file to other plugins if its reader is not installed, and say what would be."""
    try:
        format = format_in(path)
    except OSError:  # reading it will name the cause
        return suffix_of(path) in READABLE
    if format is None:
        return suffix_of(path) in READABLE or any(map(is_image, path.iterdir()))
    remedy = missing_reader(format, path)
    if remedy and (format is not VENDOR or suffix_of(path) in READABLE):
        show_warning(f"ADSTV cannot open {path.name}: {remedy}.")
    return remedy is None


def read_layers(path: str | Sequence[str]) -> list[LayerData]:
    """Open an image lazily, as a layer for each channel."""
    with _shown_warnings() as warnings:
        source = read(path)
    lengths = dict(zip(source.axes, source.data.shape, strict=True))
    rgb = lengths.get("S") in (3, 4)
    last = [source.axes.index(letter) for letter in ("YXS" if rgb else "YX")]
    first = [source.axes.index("C")] if "C" in lengths else []
    order = [axis for axis in range(len(source.axes)) if axis not in first + last] + last
    axes = "".join(source.axes[axis] for axis in order)
    levels = [level.transpose(first + order) for level in source.levels]

    where = location_of("path", path)
    stack = {"files": list(map(str, where))} if isinstance(where, tuple) else {}
    count, layers = lengths.get("C", 1), []
    labels = source.channels or [f"C{channel}" for channel in range(count)]
    for channel, label in enumerate(labels[:count]):
        pixels = shown([level[channel] if first else level for level in levels])
        options: Record = {
            "name": stem_of(source.path),
            "rgb": rgb,
            "multiscale": pixels["multiscale"],
        }
        options |= _calibration(source, axes[:-1] if rgb else axes)
        options["metadata"] = _metadata(source, channel, count, label) | {"warnings": warnings}
        options["metadata"]["scale_as_read"] = tuple(options["scale"][-2:])
        options["metadata"] |= stack
        limits = source.display_ranges[channel] if len(source.display_ranges) == count else None
        options["contrast_limits"] = limits or _limits(pixels, axes, rgb)
        if count > 1:
            options["name"] += f" {label or channel}"
        if not rgb:
            options |= _look(source, channel, count, label)
        if options["metadata"].get("adstv", {}).get("map") == "angle":
            options |= map_look("angle") | {"blending": "translucent"}
        layers.append((pixels["data"], options, "image"))
    return layers


def _metadata(source: Source, channel: int, count: int, label: str) -> Record:
    """Say where a layer came from, for the widgets and for saving it."""
    metadata: Record = {
        "path": str(source.path),
        "series": source.series,
        "series_name": source.series_name,
        "channel": label,
        "channel_index": channel,
        "spacing_source": source.spacing_source,
        "z_step_assumed": source.z_step_assumed,
    }
    if optics := for_channels(source.optics, count):
        metadata["optics"] = optics[channel].known()
    if source.record:
        # Layers that were saved together have a record each.
        own = source.record.get("channels")
        fits = isinstance(own, list) and "C" in source.axes and channel < len(own)
        metadata["adstv"] = own[channel] if fits and own else source.record
    return metadata


def _look(source: Source, channel: int, count: int, label: str) -> dict[str, object]:
    colours = source.colours if len(source.colours) == count else (None,) * count
    colour = colours[channel] or (count > 1 and NAMED.get(label)) or default_colour(channel, count)
    look: dict[str, object] = {"colormap": colormap_of(colour)}
    if count > 1:  # channels that darken a white ground would add up to white
        on_white = all(each and stops_of(each)[0] == WHITE for each in colours)
        look["blending"] = "minimum" if on_white else "additive"
    return look


def _calibration(source: Source, axes: str) -> dict[str, object]:
    steps = source.steps
    starts = dict(zip("XYZ", reversed(source.origin), strict=False))
    known = source.units and source.units in pint.get_application_registry()
    units = dict.fromkeys(steps, source.units if known else "pixel")
    if "T" in steps:
        units["T"] = "second"
    return {
        "scale": [steps.get(letter, 1.0) for letter in axes],
        "translate": [starts.get(letter, 0.0) for letter in axes],
        "units": [units.get(letter, "pixel") for letter in axes],
        "axis_labels": [
            str(axis - len(axes)) if letter in "QI" else letter for axis, letter in enumerate(axes)
        ],
    }


def _limits(pixels: Pixels, axes: str, rgb: bool) -> Range:
    """Choose contrast limits from a glimpse, or napari would read far more to find them."""
    if rgb and (pixels["data"][0] if pixels["multiscale"] else pixels["data"]).dtype == np.uint8:
        return 0, 255
    values = contrast_sample(pixels, axes)
    low, high = float(values.min()), float(values.max())
    return low, high if high > low else low + max(1, abs(low))


def write_layers(path: str, layer_data: Sequence[LayerData]) -> list[str]:
    """Save image layers in one file; several become its channels."""
    layers = [
        Image(
            data,
            visible=False,
            **{"contrast_limits": (0, 1)} | {key: meta[key] for key in _STORED if key in meta},
        )
        for data, meta, _ in layer_data
    ]
    with _shown_warnings():  # napari has already asked whether to replace the file
        return [str(save_layers(layers, path, overwrite=True))]


@contextlib.contextmanager
def _shown_warnings() -> Iterator[list[str]]:
    """Show this thread's logged warnings in napari, whose users see no log, and list them."""
    thread, texts = threading.get_ident(), []

    def note(entry: logging.LogRecord) -> bool:
        if entry.thread == thread and entry.levelno >= logging.WARNING:
            texts.append(entry.getMessage())
        return True

    log = logging.getLogger("napari_adstv")
    log.addFilter(note)
    try:
        yield texts
    finally:
        log.removeFilter(note)
    for text in texts:
        show_warning(text)
