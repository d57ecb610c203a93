"""Compute a lazy array into a complete file or folder, inside a workspace."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

import dask.array as da
import numpy as np

from .._arrays import Array
from .._core.region import Region
from .._io.extras import with_extras
from .._io.formats import IMAGEJ, MRC, OME_TIFF, OME_ZARR, PNG, format_of, stem_of
from .._io.source import Description
from .._io.writers.arrange import arranged, container, converted
from .._io.writers.pyramid import Shrink, halve, halvings
from .._tiling.plan import Progress
from .record import Record
from .tasks import run_tiles, tiles_of

MOST_IN_MEMORY = 2**22  # values; larger results pass through zarr on disk
_ZARR_TOP = 256  # the longest edge of a pyramid's last level
_TIFF_TOP = 1024

_log = logging.getLogger("napari_adstv")


def build(
    array: da.Array,
    part: Path,
    output: Path,
    about: Description,
    record: Record,
    dtype: np.dtype,
    shrink: Shrink = halve,
    progress: Progress | None = None,
    format: str | None = None,
    report: Callable[[], Record] = dict,
) -> None:
    """Make `part`, which is to become `output`, going on from any tiles that are there.

    The `format` is by default the one that the name and the type ask for. `report` gives the
    parts of the record that are known only once the tiles are computed.
    """
    format = container(format or format_of(output), dtype)
    if format != format_of(output):
        _log.info(
            "ImageJ's TIFF cannot hold this %s image, so %s is %s.", dtype, output.name, format
        )
    array, about = arranged(array, about, format, dtype)
    plane = (about.axes.index("Y"), about.axes.index("X"))
    top = {OME_ZARR: _ZARR_TOP, OME_TIFF: _TIFF_TOP}.get(format)
    count = halvings([array.shape[axis] for axis in plane], top) if top else 0
    if format == OME_TIFF:  # tifffile cannot tile a level that is one pixel wide
        count = min(count, halvings([array.shape[plane[1]]], 2))
    last = [1, 1]

    def advance(done: int, total: int) -> None:
        last[:] = done, total
        if progress is not None:
            progress(done, total)

    levels: Sequence[Array]
    if format == PNG or (format != OME_ZARR and array.size <= MOST_IN_MEMORY):
        values, clipped = converted(gathered(array, advance), dtype)
        levels = [values]
        for _ in range(count):
            levels = [*levels, shrink(levels[-1], plane)]
    else:
        # A TIFF can be written by one process only, in order, and cannot be resumed.
        from .._io.readers.zarr import file_array
        from .staging import stored_levels

        folder = part if format == OME_ZARR else part.with_name(f"{part.name}-tiles")
        levels, clipped = stored_levels(
            array, folder, count, advance, plane=plane, dtype=dtype, shrink=shrink
        )
        if format != OME_ZARR:
            levels = [file_array(folder, level, rows=0) for level in levels]

    record = record | report()
    if dtype != array.dtype and (clipped or dtype.kind != "f"):
        record = record | {"clipped": clipped}
        level = logging.WARNING if clipped else logging.INFO
        _log.log(level, "%s: %d pixels were clipped to fit %s.", output.name, clipped, dtype)
    record = with_extras(record, about, format)
    if format == OME_ZARR:
        from .._io.writers.zarr import finish_zarr

        finish_zarr(part, levels, about, stem_of(output), record)
    elif format == PNG:
        from .._io.writers.png import write_png

        write_png(part, np.asarray(levels[0]), record)
    elif format == MRC:
        from .._io.writers.mrc import write_mrc

        write_mrc(part, levels[0], about, record, lambda: advance(*last))
    else:
        from .._io.writers.tiff import write_imagej, write_ome_tiff, write_plain_tiff

        if format == OME_TIFF:
            write_ome_tiff(part, levels, about, stem_of(output), record, lambda: advance(*last))
        else:
            write = write_imagej if format == IMAGEJ else write_plain_tiff
            write(part, levels[0], about, record, lambda: advance(*last))


def gathered(array: da.Array, progress: Progress | None) -> np.ndarray:
    """Compute a small array into memory."""
    result = np.empty(array.shape, array.dtype)
    done = 0

    def receive(region: Region, tile: np.ndarray) -> None:
        nonlocal done
        result[region] = tile
        done += 1
        if progress is not None:
            progress(done, array.npartitions)

    if progress is not None:
        progress(0, array.npartitions)
    run_tiles(array, tiles_of(array), _itself, receive)
    return result


def _itself(region: Region, tile: np.ndarray) -> np.ndarray:
    return tile
