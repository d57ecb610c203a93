"""Open MRC files, which electron microscopes and tomography programs write."""

import math
from functools import partial
from pathlib import Path

import numpy as np
from mrcfile.dtypes import HEADER_DTYPE
from mrcfile.utils import data_dtype_from_header, data_shape_from_header

from ..._tiling.inputs import Region
from ..lazy import DAMAGED, FileArray
from ..source import Source, pick_series
from ..units import calibration

_MODES = (0, 1, 2, 6, 12)  # int8, int16, float32, uint16 and float16
_OTHER_MODES = {3: "complex numbers", 4: "complex numbers", 16: "RGB", 101: "4-bit pixels"}
_IMOD_STAMP, _IMOD_PLACE = 1146047817, 152  # its flags follow, of which 1 is "bytes are signed"
_SERIES = (".mrcs", ".st", ".ali")  # particles and tilts, whose planes are no slices


def read_mrc(path: Path, series: int | None, indices: bool) -> Source:
    """Open the image, stack or volume. Rows stay in the file's order, as mrcfile gives them."""
    pick_series(series, 1)
    with path.open("rb") as file:
        raw = file.read(HEADER_DTYPE.itemsize)
    header = _header(raw)
    dtype, shape = data_dtype_from_header(header), data_shape_from_header(header)
    stamp, flags = np.frombuffer(raw, header.mode.dtype, 2, _IMOD_PLACE)
    if dtype == np.int8 and stamp == _IMOD_STAMP and not flags & 1:
        dtype = np.dtype(np.uint8)
    start = HEADER_DTYPE.itemsize + int(header.nsymbt)
    end, size = start + math.prod(shape) * dtype.itemsize, path.stat().st_size
    if end > size:
        raise ValueError(f"{DAMAGED} (it has {size:,} bytes, and its header claims {end:,})")
    if size - end >= math.prod(shape[-2:]) * dtype.itemsize:
        raise ValueError(f"its header is wrong (it claims {end:,} bytes of the file's {size:,})")

    # Older tomograms are marked as stacks of images, but count their slices in the cell.
    volume = header.ispg != 0 or (header.mz == header.nz and path.suffix.lower() not in _SERIES)
    axes = ("QZYX" if volume else "QYX")[-len(shape) :]
    # Columns, rows and sections may run along any of the cell's axes.
    order = [int(header.mapc), int(header.mapr), int(header.maps)]
    order = order if sorted(order) == [1, 2, 3] else [1, 2, 3]
    cell, counts = header.cella.item(), (header.mx, header.my, header.mz)
    sizes = {
        letter: (float(f"{cell[axis - 1] / int(counts[axis - 1]) / 10:.7g}"), "nm")
        for letter, axis in zip("XYZ", order, strict=True)
        if counts[axis - 1] > 0
    }
    pixels = FileArray(path, shape, dtype, partial(_mapped, path, dtype, start, shape))
    return Source(axes, **calibration(axes, sizes, "the MRC header"), path=path, _arrays=(pixels,))


def _header(raw: bytes) -> np.recarray:
    """Parse the header in the byte order that makes sense, as many writers do not mark it."""
    if len(raw) < HEADER_DTYPE.itemsize:
        raise ValueError(f"it is not MRC, or {DAMAGED} (its header is incomplete)")
    headers = [np.frombuffer(raw, HEADER_DTYPE.newbyteorder(order)) for order in "<>"]
    headers.sort(key=lambda each: sum(abs(int(each[name][0])) for name in ("nx", "ny", "nz")))
    header = headers[0].reshape(()).view(np.recarray)
    if kind := _OTHER_MODES.get(int(header.mode)):
        raise ValueError(f"it is an MRC file of {kind}; convert it to 16-bit or 32-bit grey")
    if header.mode not in _MODES or min(header.nx, header.ny, header.nz, header.nsymbt + 1) < 1:
        raise ValueError("it is not MRC, or its header is damaged")
    return header


def _mapped(
    path: Path, dtype: np.dtype, start: int, shape: tuple[int, ...], region: Region
) -> np.ndarray:
    return np.memmap(path, dtype, "r", start, shape)[region]
