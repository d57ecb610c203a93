"""Local motion between a frame and its neighbours, by one step of Lucas and Kanade's method.

With d the difference that is left after the motion known so far, W a window and v the noise's
variance, the step u solves (W*(grad grad^T / v) + r) u = W*(grad d / v). A step that the noise
could have caused is dropped: following it would copy the frame's own noise into its neighbours.
"""

import math

import numpy as np

from ..numerics.compiling import helper, kernel
from ..numerics.fast_gaussian import fast_gaussian

_WINDOW = np.array([(a, s, w) for a in (1, 2) for s, w in ((1, 0.25), (2, 0.33))])
_DEVIATION = 3.6  # of that window, in pixels
_STIFFNESS = np.float32(0.018)  # r
_LONGEST = np.float32(2)  # pixels: further than this, the gradient says nothing
# The chi-square at which half of a step is taken, times the variance of what it is judged from.
# Steady motion is judged from the two neighbours alone, so a false step does little harm.
_STEADY, _SUDDEN, _ONE_SIDED = (
    np.float32(chi * variance / (4 * math.pi * _DEVIATION**2))
    for chi, variance in ((4, 0.5), (3.3, 1.5), (3.3, 2))
)
_HALF, _TINY = np.float32(0.5), np.float32(1e-20)
_MOST = np.float32(1e4)  # signal over noise, so that products stay within float32


def flow_steps(smooth: np.ndarray, variance: np.ndarray, differences: np.ndarray) -> np.ndarray:
    """Return what to add to the flows, with shape (neighbours, 2, *cells).

    Parameters
    ----------
    smooth, variance
        The smoothed frame, and each cell's noise before smoothing.
    differences
        Per cell: `smooth` less each of its one or two neighbours, where their flows lead.
    """
    sums = np.empty((3 + 2 * len(differences), *variance.shape), np.float32)
    _products(smooth, variance, differences, sums)
    fast_gaussian(sums, _WINDOW)
    _solve(sums.reshape(len(sums), -1))
    return sums[3:].reshape(-1, 2, *variance.shape)


@kernel
def _products(
    smooth: np.ndarray, variance: np.ndarray, differences: np.ndarray, out: np.ndarray
) -> None:
    height, width = variance.shape
    down, across, unit = np.zeros((3, width), np.float32)
    for y in range(height):
        upper, lower, noise = smooth[2 * y], smooth[min(2 * y + 1, len(smooth) - 1)], variance[y]
        for x in range(width):
            unit[x] = _HALF / np.sqrt(noise[x])
        for x in range(len(upper) // 2):
            left, right = np.uint64(2 * x), np.uint64(2 * x + 1)
            falling, rising = lower[right] - upper[left], lower[left] - upper[right]
            down[x] = min(max((falling + rising) * unit[x], -_MOST), _MOST)
            across[x] = min(max((falling - rising) * unit[x], -_MOST), _MOST)
        yy, yx, xx = out[0, y], out[1, y], out[2, y]
        for x in range(width):
            yy[x], yx[x], xx[x] = down[x] * down[x], down[x] * across[x], across[x] * across[x]
        for k in range(len(differences)):
            difference, by, bx = differences[k, y], out[3 + 2 * k, y], out[4 + 2 * k, y]
            for x in range(width):
                relative = min(max((difference[x] + difference[x]) * unit[x], -_MOST), _MOST)
                by[x], bx[x] = down[x] * relative, across[x] * relative


@helper
def _step(tensor: tuple, by: np.float32, bx: np.float32, bar: np.float32) -> tuple:
    yy, yx, xx = tensor
    extra = _STIFFNESS + np.float32(1e-3) * (yy + xx)  # along a bright edge, rounding decides
    yy, xx = yy + extra, xx + extra
    inverse = np.float32(1) / (yy * xx - yx * yx)
    down, across = (xx * by - yx * bx) * inverse, (yy * bx - yx * by) * inverse
    evidence = (down * by + across * bx) ** 2
    share = evidence / (evidence + bar * bar + _TINY)
    return (
        min(max(down * share, -_LONGEST), _LONGEST),
        min(max(across * share, -_LONGEST), _LONGEST),
    )


@kernel
def _solve(sums: np.ndarray) -> None:
    """Replace the right-hand sides by the steps."""
    yy, yx, xx, ay, ax, by, bx = sums[0], sums[1], sums[2], sums[3], sums[4], sums[-2], sums[-1]
    if len(sums) == 5:
        for i in range(len(yy)):
            ay[i], ax[i] = _step((yy[i], yx[i], xx[i]), ay[i], ax[i], _ONE_SIDED)
        return
    for i in range(len(yy)):
        tensor = yy[i], yx[i], xx[i]
        steady = _step(tensor, _HALF * (ay[i] - by[i]), _HALF * (ax[i] - bx[i]), _STEADY)
        sudden = _step(tensor, _HALF * (ay[i] + by[i]), _HALF * (ax[i] + bx[i]), _SUDDEN)
        ay[i], ax[i] = sudden[0] + steady[0], sudden[1] + steady[1]
        by[i], bx[i] = sudden[0] - steady[0], sudden[1] - steady[1]
