"""Turn a file and options into the arguments of a plan, and the record that identifies the run."""

import hashlib
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from dask.base import tokenize

from .._api.checks import integer
from .._api.inputs import as_array, checked_inputs
from .._io.formats import is_clutter, path_of
from .._io.lazy import FileArray, unreadable
from .._io.reading import open_source
from .._io.source import Description, Source
from .._io.units import symbol
from .._tiling.axes import Layout
from .record import Record, check_format, difference, new_record
from .workspace import refusal

_MOST_HASHED_BYTES = 2**28
_COMPANIONS = ("mask", "guide", "labels")

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class Request:
    """A run on a file, checked but not yet planned.

    Attributes
    ----------
    arguments
        The image and the keywords of the plan, with files opened.
    about
        The description of the result.
    files
        All that are read.
    """

    arguments: dict[str, Any]
    layout: Layout
    about: Description
    record: Record
    files: list[Path]


def request_of(task: str, source: Source, options: Mapping[str, Any]) -> Request:
    """Interpret the options that all runs share. The others pass through to `arguments`."""
    options = {name: value for name, value in options.items() if value is not None}
    arguments = {k: v for k, v in options.items() if k not in ("series", "units", "guide_channel")}
    image = source._arrays[0]
    axes = arguments.setdefault("axes", source.axes)
    spacing = options.get("spacing")
    if source.units or set(source.spacing) != {1}:
        depth = source.spacing[:-2] if "Z" in str(axes).upper() else ()
        plane = source.spacing[-2:] if spacing is None else spacing
        spacing = (*depth, *plane) if np.shape(plane) == (2,) else spacing
    elif spacing is None and options.get("volumetric"):
        _log.warning("%s gives no pixel size, so its voxels are taken for cubes.", source.path.name)
    arguments["spacing"] = spacing
    volumetric = options.get("volumetric", False)
    layout = checked_inputs(image, axes=axes, spacing=spacing, volumetric=volumetric).layout

    sources = {"image": source}
    identities: dict[str, dict[str, Any]] = {}
    for name in _COMPANIONS:
        value = options.pop(name, None)
        if isinstance(value, str | os.PathLike):
            sources[name] = open_source(path_of(name, value), indices=name != "guide")
        elif isinstance(value, Source):
            sources[name] = value
        elif value is not None:
            identities[name] = {"path": None, "fingerprint": _array_print(as_array(name, value))}
    identities |= {
        name: {"path": each.path, "fingerprint": fingerprint(each)}
        for name, each in sources.items()
    }
    channel = options.get("guide_channel")
    if channel is not None and "guide" not in sources:
        if "guide" in identities:
            raise ValueError(f"guide_channel is {channel!r}, but guide is an array; slice it.")
        sources["guide"] = source
    for name in sources.keys() - {"image"}:
        own = layout.axes if sources[name] is source else sources[name].axes
        pick = _channel_index(sources[name], own, channel) if name == "guide" else {}
        arguments[name] = _aligned(sources[name]._arrays[0], own, layout.axes, pick)

    about = source.updated(
        axes=layout.axes,
        spacing=(1.0, 1.0) if spacing is None else tuple(map(float, spacing)),
        units=symbol(options["units"]) if "units" in options else None,
    )
    record = new_record(
        task, inputs=identities, options={"series": 0, "volumetric": False} | options
    )
    files = [file for each in sources.values() for file in (each.path, *each._companions)]
    return Request({"image": image, **arguments}, layout, about, record, files)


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


def fingerprint(source: Source) -> str:
    """Identify a file by its content; a large one, to spare reading it, by sizes and dates."""
    try:
        files = [source.path, *source._companions]
        if source.path.is_dir():
            files = sorted(
                Path(folder, name)
                for folder, _, names in os.walk(source.path)
                for name in names
                if not is_clutter(name)
            )
        stats = [file.stat() for file in files]
        small = sum(stat.st_size for stat in stats) <= _MOST_HASHED_BYTES
        digest = hashlib.sha256()
        for file, stat in zip(files, stats, strict=True):
            name = file.relative_to(source.path).as_posix() if source.path in file.parents else ""
            digest.update(f"{name!a} {stat.st_size} {0 if small else stat.st_mtime_ns}".encode())
            if small:
                with file.open("rb") as stream:
                    hashlib.file_digest(stream, lambda: digest)
    except OSError as error:
        raise unreadable(source.path, error) from error
    return digest.hexdigest()[:32]


def _array_print(array: Any) -> str:
    if not isinstance(array, np.ndarray):
        return str(tokenize(array))
    digest = hashlib.sha256(f"{array.shape} {array.dtype}".encode())
    digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()[:32]


def finished(images: Sequence[Path], tables: Sequence[Path], request: Record) -> Record | None:
    """Return the outputs' record if they all exist. Refuse if any is from another run."""
    record = None
    for image in filter(Path.exists, images):
        try:
            record = open_source(image, 0).record
        except ValueError:
            raise refusal(image, "cannot be read") from None
        if record is None:
            raise refusal(image, "is not a result of adstv")
        check_format(record, image)
        if reason := difference(record, request):
            raise refusal(image, reason)
    for table in filter(Path.exists, tables):
        if record is None:  # a table has no record, and goes by the maps beside it
            raise refusal(table)
    return record if all(output.exists() for output in (*images, *tables)) else None
