"""Open DeltaVision's files, whose header is like MRC's but counts channels, frames and µm."""

import logging
import math
from functools import partial
from pathlib import Path

import mrc
import numpy as np
from mrc.lenses import D as LENSES

from ..lazy import DAMAGED, FileArray, check_length, mapped
from ..optics.stored import checked, if_any, index_of, micrometres
from ..source import Source, pick_series
from .described import described, even_step

_HEADER_BYTES = 1024
_ORDERS = (0, 1, 2)  # of the planes; mrc would take any other for the first
_ELECTRON_TILTS = 5  # the one kind of image that counts ångströms
# Places among the numbers that the extended header has for each plane.
_SECONDS, _STAGE_X, _STAGE_Y, _EXCITATION, _EMISSION = 1, 2, 3, 10, 11

_log = logging.getLogger("napari_adstv")


def read_deltavision(path: Path, series: int | None, indices: bool) -> Source:
    """Open the image. Rows stay in the file's order, as in MRC."""
    pick_series(series, 1)
    if not mrc.DVFile.is_supported_file(str(path)):
        raise ValueError("it is not a DeltaVision file, or its header is damaged")
    check_length(path, _HEADER_BYTES)
    try:
        with mrc.DVFile(path) as file:
            header, dtype, letters = file.hdr, file.dtype, file.axes
            shape = [max(1, length) for length in file.shape]
    except (ValueError, OSError):  # from mapping it, which Windows words otherwise
        raise ValueError(f"{DAMAGED} (it ends before its last pixel)") from None
    except KeyError:
        raise ValueError("its pixels are complex or of no known type; save it as 16-bit") from None
    if header.img_seq not in _ORDERS or math.prod(shape[:3]) != header.n_sections:
        raise ValueError(
            f"its header does not say how its {header.n_sections} planes are ordered; export it "
            "from softWoRx as TIFF"
        )
    start = _HEADER_BYTES + header.ext_hdr_len
    check_length(path, start + math.prod(shape) * dtype.itemsize)
    planes = _plane_headers(path, header, dtype.str[0]).reshape(*shape[:3], -1)
    planes = planes.transpose(*map(letters.index, "TCZ"), 3)
    if (
        np.ptp(planes[..., _STAGE_X : _STAGE_Y + 1], axis=0).max()
        > header.width * header.dx / 2
        > 0
    ):
        _log.warning(
            "The stage moved far between the frames of %s, which may be positions.", path.name
        )
    waves = [getattr(header, f"wave{at}", 0) for at in range(1, planes.shape[1] + 1)]
    light = [
        (own[_EXCITATION], own[_EMISSION] or wave)
        for own, wave in zip(planes[0, :, 0].tolist(), waves, strict=True)
    ]
    lens = LENSES.get(header.lens_num, {})
    index = index_of([lens.get("immersion")])
    unit = 1e-4 if header.img_type == _ELECTRON_TILTS else 1
    steps = zip("ZYX", (header.dz, header.dy, header.dx), strict=True)
    return described(
        path,
        [FileArray(path, shape, dtype, partial(mapped, path, dtype, start, tuple(shape)))],
        letters,
        {letter: float(f"{step * unit:.7g}") for letter, step in steps},
        "DeltaVision",
        time_step=even_step(path, planes[:, 0, 0, _SECONDS].tolist()),
        channels=["/".join(f"{length:.0f}" for length in pair if length) for pair in light],
        # An OMX writes the same header for structured illumination, so the mode is not known.
        optics=if_any(
            checked(None, lens.get("lensNA"), index, micrometres(emission), micrometres(excitation))
            for excitation, emission in light
        ),
    )


def _plane_headers(path: Path, header: "mrc._new.Header", order: str) -> np.ndarray:
    """Return a row of numbers for each plane; zeros if there is no extended header."""
    count, width = header.n_sections, header.n_ints + header.n_floats
    if header.n_floats <= _EMISSION or header.ext_hdr_len < 4 * count * width:
        return np.zeros((count, _EMISSION + 1))
    kind = ">f4" if order == ">" else "<f4"
    numbers = np.fromfile(path, kind, count * width, offset=_HEADER_BYTES)
    return np.nan_to_num(numbers.reshape(count, width)[:, header.n_ints :])
