"""Open TIFF files, with ImageJ's, OME's, Zeiss LSM's or the plain tags' calibration."""

import math
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from ..._tiling.inputs import Region
from ..lazy import FileArray
from ..source import Source, pick_series
from ..stored_record import KEY, decoded
from ..units import calibration, positive, seconds
from .palette import is_ramp
from .tiff_pixels import TiffPixels, opened

# By the value of the ResolutionUnit tag: the symbol, and how many make an inch.
_RESOLUTION_UNITS = {2: ("in", 1.0), 3: ("cm", 2.54), 4: ("mm", 25.4), 5: ("µm", 25_400.0)}
_SCREEN_DPI = (72, 96)


def read_tiff(path: Path, series: int, indices: bool) -> Source:
    """Open one series. With `indices`, a palette is never applied."""
    with opened(path) as tiff:
        found = tiff.series[series := pick_series(series, len(tiff.series))]
        key = found.keyframe
        levels = [TiffPixels(path, tiff, series, level) for level in range(len(found.levels))]
        arrays = [FileArray(path, each.shape, found.dtype, each, each.piece) for each in levels]
        axes = _axes(found)
        if key.photometric == PHOTOMETRIC.PALETTE and not (indices or tiff.is_imagej):
            palette = np.asarray(key.colormap).T
            palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
            if not is_ramp(palette):
                axes += "S"
                arrays = [
                    FileArray(path, (*each.shape, 3), np.uint8, partial(_coloured, each, palette))
                    for each in arrays
                ]
        facts = _plain(key, axes)
        if found.kind == "ome":
            facts |= _ome(tiff.ome_metadata or "", series, axes)
        elif tiff.is_imagej:
            facts |= _imagej(tiff.imagej_metadata or {}, key, axes, found.shape)
        elif tiff.is_lsm:
            facts |= _lsm(tiff.lsm_metadata or {}, axes)
        return Source(
            axes,
            **facts,
            path=path,
            _arrays=tuple(arrays),
            _count=len(tiff.series),
            _companions=tuple(file for file in levels[0].files if not file.samefile(path)),
        )


def _axes(series: tifffile.TiffPageSeries) -> str:
    key, axes = series.keyframe, series.axes
    if "Y" not in axes or "X" not in axes:
        return "YX".rjust(len(axes), "Q")
    # Grey samples that are not marked as alpha are channels: the last must be denoised too.
    if key.photometric == PHOTOMETRIC.MINISBLACK and not any(key.extrasamples) and "C" not in axes:
        return axes.replace("S", "C")
    return axes


def _coloured(array: FileArray, palette: np.ndarray, region: Region) -> np.ndarray:
    return palette[array[region[:-1]].astype(np.intp), region[-1]]


def _pixel_sizes(page: Any) -> dict[str, float | None]:
    sizes = {}
    for letter in "YX":
        pixels, length = page.tags.valueof(f"{letter}Resolution", (0, 1))
        sizes[letter] = length / pixels if pixels else None
    return sizes


def _plain(page: Any, axes: str) -> dict[str, Any]:
    sizes = _pixel_sizes(page)
    unit, inch = _RESOLUTION_UNITS.get(page.resolutionunit, (None, 1.0))
    size = positive(sizes["X"])
    # Picture editors stamp a screen's resolution, which says nothing about the specimen.
    screen = unit and size and any(math.isclose(inch / size, n, abs_tol=0.05) for n in _SCREEN_DPI)
    if screen or (set(sizes.values()) == {1} and unit in (None, "in")):
        sizes = {}
    return calibration(axes, {letter: (size, unit) for letter, size in sizes.items()})


def _imagej(tags: dict[str, Any], page: Any, axes: str, shape: tuple[int, ...]) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    if "unit" in tags or "spacing" in tags:
        unit = tags.get("unit")
        # ImageJ leaves a step of 1 out.
        sizes = {"Z": tags.get("spacing", 1.0)} | {
            letter: size or 1.0 for letter, size in _pixel_sizes(page).items()
        }
        facts = calibration(
            axes, {k: (size, tags.get(f"{k.lower()}unit", unit)) for k, size in sizes.items()}
        )
    facts["time_step"] = seconds(tags.get("finterval"), tags.get("tunit", "s"))
    count = shape[axes.index("C")] if "C" in axes else 0
    labels = tags.get("Labels")
    # Labels name planes; those that repeat with the channels name channels.
    if count and isinstance(labels, list) and labels == labels[:count] * (len(labels) // count):
        facts["channels"] = tuple(label.partition("\n")[0] for label in labels[:count])
    for line in str(tags.get("Info", "")).splitlines():
        if line.startswith(f"{KEY} = "):
            facts["record"] = decoded(line.partition(" = ")[2])
    return facts


def _ome(xml: str, series: int, axes: str) -> dict[str, Any]:
    root = ElementTree.fromstring(xml)
    images = root.findall("{*}Image/{*}Pixels")
    if series >= len(images):
        return {}
    pixels = images[series]
    facts: dict[str, Any] = {}
    if pixels.get("PhysicalSizeX"):
        sizes = {
            letter: (pixels.get(name := f"PhysicalSize{letter}"), pixels.get(f"{name}Unit", "µm"))
            for letter in "ZYX"
        }
        facts = calibration(axes, sizes)
    step = seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    facts["time_step"] = step or _frame_interval(pixels)
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    facts["channels"] = names if any(names) else ()
    facts["record"] = decoded(root.findtext(f".//{{*}}M[@K='{KEY}']"))
    return facts


def _frame_interval(pixels: ElementTree.Element) -> float | None:
    """Take the time step from the planes' own times, which is all that many converters store."""
    planes = pixels.findall("{*}Plane[@TheZ='0'][@TheC='0'][@DeltaT]")
    if len(planes) < 2:
        return None
    times = sorted(float(plane.attrib["DeltaT"]) for plane in planes)
    return seconds(np.median(np.diff(times)), planes[0].get("DeltaTUnit", "s"))


def _lsm(tags: dict[str, Any], axes: str) -> dict[str, Any]:
    sizes = {letter: (tags.get(f"VoxelSize{letter}", 0) * 1e6, "µm") for letter in "ZYX"}
    return calibration(axes, sizes) | {"time_step": positive(tags.get("TimeIntervall"))}
