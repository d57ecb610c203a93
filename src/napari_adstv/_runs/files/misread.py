"""Notice a finished result whose input an earlier release read wrongly.

Its record names the same file and options, so nothing else tells it from a good one.
"""

import logging
import math
from pathlib import Path

from ..._io.formats import PNG, format_of
from ..._io.reading import peek
from ..._io.units import ratio
from ..request import Request

_log = logging.getLogger("napari_adstv")


def warn_if_misread(output: Path, request: Request) -> None:
    """Warn if `output`, which counts as done, does not fit the input as it is read today."""
    result, about = peek(output, 0), request.about
    record = result.record or {}
    size = math.prod(request.layout.shape) // (request.layout.samples if "map" in record else 1)
    step = result.spacing[-1] * ratio(result.units, about.units)
    shape = result._arrays[0].shape
    depth = dict(zip(about.axes, request.layout.shape, strict=True)).get("Z", 1)
    if math.prod(shape) != size:
        fault = "other planes"
    elif depth > 1 and dict(zip(result.axes, shape, strict=True)).get("Z") != depth:
        fault = "other axes"
    elif "S" not in about.axes and ("S" in result.axes or "alpha" in result.channels[-1:]):
        fault = "" if "alpha" in about.channels else "a channel as opacity"
    elif format_of(output) != PNG and not math.isclose(step, about.spacing[-1], rel_tol=0.01):
        fault = "another pixel size"
    else:
        fault = ""
    if fault:
        _log.warning(
            "%s was made by napari-adstv %s, which read %s from its input. Do not use it; make "
            "it again with --overwrite.",
            *(output.name, record.get("version"), fault),
        )
