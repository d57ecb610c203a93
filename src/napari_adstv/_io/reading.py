"""Open an image file of any format."""

import logging
import os
import pkgutil
from pathlib import Path
from typing import Protocol

from .._api.checks import integer
from .formats import FORMATS, VENDOR, path_of, suffix_of
from .lazy import unreadable
from .source import Source

_log = logging.getLogger("napari_adstv")


class Reader(Protocol):
    """What each row of `formats.FORMATS` names."""

    def __call__(self, path: Path, series: int, indices: bool) -> Source:
        """Open one series without reading its pixels, or raise with the cause as a clause.

        With `indices`, as masks and labels need, palettes are not applied.
        """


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
    """Do what `read` does. `indices` is as for `Reader`."""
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


def _reader(path: Path) -> Reader:
    """Import only the reader that is needed, to keep the command's start short."""
    if path.is_dir():
        format = next((each for each in FORMATS if each.claims_folder(path)), None)
        if format is None:
            raise ValueError("it is a folder, and not a zarr image")
    elif not path.stat().st_size:
        raise ValueError("the file is empty")
    else:  # bioio may know an ending that we do not
        format = next((each for each in FORMATS if suffix_of(path) in each.suffixes), VENDOR)
    return pkgutil.resolve_name(f"{__package__}.readers.{format.reader}")
