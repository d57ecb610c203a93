"""Make a request of an image file and keywords."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._api.checks import integer
from ..._api.inputs import as_array
from ..._api.jobs import Job
from ..._api.options.image import FileOptions, PixelOptions
from ..._io.formats import Location, is_regions, location_of, stem_of
from ..._io.lazy import FileArray
from ..._io.reading import open_source
from ..._io.source import Description, Source
from ..._io.units import ratio, symbol
from ..._tiling.axes import Layout
from ..fingerprint import Snapshot, array_fingerprint, fingerprint, group_of, snapshot_of
from ..repeating import warn_if_changed, with_earlier_run
from ..request import REGIONS, InBatch, Input, Request, request_of

_log = logging.getLogger("napari_adstv")


def file_request(
    job: Job, path: Location, keywords: Mapping[str, object], batch: InBatch | None = None
) -> Request:
    """Open the file and those that its options name. No pixel is read."""
    given = with_earlier_run(job, _as_meant(keywords), path)
    if "guide_channel" in given.keys() - job.described.keys():
        raise TypeError(f"guide_channel is given, but {job.name} uses no guide; leave it out.")
    source = open_source(path, given.get("series"))
    given["series"] = source.series
    reading, result = FileOptions.taken_from(given), job.result.taken_from(given)
    options, image = job.options(given), source._arrays[0]
    axes = source.axes if options.axes is None else options.axes
    placed = replace(options, axes=axes, spacing=_spacing(source, axes, options, reading.units))
    _warn_of_units(source, options.spacing is not None, reading.units)

    def companions(named: Mapping[str, object], layout: Layout) -> dict[str, Input]:
        channel = reading.guide_channel
        inputs = {
            name: companion_file(name, value, layout, channel) for name, value in named.items()
        }
        if channel is not None and "guide" not in inputs:
            pick = _channel_index(source, layout.axes, channel)
            inputs["guide"] = Input(_aligned(image, layout.axes, layout.axes, pick))
        return inputs

    def describe(layout: Layout) -> Description:
        return source.updated(
            axes=layout.axes,
            spacing=(1.0, 1.0) if placed.spacing is None else tuple(map(float, placed.spacing)),
            units=None if reading.units is None else symbol(reading.units),
            spacing_source=None if options.spacing is None else "the spacing option",
            z_step_assumed=source.z_step_assumed and np.asarray(options.spacing).shape != (3,),
        )

    # What the file itself says of its axes is not recorded: its fingerprint stands for that.
    recorded = reading.recorded() | options.recorded()
    own = replace(_input(source, image), record=source.record)
    request = request_of(job, own, placed, result, companions, describe, recorded)
    warn_if_changed(keywords.get("settings"), request.record)
    columns = {"file": source.path.name if batch is None else batch.label}
    if source._count > 1:
        columns["series"] = source.series_name or str(source.series)
    # A name that does not follow from the input's would be lost when the batch is moved.
    named = {"name": batch.name} if batch and batch.name != stem_of(source.path) else {}
    return replace(request, record=request.record | named, columns=columns | dict(source._place))


def _as_meant(keywords: Mapping[str, object]) -> dict[str, object]:
    """Take letters in either case, and one pixel size for both Y and X."""
    given = dict(keywords)
    axes, spacing = given.get("axes"), given.get("spacing")
    if isinstance(axes, str):
        given["axes"] = axes.upper()
    if isinstance(spacing, list | tuple) and len(spacing) == 1:
        spacing = spacing[0]
    if isinstance(spacing, int | float):
        given["spacing"] = (spacing, spacing)
    return given


def _spacing(
    source: Source, axes: str, options: PixelOptions, units: str | None
) -> Sequence[float] | None:
    """Complete the pixel size that was given, if any, from the file's."""
    given = options.spacing
    if source.units or set(source.spacing) != {1}:
        depth = source.spacing[:-2] if "Z" in str(axes).upper() else ()
        if given is not None:  # the file's z step must join it in the same unit
            depth = tuple(step * ratio(source.units, units) for step in depth)
        plane = source.spacing[-2:] if given is None else given
        return (*depth, *plane) if np.shape(plane) == (2,) else given
    if given is None and "Z" in options.solved:
        _log.warning("%s gives no pixel size, so its voxels are taken for cubes.", source.path.name)
    return given


