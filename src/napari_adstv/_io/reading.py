"""Open an image file of any format."""

import logging
import os
import pkgutil
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Protocol

from .._api.checks import integer
from .address import Address
from .extras import restored
from .formats import Location, format_in, is_regions, location_of, missing_reader, suffix_of
from .lazy import UnreadableError, unreadable
from .silence import silenced
from .source import Source

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
"""What users give as an image to read."""

_MOST_NAMED = 12

_log = logging.getLogger("napari_adstv")


class Reader(Protocol):
    """What each row of `formats.FORMATS` names."""

    def __call__(self, path: Path, series: int | None, indices: bool) -> Source:
        """Open one series without reading its pixels, or raise with the cause as a clause.

        A `series` of None stands for the image that the file holds, or else the first.
        With `indices`, as masks and labels need, palettes are not applied.
        """


def read(path: Paths, *, series: int | None = None) -> Source:
    """Open an image file lazily, with its axes and calibration.

    Parameters
    ----------
    path
        TIFF (ImageJ, OME, ScanImage or plain), OME-Zarr, a zarr array, HDF5, Imaris, MRC, .npy,
        CZI, PNG or JPEG; ND2, LIF or DeltaVision, with the extra ``microscopes``; or another
        microscope's format, if bioio and its plugin are installed. A folder or a list of
        files is one stack, in the order of the numbers in their names. OME-Zarr may also be
        at an address that starts with http://, https:// or s3://.
    series
        Which image of the file, from 0. By default the first, with a logged warning if there
        are more.

    Returns
    -------
    Source

    Raises
    ------
    ValueError
        If the file is missing, truncated or not an image.

    Examples
    --------
    >>> import numpy as np, pathlib, tempfile
    >>> import napari_adstv as adstv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for t in range(12):
    ...         np.save(pathlib.Path(folder, f"t{t}.npy"), np.full((8, 8), t))
    ...     film = adstv.read(folder)
    ...     film.axes, film.data.shape, int(film.data[10, 0, 0])
    ('TYX', (12, 8, 8), 10)
    """
    return open_source(location_of("path", path), series)


def open_source(where: Location, series: int | None = None, *, indices: bool = False) -> Source:
    """Do what `read` does. `indices` is as for `Reader`."""
    source = _opened(where, None if series is None else integer("series", series, 0), indices)
    if series is None and source._count > 1 and not source._own:
        _log.warning(
            "%s has %d series, and %s is used; the series option picks from 0 to %d%s.",
            source.path.name,
            source._count,
            (f"number {source.series}" if source.series else "the first")
            + (source.series_name and f" ({source.series_name})"),
            source._count - 1,
            _numbered(source._names) if len(source._names) == source._count else "",
        )
    return source


def _numbered(names: Sequence[str]) -> str:
    listed = ", ".join(f"{at} is {name}" for at, name in enumerate(names[:_MOST_NAMED]))
    return f": {listed}" + ", and so on" * (len(names) > _MOST_NAMED)


def peek(where: Location, series: int | None = None) -> Source:
    """Open an image only to learn what it is. Its warnings are for whoever reads its pixels."""
    with silenced():
        return open_source(where, series)


def _opened(where: Location, series: int | None, indices: bool) -> Source:
    try:
        if isinstance(where, Address):
            from .readers.zarr import read_zarr

            return restored(read_zarr(where, series, indices))
        if isinstance(where, tuple) or (reader := _reader(where)) is None:
            from .readers.stack import read_stack

            return read_stack(where, series, indices, _opened)
        return restored(reader(where, series, indices))
    except UnreadableError:  # it names the file of a stack that is at fault
        raise
    except Exception as error:  # each library has its own kinds, and damage brings out any
        raise unreadable(where[0] if isinstance(where, tuple) else where, error) from error


def _reader(path: Path) -> Reader | None:
    """Choose the reader; None for a folder of files."""
    if not path.is_dir() and not path.stat().st_size:
        raise ValueError("the file is empty")
    if not path.is_dir() and is_regions(path):
        raise ValueError("it is no image; give ImageJ's regions as mask or labels, or unpack it")
    if (format := format_in(path)) is None:
        if suffix_of(path).endswith(".zarr"):
            raise ValueError("it is a folder, and not a zarr image")
        return None
    if remedy := missing_reader(format, path):
        raise ValueError(remedy)
    return _imported(format.reader)


@cache
def _imported(reader: str) -> Reader:
    """Import only the reader that is needed, to keep the command's start short."""
    return pkgutil.resolve_name(f"{__package__}.readers.{reader}")
