"""Ridge points, each at the scale that shows it best.

A ridge point lies where the slope vanishes along the direction of the strongest curvature
(Steger, 1998, "An unbiased detector of curvilinear structures").
"""

from typing import NamedTuple

import numpy as np

from ..numerics.compiling import helper, kernel
from .scale_space import ScaleSpace, curvatures

# noise deviations; chosen: low, since whole lines are judged later. A factor of 1.5 moves `length`
# by up to 2 %.
LEAST_SCORE = 1.5
# of the curvature across; chosen: more along the line is a spot. A factor of 1.5 moves `length` by
# up to 2 %.
_BLOB = 0.5
# of that curvature times the scale; chosen: a steeper slope along is a spot's side. A factor of 1.5
# moves `length` by up to 6 %.
_FLANK = 0.8
# a ratio of slopes; chosen: a ridge between two pixels goes to both, or it could be lost. A factor
# of 1.5 moves `length` by up to 7 %.
_SHARED = 1.3
# the power of the scale that weighs curvatures; chosen: the usual 1.5 merges neighbours. A factor
# of 1.5 moves `length` by up to 5 %.
_FINE_FIRST = 1.0
_NEAR = np.float32(1.0)  # pixels; derived: a ridge that is further away belongs to another pixel
_HALF = np.float32(0.5)


class Points(NamedTuple):
    """Points on centre lines, along the first axis of each array.

    Attributes
    ----------
    pixel, offset
        The pixel's (row, column), and the way from its middle to the point, in pixels. They stay
        apart so that rounding does not depend on where a tile begins.
    tangent
        A unit vector (down, right) along the line, of either sign.
    scale
        Of the smoothing that shows the point best.
    contrast
        About how far the smoothed fibre rises above its surroundings.
    score
        The curvature across the line, in deviations of its noise.
    width
        The full width at half maximum, once it is measured.
    """

    pixel: np.ndarray
    offset: np.ndarray
    tangent: np.ndarray
    scale: np.ndarray
    contrast: np.ndarray
    score: np.ndarray
    width: np.ndarray

    def take(self, which: np.ndarray) -> "Points":
        """Select points by a mask or by their numbers."""
        which = np.flatnonzero(which) if which.dtype == bool else which
        return Points(*(array.take(which, axis=0) for array in self))

    def moved(self, shift: np.ndarray, tangent: np.ndarray) -> "Points":
        """Return like points `shift` pixels away."""
        offset = self.offset + shift
        whole = np.rint(offset)
        return self._replace(
            pixel=self.pixel + whole.astype(np.int32),
            offset=(offset - whole).astype(np.float32),
            tangent=tangent.astype(np.float32),
        )


def ridge_points(space: ScaleSpace, deviation: np.ndarray, slant: np.ndarray) -> Points:
    """Find a point in each row or column that a ridge crosses, in the order of the pixels.

    `deviation` is that of the curvature, for each level and pixel. `slant` has a row per level:
    the factors on its square for the terms y^4, y^2 x^2 and x^4 of the ridge's normal.
    """
    limits = np.array([_FINE_FIRST, LEAST_SCORE, _BLOB, _FLANK, _SHARED], np.float32)
    rows = _ridge_points(space.levels, space.scales, space.steps, deviation, slant, limits)
    pixel, offset, tangent = (rows[:, at : at + 2].copy() for at in (0, 2, 4))
    scale, curvature, score = rows[:, 6:].T.copy()
    contrast = 2 * scale**2 * curvature
    return Points(pixel.astype(np.int32), offset, tangent, scale, contrast, score, 0 * scale)


@kernel
def _ridge_points(
    levels: np.ndarray,
    scales: np.ndarray,
    steps: np.ndarray,
    deviation: np.ndarray,
    slant: np.ndarray,
    limits: np.ndarray,
) -> np.ndarray:
    power, least, blob, flank, shared = limits[0], limits[1], limits[2], limits[3], limits[4]
    count, height, width = levels.shape
    found, total = np.empty((height * width, 9), np.float32), 0  # untouched rows cost nothing
    inner = max(width - 2, 0)
    best, chosen = np.empty(inner, np.float32), np.empty(inner, np.int32)
    columns, far = np.empty(inner + 1, np.int32), _NEAR * max(steps[0], steps[1])
    down, right = np.float32(1) / steps[0], np.float32(1) / steps[1]
    for y in range(1, height - 1):
        for x in range(inner):
            best[x], chosen[x] = 0, -1
        for k in range(count):
            above, here, below = levels[k, y - 1], levels[k, y], levels[k, y + 1]
            noise, weight = deviation[k, y, 1:], scales[k] ** power
            for x in range(inner):
                mean, half, yx = curvatures(above, here, below, x, down, right)
                root = np.sqrt(half * half + yx * yx)
                across = mean + root
                # A lower bound on the curvature, so that noise leads to coarser scales.
                merit = weight * (across - least * noise[x])
                ny, nx = (half + root, yx) if half > 0 else (yx, root - half)
                gy = (below[np.uint64(x + 1)] - above[np.uint64(x + 1)]) * (_HALF * down)
                gx = (here[np.uint64(x + 2)] - here[np.uint64(x)]) * (_HALF * right)
                near = (gy * ny + gx * nx) ** 2 <= (far * across) ** 2 * (ny * ny + nx * nx)
                level = np.int32(k if near & (mean - root < blob * across) else -1)
                chosen[x] = level if merit > best[x] else chosen[x]
                best[x] = max(merit, best[x])
        # Listing the few candidates without a branch spares a wrong guess at every other pixel.
        candidates = 0
        for x in range(inner):
            columns[np.uint64(candidates)] = x
            candidates += chosen[x] >= 0
        for x in columns[:candidates]:
            k, at = chosen[x], x + 1
            image = levels[k]
            mean, half, yx = curvatures(image[y - 1], image[y], image[y + 1], x, down, right)
            root = np.sqrt(half * half + yx * yx)
            across = mean + root
            ny, nx = (half + root, yx) if half > 0 else (yx, root - half)
            dy = int(abs(ny) * steps[0] > abs(nx) * steps[1])
            dx = 1 - dy
            gy, gx = slopes(image, y, at, down, right)
            rise = gy * ny + gx * nx
            way = 1 if (rise > 0) == ((ny if dy else nx) > 0) else -1
            j, i = y + way * dy, at + way * dx
            if not (0 < j < height - 1 and 0 < i < width - 1):
                continue
            hy, hx = slopes(image, j, i, down, right)
            beyond = hy * ny + hx * nx
            if (rise > 0) == (beyond > 0) or abs(rise) > shared * abs(beyond):
                continue
            norm = np.sqrt(ny * ny + nx * nx)
            ny, nx = ny / norm, nx / norm
            if abs(gy * nx - gx * ny) > flank * scales[k] * across:
                continue
            shift, c, s = way * rise / (rise - beyond), ny * ny, nx * nx
            factor = np.sqrt(slant[k, 0] * c * c + slant[k, 1] * c * s + slant[k, 2] * s * s)
            row = found[total]
            row[0], row[1], row[2], row[3] = y, at, shift * dy, shift * dx
            row[4], row[5], row[6], row[7] = nx, -ny, scales[k], across
            row[8] = across / (factor * deviation[k, y, at])
            total += 1
    return found[:total]


@helper
def slopes(image: np.ndarray, y: int, x: int, down: float, right: float) -> tuple[float, float]:
    return (
        (image[y + 1, x] - image[y - 1, x]) * (_HALF * down),
        (image[y, x + 1] - image[y, x - 1]) * (_HALF * right),
    )
