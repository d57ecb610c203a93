"""Open TIFF files, and the sets of them that OME and Micro-Manager describe."""

import logging
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TypeVar
from xml.etree.ElementTree import ParseError

import numpy as np
from tifffile import PHOTOMETRIC

from ...._core.region import Region
from ...colours import INVERTED_GREY, from_table
from ...lazy import DAMAGED, FileArray
from ...pixel_size import most_trusted
from ...source import Source
from ..palette import is_ramp, ramp_display
from .imagej import Linear, imagej_metadata, imagej_series, value_calibration
from .instruments import instrument_metadata, resolution_tags
from .micromanager import micromanager_series
from .ome import ome_series
from .ome_files import COMPANION, OmeSet, UndescribedError, companion_xml, ome_xml, parsed
from .pages import Tiff, opened
from .plain import plain_series
from .samples import check_colour_space, palette_of, samples_are_channels
from .scanimage import scanimage_series
from .series import Metadata, Series

_Item = TypeVar("_Item")

_FOREIGN = "has OME metadata of some other image; check its axes and pixel size"
_ALONE = (
    "Only its own planes are read, without the set's axes and pixel size; for the whole image, put "
    "all the files in one folder"
)

_log = logging.getLogger("napari_adstv")


def read_tiff(path: Path, series: int | None, indices: bool) -> Source:
    """Open one series, by default the one that the file holds.

    With `indices`, a palette is never applied, and whole numbers stay whole.
    """
    if path.suffix.lower() != COMPANION:
        with opened(path) as tiff:
            return _source(path, tiff, _series(tiff, series), indices)
    try:
        files = OmeSet(path, None, parsed(companion_xml(path)))
    except ParseError as error:
        raise ValueError(f"{DAMAGED} (it is not valid XML: {error})") from None
    found = ome_series(files, series)
    if found is None:
        raise ValueError("it describes no image")
    with opened(found.levels[0].pages[0].path) as tiff:
        return _source(path, tiff, found, indices)


def _series(tiff: Tiff, series: int | None) -> Series:
    """Find the planes by the most exact list of them that the file has."""
    found, notes = micromanager_series(tiff, series), []
    if found is None and tiff.offsets and (xml := ome_xml(tiff)):
        try:
            root = parsed(xml)
        except ParseError:
            notes.append("has OME metadata that cannot be read; check its axes and pixel size")
        else:
            try:
                files = OmeSet(tiff.path, tiff, root)
            except ParseError:
                raise ValueError(f"in the file that describes its set, {DAMAGED}") from None
            except UndescribedError as error:
                notes.append(f"{error}. {_ALONE}")
            else:
                found = ome_series(files, series)
                notes += [_FOREIGN] * (found is None)
    if found is None and tiff.imagej:
        found = imagej_series(tiff, series)
    found = found or scanimage_series(tiff, series) or plain_series(tiff, series)
    found.notes += notes
    return found


def _source(path: Path, tiff: Tiff, found: Series, indices: bool) -> Source:
    """Interpret the stored values, and weigh what each kind of metadata says."""
    # Tags are loaded when they are asked for, so another file's key page has few.
    key = found.key if found.key.parent is tiff.file else tiff.first
    check_colour_space(found.key)
    arrays = [FileArray(path, each.shape, each.dtype, each, each.piece) for each in found.levels]
    axes, notes = found.axes, found.notes
    if "Y" not in axes or "X" not in axes:
        axes = "YX".rjust(len(axes), "Q")
    # A result of ours has alpha exactly where it says so.
    is_ours = any(each.record for each in found.metadata)
    in_doubt = "S" in axes and "C" not in axes and not is_ours
    if in_doubt and samples_are_channels(found.key, axes, arrays[0]):
        axes = axes.replace("S", "C")
    channels = arrays[0].shape[axes.index("C")] if "C" in axes else 1

    said = [*(instrument_metadata(tiff, notes) if key is tiff.first else ()), *found.metadata]
    values = None
    if tiff.imagej:
        values = value_calibration(tiff, notes)
        said.append(imagej_metadata(tiff, channels, values))
        if tiff.file.is_micromanager:  # which writes a unit whether it is calibrated or not
            said[-1].pixel_sizes = []
    if not (tiff.imagej and said[-1].pixel_sizes):  # or these tags are ImageJ's own
        said.append(Metadata(resolution_tags(key)))
    if values and not (indices and values.dtype_for(arrays[0].dtype).kind == "f"):
        dtype = values.dtype_for(arrays[0].dtype)
        arrays = [
            FileArray(path, each.shape, dtype, partial(_calibrated, each, values))
            for each in arrays
        ]

    palette = palette_of(key)
    if palette is not None and tiff.imagej:
        said.append(Metadata(colours=(from_table(palette),)))
    elif palette is not None and key.photometric == PHOTOMETRIC.PALETTE and not indices:
        if is_ramp(palette):
            colour, limits = ramp_display(palette)
            said.append(Metadata(colours=(colour,), display_ranges=(limits,)))
        else:
            axes += "S"
            arrays = [
                FileArray(path, (*each.shape, 3), np.uint8, partial(_coloured, each, palette))
                for each in arrays
            ]
    elif key.photometric == PHOTOMETRIC.MINISWHITE:
        said.append(Metadata(colours=(INVERTED_GREY,) * channels))

    pages = found.levels[0].pages
    if absent := sum(int(np.sum((page.counts == 0) | (page.offsets == 0))) for page in pages):
        notes.append(
            f"stores nothing for {absent:,} of its {sum(len(page.counts) for page in pages):,} "
            "tiles, which are read as zeros. That is right for areas that were never imaged, but "
            "give a mask to keep them out of measurements; otherwise the file is incomplete"
        )
    for note in notes:
        _log.warning("%s %s.", path.name, note)
    files = dict.fromkeys([*(page.path for page in pages), found.described_in or path])
    return Source(
        axes,
        **most_trusted([size for each in said for size in each.pixel_sizes], axes, path.name),
        time_step=next((each.time_step for each in said if each.time_step), None),
        channels=_first_that_fits((each.channels for each in said), channels),
        colours=() if "S" in axes else _first_that_fits((each.colours for each in said), channels),
        display_ranges=_first_that_fits((each.display_ranges for each in said), channels),
        optics=next((each.optics for each in said if each.optics), ()),
        path=path,
        series=found.number,
        series_name=found.name,
        record=next((each.record for each in said if each.record), None),
        _arrays=tuple(arrays),
        _count=found.count,
        _companions=tuple(file for file in files if not file.samefile(path)),
        _anchor=pages[0].path,
        _own=found.held == (found.number,),
        _held=found.held,
    )


def _first_that_fits(lists: Iterable[tuple[_Item, ...]], channels: int) -> tuple[_Item, ...]:
    return next((items for items in lists if len(items) == channels and any(items)), ())


def _calibrated(array: FileArray, values: Linear, region: Region) -> np.ndarray:
    return array[region] * np.float64(values.slope) + values.offset


def _coloured(array: FileArray, palette: np.ndarray, region: Region) -> np.ndarray:
    return palette[array[region[:-1]].astype(np.intp), region[-1]]
