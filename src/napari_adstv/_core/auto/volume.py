"""The regulariser's stages in a volume, as loops over flat arrays (see `grid` and `planar`).

Cell i has voxel i and the seven after it along Z, Y and X at its corners. A symmetric matrix is
stored as (zz, zy, zx, yy, yx, xx).
"""

import numpy as np

from ..numerics.compiling import helper, inlined
from ..numerics.lanes import Lanes, fma, load, store
from .grid import ONE, QUARTER, TWIST, ZERO, Grid

# The least that a gradient across the structure costs.
# 1 / alpha+^2; chosen: alpha+ is 8, as in planes. x1.5 either way: under 0.15 dB
_ACROSS = np.float32(1 / 64)

# share of the trace below which eigenvalues count as equal; chosen: it keeps the inverse finite.
# x1.5 either way: under 0.01 dB
_FLAT = np.float32(0.003)

_SIXTEENTH = np.float32(1 / 16)

# times Q; derived: along its own axis a link takes 1 + 3 TWIST of Q, and the rest makes up for
# subtracting the trace
_ALONG = ONE + (ONE + 3 * TWIST) / (ONE - TWIST)


@inlined
def _modes(corners: tuple) -> tuple:
    """Return four times a cell's differences: z, y, x, and the chequered zy, zx, yx and zyx."""
    a, b, c, d, e, f, g, h = corners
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
        j, k = np.uint64(i), np.uint64(i + plane)  # unsigned, so that the loop vectorises
        right, below, beyond = np.uint64(1), np.uint64(row), np.uint64(row + 1)
        near = u[j], u[j + right], u[j + below], u[j + beyond]
        far = u[k], u[k + right], u[k + below], u[k + beyond]
        z, y, x = _modes(near + far)[:3]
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
        # The adjugate is the inverse but for a factor, and needs no division.
        m = d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b
        m = _squared(_scaled(m, ONE / (m[0] + m[3] + m[5]), ZERO))
        m = _squared(m)
        square = _squared(m)
        fourth = _squared(square)
        largest = np.sqrt(np.sqrt(fourth[0] + fourth[3] + fourth[5]))  # nearly: Schatten's 4-norm
        share = (square[0] + square[3] + square[5]) / (m[0] + m[3] + m[5]) ** 2
        # The share runs from 1/3, where all directions are alike, to 1 for a fibre.
        directed[i] = np.sqrt(max(np.float32(1.5) * share - np.float32(0.5), ZERO))
        zz[i], zy[i], zx[i], yy[i], yx[i], xx[i] = _scaled(m, (ONE - _ACROSS) / largest, _ACROSS)


@inlined
def energy(grid: Grid, u: int, steering: int) -> Lanes:
    """Return grad u^T Q grad u, for the cells at these addresses."""
    q, field, row, v = steering, grid.field, grid.row, u + grid.plane
    near = load(u), load(u + 1), load(u + row), load(u + row + 1)
    far = load(v), load(v + 1), load(v + row), load(v + row + 1)
    z, y, x, czy, czx, cyx, czyx = _modes(near + far)
    czy, czx, cyx, czyx = czy * czy, czx * czx, cyx * cyx, czyx * czyx
    square = (
        load(q) * (z * z + TWIST * (czy + czx + czyx))
        + load(q + 3 * field) * (y * y + TWIST * (czy + cyx + czyx))
        + load(q + 5 * field) * (x * x + TWIST * (czx + cyx + czyx))
    )
    mixed = (load(q + field) * y + load(q + 2 * field) * x) * z + load(q + 4 * field) * y * x
    return _SIXTEENTH * (square + mixed + mixed)


@inlined
def link(grid: Grid, steering: int, weights: int, links: int) -> None:
    """Express w Q as weights on the 13 links to later voxels, in the order of their steps.

    A link gathers from the cells that hold both its ends: four along an axis, two across a face,
    and one through the body. They are named by how far they lie back along Z, Y and X.
    """
    field, row, plane = grid.field, grid.row, grid.plane
    c000, c001 = _cell(steering, weights, field, 0), _cell(steering, weights, field, 1)
    c010, c011 = _cell(steering, weights, field, row), _cell(steering, weights, field, row + 1)
    store(links + 12 * field, _body(c000, 1, 1))
    store(links + 10 * field, _body(c001, 1, -1))
    store(links + 6 * field, _body(c010, -1, 1))
    store(links + 4 * field, _body(c011, -1, -1))
    store(links + 11 * field, _face(c000, c001, 0, 1))
    store(links + 5 * field, _face(c010, c011, 0, -1))
    store(links + 9 * field, _face(c000, c010, 1, 1))
    store(links + 7 * field, _face(c001, c011, 1, -1))
    store(links + 8 * field, _edge(c000, c011, c001, c010, 0))
    c100, c101 = _cell(steering, weights, field, plane), _cell(steering, weights, field, plane + 1)
    store(links + 3 * field, _face(c000, c100, 2, 1))
    store(links + field, _face(c001, c101, 2, -1))
    store(links + 2 * field, _edge(c000, c101, c001, c100, 1))
    store(links, _edge(c000, _cell(steering, weights, field, plane + row), c010, c100, 2))


@inlined
def _cell(steering: int, weights: int, field: int, back: int) -> tuple:
    """Return a cell's w Q: its trace and its diagonal for the links' use, and the other entries."""
    q, w = steering - back, load(weights - back)
    straight, mixed = w * (_SIXTEENTH * (ONE - TWIST)), w * (2 * _SIXTEENTH)
    z, y, x = straight * load(q), straight * load(q + 3 * field), straight * load(q + 5 * field)
    others = mixed * load(q + field), mixed * load(q + 2 * field), mixed * load(q + 4 * field)
    return z + y + x, (z, y, x), others


@inlined
def _body(cell: tuple, y: int, x: int) -> Lanes:
    """Return the link that steps by 1, `y` and `x` through a cell."""
    trace, _, (zy, zx, yx) = cell
    return fma(y, zy, fma(x, zx, fma(y * x, yx, trace)))


@inlined
def _face(one: tuple, other: tuple, entry: int, sign: int) -> Lanes:
    """Return a link across a face, in the plane of an `entry` of (zy, zx, yx)."""
    normal = one[1][2 - entry] + other[1][2 - entry]
    return fma(sign, one[2][entry] + other[2][entry], fma(-2, normal, one[0] + other[0]))


@inlined
def _edge(a: tuple, b: tuple, c: tuple, d: tuple, axis: int) -> Lanes:
    """Return a link along an axis. Around it, `a` lies opposite `b`, and `c` opposite `d`."""
    along = (a[1][axis] + b[1][axis]) + (c[1][axis] + d[1][axis])
    across = (c[2][2 - axis] + d[2][2 - axis]) - (a[2][2 - axis] + b[2][2 - axis])
    return fma(_ALONG, along, across - ((a[0] + b[0]) + (c[0] + d[0])))
