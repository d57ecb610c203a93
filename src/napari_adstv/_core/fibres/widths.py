"""The full width at half maximum of a fibre's profile, whatever its shape."""

import math

import numpy as np

from ..numerics.compiling import kernel
from .ridges import Points
from .scale_space import RATIO, ScaleSpace, deviations, interpolated

FULL_WIDTH = math.sqrt(8 * math.log(2))  # deviations; derived: a Gaussian's, at half its height
# to each side; chosen: about two for each scale of the span. A factor of 1.5 moves `width` by up to
# 0.02 px.
_SAMPLES = 8
# scales to each side; chosen: to reach the background, and few neighbours. A factor of 1.5 moves
# `width` by up to 0.96 px.
_SPAN = 4.4
_BILINEAR = 1 / 6  # px squared; derived: the variance that linear interpolation adds


def widths(space: ScaleSpace, points: Points) -> np.ndarray:
    """Measure each point's profile, on a level finer than its own, and take out that blur."""
    level = space.nearest(points.scale / RATIO**2)
    blurred = _half_heights(space.levels, space.steps, level, *points[:4], _SPAN)
    steps = space.steps.tolist()
    blurs = np.square([deviations(scale, steps) for scale in space.scales.tolist()]) + _BILINEAR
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
