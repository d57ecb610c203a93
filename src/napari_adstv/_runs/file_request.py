"""Make a request of an image file and keywords."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._api.axes import layout_of
from .._api.checks import integer
from .._api.inputs import as_array
from .._api.jobs import Job
from .._api.options.image import FileOptions, ImageOptions
from .._io.formats import path_of
from .._io.lazy import FileArray
from .._io.reading import open_source
from .._io.source import Source
from .._io.units import symbol
from .._tiling.axes import Layout
from .fingerprint import array_fingerprint, fingerprint
from .psfs import with_psf
from .repeating import with_earlier_run
from .request import Input, Request, request_of

_log = logging.getLogger("napari_adstv")


def file_request(job: Job, path: Path, keywords: Mapping[str, object]) -> Request:
    """Open the file and those that its options name. No pixel is read."""
    given = with_earlier_run(job, keywords, path)
    source = open_source(path, given.get("series"))
    reading, result = FileOptions.taken_from(given), job.result.taken_from(given)
    options, image = job.options(given), source._arrays[0]
    axes = source.axes if options.axes is None else options.axes
    placed = replace(options, axes=axes, spacing=_spacing(source, axes, options))
    layout = layout_of(image.shape, axes, placed.spacing, options.solved)

    inputs = {"image": _input(source, image)}
    for name, value in (options.images() | result.images()).items():
        inputs[name] = _companion(name, value, layout, reading.guide_channel)
    if reading.guide_channel is not None and "guide" not in inputs:
        pick = _channel_index(source, layout.axes, reading.guide_channel)
        inputs["guide"] = Input(_aligned(image, layout.axes, layout.axes, pick))
    about = source.updated(
        axes=layout.axes,
        spacing=(1.0, 1.0) if placed.spacing is None else tuple(map(float, placed.spacing)),
        units=None if reading.units is None else symbol(reading.units),
        spacing_source=None if options.spacing is None else "the spacing option",
        z_step_assumed=source.z_step_assumed and np.shape(options.spacing) != (3,),
    )
    # What the file itself says of its axes is not recorded: its fingerprint stands for that.
    recorded = reading.recorded() | options.recorded()
    return with_psf(request_of(job, inputs, placed, result, about, recorded))


def _spacing(source: Source, axes: str, options: ImageOptions) -> Sequence[float] | None:
    """Complete the pixel size that was given, if any, from the file's."""
    given = options.spacing
    if source.units or set(source.spacing) != {1}:
        depth = source.spacing[:-2] if "Z" in str(axes).upper() else ()
        plane = source.spacing[-2:] if given is None else given
        return (*depth, *plane) if np.shape(plane) == (2,) else given
    if given is None and "Z" in options.solved:
        _log.warning("%s gives no pixel size, so its voxels are taken for cubes.", source.path.name)
    return given


def _input(source: Source, array: FileArray) -> Input:
    identity = {"path": source.path, "fingerprint": fingerprint(source)}
    return Input(array, identity, (source.path, *source._companions))


def _companion(name: str, value: object, layout: Layout, channel: int | str | None) -> Input:
    """Open a mask, a guide or labels. `channel` picks from a guide."""
    channel = channel if name == "guide" else None
    if isinstance(value, str | os.PathLike):
        value = open_source(path_of(name, value), indices=name != "guide")
    if isinstance(value, Source):
        pick = _channel_index(value, value.axes, channel)
        return _input(value, _aligned(value._arrays[0], value.axes, layout.axes, pick))
    if channel is not None:
        raise ValueError(f"guide_channel is {channel!r}, but guide is an array; slice it.")
    array = as_array(name, value)
    return Input(array, {"path": None, "fingerprint": array_fingerprint(array)})


def _channel_index(source: Source, axes: str, channel: object) -> dict[int, int]:
    if channel is None:
        return {}
    shape = source._arrays[0].shape
    found = Layout(shape, axes, (1.0, 1.0)).channel_axes
    if len(found) != 1:
        raise ValueError(
            f"guide_channel is {channel!r}, but {source.path.name} has axes {axes!r}; name its "
            "channel axis C in axes, or leave guide_channel out."
        )
    if isinstance(channel, str):
        if channel not in source.channels:
            names = "".join(f", or {name!r}" for name in source.channels)
            raise ValueError(f"guide_channel is {channel!r}; give a number from 0{names}.")
        channel = source.channels.index(channel)
    return {found[0]: integer("guide_channel", channel, 0, shape[found[0]] - 1)}


def _aligned(array: FileArray, axes: str, wanted: str, fixed: Mapping[int, int]) -> FileArray:
    """Put a companion's axes in the image's order, as formats differ, and drop idle ones."""
    order = [axis for axis in range(array.ndim) if axis not in fixed]
    if not (len(order) == len(wanted) and {axes[axis] for axis in order} == set(wanted)):
        idle = [axis for axis in order if array.shape[axis] == 1 and axes[axis] not in "YX"]
        if idle and not fixed:
            order, fixed = [axis for axis in order if axis not in idle], dict.fromkeys(idle, 0)
    if all(axes[axis] in wanted for axis in order) and "Q" not in axes:
        order.sort(key=lambda axis: wanted.index(axes[axis]))
    return array.view(order, fixed)
