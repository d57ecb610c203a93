"""napari's reader and writer, which keep axes, pixel size, units and channel names."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import pint
from napari.layers import Image

from .._io.formats import READABLE, is_zarr, path_of, stem_of, suffix_of
from .._io.reading import read
from .._io.source import Source
from .._runs.workspace import check_target
from .._runs.writing import as_dask, save
from .colours import map_look
from .geometry import axes_of, full_resolution
from .inputs import record_in
from .storing import Pixels, contrast_sample, description_of, shown

LayerData = tuple[Any, dict[str, Any], str]

_CHANNEL_COLOURS = ("green", "magenta", "cyan", "yellow", "red", "blue")
_STORED = ("axis_labels", "metadata", "multiscale", "name", "rgb", "scale", "translate", "units")


def get_reader(path: str | Sequence[str]) -> Callable[[str], list[LayerData]] | None:
    """Offer to read one file of a known kind. Stacking several is left to napari."""
    paths = _listed(path)
    if len(paths) == 1 and (suffix_of(paths[0]) in READABLE or is_zarr(paths[0])):
        return read_layers
    return None


def _listed(path: str | Sequence[str]) -> list[Path]:
    return [path_of("path", each) for each in (path if isinstance(path, list | tuple) else [path])]


def read_layers(path: str | Sequence[str]) -> list[LayerData]:
    """Open a file lazily, as a layer for each channel."""
    source = read(_listed(path)[0])
    lengths = dict(zip(source.axes, source.data.shape, strict=True))
    rgb = lengths.get("S") in (3, 4)
    last = [source.axes.index(letter) for letter in ("YXS" if rgb else "YX")]
    first = [source.axes.index("C")] if "C" in lengths else []
    order = [axis for axis in range(len(source.axes)) if axis not in first + last] + last
    axes = "".join(source.axes[axis] for axis in order)
    levels = [level.transpose(first + order) for level in source.levels]

    count, layers = lengths.get("C", 1), []
    labels = source.channels or [f"C{channel}" for channel in range(count)]
    for channel, label, colour in zip(range(count), labels, itertools.cycle(_CHANNEL_COLOURS)):
        pixels = shown([level[channel] if first else level for level in levels])
        options: dict[str, Any] = {
            "name": stem_of(source.path),
            "rgb": rgb,
            "multiscale": pixels["multiscale"],
        }
        options |= _calibration(source, axes[:-1] if rgb else axes)
        options["metadata"] = {"path": str(source.path), "channel": label}
        options["contrast_limits"] = _limits(pixels, axes, rgb)
        if count > 1:
            options["name"] += f" {label or channel}"
            options["colormap"] = label if label in _CHANNEL_COLOURS else colour
            options["blending"] = "additive"
        if source.record:
            options["metadata"]["adstv"] = source.record
            if source.record.get("map") == "angle":
                options |= map_look("angle") | {"blending": "translucent"}
        layers.append((pixels["data"], options, "image"))
    return layers


def _calibration(source: Source, axes: str) -> dict[str, Any]:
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


def _limits(pixels: Pixels, axes: str, rgb: bool) -> tuple[float, float]:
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
            contrast_limits=(0, 1),
            **{k: meta[k] for k in _STORED if k in meta},
        )
        for data, meta, _ in layer_data
    ]
    first, output = layers[0], path_of("path", path)
    # Layers from our reader are lazy, and would lose their pixels.
    inputs = (Path(str(layer.metadata["path"])) for layer in layers if "path" in layer.metadata)
    check_target(output, [each for each in inputs if each.exists()])
    about, array = description_of(first, axes_of(first)), full_resolution(first)
    if len(layers) > 1:
        for layer in layers:
            same = full_resolution(layer).shape == array.shape and "C" not in about.axes
            if not (same and np.allclose(layer.scale, first.scale, atol=0)):
                raise ValueError(
                    f"layer {layer.name!r} cannot be a channel beside {first.name!r}, for its "
                    "shape, pixel size or own channels; save the layers one by one."
                )
        array = da.stack([as_dask(full_resolution(layer)) for layer in layers])
        names = [layer.metadata.get("channel", layer.name) for layer in layers]
        if len(set(names)) < len(names):
            names = [layer.name for layer in layers]
        about = about.updated(axes=f"C{about.axes}", channels=tuple(map(str, names)))
    records = [record_in(layer) for layer in layers]
    angles = all(record.get("map") == "angle" for record in records)
    record = records[0] if all(record == records[0] for record in records) else None
    # napari has already asked whether to replace the file.
    return [str(save(array, output, about, record=record, angles=angles, overwrite=True))]
