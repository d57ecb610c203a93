"""Open OME-Zarr 0.4 and 0.5, and plain zarr arrays."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..._tiling.axes import default_axes, letters_of
from ..lazy import CACHED_ROWS, FileArray
from ..source import Source, pick_series
from ..stored_record import KEY
from ..units import calibration, ratio, seconds

_LEAST_PIECE = 2**16  # pixels; each call to zarr costs as much as decoding these
_TYPES = {"time": "t", "channel": "c"}


def read_zarr(path: Path, series: int, indices: bool) -> Source:
    """Open one image. Those of a plate or of a converted multi-series file are its series."""
    images = list(_images(zarr.open(path, mode="r")))
    if not images:
        raise ValueError("this zarr group holds no image")
    node, scales = images[pick_series(series, len(images))]
    if scales is None:
        arrays = [node]
        names = node.attrs.get("_ARRAY_DIMENSIONS") or getattr(node.metadata, "dimension_names", ())
        axes = letters_of(names or ()) or default_axes(node.shape)
        facts = {"axes": axes, **calibration(axes, {})}
    else:
        arrays = [node[level["path"]] for level in scales["datasets"]]
        facts = _facts(node, scales, arrays[0].ndim)
    levels = tuple(file_array(path, array) for array in arrays)
    return Source(**facts, path=path, _arrays=levels, _count=len(images))


def file_array(path: Path, array: Any, rows: int = CACHED_ROWS) -> FileArray:
    """Wrap a zarr array, so that a chunk is decoded once for the tiles that share it."""
    piece = list(array.chunks)
    for axis in reversed(range(array.ndim)):
        wanted = min(_LEAST_PIECE // math.prod(piece), math.isqrt(_LEAST_PIECE) // piece[axis])
        piece[axis] = min(array.shape[axis], piece[axis] * max(1, wanted)) or 1
    return FileArray(path, array.shape, array.dtype, array.__getitem__, piece, rows)


def _ome(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))


def _images(node: Any) -> Iterator[tuple[Any, dict[str, Any] | None]]:
    if isinstance(node, zarr.Array):
        yield node, None
    elif "multiscales" in _ome(node):
        yield from ((node, scales) for scales in _ome(node)["multiscales"])
    else:
        # Listing the folder, unlike zarr's members(), passes over Thumbs.db in silence.
        folder = Path(node.store.root, node.path)
        names = [child.name for child in folder.iterdir() if child.is_dir()]
        for name in sorted(names, key=lambda name: (len(name), name)):
            if name in node:
                yield from _images(node[name])


def _facts(group: Any, scales: dict[str, Any], rank: int) -> dict[str, Any]:
    given = scales.get("axes", "tczyx"[-rank:])
    given = [axis if isinstance(axis, dict) else {"name": axis} for axis in given]
    axes = letters_of(_TYPES.get(axis.get("type"), axis["name"]) for axis in given)
    axes = axes or "YX".rjust(rank, "Q")
    scale, shift = np.ones(rank), np.zeros(rank)
    for owner in (scales["datasets"][0], scales):
        for step in owner.get("coordinateTransformations") or ():
            scale = scale * step.get("scale", 1)
            shift = shift * step.get("scale", 1) + step.get("translation", 0)
    units = dict(zip(axes, (axis.get("unit") for axis in given), strict=True))
    sizes, starts = (dict(zip(axes, each.tolist(), strict=True)) for each in (scale, shift))
    space = [letter for letter in "ZYX" if letter in axes]
    # Every axis must have a scale, so a Z without a unit beside an X with one is a placeholder.
    known = [letter for letter in space if units[letter] or not units["X"]]
    origin = tuple(starts[letter] * ratio(units[letter], units["X"]) for letter in space)
    channels = (_ome(group).get("omero") or {}).get("channels", ())
    names = tuple(str(channel.get("label") or "") for channel in channels)
    record = group.attrs.get(KEY)
    return {
        "axes": axes,
        **calibration(axes, {letter: (sizes[letter], units[letter]) for letter in known}),
        "time_step": seconds(sizes.get("T"), units.get("T")),
        "channels": names if any(names) else (),
        "origin": origin if any(origin) else (),
        "record": record if isinstance(record, dict) else None,
    }
