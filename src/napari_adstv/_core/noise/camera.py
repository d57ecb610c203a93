"""Noise from a camera's data sheet: variance = gain * (value - offset) + read_noise^2."""

import math
from dataclasses import replace

import numpy as np

from .model import Noise


def with_camera(
    noise: Noise, gain: float | None, offset: float | None, read_noise: float | None
) -> Noise:
    """Replace a measured curve by the camera's line, fitting whichever values are None."""
    if gain is None and offset is None and read_noise is None:
        return noise
    levels, variances = np.array(noise.levels), np.array(noise.deviations) ** 2
    # Relative errors are alike along the curve, but for nearly noiseless bins.
    weights = 1 / (variances / (noise.deviation**2 or 1) + 0.1) ** 2
    level, variance = np.average(levels, weights=weights), np.average(variances, weights=weights)
    if gain is None:
        # The line turns about the point that is known best.
        known = offset is not None and read_noise is not None
        x, y = (offset, read_noise**2) if known else (level, variance)  # type: ignore[operator]
        spread = weights @ (levels - x) ** 2
        gain = max(0.0, weights @ ((levels - x) * (variances - y)) / spread) if spread else 0.0
    if offset is None:
        floor = None if read_noise is None or gain == 0 else read_noise**2
        offset = levels[0] if floor is None else level - (variance - floor) / gain
    if read_noise is None:
        read_noise = math.sqrt(max(0, variance - gain * (level - offset)))
    typical = math.sqrt(read_noise**2 + gain * max(noise.centre - offset, 0))
    if noise.deviation > 2 * typical:  # what was taken for correlated noise is specimen
        noise = replace(noise, spectrum=(), enlargement=1, blocky=False)
    top = max(levels[-1], offset + (typical or 1))
    return replace(
        noise,
        levels=(float(offset), float(top)),
        deviations=(float(read_noise), math.sqrt(read_noise**2 + gain * (top - offset))),
        deviation=typical,
    )
