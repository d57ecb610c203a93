"""The regulariser's stages on a plane, as loops over flat arrays (see `grid`).

Tensors belong to cells: cell i has the pixels i, i + 1, i + row and i + row + 1 at its corners.
A symmetric matrix is stored as (yy, yx, xx). `volume` has the same functions for volumes.
"""

import numpy as np

from ..numerics.compiling import helper, inlined
from ..numerics.lanes import Lanes, fma, load, store
from .grid import HALF, ONE, QUARTER, TWIST, ZERO, Grid

# The most that is spared of a gradient across the structure.
# 1 - 1 / alpha+; chosen: alpha+ is 8, within the paper's 2 to 30. At 4 or 16: under 0.15 dB
_SQUEEZE = np.float32(1 - 1 / 8)

# coherence; chosen: on the benchmarks' images. x1.5 either way: under 0.25 dB
_UNDIRECTED = np.float32(0.06)

_DIRECTED = np.float32(0.98)  # coherence; chosen: on the benchmarks' images. At 0.8: under 0.07 dB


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
        coherence = (radius + radius) / (ONE + radius)  # (l+ - l-) / l+, the paper's Eq. 15
        # Steep at first, since a faint fibre's coherence is low.
        share = (coherence - _UNDIRECTED) / (_DIRECTED - _UNDIRECTED)
        directed[i] = np.sqrt(min(max(share, ZERO), ONE))
        across = ONE - _SQUEEZE * directed[i]  # alpha- / alpha+, as in Eq. 19
        half = HALF * (ONE - across * across)
        turn = half / radius
        yy[i], yx[i], xx[i] = ONE - half - turn * skew, -turn * mixed, ONE - half + turn * skew


@inlined
def energy(grid: Grid, u: int, steering: int) -> Lanes:
    """Return grad u^T Q grad u, for the cells at these addresses."""
    nw, ne, sw, se = load(u), load(u + 1), load(u + grid.row), load(u + grid.row + 1)
    yy, yx, xx = load(steering), load(steering + grid.field), load(steering + 2 * grid.field)
    falling, rising = se - nw, sw - ne
    y, x, chequer = falling + rising, falling - rising, (se - sw) - (ne - nw)
    twist = TWIST * chequer * chequer
    return QUARTER * (yy * fma(y, y, twist) + xx * fma(x, x, twist)) + HALF * yx * y * x


@inlined
def link(grid: Grid, steering: int, weights: int, links: int) -> None:
    """Express w Q as weights on the links to the east, south-west, south and south-east."""
    field, less = grid.field, QUARTER * (ONE - TWIST)
    w, yy, xx = load(weights), load(steering), load(steering + 2 * field)
    both = less * (xx + yy)
    store(links + 3 * field, w * fma(HALF, load(steering + field), both))
    east, south = w * fma(HALF, xx, 0 - both), w * fma(HALF, yy, 0 - both)
    up = steering - grid.row
    w, yy, xx = load(weights - grid.row), load(up), load(up + 2 * field)
    store(links, fma(w, (HALF - less) * xx - less * yy, east))
    w, yy, xx = load(weights - 1), load(steering - 1), load(steering - 1 + 2 * field)
    both = less * (xx + yy)
    store(links + field, w * fma(-HALF, load(steering - 1 + field), both))
    store(links + 2 * field, fma(w, HALF * yy - both, south))
