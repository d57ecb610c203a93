"""The regulariser's stages on a plane, as loops over flat arrays (see `grid`).

Tensors belong to cells: cell i has the pixels i, i + 1, i + row and i + row + 1 at its corners.
A symmetric matrix is stored as (yy, yx, xx).
"""

import numpy as np

from ..jit import helper
from .formulas import HALF, ONE, QUARTER, SQUEEZE, directedness, penalty_slope

TWIST = np.float32(0.2)
"""Weight of a cell's chequered part. At 1 the tensor is the mean over its corners' one-sided
differences; less leaks less across oblique lines, and halves the number of steps needed."""


@helper
def _sandwich(p: float, q: float, r: float, a: float, b: float, c: float) -> tuple:
    """Return P M P for P = (p, q, r) and M = (a, b, c)."""
    m00, m01, m10, m11 = p * a + q * b, p * b + q * c, q * a + r * b, q * b + r * c
    return m00 * p + m01 * q, m00 * q + m01 * r, m10 * q + m11 * r


@helper
def add_products(
    u: np.ndarray, low: int, high: int, strides: tuple, slopes: tuple, twist: float, out: np.ndarray
) -> None:
    """Add each cell's outer product of the gradient to `out`."""
    row = strides[1]
    nw, ne, sw, se = u[low:], u[low + 1 :], u[low + row :], u[low + row + 1 :]
    yy, yx, xx = out[0, low:], out[1, low:], out[2, low:]
    down, across = HALF * slopes[0], HALF * slopes[1]
    for i in range(high - low):
        falling, rising = se[i] - nw[i], sw[i] - ne[i]
        y, x, chequer = falling + rising, falling - rising, (se[i] - sw[i]) - (ne[i] - nw[i])
        yy[i] += down * down * (y * y + twist * chequer * chequer)
        yx[i] += down * across * y * x
        xx[i] += across * across * (x * x + twist * chequer * chequer)


@helper
def steer(tensor: np.ndarray, steering: np.ndarray, low: int, high: int) -> None:
    """Replace each tensor M by P M P."""
    yy, yx, xx = tensor[0, low:], tensor[1, low:], tensor[2, low:]
    p, q, r = steering[0, low:], steering[1, low:], steering[2, low:]
    for i in range(high - low):
        yy[i], yx[i], xx[i] = _sandwich(p[i], q[i], r[i], yy[i], yx[i], xx[i])


@helper
def weigh(
    tensor: np.ndarray, scale: np.ndarray, factor: float, knee: float, low: int, high: int
) -> None:
    """Replace each tensor S by `penalty_slope` of the matrix factor * S / scale^2."""
    yy, yx, xx, unit = tensor[0, low:], tensor[1, low:], tensor[2, low:], scale[low:]
    for i in range(high - low):
        norm = factor / (unit[i] * unit[i])
        mean, skew, mixed = (
            HALF * norm * (yy[i] + xx[i]),
            HALF * norm * (yy[i] - xx[i]),
            norm * yx[i],
        )
        radius = np.sqrt(skew * skew + mixed * mixed) + np.float32(1e-6)
        steep = penalty_slope(mean + radius, knee)
        quiet = penalty_slope(max(mean - radius, np.float32(0)), knee)
        middle, spread = HALF * (steep + quiet), HALF * (steep - quiet) / radius
        yy[i], yx[i], xx[i] = middle + spread * skew, spread * mixed, middle - spread * skew


@helper
def link(
    tensor: np.ndarray, low: int, high: int, strides: tuple, slopes: tuple, out: np.ndarray
) -> None:
    """Express the cells' diffusion tensors as weights between pixels, at the `offsets`."""
    row = strides[1]
    yy, yx, xx = tensor[0, low:], tensor[1, low:], tensor[2, low:]
    yy_above, xx_above = tensor[0, low - row :], tensor[2, low - row :]
    yy_left, yx_left, xx_left = tensor[0, low - 1 :], tensor[1, low - 1 :], tensor[2, low - 1 :]
    down, mixed, across = slopes[0] * slopes[0], HALF * slopes[0] * slopes[1], slopes[1] * slopes[1]
    share = QUARTER * (ONE - TWIST)
    east, south = out[0, low:], out[1, low:]
    for i in range(high - low):
        a, c = across * (xx[i] + xx_above[i]), down * (yy[i] + yy_above[i])
        east[i] = HALF * a - share * (a + c)
        a, c = across * (xx[i] + xx_left[i]), down * (yy[i] + yy_left[i])
        south[i] = HALF * c - share * (a + c)
    south_east, south_west = out[2, low:], out[3, low:]
    for i in range(high - low):
        south_east[i] = share * (across * xx[i] + down * yy[i]) + mixed * yx[i]
        south_west[i] = share * (across * xx_left[i] + down * yy_left[i]) - mixed * yx_left[i]


@helper
def offsets(strides: tuple) -> tuple:
    """Return how far each of `link`'s weights reaches in the flat array."""
    return 1, strides[1], strides[1] + 1, strides[1] - 1


@helper
def orient(tensor: np.ndarray, floor: float, gain: np.ndarray) -> None:
    """Replace each structure tensor by the steering P, and set `gain` to how directed it is."""
    yy, yx, xx = tensor[0], tensor[1], tensor[2]
    for i in range(len(gain)):
        norm = ONE / (yy[i] + xx[i] + floor)
        skew, mixed = norm * (yy[i] - xx[i]), norm * (yx[i] + yx[i])
        radius = np.sqrt(skew * skew + mixed * mixed) + np.float32(1e-9)
        gain[i] = directedness((radius + radius) / (ONE + radius))
        half = HALF * SQUEEZE * gain[i]
        turn = half / radius
        yy[i], yx[i], xx[i] = ONE - half - turn * skew, -turn * mixed, ONE - half + turn * skew
