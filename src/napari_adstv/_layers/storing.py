"""Where a layer's pixels live: in memory, or in a file that is shown lazily.

A lazy result is never handed to napari, which would compute it on the GUI thread.
"""

import itertools
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypedDict

import dask.array as da
import numpy as np
import psutil
from napari.layers import Image

from .._arrays import Array
from .._io.formats import PNG, WRITABLE, format_of, path_of, stem_of, suffix_of
from .._io.reading import read
from .._io.source import Description
from .._io.units import symbol
from .._io.writers.arrange import container, stored_axes
from .._io.writers.pyramid import halve, halvings
from .._runs.build import gathered
from .._runs.record import Record
from .._runs.writing import save
from .._tiling.plan import Progress
from .appearance import colour_of
from .geometry import conversion, full_resolution

Output = str | os.PathLike[str] | None
"""Where a result is stored; None for memory."""

_SHARE_OF_MEMORY = 1 / 3  # of what is free; napari and the tiles need room too
_LARGEST_TEXTURE = 4096  # beyond this, a plane is slow to draw, or not drawn in full
_TOP_EDGE = 1024
_SAMPLE_EDGE, _SAMPLE_PLANES = 512, 3
_INHERITED: tuple[str, ...] = (
    "channel",
    "channel_index",
    "series",
    "series_name",
    "source",
    "source_dtype",
)
_INHERITED += ("spacing_source", "z_step_assumed")


class Pixels(TypedDict):
    """The arguments of an Image layer that hold its pixels."""

    data: Any  # an array, or a list of them if `multiscale`
    multiscale: bool


def fits_in_memory(size: int) -> bool:
    """Tell whether a result of `size` bytes may be kept in memory."""
    return size <= _SHARE_OF_MEMORY * psutil.virtual_memory().available


def check_fits(size: int, example: str) -> None:
    """Refuse to keep in memory what does not fit."""
    if not fits_in_memory(size):
        raise ValueError(
            f"output is None, but the result takes {size / 1e9:,.1f} GB, too much for the free "
            f"memory; give a place on disk, such as output={example!r}."
        )


def checked_output(output: Output, size: int) -> Path | None:
    """Return the file to write a result of `size` bytes to, or None for memory."""
    if output is None:
        check_fits(size, "result.ome.zarr")
        return None
    path = path_of("output", output)
    format_of(path)
    if path.exists():
        raise ValueError(
            f"output {path} exists; give another name, such as {free_path(path).name}."
        )
    return path


def free_path(path: Path, tag: str = "") -> Path:
    """Return a name like that of `path`, with `tag` or a number added, that nothing has yet."""
    stem = stem_of(path) if suffix_of(path) in WRITABLE else path.name
    ending = path.name[len(stem) :]
    stem = stem + tag if tag else re.sub(r" \(\d+\)$", "", stem)
    names = itertools.chain([stem], (f"{stem} ({number})" for number in itertools.count(2)))
    return next(new for name in names if not (new := path.with_name(name + ending)).exists())


def description_of(layer: Image, axes: str, spacing: Sequence[float] = ()) -> Description:
    """Describe a layer for a file. `spacing` replaces the last of the layer's own pixel sizes."""
    places = {letter: axis for axis, letter in enumerate(axes[: layer.ndim])}
    unit = layer.units[places.get("X", -1)]
    # A Z in pixels beside an X in micrometres has no known step.
    factors = {
        axis: conversion(layer.units[axis], unit)
        for axis in (places[letter] for letter in "ZYX" if letter in places)
        if layer.units[axis].dimensionality == unit.dimensionality
    }
    sizes = tuple(abs(float(layer.scale[axis])) * factor for axis, factor in factors.items())
    origin = tuple(float(layer.translate[axis]) * factor for axis, factor in factors.items())
    time_step = None
    if "T" in places and layer.units[places["T"]].is_compatible_with("second"):
        time_step = float((layer.scale[places["T"]] * layer.units[places["T"]]).m_as("second"))
    sizes = (*sizes[: max(0, len(sizes) - len(spacing))], *spacing)
    return Description(
        axes,
        sizes,
        symbol(unit),
        time_step,
        origin=origin if any(origin) else (),
        z_step_assumed=bool(layer.metadata.get("z_step_assumed")) and sizes[:-2] == (1,),
    )


