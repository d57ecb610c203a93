"""Open MRC files, which electron microscopes and tomography programs write."""

import math
from functools import partial
from pathlib import Path

import numpy as np
from mrcfile.dtypes import HEADER_DTYPE
from mrcfile.utils import data_dtype_from_header, data_shape_from_header

from ..lazy import DAMAGED, FileArray, check_length, mapped
from ..source import Source, pick_series
from ..stored_record import KEY, Record, decoded
from ..units import calibration

_MODES = (0, 1, 2, 6, 12)  # int8, int16, float32, uint16 and float16
_OTHER_MODES = {3: "complex numbers", 4: "complex numbers", 16: "RGB", 101: "4-bit pixels"}
_IMOD_STAMP, _IMOD_PLACE = 1146047817, 152  # its flags follow
_SIGNED_BYTES, _USUAL_ORIGIN = 1, 4  # without this flag, IMOD's origin has the other sign
_SERIES = (".mrcs", ".st", ".ali")  # particles and tilts, whose planes are no slices


def read_mrc(path: Path, series: int | None, indices: bool) -> Source:
    """Open the image, stack or volume. Rows stay in the file's order, as mrcfile gives them."""
    pick_series(series, 1)
    with path.open("rb") as file:
        raw = file.read(HEADER_DTYPE.itemsize)
    header = _header(raw)
    dtype, shape = data_dtype_from_header(header), data_shape_from_header(header)
    stamp, flags = np.frombuffer(raw, header.mode.dtype, 2, _IMOD_PLACE)
    if dtype == np.int8 and stamp == _IMOD_STAMP and not flags & _SIGNED_BYTES:
        dtype = np.dtype(np.uint8)
    start = HEADER_DTYPE.itemsize + int(header.nsymbt)
    end, size = start + math.prod(shape) * dtype.itemsize, path.stat().st_size
    check_length(path, end)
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
    corner = np.array(header.origin.item(), float)[np.subtract(order, 1)] / 10
    corner *= -1 if stamp == _IMOD_STAMP and not flags & _USUAL_ORIGIN else 1
    if not corner.any():  # crystallography's maps count it in voxels
        first = zip("XYZ", (header.nxstart, header.nystart, header.nzstart), strict=True)
        corner = np.array([int(at) * sizes.get(letter, (0,))[0] for letter, at in first])
    origin = tuple(float(f"{each:.7g}") for each in corner[: 2 + ("Z" in axes)][::-1])
    facts = calibration(axes, sizes, "the MRC header")
    return Source(
        axes,
        **facts,
        origin=origin if facts["units"] and any(origin) and np.isfinite(origin).all() else (),
        path=path,
        record=_record(path, int(header.nsymbt)),
        _arrays=(FileArray(path, shape, dtype, partial(mapped, path, dtype, start, shape)),),
    )


def _record(path: Path, length: int) -> Record | None:
    """Read what `write_mrc` has left in the extended header."""
    label = f"{KEY} = ".encode()
    with path.open("rb") as file:
        file.seek(HEADER_DTYPE.itemsize)
        if length < len(label) or file.read(len(label)) != label:
            return None
        return decoded(file.read(length - len(label)).rstrip(b"\0"))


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
