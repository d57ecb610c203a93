"""Write OME, ImageJ and plain TIFF from arrays that are read a part at a time."""

import itertools
import json
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._arrays import Array
from ..colours import WHITE, as_table, default_colour
from ..source import Description
from ..stored_record import KEY, Record
from ..units import ascii_name, long_name, ratio
from .display import value_range
from .ome_xml import ome_xml

Keywords = dict[str, Any]
"""For tifffile's writer."""

TILE = 512
_COLORMAP_TAG = 320
_BAND_PIXELS = 2**22
_MOST_CLASSIC_BYTES = 2**32 - 2**26


def write_ome_tiff(
    path: Path,
    levels: Sequence[Array],
    about: Description,
    name: str,
    record: Record,
    tick: Callable[[], None],
) -> None:
    """Write a BigTIFF, in tiles if there is a pyramid. `tick` may raise, to cancel."""
    xml = ome_xml(about, levels[0].shape, levels[0].dtype, name, record)
    unit = about.units if long_name(about.units) else None
    tiled = len(levels) > 1
    with tifffile.TiffWriter(path, bigtiff=True, ome=False) as tiff:
        for number, level in enumerate(levels):
            # Told that there are no extra samples, tifffile takes no X of length 1 for them.
            options: Keywords = {"metadata": None, "planarconfig": "contig", "extrasamples": ()}
            options |= _colour(about, level.shape)
            if number:
                options |= {"subfiletype": 1}
            else:
                options |= {"subifds": len(levels) - 1 or None, "description": xml}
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


def write_plain_tiff(
    path: Path, array: Array, about: Description, record: Record, tick: Callable[[], None]
) -> None:
    """Write a TIFF of any type, with tifffile's note of its axes. `tick` may raise, to cancel."""
    with tifffile.TiffWriter(path, bigtiff=True, ome=False) as tiff:
        start, _ = tiff.write(  # type: ignore[misc]
            shape=array.shape,
            dtype=array.dtype,
            metadata={"axes": about.axes, KEY: record},
            returnoffset=True,
            **_colour(about, array.shape),
        )
    _fill(path, start, array, about, tick)


def write_imagej(
    path: Path, array: Array, about: Description, record: Record, tick: Callable[[], None]
) -> None:
    """Write an uncompressed hyperstack. `tick` may raise, to cancel."""
    # Without an S of its own, tifffile would take an X of length 1 for it.
    axes, shape = about.axes, array.shape
    axes, shape = (axes, shape) if "S" in axes else (f"{axes}S", (*shape, 1))
    metadata: Keywords = {"axes": axes, "Info": f"{KEY} = {json.dumps(record)}"}
    if about.units or set(about.spacing) != {1}:
        metadata["unit"] = ascii_name(about.units)
        if "Z" in about.steps and not (about.z_step_assumed and about.steps["Z"] == 1):
            metadata["spacing"] = about.steps["Z"]
    if about.time_step:
        metadata["finterval"] = about.time_step
    planes = math.prod(array.shape[: about.axes.index("Y")])
    if about.channels:
        labels = [name.encode(errors="replace").decode() for name in about.channels]
        metadata["Labels"] = labels * (planes // len(labels))
    if "C" in about.axes and "S" not in about.axes:
        metadata["mode"] = "composite"
    options = _colour(about, shape)
    if "S" not in about.axes:
        _add_display(metadata, options, array, about)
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
            **options,
        )
    _fill(path, start, array, about, tick)


def _add_display(metadata: Keywords, options: Keywords, array: Array, about: Description) -> None:
    """Add lookup tables and display ranges, which ImageJ wants for all channels or for none."""
    count = max(len(about.colours), len(about.display_ranges))
    tables = [
        np.ascontiguousarray(as_table(colour or default_colour(number, count)).T)
        for number, colour in enumerate(about.colours)
    ]
    if tables:
        metadata["LUTs"] = tables
    if len(tables) == 1 and about.colours != (WHITE,):  # ImageJ takes a lone table from the palette
        palette = (tables[0].astype(np.uint16) * 257).ravel()
        options["extratags"] = [(_COLORMAP_TAG, "H", palette.size, palette, True)]
    ranges = [
        limits or value_range(array, about, number)
        for number, limits in enumerate(about.display_ranges)
    ]
    # ImageJ holds signed 16-bit values as unsigned ones.
    limits = (np.ravel(ranges) + (2**15 if array.dtype == np.int16 else 0)).tolist()
    if limits:
        metadata |= {"min": limits[0], "max": limits[1]}
    if len(ranges) > 1:
        metadata["Ranges"] = tuple(limits)  # older tifffile takes a list for several tags


def _fill(
    path: Path, start: int, array: Array, about: Description, tick: Callable[[], None]
) -> None:
    """Write uncompressed pixels into the room that was left for them."""
    rows, columns = _plane(about, array.shape)
    with path.open("r+b") as file:
        file.seek(start)
        band = min(rows, TILE, max(1, _BAND_PIXELS // columns))
        for part in _parts(array, about, (band, columns), tick):
            file.write(np.ascontiguousarray(part).data)


def _plane(about: Description, shape: tuple[int, ...]) -> tuple[int, int]:
    return shape[about.axes.index("Y")], shape[about.axes.index("X")]


def _colour(about: Description, shape: tuple[int, ...]) -> Keywords:
    samples = shape[-1] if "S" in about.axes else 1
    options: Keywords = {"photometric": "rgb" if samples > 2 else "minisblack"}
    if samples in (2, 4):
        options |= {"extrasamples": ["unassalpha"], "planarconfig": "contig"}
    return options


def _parts(
    array: Array, about: Description, edges: tuple[int, int], tick: Callable[[], None]
) -> Iterator[np.ndarray]:
    """Yield rectangles of each plane, in TIFF's order."""
    corners = [range(0, n, edge) for n, edge in zip(_plane(about, array.shape), edges, strict=True)]
    for index in np.ndindex(array.shape[: about.axes.index("Y")]):
        for row, column in itertools.product(*corners):
            tick()
            yield array[(*index, slice(row, row + edges[0]), slice(column, column + edges[1]))]
