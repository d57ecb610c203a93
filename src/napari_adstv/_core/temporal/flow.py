"""Local motion between a frame and its neighbours, by one step of Lucas and Kanade's method.

With d the difference that is left after the motion known so far, W a window and v the noise's
variance, the step u solves (W*(grad grad^T / v) + r) u = W*(grad d / v). A step that the noise
could have caused is dropped: following it would copy the frame's own noise into its neighbours.

B. D. Lucas and T. Kanade, "An iterative image registration technique with an application to stereo
vision", IJCAI 1981.
"""

import math

import numpy as np

from ..numerics.compiling import helper, inlined, kernel
from .cells import binned, planes_of, volumes_of
from .windows import Window, power_along_z

_WINDOW = Window(((1, 0.25), (2, 0.33)))  # cells; chosen: W, a few fibres wide; 1.6 dB
_DEVIATION = 3.6  # px; derived: of _WINDOW, with the cell's own width
# 1 / px^2; chosen: r, near the noise's own squared gradient; 0.04 dB
_STIFFNESS = np.float32(0.018)
_LONGEST = np.float32(2)  # px; chosen: further than this, the gradient says nothing; under 0.01 dB
_RIDGE = np.float32(1e-3)  # of the trace; chosen: above rounding along a bright edge; under 0.01 dB
_ELONGATION = 2.0  # times; chosen: a lens blurs at least so much further along Z; 0.06 dB
_THIRD_AXIS = np.float32(1.5)  # times the bar; derived: a chi-square of 3 unknowns over one of 2
_TINY = np.float32(1e-20)  # a squared chi-square; derived: only keeps 0 / 0 away
_MOST = np.float32(1e4)  # signal over noise; derived: fourth powers must stay within float32
_HALF = np.float32(0.5)

# Half of a step is taken at these. Steady motion is judged from the two neighbours alone.
_STEADY_CHI = 4.0  # chi-square; chosen: twice the mean that noise gives; 0.05 dB
_SUDDEN_CHI = 3.3  # chi-square; chosen: a little under that; 0.2 dB
_AREA = 4 * math.pi * _DEVIATION**2  # px; derived: the pixels that a Gaussian window averages
# Each bar is in units of one frame's variance; derived: from the variance of what is judged
_STEADY = np.float32(_STEADY_CHI * 0.5 / _AREA)
_SUDDEN = np.float32(_SUDDEN_CHI * 1.5 / _AREA)  # the same; derived: a frame less a mean of two
_ONE_SIDED = np.float32(_SUDDEN_CHI * 2 / _AREA)  # the same; derived: a frame less one other


def flow_steps(
    smooth: np.ndarray, variance: np.ndarray, differences: np.ndarray, aspect: float = 0.0
) -> np.ndarray:
    """Return what to add to the flows, with shape (neighbours, axes, *cells).

    Parameters
    ----------
    smooth, variance
        The smoothed frame, and each cell's noise before smoothing.
    differences
        Per cell: `smooth` less each of its one or two neighbours, where their flows lead.
    aspect
        As in `windows`.
    """
    aspect = min(1.0, _ELONGATION * aspect)  # steps along Z are solved for in this unit too
    rank = smooth.ndim
    terms = rank * (rank + 1) // 2
    sums = np.empty((terms + rank * len(differences), *variance.shape), np.float32)
    if aspect:
        variance = variance * power_along_z((_WINDOW,), aspect, variance.shape)
    slopes = np.zeros((rank - 2, *variance.shape), np.float32)
    for slope in slopes:
        # In an outer plane, a one-sided slope would share its noise with the differences.
        level = binned(smooth)
        slope[1:-1] = aspect * (level[2:] - level[:-2])
    fields = map(volumes_of, (slopes, differences, sums))
    _products(planes_of(smooth), planes_of(variance), *fields)
    _WINDOW(sums, aspect)
    (_solve_plane if rank == 2 else _solve_volume)(sums.reshape(len(sums), -1))
    steps = sums[terms:].reshape(-1, rank, *variance.shape)
    steps[:, :-2] *= aspect
    return steps


