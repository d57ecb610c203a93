"""Saturated pixels, which have no noise and false edges, so that calibration leaves them out."""

from collections.abc import Sequence

import numpy as np

from ..block import Block

_FEWEST = 0.002  # of the pixels at the very top: fewer is chance
_LEAST_RANGE = 8  # noise deviations: where the top value is a photon or two, nothing is saturated


def saturation_level(blocks: Sequence[Block], deviation: float) -> float | None:
    """Return the value at which the sample is cut off, or None if it is not."""
    counted = [values for block in blocks if (values := block.counted()).size]
    top = max(values.max() for values in counted)
    at_top = sum(np.count_nonzero(values == top) for values in counted)
    common = at_top > _FEWEST * sum(values.size for values in counted) + 1
    high = float(top) - float(min(values.min() for values in counted)) > _LEAST_RANGE * deviation
    return float(top) if common and high else None
