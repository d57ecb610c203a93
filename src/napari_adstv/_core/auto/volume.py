"""The regulariser's stages in a volume, as loops over flat arrays (see `grid` and `planar`).

Cell i has voxel i and the seven after it along Z, Y and X at its corners. A symmetric matrix is
stored as (zz, zy, zx, yy, yx, xx).
"""

import itertools

import numpy as np

from ..numerics.compiling import helper
from .grid import ONE, QUARTER, TWIST, ZERO, clear

_ACROSS = np.float32(1 / 64)  # 1 / alpha+^2: the least that a gradient across costs
_FLAT = np.float32(0.003)  # of the trace: below it, eigenvalues count as equal
_SIXTEENTH = np.float32(1 / 16)

_STEPS = [step for step in itertools.product((-1, 0, 1), repeat=3) if step > (0, 0, 0)]


def _pairs() -> tuple[np.ndarray, np.ndarray]:
    """Write a cell's energy as a sum over its 28 pairs of corners of weight * difference^2.

    Returns each pair's link and first corner, and what multiplies Q's six entries in its weight.
    """
    places, factors = [], []
    rows, columns = np.triu_indices(3)
    for first, second in itertools.combinations(itertools.product((0, 1), repeat=3), 2):
        p, q = 2 * np.array(first) - 1, 2 * np.array(second) - 1
        same = p * q
        twists = same * (same.sum() - same) + same.prod()
        diagonal = (same + TWIST * twists)[rows]
        mixed = p[rows] * q[columns] + q[rows] * p[columns]
        places.append((_STEPS.index(tuple(np.subtract(second, first))), *first))
        factors.append(-np.where(rows == columns, diagonal, mixed) / 16)
    return np.array(places), np.array(factors, np.float32)


_PLACES, _FACTORS = _pairs()


@helper
def offsets(strides: tuple) -> tuple:
    """Return how far each of `link`'s weights reaches in the flat array."""
    plane, row, _ = strides
    return (
        1, row - 1, row, row + 1,
        plane - row - 1, plane - row, plane - row + 1,
        plane - 1, plane, plane + 1,
        plane + row - 1, plane + row, plane + row + 1,
    )  # fmt: skip


@helper
def _modes(u: np.ndarray, i: int, plane: int, row: int) -> tuple:
    """Return four times a cell's differences: z, y, x, and the chequered zy, zx, yx and zyx."""
    a, b = u[np.uint64(i)], u[np.uint64(i + 1)]
    c, d = u[np.uint64(i + row)], u[np.uint64(i + row + 1)]
    e, f = u[np.uint64(i + plane)], u[np.uint64(i + plane + 1)]
    g, h = u[np.uint64(i + plane + row)], u[np.uint64(i + plane + row + 1)]
    z = ((e - a) + (f - b)) + ((g - c) + (h - d))
    y0, x0, yx0 = (c - a) + (d - b), (b - a) + (d - c), (d - c) - (b - a)
    y1, x1, yx1 = (g - e) + (h - f), (f - e) + (h - g), (h - g) - (f - e)
    return z, y0 + y1, x0 + x1, y1 - y0, x1 - x0, yx0 + yx1, yx1 - yx0


@helper
def products(u: np.ndarray, strides: tuple, axis_weights: tuple, out: np.ndarray) -> None:
    """Set `out` to each cell's outer product of the gradient."""
    plane, row, _ = strides
    zz, zy, zx, yy, yx, xx = out[0], out[1], out[2], out[3], out[4], out[5]
    count = len(u) - plane - row - 1
    for i in range(count):
        z, y, x = _modes(u, i, plane, row)[:3]
        zz[i], yy[i], xx[i] = (
            QUARTER * axis_weights[0] * z,
            QUARTER * axis_weights[1] * y,
            QUARTER * axis_weights[2] * x,
        )
    for i in range(count):
        z, y, x = zz[i], yy[i], xx[i]
        zz[i], zy[i], zx[i], yy[i], yx[i], xx[i] = z * z, z * y, z * x, y * y, y * x, x * x


