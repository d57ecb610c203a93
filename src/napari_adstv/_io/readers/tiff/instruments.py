"""The pixel size in a microscope maker's own tags, and in TIFF's resolution tags."""

import re
from collections.abc import Callable, Iterator

import numpy as np
from tifffile import TiffPage

from ...optics.metamorph import from_metaseries
from ...optics.zeiss import from_lsm
from ...pixel_size import PixelSize, is_print_size
from ...units import positive, ratio
from .pages import Tiff
from .series import Metadata

CENTIMETRE = 3
# By the value of the ResolutionUnit tag: the symbol, and the largest pixel in µm that is believed.
# Inches are what programs write when they know nothing. The last two are no program's default.
_RESOLUTION_UNITS = {2: ("in", 20), CENTIMETRE: ("cm", 50), 4: ("mm", 999), 5: ("µm", np.inf)}
_SMALLEST_PIXEL = 1e-6  # µm
_ZEISS_WIDTH = 1024


def resolution_sizes(page: TiffPage) -> dict[str, float]:
    """Return the size of a pixel along Y and X by the resolution tags, in whatever unit."""
    sizes = {}
    for letter in "YX":
        value = page.tags.valueof(f"{letter}Resolution")
        pixels, length = value[:2] if isinstance(value, tuple) else (positive(value), 1)
        if pixels and (size := positive(length / pixels)):
            sizes[letter] = size
    return sizes


def resolution_tags(page: TiffPage) -> list[PixelSize]:
    """Return the tags' pixel size if a microscope could have it, or else only the pixels' shape."""
    sizes = resolution_sizes(page)
    if "X" not in sizes:
        return []
    unit, largest = _RESOLUTION_UNITS.get(page.resolutionunit, (None, 0))
    microns = sizes["X"] * ratio(unit, "µm")
    if not _SMALLEST_PIXEL <= microns <= largest or is_print_size(microns):
        sizes, unit = {letter: size / sizes["X"] for letter, size in sizes.items()}, None
        if set(sizes.values()) == {1}:
            return []
    return [PixelSize("TIFF resolution tags", {k: (size, unit) for k, size in sizes.items()})]


def instrument_metadata(tiff: Tiff, notes: list[str]) -> Iterator[Metadata]:
    """Yield what any maker's tags say of the file's main image."""
    for maker, read in _MAKERS.items():
        try:
            found = read(tiff)
        except (ValueError, TypeError, LookupError, ArithmeticError):
            notes.append(f"has {maker} metadata that cannot be read; check its pixel size")
        else:
            if found is not None:
                yield found


def _in_plane(source: str, width: object, height: object, unit: object) -> PixelSize:
    return PixelSize(source, {"Y": (height, unit), "X": (width, unit)})


def _microns(metres: object) -> float | None:
    size = positive(metres)
    return size and float(f"{size * 1e6:.12g}")


def _fei(tiff: Tiff) -> Metadata | None:
    tags = tiff.file.fei_metadata or {}
    for scan in (tags.get(name, {}) for name in ("Scan", "EScan", "IScan")):
        if width := _microns(scan.get("PixelWidth")):
            height = _microns(scan.get("PixelHeight"))
            return Metadata([_in_plane("FEI metadata", width, height, "µm")])
    return None


def _zeiss_sem(tiff: Tiff) -> Metadata | None:
    tags = tiff.file.sem_metadata
    if not tags:
        return None

    def named(key: str) -> float | None:
        _, size, unit = entry if len(entry := tags.get(key, ())) == 3 else (None, None, None)
        return (step := positive(size)) and step * ratio(unit, "µm")

    # The unnamed values at the top have more digits, and are all that the oldest files have.
    size, exact = named("ap_pixel_size"), _microns(next(iter(tags.get("", ())[3:]), None))
    if exact and (size is None or np.isclose(size, exact, rtol=1e-3, atol=0)):
        size = exact
    # "Pixel Size" is that of a screen 1,024 pixels wide, whatever the image's width.
    sizes = {
        "Zeiss SEM metadata": size and size * _ZEISS_WIDTH / tiff.first.imagewidth,
        "Zeiss SEM's Image Pixel Size": named("ap_image_pixel_size"),
    }
    return Metadata([_in_plane(source, size, size, "µm") for source, size in sizes.items()])


def _lsm(tiff: Tiff) -> Metadata | None:
    tags = tiff.file.lsm_metadata
    if not tags:
        return None
    sizes = {letter: (tags.get(f"VoxelSize{letter}", 0) * 1e6, "µm") for letter in "ZYX"}
    step = positive(tags.get("TimeIntervall"))
    return Metadata([PixelSize("Zeiss LSM metadata", sizes)], step, optics=from_lsm(tags))


def _metaseries(tiff: Tiff) -> Metadata | None:
    """Read MetaMorph's TIFF, whose XML is not always well formed."""
    found = dict(
        re.findall(
            r'<prop id="spatial-calibration-(\w+)"[^>]*? value="([^"]*)"', tiff.first.description
        )
    )
    optics = from_metaseries(tiff.first.description)
    if found.get("state") != "on":
        return Metadata(optics=optics)
    width, height = (found.get(letter, "").replace(",", ".") for letter in "xy")
    size = _in_plane("MetaMorph metadata", width, height, found.get("units", ""))
    return Metadata([size], optics=optics)


def _stk(tiff: Tiff) -> Metadata | None:
    """Read MetaMorph's older stacks."""
    tags = tiff.file.stk_metadata
    if not tags or not tags.get("SpatialCalibration"):
        return None
    unit = tags.get("CalibrationUnits", "")
    sizes = {letter: (tags.get(f"{letter}Calibration"), unit) for letter in "YX"}
    depth = abs(float(np.median(tags.get("ZDistance", 0))))
    return Metadata([PixelSize("MetaMorph metadata", {"Z": (depth, "µm"), **sizes})])


def _aperio(tiff: Tiff) -> Metadata | None:
    text = tiff.first.description
    found = re.search(r"\|\s*MPP\s*=\s*([\d.,]+)", text) if text.startswith("Aperio") else None
    if found is None:
        return None
    size = found[1].replace(",", ".")
    return Metadata([_in_plane("Aperio metadata", size, size, "µm")])


_MAKERS: dict[str, Callable[[Tiff], Metadata | None]] = {
    "FEI": _fei,
    "Zeiss SEM": _zeiss_sem,
    "Zeiss LSM": _lsm,
    "MetaMorph": _metaseries,
    "MetaMorph STK": _stk,
    "Aperio": _aperio,
}
