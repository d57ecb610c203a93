"""Open an image file of any format."""

import logging
import os
from collections.abc import Callable
from pathlib import Path

from .._api.checks import integer
from .formats import PICTURES, TIFFS, is_zarr, path_of, suffix_of
from .lazy import unreadable
from .source import Source

_log = logging.getLogger("napari_adstv")


def read(path: str | os.PathLike[str], *, series: int | None = None) -> Source:
    """Open an image file lazily, with its axes and calibration.

    Parameters
    ----------
    path
        TIFF (ImageJ, OME or plain), OME-Zarr, a zarr array, .npy, PNG or JPEG; or a
        microscope's own format, if bioio and its plugin are installed.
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
    """
    return open_source(path_of("path", path), series)


def open_source(path: Path, series: int | None = None, *, indices: bool = False) -> Source:
    """Do what `read` does. With `indices`, as masks and labels need, palettes are not applied."""
    number = 0 if series is None else integer("series", series, 0)
    try:
        source = _reader(path)(path, number, indices)
    except Exception as error:  # each library has its own kinds, and damage brings out any
        raise unreadable(path, error) from error
    if series is None and source._count > 1:
        _log.warning(
            "%s has %d series, and the first is used; the series option picks from 0 to %d.",
            path.name,
            source._count,
            source._count - 1,
        )
    return source


def _reader(path: Path) -> Callable[[Path, int, bool], Source]:
    """Import only the reader that is needed, to keep the command's start short."""
    suffix = suffix_of(path)
    if path.is_dir() and suffix != ".sldy":
        if not is_zarr(path):
            raise ValueError("it is a folder, and not a zarr image")
        from .read_zarr import read_zarr

        return read_zarr
    if not path.stat().st_size:
        raise ValueError("the file is empty")
    if suffix in TIFFS:
        from .read_tiff import read_tiff

        return read_tiff
    if suffix in (*PICTURES, ".npy"):
        from .read_picture import read_npy, read_picture

        return read_npy if suffix == ".npy" else read_picture
    from .read_vendor import read_vendor

    return read_vendor
