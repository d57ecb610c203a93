"""ImageJ's hyperstacks, with their calibration of space and of values, and their lookup tables."""

import math
from typing import NamedTuple

import numpy as np

from ...colours import checked_range, from_table
from ...pixel_size import PixelSize
from ...source import Range, pick_series
from ...stored_record import KEY, decoded
from ...units import finite, positive, seconds
from .instruments import CENTIMETRE, resolution_sizes
from .pages import Tiff
from .pixels import TiffPixels
from .series import Metadata, Series, assembled, place_of, unused

_COUNTS = {"T": "frames", "Z": "slices", "C": "channels"}
_STRAIGHT_LINE, _NO_FUNCTION = 0, 20  # values of cf, the calibration function
_SIGNED_SHIFT = 32768  # ImageJ adds this to signed 16-bit values
_LARGEST_PIXEL_CM = 0.01


class Linear(NamedTuple):
    """A calibration of pixel values."""

    offset: float
    slope: float

    def dtype_for(self, stored: np.dtype) -> np.dtype:
        """Return the type that holds the calibrated values."""
        if stored == np.uint16 and self == (-_SIGNED_SHIFT, 1):
            return np.dtype(np.int16)
        return np.result_type(stored, np.float32)


def imagej_series(tiff: Tiff, series: int | None) -> Series | None:
    """Find the image, unless its header describes one plane of a file that has more."""
    tags, key, offsets = tiff.imagej, tiff.first, tiff.offsets
    order = str(tags.get("order", "czt")).upper()[::-1]
    order = order if sorted(order) == sorted(_COUNTS) else "TZC"
    sizes = {letter: int(tags.get(_COUNTS[letter], 1)) for letter in order}
    images = int(tags.get("images", 1))
    if min(images, *sizes.values()) < 1:
        return None
    # Bio-Formats counts the samples of a pixel as channels.
    as_channels = 1 < sizes["C"] == key.samplesperpixel and (
        key.axes[0] == "S" or math.prod(sizes.values()) > images
    )
    if as_channels:
        sizes["C"], images = 1, 1
    count = math.prod(sizes.values())
    if images > count and images % count == 0 and (count == 1 or images == len(offsets)):
        sizes, count = {"I": images // count} | sizes, images
    if count == 1 < len(offsets):
        return None
    pick_series(series, 1)

    first = tiff.located(key)
    end = (
        int(first.offsets[0]) + count * first.storage.nbytes
        if first and first.storage.raw
        else None
    )
    # ImageJ packs all pixels before the second header, and past 4 GiB writes no second header.
    if first and end and (len(offsets) == 1 or (len(offsets) >= count and end <= offsets[1])):
        tiff.check_packed(first, count)
        long = {letter: length for letter, length in sizes.items() if length > 1}
        pixels = TiffPixels([*long.values(), *key.shape], [first], packed=True)
        found = Series(key, "".join(long) + key.axes, [pixels])
    else:
        shape = list(sizes.values())
        planes = {
            place_of(number, shape): tiff.located_at(offset, key)
            for number, offset in enumerate(offsets[:count])
        }
        found = assembled(key, list(sizes.items()), planes)
    if key.axes[0] == "S" and "C" not in found.axes:
        found.axes = found.axes.replace("S", "C")
    found.notes += unused(len(offsets) - count)
    return found


def value_calibration(tiff: Tiff, notes: list[str]) -> Linear | None:
    """Return what turns stored values into those that ImageJ shows and measures."""
    tags = tiff.imagej
    function = tags.get("cf", _NO_FUNCTION)
    offset, slope = finite(tags.get("c0")), finite(tags.get("c1"))
    if function == _STRAIGHT_LINE and offset is not None and slope:
        return None if (offset, slope) == (0, 1) else Linear(offset, slope)
    if function != _NO_FUNCTION:
        notes.append(
            "calibrates its values by a function that is not a straight line; the raw values are "
            "used. To use the calibrated ones, convert it to 32-bit in ImageJ"
        )
    return None


def imagej_metadata(tiff: Tiff, channels: int, values: Linear | None) -> Metadata:
    """Read what ImageJ says of an image with this many channels."""
    tags = tiff.imagej
    result = Metadata(time_step=seconds(tags.get("finterval"), tags.get("tunit", "s")))
    if "unit" in tags or "spacing" in tags:
        result.pixel_sizes = [_pixel_size(tiff)]
    for line in str(tags.get("Info", "")).splitlines():
        if line.startswith(f"{KEY} = "):
            result.record = decoded(line.partition(" = ")[2])

    labels = tags.get("Labels", [])
    labels = [labels] if isinstance(labels, str) else labels
    # Labels name planes; those that repeat with the channels name channels.
    if labels and labels == labels[:channels] * (len(labels) // channels):
        if result.record is not None:
            result.channels = tuple(labels[:channels])
        elif channels > 1:  # further lines are the plane's own metadata
            result.channels = tuple(label.partition("\n")[0] for label in labels[:channels])

    tables = np.asarray(tags.get("LUTs", ()), np.uint8)
    if tables.size == channels * 3 * 256:
        result.colours = tuple(from_table(table.T) for table in tables.reshape(-1, 3, 256))
    limits = np.ravel(tags.get("Ranges", (tags.get("min"), tags.get("max")))).tolist()
    if len(limits) == 2 * channels:
        signed = tiff.first.dtype == np.int16
        result.display_ranges = tuple(
            _calibrated(checked_range(low, high), values, signed)
            for low, high in zip(limits[::2], limits[1::2], strict=True)
        )
    return result


def _calibrated(limits: Range | None, values: Linear | None, signed: bool) -> Range | None:
    """Bring a display range, which ImageJ stores in raw values, into the pixels' units."""
    # Other programs write the range of signed pixels as it is.
    if limits and signed and sum(limits) >= _SIGNED_SHIFT:
        values = Linear(-_SIGNED_SHIFT, 1)
    if limits is None or values is None:
        return limits
    return checked_range(*sorted(values.offset + values.slope * limit for limit in limits))


def _pixel_size(tiff: Tiff) -> PixelSize:
    tags = tiff.imagej
    unit, plane = tags.get("unit"), resolution_sizes(tiff.first)
    # Micro-Manager writes pixels per centimetre beside "um", and ImageJ reads that as it is meant.
    per_cm = unit == "um" and tiff.first.resolutionunit == CENTIMETRE
    if per_cm and plane.get("X", 1) <= _LARGEST_PIXEL_CM:
        plane = {letter: size * 1e4 for letter, size in plane.items()}
    # ImageJ leaves a step of 1 out, and so cannot tell it from one that nobody set.
    depth = positive(abs(finite(tags.get("spacing")) or 0))
    sizes = {"Z": depth or 1.0, "Y": 1.0, "X": 1.0} | plane
    return PixelSize(
        "ImageJ metadata",
        {letter: (size, tags.get(f"{letter.lower()}unit", unit)) for letter, size in sizes.items()},
        z_assumed=depth is None,
    )