@helper
def _squared(m: tuple) -> tuple:
    a, b, c, d, e, f = m
    return (
        a * a + b * b + c * c, a * b + b * d + c * e, a * c + b * e + c * f,
        b * b + d * d + e * e, b * c + d * e + e * f, c * c + e * e + f * f,
    )  # fmt: skip


@helper
def _scaled(m: tuple, factor: np.float32, extra: np.float32) -> tuple:
    """Return factor * m + extra * I."""
    a, b, c, d, e, f = m
    return (
        factor * a + extra, factor * b, factor * c,
        factor * d + extra, factor * e, factor * f + extra,
    )  # fmt: skip


@helper
def orient(tensor: np.ndarray, floor: np.float32, directed: np.ndarray) -> None:
    """Replace each structure tensor T by the steering Q, and say how `directed` it is.

    Q follows T^-4, so it is large along a fibre's one quiet direction or a membrane's two, and
    needs no eigenvectors.
    """
    zz, zy, zx, yy, yx, xx = tensor[0], tensor[1], tensor[2], tensor[3], tensor[4], tensor[5]
    for i in range(len(directed)):
        norm = ONE / (zz[i] + yy[i] + xx[i] + floor)
        tensor_i = zz[i], zy[i], zx[i], yy[i], yx[i], xx[i]
        a, b, c, d, e, f = _scaled(tensor_i, norm, norm * floor / np.float32(3) + _FLAT)
        m = d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b
        m = _squared(_scaled(m, ONE / (m[0] + m[3] + m[5]), ZERO))
        m = _squared(m)
        square = _squared(m)
        fourth = _squared(square)
        largest = np.sqrt(np.sqrt(fourth[0] + fourth[3] + fourth[5]))  # nearly: Schatten's 4-norm
        share = (square[0] + square[3] + square[5]) / (m[0] + m[3] + m[5]) ** 2
        directed[i] = np.sqrt(max(np.float32(1.5) * share - np.float32(0.5), ZERO))
        zz[i], zy[i], zx[i], yy[i], yx[i], xx[i] = _scaled(m, (ONE - _ACROSS) / largest, _ACROSS)


@helper
def add_energy(
    u: np.ndarray, steering: np.ndarray, at: int, strides: tuple, out: np.ndarray
) -> None:
    """Add grad u^T Q grad u to `out`, for the cells from `at`."""
    plane, row, _ = strides
    zz, zy, zx = steering[0, at:], steering[1, at:], steering[2, at:]
    yy, yx, xx = steering[3, at:], steering[4, at:], steering[5, at:]
    for i in range(len(out)):
        z, y, x, czy, czx, cyx, czyx = _modes(u, at + i, plane, row)
        czy, czx, cyx, czyx = czy * czy, czx * czx, cyx * cyx, czyx * czyx
        square = (
            zz[i] * (z * z + TWIST * (czy + czx + czyx))
            + yy[i] * (y * y + TWIST * (czy + cyx + czyx))
            + xx[i] * (x * x + TWIST * (czx + cyx + czyx))
        )
        mixed = zy[i] * z * y + zx[i] * z * x + yx[i] * y * x
        out[i] += _SIXTEENTH * (square + mixed + mixed)


@helper
def link(
    steering: np.ndarray, weights: np.ndarray, at: int, count: int, strides: tuple, out: np.ndarray
) -> None:
    """Express w Q as weights between voxels, at the `offsets`, for `count` voxels from `at`."""
    for k in range(len(out)):
        clear(out[k, at : at + count])
    for pair in range(len(_PLACES)):
        k, z, y, x = _PLACES[pair]
        cell = at - z * strides[0] - y * strides[1] - x
        zz, zy, zx = steering[0, cell:], steering[1, cell:], steering[2, cell:]
        yy, yx, xx = steering[3, cell:], steering[4, cell:], steering[5, cell:]
        a, b, c, d, e, f = _FACTORS[pair]
        w, links = weights[cell:], out[k, at:]
        for i in range(count):
            links[i] += w[i] * (
                a * zz[i] + b * zy[i] + c * zx[i] + d * yy[i] + e * yx[i] + f * xx[i]
            )
