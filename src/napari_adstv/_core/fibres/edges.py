"""Pairs of edges that face each other: the two sides of a fibre, whatever lies between them.

From each edge (Canny, 1986) a ray runs uphill to the opposite edge, as in the stroke width
transform (Epshtein et al., 2010). It passes weaker edges, such as the inner flank of a bright rim.
Two edges are a pair if each one's ray finds the other.
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.compiling import helper, kernel
from ..numerics.fast_gaussian import fast_gaussian, passes
from .ridges import Points, slopes
from .scale_space import CLUTTER_SD, ROUNDING, ScaleSpace, interpolated

# of an edge's slope; chosen: an edge this steep ends its ray, and a rim's inner flank does not. A
# factor of 1.5 moves `length` by up to 5 %.
_MATCH = 0.8
# of an edge's slope; chosen: the least for its partner, which may lie on a brighter ground. A
# factor of 1.5 moves `length` by up to 2 %.
_WEAKEST = 0.25
# radians; chosen: the most by which the two sides of a fibre may diverge. A factor of 1.5 moves
# `length` by up to 20 %.
_FACING = 0.32
# scales; chosen: between the samples of a ray. A factor of 1.5 moves `length` by up to 8 %.
_PITCH = 0.7
# scales; derived: nearer to the border, a twentieth of the smoothing sees mirrored pixels.
_MARGIN = 2.0
_AHEAD = 0.75  # widths; derived: from the middle of a disc, this far lies outside it
_OWN_BLUR = 0.5  # px squared; derived: the variance that pixels, differences and interpolation add
_GOLDEN = 0.618034  # a turn; derived: the golden ratio, whose multiples spread most evenly


class Pairs(NamedTuple):
    """An entry for each edge point that has a partner.

    Attributes
    ----------
    points
        Midway between the two. `contrast` and `score` are those of the weaker edge.
    slope
        The slope a quarter of the way across, over that at the edges: 0 if the top is flat, and
        0.82 for a Gaussian profile.
    is_long
        Whether the fibre goes on for more than its width, as a spot does not.
    energy
        The summed squared contrast of all edges that were tried, with a partner or not.
    """

    points: Points
    slope: np.ndarray
    is_long: np.ndarray
    energy: float


def slope_deviation(space: ScaleSpace) -> np.ndarray:
    """Return the deviation that noise and texture give the slope, in a space of one level."""
    scale = float(space.scales[0])
    window = passes(tuple((CLUTTER_SD * scale / space.steps).tolist()))
    deviation = fast_gaussian(space.clutter()[0], window)
    deviation *= np.float32(scale / math.sqrt(1.5))  # as in white noise
    return np.maximum(deviation, np.float32(ROUNDING / scale), out=deviation)


def edge_pairs(
    space: ScaleSpace, deviation: np.ndarray, least: float, widest: float, stride: int = 1
) -> Pairs:
    """Pair the edges that stand out by `least` deviations, from every `stride`-th pixel."""
    scale = float(space.scales[0])
    limits = np.array(
        [least, widest, _MATCH, _WEAKEST, math.cos(_FACING), _PITCH * scale, _MARGIN * scale]
    )
    rows, energy = _pairs(space.levels[0], space.steps, deviation, scale, stride, limits)
    apart, steepness, score, slope, is_long = rows[:, 6:].T.copy()
    blur = math.sqrt(scale**2 + _OWN_BLUR)
    height = math.sqrt(2 * math.pi) * blur  # of a step, over its slope
    found = Points(
        rows[:, :2].astype(np.int32),
        0 * rows[:, :2],
        rows[:, 4:6],
        np.full(len(rows), scale, np.float32),
        steepness * np.float32(height),
        score,
        _unblurred(apart, blur),
    )
    return Pairs(found.moved(rows[:, 2:4], found.tangent), slope, is_long > 0, energy * height**2)


def _unblurred(apart: np.ndarray, blur: float) -> np.ndarray:
    """Return the width of the bar whose steepest places lie so far `apart`, once it is blurred.

    Blur drives them apart: the half distance x and half width h obey h = x tanh(h x / blur^2).
    """
    product = np.linspace(0.01, 6, 64)
    distance = 2 * blur * np.sqrt(product / np.tanh(product))
    return np.maximum(apart * np.interp(apart, distance, np.tanh(product)), 1).astype(np.float32)


@kernel
def _pairs(
    image: np.ndarray,
    steps: np.ndarray,
    deviation: np.ndarray,
    scale: float,
    stride: int,
    limits: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Return rows (edge's pixel, way to the middle, tangent, five traits), and the energy."""
    height, width = image.shape
    down, right = np.float32(1) / steps[0], np.float32(1) / steps[1]
    top, left = max(math.ceil(limits[6] * down), 2), max(math.ceil(limits[6] * right), 2)
    found, total = np.empty((height * (width // stride + 1), 11), np.float32), 0
    energy = 0.0
    for y in range(top, height - top):
        for x in range(left + int(y * _GOLDEN % 1 * stride), width - left, stride):
            gy, gx = slopes(image, y, x, down, right)
            square, least = gy * gy + gx * gx, limits[0] * deviation[y, x]
            if square <= least * least:
                continue
            dy = int(abs(gy) * steps[0] > abs(gx) * steps[1])
            dx = 1 - dy
            by, bx = slopes(image, y - dy, x - dx, down, right)
            ay, ax = slopes(image, y + dy, x + dx, down, right)
            before, after = by * gy + bx * gx, ay * gy + ax * gx
            if before > square or after >= square:
                continue
            energy += square
            shift = 0.5 * (after - before) / (2 * square - after - before)
            oy, ox, size = shift * dy, shift * dx, math.sqrt(square)
            ny, nx = _normal(image, steps, y, x, oy, ox, gy / size, gx / size, scale)
            apart, far = _partner(image, steps, y, x, oy, ox, ny, nx, scale, limits)
            if far < least:
                continue
            py, px = oy + apart * ny * down, ox + apart * nx * right
            back, near = _partner(image, steps, y, x, py, px, -ny, -nx, scale, limits)
            if near <= 0 or abs(back - apart) > scale:
                continue
            my, mx = _normal(image, steps, y, x, py, px, -ny, -nx, scale)
            # Where the edge itself lies, by the same samples as its partner.
            oy, ox = py - back * ny * down, px - back * nx * right
            uy, ux = ny * down, nx * right
            rise = _slope(image, y, x, oy + back / 4 * uy, ox + back / 4 * ux, uy, ux, limits[5])
            fall = _slope(image, y, x, py - back / 4 * uy, px - back / 4 * ux, uy, ux, limits[5])
            size = math.sqrt((ny - my) ** 2 + (nx - mx) ** 2)
            ty, tx = (nx - mx) / size, (my - ny) / size
            cy, cx, weaker = (oy + py) / 2, (ox + px) / 2, min(near, far)
            vy, vx = _AHEAD * back * ty * down, _AHEAD * back * tx * right
            onward = max(
                interpolated(image, y, x, cy + vy, cx + vx),
                interpolated(image, y, x, cy - vy, cx - vx),
            )
            row = found[total]
            row[0], row[1], row[2], row[3], row[4], row[5] = y, x, cy, cx, ty, tx
            row[6], row[7], row[8] = back * size / 2, weaker, weaker / deviation[y, x]
            row[9] = (rise - fall) / (near + far)
            row[10] = onward > interpolated(image, y, x, cy, cx) - weaker * scale
            total += 1
    return found[:total], energy


@helper
def _slope(
    image: np.ndarray, y: int, x: int, oy: float, ox: float, uy: float, ux: float, half: float
) -> float:
    """Return the slope at (oy, ox) from a pixel, along a unit that spans (uy, ux) pixels."""
    ahead = interpolated(image, y, x, oy + half * uy, ox + half * ux)
    return (ahead - interpolated(image, y, x, oy - half * uy, ox - half * ux)) / (2 * half)


@helper
def _normal(
    image: np.ndarray,
    steps: np.ndarray,
    y: int,
    x: int,
    oy: float,
    ox: float,
    ny: float,
    nx: float,
    scale: float,
) -> tuple[float, float]:
    """Return the uphill direction of an edge that faces about (ny, nx), from three places on it."""
    gy, gx = 0.0, 0.0
    for along in (-2 * scale, 0.0, 2 * scale):
        sy, sx = oy + along * nx / steps[0], ox - along * ny / steps[1]
        gy += _slope(image, y, x, sy, sx, 1.0 / steps[0], 0.0, _PITCH * scale)
        gx += _slope(image, y, x, sy, sx, 0.0, 1.0 / steps[1], _PITCH * scale)
    size = math.sqrt(gy * gy + gx * gx) + 1e-30
    return gy / size, gx / size


@helper
def _partner(
    image: np.ndarray,
    steps: np.ndarray,
    y: int,
    x: int,
    oy: float,
    ox: float,
    ny: float,
    nx: float,
    scale: float,
    limits: np.ndarray,
) -> tuple[float, float]:
    """Return the distance and the slope of the steepest edge that faces this one; 0 for none."""
    widest, match, weakest, facing, pitch = limits[1], limits[2], limits[3], limits[4], limits[5]
    uy, ux = pitch * ny / steps[0], pitch * nx / steps[1]
    top, left = limits[6] / steps[0], limits[6] / steps[1]
    behind = interpolated(image, y, x, oy - uy, ox - ux)
    here, ahead = interpolated(image, y, x, oy, ox), interpolated(image, y, x, oy + uy, ox + ux)
    own = last = ahead - behind
    if own <= 0:
        return 0.0, 0.0
    here, ahead, behind = ahead, interpolated(image, y, x, oy + 2 * uy, ox + 2 * ux), here
    rise, steepest, distance = ahead - behind, weakest * own, 0.0
    for n in range(1, int(widest / pitch) + 1):
        sy, sx = oy + n * uy, ox + n * ux
        if not top <= y + sy <= image.shape[0] - 1 - top:
            break
        if not left <= x + sx <= image.shape[1] - 1 - left:
            break
        here, ahead, behind = ahead, interpolated(image, y, x, sy + 2 * uy, sx + 2 * ux), here
        following = ahead - behind
        if -rise > steepest and rise <= last and rise < following:
            my, mx = _normal(image, steps, y, x, sy, sx, ny, nx, scale)
            if -(my * ny + mx * nx) > facing:
                steepest = -rise
                distance = pitch * (n + 0.5 * (last - following) / (last + following - 2 * rise))
            if -rise > match * own:
                break
        elif n > 1 and rise > match * own and rise > last:
            break
        last, rise = rise, following
    return distance, steepest / (2 * pitch) if distance else 0.0
