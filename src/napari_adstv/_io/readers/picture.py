"""Open PNG, JPEG and NumPy's .npy, none of which holds a calibration."""

import logging
import math
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import JpegImagePlugin, PngImagePlugin

from ..._core.region import Region
from ..._tiling.axes import default_axes
from ..lazy import DAMAGED, FileArray, check_length, mapped
from ..source import Source, pick_series
from ..stored_record import KEY, decoded
from .palette import is_ramp, ramp_display

_PNG_SIGNATURE, _PNG_END = b"\x89PNG", b"\0\0\0\0IEND\xaeB`\x82"

_log = logging.getLogger("napari_adstv")


def read_npy(path: Path, series: int | None, indices: bool) -> Source:
    """Open an array that NumPy saved."""
    pick_series(series, 1)
    with path.open("rb") as file:
        try:
            old = np.lib.format.read_magic(file) == (1, 0)
            header = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            (shape, fortran, dtype), start = header(file), file.tell()
        except ValueError as error:
            raise ValueError(f"it is not NumPy's .npy, or {DAMAGED} ({error})") from None
    load = partial(mapped, path, dtype, start, shape, order="F" if fortran else "C")
    pixels = FileArray(path, shape, dtype, load)
    check_length(path, start + math.prod(shape) * dtype.itemsize)
    return Source(default_axes(shape), path=path, _arrays=(pixels,))


def read_picture(path: Path, series: int | None, indices: bool) -> Source:
    """Open a PNG or JPEG. With `indices`, a palette is never applied."""
    pick_series(series, 1)
    colour, shown = None, None
    with _opened(path) as picture:
        mode, shape, info = picture.mode, picture.size[::-1], picture.info
        if mode == "P" and picture.palette is not None:
            palette = np.frombuffer(bytes(picture.palette.palette), np.uint8).reshape(-1, 3)
            if not (indices or is_ramp(palette)):
                mode = "RGBA" if "transparency" in info else "RGB"
            elif not indices:
                colour, shown = ramp_display(palette)
        elif picture.format == "PNG" and mode != "1":
            mode = ""  # Pillow would cut 16-bit colour to 8 bits
        elif mode == "CMYK":
            _log.warning("%s holds printer's inks (CMYK), which are converted to RGB.", path.name)
            mode = "RGB"
    # The limits are checked on the header alone, before anything is decoded.
    FileArray(path, shape, np.uint8, partial(_decoded, path, mode), shape)
    values = _decoded(path, mode, ())
    pixels = FileArray(
        path, values.shape, values.dtype, partial(_decoded, path, mode), values.shape
    )
    return Source(
        "YXS"[: values.ndim],
        colours=(colour,) if colour else (),
        display_ranges=(shown,) if shown else (),
        path=path,
        record=decoded(info.get(KEY)),
        _arrays=(pixels,),
    )


def _opened(path: Path) -> PngImagePlugin.PngImageFile | JpegImagePlugin.JpegImageFile:
    """Read the header. Image.open would apply Pillow's own limit, which slides exceed."""
    with path.open("rb") as file:
        png = file.read(len(_PNG_SIGNATURE)) == _PNG_SIGNATURE
    try:
        return PngImagePlugin.PngImageFile(path) if png else JpegImagePlugin.JpegImageFile(path)
    except SyntaxError:
        raise ValueError("it is not a PNG or JPEG image, or its header is damaged") from None


def _decoded(path: Path, mode: str, region: Region) -> np.ndarray:
    with _opened(path) as picture:
        _check_end(path, picture.format == "PNG")
        if mode:
            return np.asarray(picture.convert(mode))[region]
        keyed = "transparency" in picture.info
        if picture.format == "PNG":
            picture.verify()
    values = imagecodecs.png_decode(path.read_bytes())
    # A colour marked as transparent comes as an alpha sample, which the file does not have.
    return (np.squeeze(values[..., :-1]) if keyed else values)[region]


def _check_end(path: Path, png: bool) -> None:
    """Look for the closing mark. If any plugin has told it to, Pillow pads a short file."""
    data = path.read_bytes()
    start = 2
    # A JPEG's header may hold a thumbnail, with a closing mark of its own.
    while not png and data[start : start + 1] == b"\xff" and data[start + 1 : start + 2] >= b"\xe0":
        start += 2 + int.from_bytes(data[start + 2 : start + 4])
    if data.find(_PNG_END if png else b"\xff\xd9", start) < 0:
        raise ValueError(f"{DAMAGED} (its end is missing)")
