"""Write OME-TIFF and ImageJ TIFF from arrays that are read a part at a time."""

import itertools
import json
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..source import Description
from ..stored_record import KEY
from ..units import ascii_name, long_name, ratio

TILE = 512
_BAND_PIXELS = 2**22
_MOST_CLASSIC_BYTES = 2**32 - 2**26


def write_ome_tiff(
    path: Path,
    levels: Sequence[Any],
    about: Description,
    name: str,
    record: Any,
    tick: Callable[[], None],
) -> None:
    """Write a BigTIFF, in tiles if there is a pyramid. `tick` may raise, to cancel."""
    metadata: dict[str, Any] = {
        "axes": about.axes,
        "Name": name,
        "MapAnnotation": {"Namespace": KEY, KEY: json.dumps(record)},
    }
    unit = about.units if long_name(about.units) else None
    if unit or set(about.spacing) != {1}:
        for letter, step in zip("XYZ", reversed(about.spacing), strict=False):
            metadata[f"PhysicalSize{letter}"] = step
            metadata[f"PhysicalSize{letter}Unit"] = unit or "pixel"
    if about.time_step:
        metadata |= {"TimeIncrement": about.time_step, "TimeIncrementUnit": "s"}
    if about.channels:
        metadata["Channel"] = {"Name": list(about.channels)}
    tiled = len(levels) > 1
    with tifffile.TiffWriter(path, bigtiff=True, ome=True) as tiff:
        for number, level in enumerate(levels):
            options = _colour(about, level.shape)
            if number:
                options |= {"subfiletype": 1, "metadata": None}
            else:
                options |= {"subifds": len(levels) - 1 or None, "metadata": metadata}
            if unit:  # for readers that know no OME
                sizes = np.multiply(about.spacing[:-3:-1], ratio(unit, "cm") * 2**number)
                if sizes.min() > 2**-32:
                    options |= {"resolution": tuple(1 / sizes), "resolutionunit": "centimeter"}
            if tiled:
                options["tile"] = (TILE, TILE)
                # Deflate would slow floats down severalfold, to save about a sixth.
                if level.dtype.kind != "f":
                    options |= {"compression": "zlib", "compressionargs": {"level": 1}}
                    options |= {"predictor": True, "buffersize": 2**23}
            edges = (TILE, TILE) if tiled else _plane(about, level.shape)
            parts = _parts(level, about, edges, tick)
            tiff.write(parts, shape=level.shape, dtype=level.dtype, **options)


def write_imagej(
    path: Path, array: Any, about: Description, record: Any, tick: Callable[[], None]
) -> None:
    """Write an uncompressed hyperstack. `tick` may raise, to cancel."""
    # Without an S of its own, tifffile would take an X of length 1 for it.
    axes, shape = about.axes, array.shape
    axes, shape = (axes, shape) if "S" in axes else (f"{axes}S", (*shape, 1))
    metadata: dict[str, Any] = {"axes": axes, "Info": f"{KEY} = {json.dumps(record)}"}
    if about.units or set(about.spacing) != {1}:
        metadata["unit"] = ascii_name(about.units)
        if "Z" in about.steps:
            metadata["spacing"] = about.steps["Z"]
    if about.time_step:
        metadata["finterval"] = about.time_step
    rows, columns = _plane(about, array.shape)
    planes = math.prod(array.shape[: about.axes.index("Y")])
    if about.channels:
        metadata["Labels"] = list(about.channels) * (planes // len(about.channels))
    if "C" in about.axes and "S" not in about.axes:
        metadata["mode"] = "composite"
    with tifffile.TiffWriter(path, imagej=True) as tiff:
        # The pixels are filled in afterwards, since tifffile would want whole planes in memory.
        start, _ = tiff.write(  # type: ignore[misc]
            shape=shape,
            dtype=array.dtype,
            resolution=(1 / about.steps["X"], 1 / about.steps["Y"]),
            metadata=metadata,
            # Past 4 GiB, ImageJ goes by the first plane's header alone.
            truncate=math.prod(array.shape) * array.dtype.itemsize > _MOST_CLASSIC_BYTES,
            returnoffset=True,
            **_colour(about, shape),
        )
    with path.open("r+b") as file:
        file.seek(start)
        band = min(rows, TILE, max(1, _BAND_PIXELS // columns))
        for part in _parts(array, about, (band, columns), tick):
            file.write(np.ascontiguousarray(part).data)


def _plane(about: Description, shape: tuple[int, ...]) -> tuple[int, int]:
    return shape[about.axes.index("Y")], shape[about.axes.index("X")]


def _colour(about: Description, shape: tuple[int, ...]) -> dict[str, Any]:
    samples = shape[-1] if "S" in about.axes else 1
    options: dict[str, Any] = {"photometric": "rgb" if samples > 2 else "minisblack"}
    if samples in (2, 4):
        options |= {"extrasamples": ["unassalpha"], "planarconfig": "contig"}
    return options


def _parts(
    array: Any, about: Description, edges: tuple[int, int], tick: Callable[[], None]
) -> Iterator[np.ndarray]:
    """Yield rectangles of each plane, in TIFF's order."""
    corners = [range(0, n, edge) for n, edge in zip(_plane(about, array.shape), edges, strict=True)]
    for index in np.ndindex(array.shape[: about.axes.index("Y")]):
        for row, column in itertools.product(*corners):
            tick()
            yield array[(*index, slice(row, row + edges[0]), slice(column, column + edges[1]))]
