"""The full width at half maximum of a fibre's profile, whatever its shape."""

import math

import numpy as np

from ..numerics.compiling import kernel
from .ladder import RATIO, Ladder, deviations, interpolated
from .ridges import Points

FULL_WIDTH = math.sqrt(8 * math.log(2))
"""Of a Gaussian at half its height, in deviations."""

_SAMPLES = 8  # to each side
_SPAN = 4.4  # scales to each side
_BILINEAR = 1 / 6  # the variance that interpolation adds


def widths(ladder: Ladder, points: Points) -> np.ndarray:
    """Measure each point's profile, on a level finer than its own, and take out that blur."""
    level = ladder.nearest(points.scale / RATIO**2)
    blurred = _half_heights(ladder.levels, ladder.steps, level, *points[:4], _SPAN)
    steps = ladder.steps.tolist()
    blurs = np.square([deviations(scale, steps) for scale in ladder.scales.tolist()]) + _BILINEAR
    blurs = (blurs + 1 / 12) * np.square(steps) - 1 / 12  # a long pixel blurs as a box does
    across = np.einsum("pa,pa->p", blurs[level], points.tangent[:, ::-1] ** 2)
    variance = ((blurred / FULL_WIDTH) ** 2 - across).astype(np.float32)
    return FULL_WIDTH * np.sqrt(np.maximum(variance, 1 / FULL_WIDTH**2))


@kernel
def _half_heights(
    levels: np.ndarray,
    steps: np.ndarray,
    level: np.ndarray,
    pixel: np.ndarray,
    offset: np.ndarray,
    tangent: np.ndarray,
    scale: np.ndarray,
    span: float,
) -> np.ndarray:
    """Return the distance between the places on either side where each profile has halved."""
    result, profile = np.empty(len(pixel), np.float32), np.empty(_SAMPLES + 1)
    for a in range(len(pixel)):
        image, y, x = levels[level[a]], pixel[a, 0], pixel[a, 1]
        pitch = span * scale[a] / _SAMPLES
        ty, tx = (
            1.5 * scale[a] * tangent[a, 0] / steps[0],
            1.5 * scale[a] * tangent[a, 1] / steps[1],
        )
        total = 0.0
        for side in (-1, 1):
            ny, nx = (
                side * pitch * tangent[a, 1] / steps[0],
                -side * pitch * tangent[a, 0] / steps[1],
            )
            least = 1e30
            for n in range(_SAMPLES + 1):
                dy, dx = offset[a, 0] + n * ny, offset[a, 1] + n * nx
                profile[n] = interpolated(image, y, x, dy - ty, dx - tx)
                profile[n] += interpolated(image, y, x, dy + ty, dx + tx)
                least = min(least, profile[n])
            # Each side has its own background, which may be a step higher.
            half, n = (profile[0] + least) / 2, 1
            while n < _SAMPLES and profile[n] > half:
                n += 1
            if profile[n - 1] > half >= profile[n]:
                total += pitch * (n - (half - profile[n]) / (profile[n - 1] - profile[n]))
        result[a] = total
    return result
