"""The regulariser's stages on a plane, as loops over flat arrays (see `grid`).

Tensors belong to cells: cell i has the pixels i, i + 1, i + row and i + row + 1 at its corners.
A symmetric matrix is stored as (yy, yx, xx). `volume` has the same functions for volumes.
"""

import numpy as np

from ..numerics.compiling import helper
from .grid import HALF, ONE, QUARTER, TWIST, ZERO

_SQUEEZE = np.float32(1 - 1 / 8)  # 1 - 1 / alpha+: the most that is spared of a gradient across
_UNDIRECTED, _DIRECTED = np.float32(0.06), np.float32(0.98)  # coherence


@helper
def offsets(strides: tuple) -> tuple:
    """Return how far each of `link`'s weights reaches in the flat array."""
    return 1, strides[1], strides[1] + 1, strides[1] - 1


@helper
def products(u: np.ndarray, strides: tuple, axis_weights: tuple, out: np.ndarray) -> None:
    """Set `out` to each cell's outer product of the gradient."""
    row = strides[1]
    nw, ne, sw, se = u, u[1:], u[row:], u[row + 1 :]
    yy, yx, xx = out[0], out[1], out[2]
    down, across = HALF * axis_weights[0], HALF * axis_weights[1]
    for i in range(len(se)):
        falling, rising = se[i] - nw[i], sw[i] - ne[i]
        y, x = down * (falling + rising), across * (falling - rising)
        yy[i], yx[i], xx[i] = y * y, y * x, x * x


@helper
def orient(tensor: np.ndarray, floor: np.float32, directed: np.ndarray) -> None:
    """Replace each structure tensor by the steering Q, and say how `directed` it is."""
    yy, yx, xx = tensor[0], tensor[1], tensor[2]
    for i in range(len(directed)):
        norm = ONE / (yy[i] + xx[i] + floor)
        skew, mixed = norm * (yy[i] - xx[i]), norm * (yx[i] + yx[i])
        radius = np.sqrt(skew * skew + mixed * mixed) + np.float32(1e-9)
        coherence = (radius + radius) / (ONE + radius)
        # Steep at first, since a faint fibre's coherence is low.
        share = (coherence - _UNDIRECTED) / (_DIRECTED - _UNDIRECTED)
        directed[i] = np.sqrt(min(max(share, ZERO), ONE))
        across = ONE - _SQUEEZE * directed[i]
        half = HALF * (ONE - across * across)
        turn = half / radius
        yy[i], yx[i], xx[i] = ONE - half - turn * skew, -turn * mixed, ONE - half + turn * skew


@helper
def add_energy(
    u: np.ndarray, steering: np.ndarray, at: int, strides: tuple, out: np.ndarray
) -> None:
    """Add grad u^T Q grad u to `out`, for the cells from `at`."""
    row = strides[1]
    nw, ne, sw, se = u[at:], u[at + 1 :], u[at + row :], u[at + row + 1 :]
    yy, yx, xx = steering[0, at:], steering[1, at:], steering[2, at:]
    for i in range(len(out)):
        falling, rising = se[i] - nw[i], sw[i] - ne[i]
        y, x, chequer = falling + rising, falling - rising, (se[i] - sw[i]) - (ne[i] - nw[i])
        twist = TWIST * chequer * chequer
        square = yy[i] * (y * y + twist) + xx[i] * (x * x + twist)
        out[i] += QUARTER * square + HALF * yx[i] * y * x


@helper
def link(
    steering: np.ndarray, weights: np.ndarray, at: int, count: int, strides: tuple, out: np.ndarray
) -> None:
    """Express w Q as weights between pixels, at the `offsets`, for `count` pixels from `at`."""
    row = strides[1]
    w, yy, yx, xx = weights[at:], steering[0, at:], steering[1, at:], steering[2, at:]
    share = QUARTER * (ONE - TWIST)
    _edge(w, xx, yy, weights[at - row :], steering[2, at - row :], steering[0, at - row :],
          out[0, at : at + count])  # fmt: skip
    w_left, yx_left = weights[at - 1 :], steering[1, at - 1 :]
    yy_left, xx_left = steering[0, at - 1 :], steering[2, at - 1 :]
    _edge(w, yy, xx, w_left, yy_left, xx_left, out[1, at : at + count])
    south_east, south_west = out[2, at:], out[3, at:]
    for i in range(count):
        south_east[i] = w[i] * (share * (xx[i] + yy[i]) + HALF * yx[i])
    for i in range(count):
        south_west[i] = w_left[i] * (share * (xx_left[i] + yy_left[i]) - HALF * yx_left[i])


@helper
def _edge(
    w: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    w_other: np.ndarray,
    along_other: np.ndarray,
    across_other: np.ndarray,
    out: np.ndarray,
) -> None:
    """Sum the shares of the two cells that an edge lies between."""
    less = QUARTER * (ONE - TWIST)
    for i in range(len(out)):
        a = w[i] * along[i] + w_other[i] * along_other[i]
        b = w[i] * across[i] + w_other[i] * across_other[i]
        out[i] = HALF * a - less * (a + b)