@kernel
def _products(
    smooth: np.ndarray,
    variance: np.ndarray,
    slopes: np.ndarray,
    differences: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the upper triangle of grad grad^T / v, and then each grad d / v.

    `slopes` holds twice the gradient along Z, or nothing for a plane.
    """
    depth, height, width = variance.shape
    rank = 2 + len(slopes)
    gradient, scratch = np.zeros((rank, width), np.float32), np.zeros((2, width), np.float32)
    down, across, unit, relative = gradient[-2], gradient[-1], scratch[0], scratch[1]
    for z in range(depth):
        for y in range(height):
            upper, lower = smooth[z, 2 * y], smooth[z, min(2 * y + 1, smooth.shape[1] - 1)]
            noise = variance[z, y]
            for x in range(width):
                unit[x] = _HALF / np.sqrt(noise[x])
            for x in range(len(upper) // 2):
                left, right = np.uint64(2 * x), np.uint64(2 * x + 1)
                falling, rising = lower[right] - upper[left], lower[left] - upper[right]
                down[x] = min(max((falling + rising) * unit[x], -_MOST), _MOST)
                across[x] = min(max((falling - rising) * unit[x], -_MOST), _MOST)
            for axis in range(rank - 2):
                slope, deeper = slopes[axis, z, y], gradient[axis]
                for x in range(width):
                    deeper[x] = min(max(slope[x] * unit[x], -_MOST), _MOST)
            term = 0
            for first in range(rank):
                for second in range(first, rank):
                    _multiply(gradient[first], gradient[second], out[term, z, y])
                    term += 1
            for k in range(len(differences)):
                difference = differences[k, z, y]
                for x in range(width):
                    relative[x] = min(max((difference[x] + difference[x]) * unit[x], -_MOST), _MOST)
                for axis in range(rank):
                    _multiply(gradient[axis], relative, out[term, z, y])
                    term += 1


@inlined
def _multiply(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    for x in range(len(out)):
        out[x] = first[x] * second[x]


@helper
def _share(chi: np.float32, bar: np.float32) -> np.float32:
    """Return how much of a step is taken, given how much of the difference it explains."""
    return chi * chi / (chi * chi + bar * bar + _TINY)


@helper
def _limited(step: np.float32) -> np.float32:
    return min(max(step, -_LONGEST), _LONGEST)


@helper
def _step_in_plane(tensor: tuple, by: np.float32, bx: np.float32, bar: np.float32) -> tuple:
    yy, yx, xx = tensor
    extra = _STIFFNESS + _RIDGE * (yy + xx)
    yy, xx = yy + extra, xx + extra
    inverse = np.float32(1) / (yy * xx - yx * yx)
    down, across = (xx * by - yx * bx) * inverse, (yy * bx - yx * by) * inverse
    share = _share(down * by + across * bx, bar)
    return _limited(down * share), _limited(across * share)


@inlined
def _step_in_volume(tensor: tuple, sides: tuple, bar: np.float32) -> tuple:
    """Eliminate Z, which leaves the equations of a plane."""
    zz, zy, zx, yy, yx, xx = tensor
    bz, by, bx = sides
    extra = _STIFFNESS + _RIDGE * (zz + yy + xx)
    pivot = np.float32(1) / (zz + extra)
    ly, lx = zy * pivot, zx * pivot
    yy, yx, xx = yy + extra - ly * zy, yx - ly * zx, xx + extra - lx * zx
    cy, cx = by - ly * bz, bx - lx * bz
    inverse = np.float32(1) / (yy * xx - yx * yx)
    down, across = (xx * cy - yx * cx) * inverse, (yy * cx - yx * cy) * inverse
    deeper = bz * pivot - ly * down - lx * across
    share = _share(deeper * bz + down * by + across * bx, bar * _THIRD_AXIS)
    return _limited(deeper * share), _limited(down * share), _limited(across * share)


@kernel
def _solve_plane(sums: np.ndarray) -> None:
    """Replace the right-hand sides by the steps."""
    yy, yx, xx, ay, ax, by, bx = sums[0], sums[1], sums[2], sums[3], sums[4], sums[-2], sums[-1]
    if len(sums) == 5:
        for i in range(len(yy)):
            ay[i], ax[i] = _step_in_plane((yy[i], yx[i], xx[i]), ay[i], ax[i], _ONE_SIDED)
        return
    for i in range(len(yy)):
        tensor = yy[i], yx[i], xx[i]
        steady = _step_in_plane(tensor, _HALF * (ay[i] - by[i]), _HALF * (ax[i] - bx[i]), _STEADY)
        sudden = _step_in_plane(tensor, _HALF * (ay[i] + by[i]), _HALF * (ax[i] + bx[i]), _SUDDEN)
        ay[i], ax[i] = sudden[0] + steady[0], sudden[1] + steady[1]
        by[i], bx[i] = sudden[0] - steady[0], sudden[1] - steady[1]


@kernel
def _solve_volume(sums: np.ndarray) -> None:
    """Replace the right-hand sides by the steps."""
    zz, zy, zx, yy, yx, xx = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]
    az, ay, ax, bz, by, bx = sums[6], sums[7], sums[8], sums[-3], sums[-2], sums[-1]
    if len(sums) == 9:
        for i in range(len(zz)):
            tensor = zz[i], zy[i], zx[i], yy[i], yx[i], xx[i]
            az[i], ay[i], ax[i] = _step_in_volume(tensor, (az[i], ay[i], ax[i]), _ONE_SIDED)
        return
    for i in range(len(zz)):
        tensor = zz[i], zy[i], zx[i], yy[i], yx[i], xx[i]
        odd = _HALF * (az[i] - bz[i]), _HALF * (ay[i] - by[i]), _HALF * (ax[i] - bx[i])
        even = _HALF * (az[i] + bz[i]), _HALF * (ay[i] + by[i]), _HALF * (ax[i] + bx[i])
        steady = _step_in_volume(tensor, odd, _STEADY)
        sudden = _step_in_volume(tensor, even, _SUDDEN)
        az[i], ay[i], ax[i] = sudden[0] + steady[0], sudden[1] + steady[1], sudden[2] + steady[2]
        bz[i], by[i], bx[i] = sudden[0] - steady[0], sudden[1] - steady[1], sudden[2] - steady[2]
