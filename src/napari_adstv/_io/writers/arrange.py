"""Fit an array's axes and type to what a format can hold."""

import logging
import math
from dataclasses import replace

import dask.array as da
import numpy as np

from ..._defaults import MAX_PNG_PIXELS
from ..._tiling.axes import Layout
from ..colours import checked_colour
from ..formats import IMAGEJ, MRC, OME_TIFF, OME_ZARR, PLAIN_TIFF, PNG
from ..source import Description

_TYPES = {
    IMAGEJ: ("uint8", "uint16", "int16", "float32"),
    OME_TIFF: ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"),
    PNG: ("uint8", "uint16"),
    MRC: ("int8", "uint16", "int16", "float16", "float32"),
}
_SAMPLE_NAMES = {2: ("grey", "alpha"), 3: ("red", "green", "blue")}
_SAMPLE_NAMES[4] = (*_SAMPLE_NAMES[3], "alpha")
_MOST_EXACT = 2**53  # of the whole numbers that float64 holds
_MOST_IMAGEJ_PIXELS = 2**31 - 1  # in a plane, which is one Java array

_log = logging.getLogger("napari_adstv")


def stored_type(dtype: np.dtype, format: str, *, exact: bool) -> np.dtype:
    """Return `dtype`; or, unless `exact`, a wider type that the format has."""
    dtype = np.dtype(np.uint8 if dtype.kind == "b" else dtype).newbyteorder("=")
    names = _TYPES.get(format, (dtype.name,))
    if dtype.name in names:
        return dtype
    wider = (name for name in names if np.can_cast(dtype, name))
    if format == IMAGEJ:  # `container` finds another kind of TIFF for what ImageJ would round
        return dtype if exact else np.dtype(next(wider, dtype))
    if format == MRC and dtype == np.uint8:  # programs disagree on the sign of its bytes
        return np.dtype(np.uint16)
    if exact or format == PNG:
        raise ValueError(
            f"output is {format}, which holds {', '.join(names)} but not {dtype}; "
            "end its name with .tif or .ome.zarr."
        )
    if format == MRC:
        _log.warning("MRC cannot hold %s, so the values are rounded to float32.", dtype)
    return np.dtype(next(wider, names[-1]))


def container(format: str, dtype: np.dtype) -> str:
    """Return the format to write: for a .tif, the first kind of TIFF that holds `dtype`."""
    if format != IMAGEJ:
        return format
    return next((kind for kind in (IMAGEJ, OME_TIFF) if dtype.name in _TYPES[kind]), PLAIN_TIFF)


def check_shape(layout: Layout, format: str) -> None:
    """Refuse an image that the format cannot hold."""
    plane = math.prod(layout.shape[axis] for axis in layout.space[-2:])
    if format == MRC:
        others = [
            k for k, n in zip(layout.axes, layout.shape, strict=True) if n > 1 and k not in "ZYX"
        ]
        fits = len(others) < 2 and "S" not in others
        limit = "grey planes or volumes along one more axis"
    elif format == PNG:
        flat = math.prod(layout.shape) == plane * layout.samples and layout.samples <= 4
        fits, limit = flat and plane <= MAX_PNG_PIXELS, f"one plane of {MAX_PNG_PIXELS:,} pixels"
    else:
        fits = format != IMAGEJ or plane <= _MOST_IMAGEJ_PIXELS
        limit = f"planes of {_MOST_IMAGEJ_PIXELS:,} pixels"
    if not fits:
        raise ValueError(
            f"output is {format}, which holds at most {limit}, but the image has shape "
            f"{layout.shape}; end its name with .ome.tif or .ome.zarr."
        )


