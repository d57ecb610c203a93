"""Saturated pixels, which have no noise and false edges, so that calibration leaves them out.

Noise seldom gives its largest value twice, so a largest value that many pixels share is a ceiling.
"""

from collections.abc import Sequence

import numpy as np

from ..block import Block

# Of the pixels, at the very top; chosen: fewer is chance; no case changes at 0.0013 or 0.003
_FEWEST = 0.002
# Noise deviations; chosen: a top value of a photon or two is no saturation; 5 misjudges 3 and 12
# misjudges 5 cases
_LEAST_RANGE = 8


def saturation_level(blocks: Sequence[Block], deviation: float) -> float | None:
    """Return the value at which the sample is cut off, or None if it is not."""
    counted = [values for block in blocks if (values := block.counted()).size]
    top = max(values.max() for values in counted)
    at_top = sum(np.count_nonzero(values == top) for values in counted)
    common = at_top > _FEWEST * sum(values.size for values in counted) + 1
    high = float(top) - float(min(values.min() for values in counted)) > _LEAST_RANGE * deviation
    return float(top) if common and high else None
