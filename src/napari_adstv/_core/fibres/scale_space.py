"""One plane, smoothed at several scales: Gaussian scale space (Lindeberg, 1998).

In this folder lengths are in units of the pixel's shorter side, so that they and angles are
physical. `steps` is the pixel's (height, width) in those units.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.compiling import helper, kernel
from ..numerics.filters import blur, gaussian_taps

# px; chosen: the least scale at which differences of pixels are nearly isotropic. A factor of 1.5
# moves `length` by up to 19 %.
FINEST = 1.15
# of one scale to the last; chosen: so that a few levels serve a wide range of widths. A factor of
# 1.5 moves `length` by up to 10 %.
RATIO = 1.55
# scales; chosen: for fibres from half to three times the typical width. A factor of 1.5 moves
# `length` by up to 1 %.
LEVELS = 4
# finest scales; chosen: the window in which clutter is averaged. A factor of 1.5 moves `length` by
# up to 4 %.
CLUTTER_SD = 5.65
ROUNDING = 1e-4  # of the image's spread; derived: a thousand times the rounding of float32
_CUT = 3.4  # deviations; derived: a Gaussian has under 0.1 % of its weight beyond
# squared pixel sides; chosen: the variance that a pixel and its differences add. A factor of 1.5
# moves `length` by up to 2 %.
_PIXEL_BLUR = 0.2
# of the curvature's deviation; derived: the mean weaker curvature of white noise, as a test checks.
_MEAN_LESSER = np.float32(0.495)
_QUARTER, _HALF = np.float32(0.25), np.float32(0.5)


@dataclass(frozen=True)
class ScaleSpace:
    """Smoothed copies of a plane.

    Attributes
    ----------
    levels
        Shape (scales, Y, X), float32, with fibres bright.
    scales, steps
        Each level's Gaussian deviation, and the pixel's height and width; float32.
    """

    levels: np.ndarray
    scales: np.ndarray
    steps: np.ndarray

    @classmethod
    def of(cls, plane: np.ndarray, scales: Sequence[float], steps: Sequence[float]) -> "ScaleSpace":
        """Smooth `plane`, each level from the one before."""
        levels = np.empty((len(scales), *plane.shape), np.float32)
        for level, taps in zip(levels, _taps(scales, steps), strict=True):
            level[...] = plane = blur(plane, taps)
        return cls(levels, np.array(scales, np.float32), np.array(steps, np.float32))

    def nearest(self, scale: np.ndarray) -> np.ndarray:
        """Return the number of the level nearest to each scale."""
        return np.searchsorted(np.sqrt(self.scales[1:] * self.scales[:-1]), scale)

    def clutter(self) -> np.ndarray:
        """Return each pixel's weaker curvature, scaled so that in noise its mean is the deviation.

        A fibre or an edge curves one way only. So this measures all else: noise, texture and spots.
        """
        if min(self.levels.shape[1:]) <= 2:
            return np.zeros_like(self.levels)
        result = np.empty_like(self.levels)
        _lesser_curvature(self.levels, self.steps, result)
        result[:, 0], result[:, -1] = result[:, 1], result[:, -2]
        return result

    def curvature(self, axis: int) -> np.ndarray:
        """Return the size of the curvature along Y (0) or X (1), scaled as `clutter` is."""
        padded = np.pad(self.levels, [(0, 0), (1 - axis,) * 2, (axis,) * 2], "edge")
        return abs(np.diff(padded, 2, 1 + axis)) * (math.sqrt(math.pi / 2) / self.steps[axis] ** 2)


def deviations(scale: float, steps: Sequence[float]) -> list[float]:
    """Return a level's smoothing along each axis, in pixels. A long pixel has blurred already."""
    return [
        math.sqrt(max(scale**2 - _PIXEL_BLUR * (step**2 - 1), scale**2 / 4)) / step
        for step in steps
    ]


def _taps(scales: Sequence[float], steps: Sequence[float]) -> list[list[np.ndarray]]:
    variances = np.diff(np.square([deviations(s, steps) for s in scales]), axis=0, prepend=0)
    return [[gaussian_taps(sd, math.ceil(_CUT * sd)) for sd in row] for row in np.sqrt(variances)]


@helper
def curvatures(
    above: np.ndarray, here: np.ndarray, below: np.ndarray, x: int, down: float, right: float
) -> tuple[float, float, float]:
    """Return minus the Hessian at column x + 1, as (yy + xx) / 2, (yy - xx) / 2 and yx.

    `down` and `right` are the inverses of the steps.
    """
    a, b, c = np.uint64(x), np.uint64(x + 1), np.uint64(x + 2)
    yy = ((here[b] - above[b]) + (here[b] - below[b])) * (_HALF * down * down)
    xx = ((here[b] - here[a]) + (here[b] - here[c])) * (_HALF * right * right)
    yx = ((above[c] - above[a]) - (below[c] - below[a])) * (_QUARTER * down * right)
    return yy + xx, yy - xx, yx


@helper
def interpolated(image: np.ndarray, y: int, x: int, dy: float, dx: float) -> float:
    """Return the bilinear value (dy, dx) away from a pixel. The border repeats."""
    height, width = image.shape
    j, i = math.floor(dy), math.floor(dx)
    v, u = dy - j, dx - i
    y0, y1 = (
        np.uint64(min(max(y + j, 0), height - 1)),
        np.uint64(min(max(y + j + 1, 0), height - 1)),
    )
    x0, x1 = np.uint64(min(max(x + i, 0), width - 1)), np.uint64(min(max(x + i + 1, 0), width - 1))
    top = image[y0, x0] + u * (image[y0, x1] - image[y0, x0])
    return top + v * (image[y1, x0] + u * (image[y1, x1] - image[y1, x0]) - top)


@kernel
def _lesser_curvature(levels: np.ndarray, steps: np.ndarray, out: np.ndarray) -> None:
    count, height, width = levels.shape
    down, right = np.float32(1) / steps[0], np.float32(1) / steps[1]
    factor = np.float32(1) / _MEAN_LESSER
    for k in range(count):
        for y in range(1, height - 1):
            above, here, below = levels[k, y - 1], levels[k, y], levels[k, y + 1]
            row = out[k, y, 1:]
            for x in range(width - 2):
                mean, half, yx = curvatures(above, here, below, x, down, right)
                row[x] = abs(abs(mean) - np.sqrt(half * half + yx * yx)) * factor
            out[k, y, 0], out[k, y, width - 1] = row[0], row[width - 3]