def arranged(
    array: da.Array, about: Description, format: str, dtype: np.dtype
) -> tuple[da.Array, Description]:
    """Reorder and name the axes as the format has them."""
    groups = stored_axes(about.axes, array.shape, format, dtype)
    order = [axis for group in groups.values() for axis in group]
    dropped = [axis for axis in range(array.ndim) if axis not in order]
    lengths = {letter: math.prod(array.shape[a] for a in group) for letter, group in groups.items()}
    result = array.transpose(*dropped, *order)[(0,) * len(dropped)]
    result = result.reshape(tuple(lengths.values()), merge_chunks=False)

    names, colours, ranges = about.channels, about.colours, about.display_ranges
    if "S" in about.axes and about.axes.index("S") in groups.get("C", ()):
        count = array.shape[about.axes.index("S")]
        samples = _SAMPLE_NAMES.get(count) or tuple(map(str, range(count)))
        channels = names or [str(at or "") for at in range(lengths["C"] // count)]
        names = tuple(f"{channel} {sample}".strip() for channel in channels for sample in samples)
        colours = tuple(map(checked_colour, samples)) * len(channels)
        ranges = tuple(limits for limits in ranges for _ in samples)
    count = lengths.get("C", 1)
    return result, replace(
        about.updated(),
        axes="".join(groups),
        channels=names if len(names) == count else (),
        colours=colours if len(colours) == count and any(colours) and "S" not in groups else (),
        display_ranges=ranges if len(ranges) == count and any(ranges) else (),
        time_step=about.time_step if len(groups.get("T", ())) < 2 else None,
        z_step_assumed=about.z_step_assumed and "Z" in about.steps,
    )


def stored_axes(
    axes: str, shape: tuple[int, ...], format: str, dtype: np.dtype
) -> dict[str, list[int]]:
    """Map each stored axis, in order, to the array's axes that go into it."""
    if format == MRC:
        kept = {k: [at] for at, k in enumerate(axes) if shape[at] > 1 or k in "YX"}
        return {letter: kept[letter] for letter in sorted(kept, key="ZYX".find)}
    named = "YX" if format == PNG else "TZCYX"
    groups = {letter: [axis] for axis, letter in enumerate(axes) if letter in named}
    others = [axis for axis, letter in enumerate(axes) if letter not in named and shape[axis] > 1]
    if "S" in axes and (axis := axes.index("S")) in others:
        others.remove(axis)
        colour = {
            OME_ZARR: False,
            IMAGEJ: dtype == np.uint8 and shape[axis] == 3,
        }.get(format, shape[axis] in _SAMPLE_NAMES)
        groups.setdefault("S" if colour else "C", []).append(axis)
    channel_axes = Layout(shape, axes, (1.0, 1.0)).channel_axes
    for axis in others:
        choices = "CTZ" if axis in channel_axes else "TZ"
        free = next((letter for letter in choices if letter not in groups), None)
        if free is None:
            _log.warning("%s has no place for axis %s, which joins T.", format, axes[axis])
        groups[free or "T"] = sorted([*groups.get(free or "T", []), axis])
    if format in (OME_TIFF, PLAIN_TIFF):  # which take T, Z and C in any order
        order = sorted(set(groups) & set("TZC"), key=groups.__getitem__) + list("YXS")
    else:
        order = list("TCZYX" if format == OME_ZARR else "TZCYXS")
    return {letter: groups[letter] for letter in order if letter in groups}


def converted(values: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, int]:
    """Round and clip to `dtype`, and count the values that did not fit. NaN becomes 0."""
    whole = values.dtype.kind in "iu" and values.size and dtype == np.float64
    if whole and max(int(values.max()), -int(values.min())) > _MOST_EXACT:
        raise ValueError(
            f"the image has {values.dtype} values that float64 would round; end the output's name "
            "with .tif or .ome.zarr, and keep the type."
        )
    if (dtype.kind == "f" and dtype.itemsize >= 4) or np.can_cast(values.dtype, dtype):
        return values.astype(dtype, copy=False), 0
    if dtype.kind == "f":
        most = float(np.finfo(dtype).max)
        outside = np.isfinite(values) & (np.abs(values) > most)
        values = np.where(outside, np.clip(values, -most, most), values)
        return values.astype(dtype), int(outside.sum())
    low, high = float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)
    if high > np.iinfo(dtype).max:  # 64-bit limits round upwards
        high = math.nextafter(high, 0)
    rounded = np.rint(values, dtype=np.float64)
    clipped = np.nan_to_num(np.clip(rounded, low, high))
    return clipped.astype(dtype), int(np.count_nonzero(clipped != rounded))