def with_look(about: Description, layers: Sequence[Image]) -> Description:
    """Add the names, colours and contrast limits of layers that are an image's channels."""
    names = [str(layer.metadata.get("channel", layer.name)) for layer in layers]
    if len(set(names)) < len(names):
        names = [layer.name for layer in layers]
    alone = layers[0].metadata
    if len(layers) == 1 and alone.get("channel") in (None, f"C{alone.get('channel_index')}"):
        names = []
    return about.updated(
        channels=tuple(names),
        colours=tuple(map(colour_of, layers)),
        display_ranges=tuple(tuple(map(float, layer.contrast_limits)) for layer in layers),
    )


def inherited(layer: Image) -> Record:
    """Return what a result's metadata must know of its source, to be described and saved."""
    metadata = {key: layer.metadata[key] for key in _INHERITED if key in layer.metadata}
    if "path" in layer.metadata:
        metadata.setdefault("source", layer.metadata["path"])
    return {"source_dtype": np.dtype(full_resolution(layer).dtype).name} | metadata


def computed_pixels(
    lazy: da.Array,
    about: Description,
    output: Path | None,
    record: Record,
    progress: Progress,
    angles: bool = False,
    png_type: str | None = None,
    report: Callable[[], Record] = dict,
) -> Pixels:
    """Compute an array into memory or `output`; return an Image's `data` and `multiscale`.

    A PNG holds the values rounded to `png_type`. `report` is as for `build`.
    """
    if output is None:
        return in_memory(gathered(lazy, progress), about.axes, progress, angles)
    dtype = png_type if format_of(output) == PNG else None
    save(
        lazy,
        output,
        about,
        record=record,
        dtype=dtype,
        angles=angles,
        progress=progress,
        report=report,
    )
    stored = read(output)
    format = container(format_of(output), stored.data.dtype)
    groups = stored_axes(about.axes, lazy.shape, format, stored.data.dtype)
    return shown([_as_before(level, stored.axes, groups, lazy.shape) for level in stored.levels])


def in_memory(array: np.ndarray, axes: str, progress: Progress, angles: bool = False) -> Pixels:
    """Return an Image's `data` and `multiscale`, with a pyramid if the planes are very large."""
    plane = axes.index("Y"), axes.index("X")
    lengths, levels = np.take(array.shape, plane).tolist(), [array]
    for _ in range(halvings(lengths, _TOP_EDGE) if max(lengths) > _LARGEST_TEXTURE else 0):
        # In strips, so that Cancel works and the temporary arrays stay small.
        strips = []
        for strip in np.split(levels[-1], range(512, levels[-1].shape[plane[0]], 512), plane[0]):
            strips.append(halve(strip, plane, angles))
            progress(1, 1)
        levels.append(np.concatenate(strips, plane[0]))
    return shown(levels)


def shown(levels: Sequence[Array]) -> Pixels:
    """Return an Image's `data` and `multiscale` for these levels."""
    return {"data": list(levels) if len(levels) > 1 else levels[0], "multiscale": len(levels) > 1}


def contrast_sample(pixels: Pixels, axes: str) -> np.ndarray:
    """Read a few finite values of what `shown` returned, to set contrast limits by."""
    coarsest = pixels["data"][-1] if pixels["multiscale"] else pixels["data"]
    index, planes = [], _SAMPLE_PLANES
    for letter, length in zip(axes, coarsest.shape, strict=True):
        if letter in "YXS":
            start = max(0, (length - _SAMPLE_EDGE) // 2)
            index.append(slice(start, start + _SAMPLE_EDGE))
        else:
            step = -(-length // planes)
            index.append(slice(step // 2, None, step))
            planes = 1 if length > 1 else planes
    values = np.asarray(coarsest[tuple(index)], float)
    values = values[np.isfinite(values)]
    return values if values.size else np.zeros(1)


def _as_before(
    level: da.Array, axes: str, groups: dict[str, list[int]], shape: tuple[int, ...]
) -> da.Array:
    """Undo the order in which a format has stored the axes of an array of `shape`."""
    order = [axis for group in groups.values() for axis in group]
    dropped = [axis for axis in range(len(shape)) if axis not in order]
    plane = {groups[letter][0]: level.shape[axes.index(letter)] for letter in "YX"}
    level = level.reshape([plane.get(axis, shape[axis]) for axis in order])[(None,) * len(dropped)]
    return level.transpose(np.argsort([*dropped, *order]).tolist())
