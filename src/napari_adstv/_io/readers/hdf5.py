"""Open the data sets of an HDF5 file, each of which is a series."""

import contextlib
import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ..._tiling.axes import default_axes, letters_of
from ..formats import natural_key
from ..source import Source, pick_series
from ..units import calibration
from .hdf5_files import check_stored, file_array, opened, read_region, text_of
from .imaris import imaris_source, is_imaris

_NAMES_OF_AXES = ("axes", "dim_order", "dimension_order", "_ARRAY_DIMENSIONS", "DIMENSION_LABELS")
_LEAST_EDGE = 8  # pixels; what is narrower is a table, such as of positions or time stamps


def read_hdf5(path: Path, series: int | None, indices: bool) -> Source:
    """Open one data set, or one image of an Imaris file."""
    with opened(path) as file:
        if is_imaris(file):
            return imaris_source(path, file, series, indices)
        arrays = sorted(_arrays(file), key=lambda each: natural_key(each[0]))
        images = [each for each in arrays if sorted(each[1].shape)[-2] >= _LEAST_EDGE] or arrays
        if not images:
            raise ValueError("this HDF5 file holds no array of numbers with two axes or more")
        series = pick_series(series, len(images))
        name, data = images[series]
        pixels = file_array(path, data, data.shape, partial(read_region, path, name))
        check_stored(path, data, data.shape, quiet=indices)  # masks are mostly empty
        # Fiji's and ilastik's convention: micrometres along Z, Y and X.
        microns = np.ravel(data.attrs.get("element_size_um", ())).tolist()
        axes = _axes(data) or _guessed(data.shape, len(microns) == 3)
    letters = axes if len(microns) == len(axes) > 3 else "ZYX"[-len(microns) :]
    sizes = {k: (size, "µm") for k, size in zip(letters, microns, strict=False) if k in "ZYX"}
    return Source(
        axes,
        **calibration(axes, sizes, "HDF5's element_size_um"),
        path=path,
        series=series,
        series_name=name if len(images) > 1 else "",
        _arrays=(pixels,),
        _count=len(images),
        _names=tuple(name for name, _ in images),
    )


def _guessed(shape: tuple[int, ...], deep: bool) -> str:
    """Name the plane, any channels behind it as neural networks keep them, and perhaps Z."""
    last = len(shape) > 2 and shape[-1] < 3 < min(shape[-3:-1])
    axes = "YXC".rjust(len(shape), "Q") if last else default_axes(shape)
    return "Z".join(axes.rsplit("Q", 1)) if deep else axes


def _arrays(file: h5py.File) -> Iterator[tuple[str, h5py.Dataset]]:
    """Yield each array once, also those that links bring in from other files."""
    waiting: list[tuple[str, h5py.Group]] = [("", file)]
    seen = {file["/"].id}
    for prefix, group in waiting:
        for name in group:
            link, item = group.get(name, getlink=True), group.get(name)
            if item is None and isinstance(link, h5py.ExternalLink):
                raise ValueError(f"{link.filename}, to which it links, is missing; put it back")
            if item is None or item.id in seen:
                continue
            seen.add(item.id)
            if isinstance(item, h5py.Group):
                waiting.append((f"{prefix}{name}/", item))
            elif isinstance(item, h5py.Dataset) and item.ndim > 1 and item.dtype.kind in "biuf":
                yield prefix + name, item


def _axes(data: h5py.Dataset) -> str | None:
    """Read the axes' names, as HDF5 itself, ilastik, xarray or a script has stored them."""
    found = []
    with contextlib.suppress(ValueError, LookupError, TypeError):
        found.append([axis["key"] for axis in json.loads(text_of(data.attrs["axistags"]))["axes"]])
    for value in (data.attrs[name] for name in _NAMES_OF_AXES if name in data.attrs):
        found.append([*map(text_of, value)] if np.ndim(value) else [*text_of(value)])
    return next(filter(None, (letters_of(each) for each in found if len(each) == data.ndim)), None)
