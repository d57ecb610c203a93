"""The option `z_blur`, of every job that measures in a volume."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from .._core.fibres.widths import FULL_WIDTH

_MOST_PLANES = 30  # that a blur may span

_log = logging.getLogger("napari_adstv")


def excess_blur(widths: float | Sequence[float] | None, spacing: Sequence[float]) -> float | None:
    """Return the deviation by which Z is blurred more, if the option is given."""
    if widths is None:
        return None
    axial, lateral = np.r_[widths, 0][:2].tolist()
    if lateral > axial:
        raise ValueError(f"z_blur is {widths}; give the width along Z first, which is the larger.")
    if axial > _MOST_PLANES * spacing[0]:
        raise ValueError(
            f"z_blur is {axial:g}, which is {axial / spacing[0]:.6g} planes; give at most "
            f"{_MOST_PLANES * spacing[0]:g}, in the unit of the pixel size."
        )
    return math.sqrt(axial**2 - lateral**2) / FULL_WIDTH


def reported_blur(deviations: Sequence[float | None], is_given: bool) -> dict[str, object]:
    """Say what is allowed for in each channel, and return that for the record."""
    blurs = [None if each is None else FULL_WIDTH * each for each in deviations]
    source = "optics" if is_given else "image"
    for channel, width in enumerate(blurs):
        where = f" in channel {channel}" * (len(blurs) > 1)
        if width is None:
            _log.warning(
                "The blur along Z%s could not be measured, as no round fibres or spots lie level. "
                "Structures may seem more aligned with Z than they are; give the optics' z_blur.",
                where,
            )
        else:
            _log.info(
                "Allowing for a further blur along Z of %.3g%s, taken from the %s; z_blur sets it.",
                *(width, where, source),
            )
    return {"widths": blurs, "taken_from": source}
