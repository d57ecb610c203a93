"""What a TIFF's stored values stand for: channels, colours, alpha, or entries of a palette."""

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TiffPage

from ...lazy import FileArray

_COLOUR_SPACES = {
    PHOTOMETRIC.SEPARATED: "CMYK",
    PHOTOMETRIC.YCBCR: "YCbCr",
    **dict.fromkeys((PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB), "Lab"),
}
# Their decoders turn YCbCr into RGB.
_JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_JPEG += (COMPRESSION.APERIO_JP2000_YCBC, COMPRESSION.APERIO_JP2000_RGB, COMPRESSION.JPEG2000)  # type: ignore[assignment]
_OPAQUE = (2**8 - 1, 2**12 - 1, 2**16 - 1, 2**32 - 1)
_ALPHA_EDGE = 512


def check_colour_space(key: TiffPage) -> None:
    """Refuse samples that are not intensities, since converting them would make values up."""
    name = _COLOUR_SPACES.get(key.photometric)  # type: ignore[call-overload]
    if name and not (name == "YCbCr" and key.compression in _JPEG):
        raise ValueError(f"its colours are stored as {name}; save it as RGB or as grey")


def samples_are_channels(key: TiffPage, axes: str, array: FileArray) -> bool:
    """Tell whether the samples of a pixel are channels, of which the last must be denoised too.

    tifffile marks any four planes as colour with alpha, so the mark alone counts only in
    interleaved 8-bit pictures.
    """
    grey = key.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
    if grey and not any(key.extrasamples):
        return True
    if array.shape[axes.index("S")] not in (2, 4) or (axes[-1] == "S" and array.dtype == np.uint8):
        return False
    return not _looks_like_alpha(axes, array)


def _looks_like_alpha(axes: str, array: FileArray) -> bool:
    """Tell whether, in the middle of the last sample, most of what shows is fully opaque."""
    index: list[int | slice] = []
    for letter, length in zip(axes, array.shape, strict=True):
        start = max(0, (length - _ALPHA_EDGE) // 2)
        place = length - 1 if letter == "S" else 0
        index.append(slice(start, start + _ALPHA_EDGE) if letter in "YX" else place)
    values = array[tuple(index)]
    values = values[values != 0]
    opaque = (1, *_OPAQUE) if array.dtype.kind == "f" else _OPAQUE
    if not values.size or values.max().item() not in opaque:
        return False
    return bool(np.mean(values == values.max()) > 0.5)


def palette_of(key: TiffPage) -> np.ndarray | None:
    """Return the page's palette as 8-bit colours, of shape (entries, 3)."""
    if key.colormap is None or key.samplesperpixel > 1:
        return None
    palette = np.asarray(key.colormap).T
    return (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