def _warn_of_units(source: Source, sized: bool, units: str | None) -> None:
    """Say what it means if only the size or only its unit overrules a calibrated file."""
    if sized and units is None and source.units not in (None, "µm"):
        _log.warning(
            "spacing is taken in %s, the unit of %s. If you meant another, give units too.",
            source.units,
            source.path.name,
        )
    elif not sized and source.units and ratio(source.units, units) != 1:
        size = f"{source.spacing[-1]:.5g}"
        _log.warning(
            "units converts nothing: the %s %s per pixel of %s become %s %s. If the file is "
            "right, leave units out.",
            *(size, source.units, source.path.name, size, symbol(units)),
        )


def _input(source: Source, array: FileArray) -> Input:
    snapshot, group = snapshot_of(source), group_of(source)
    found = fingerprint(source) if snapshot is None else snapshot.fingerprint
    identity = {"path": source.path, "fingerprint": found} | ({"group": group} if group else {})
    return Input(array, identity, source._files, snapshot=snapshot)


def companion_file(
    name: str, value: object, layout: Layout, channel: int | str | None = None
) -> Input:
    """Open a mask, a guide or another companion. `channel` picks from a guide."""
    channel = channel if name == "guide" else None
    if isinstance(value, str | os.PathLike):
        where = location_of(name, value)
        if isinstance(where, Path) and is_regions(where) and name in REGIONS:
            return _regions(name, where, layout)
        value = open_source(where, indices=name in REGIONS)
    if isinstance(value, Source):
        pick = _channel_index(value, value.axes, channel)
        return _input(value, _aligned(value._arrays[0], value.axes, layout.axes, pick))
    if channel is not None:
        raise ValueError(f"guide_channel is {channel!r}, but guide is an array; slice it.")
    array = as_array(name, value)
    return Input(array, {"path": None, "fingerprint": array_fingerprint(array)})


def _regions(name: str, path: Path, layout: Layout) -> Input:
    """Draw ImageJ's regions on the image's pixels."""
    from ..._io.readers.regions import read_regions

    regions, snapshot = read_regions(path), Snapshot([path])
    lines, overlap = name == "boundary", name != "labels"
    parts = tuple(regions.label_images(layout.shape, layout.axes, lines, overlap))
    identity = {"path": path, "fingerprint": snapshot.fingerprint}
    return Input(parts[0], identity, (path,), snapshot=snapshot, names=regions.names, parts=parts)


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
    count = shape[found[0]]
    if isinstance(channel, str) or (isinstance(channel, int) and channel >= count):
        channel = _named_channel(source.channels, channel)
    elif str(channel) in source.channels and source.channels.index(str(channel)) != channel:
        _log.warning(
            "guide_channel %s is taken as a number from 0, not as the channel of that name.",
            channel,
        )
    return {found[0]: integer("guide_channel", channel, 0, count - 1)}


def _named_channel(names: Sequence[str], channel: int | str) -> int:
    """Find a channel by its name; failing that in any case, or by a part, as 488 in "AF488"."""
    text = re.escape(str(channel))
    whole = rf"(?<!\d){text}(?!\d)" if str(channel).isdecimal() else rf"\b{text}\b"
    # A small number that is too large is more likely counted from 1 than a part of "Cy3".
    parts = [f"(?i){whole}"] if len(str(channel)) > 2 else []
    for pattern in (f"^{text}$", f"(?i)^{text}$", *parts):
        found = [at for at, name in enumerate(names) if re.search(pattern, name)]
        if len(found) == 1 or (found and names[found[0]] == channel):
            return found[0]
    if isinstance(channel, int) and not names:
        return channel
    listed = "".join(f", or {name!r}" for name in names if name)
    raise ValueError(f"guide_channel is {channel!r}; give a number from 0{listed}.")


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
