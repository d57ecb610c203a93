"""Write MRC 2014, with the record in its extended header."""

import json
import math
from collections.abc import Callable
from pathlib import Path

import mrcfile
import numpy as np

from ..._arrays import Array
from ..source import Description
from ..stored_record import KEY, Record
from ..units import long_name, ratio

_BAND_PIXELS = 2**22
_VOLUME, _VOLUMES = 1, 401  # space groups; 0 is a stack of images


def write_mrc(
    path: Path, array: Array, about: Description, record: Record, tick: Callable[[], None]
) -> None:
    """Write an image, a stack, a volume or several volumes. `tick` may raise, to cancel."""
    text = f"{KEY} = {json.dumps(record)}".encode()
    text += bytes(-len(text) % 16)
    *outer, rows, columns = array.shape
    with mrcfile.new(path, np.zeros((1, 1), array.dtype), overwrite=True) as file:
        header = file.header.copy()
    header.nx, header.ny, header.nz = columns, rows, math.prod(outer)
    header.mx, header.my, header.mz = columns, rows, outer[-1] if "Z" in about.axes else 1
    header.ispg = (_VOLUMES if len(outer) > 1 else _VOLUME) if "Z" in about.axes else 0
    header.nsymbt, header.exttyp = len(text), b"MRCO"
    if long_name(about.units):
        scale, counts = ratio(about.units, "Å"), (header.mx, header.my, header.mz)
        # Programs for electron microscopy expect a third size even of a single image.
        steps = about.steps if "Z" in about.axes else about.steps | {"Z": about.steps["X"]}
        starts = dict(zip("XYZ", reversed(about.origin), strict=False))
        header.cella = tuple(
            steps.get(k, 0) * scale * n for k, n in zip("XYZ", counts, strict=True)
        )
        header.origin = tuple(starts.get(k, 0) * scale for k in "XYZ")
    band, moments = max(1, _BAND_PIXELS // columns), []
    with path.open("wb") as out:
        out.write(header.tobytes() + text)
        for index in np.ndindex(*outer):
            for row in range(0, rows, band):
                tick()
                part = np.ascontiguousarray(array[(*index, slice(row, row + band), slice(None))])
                out.write(part.data)
                if (values := part[np.isfinite(part)]).size:
                    spread = values.mean(dtype=float), values.var(dtype=float)
                    moments.append((values.size, values.min(), values.max(), *spread))
        if moments:  # viewers set their contrast by these
            sizes, lows, highs, means, variances = np.array(moments, float).T
            mean = np.average(means, weights=sizes)
            header.dmin, header.dmax, header.dmean = lows.min(), highs.max(), mean
            header.rms = math.sqrt(np.average(variances + (means - mean) ** 2, weights=sizes))
            out.seek(0)
            out.write(header.tobytes())
