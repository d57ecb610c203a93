"""Carrying fibres through crossings, where the image has a spot or one merged ridge.

Fibres bend little, so ends that lie on a common arc are joined, and other ends go straight on.
"""

import math
from collections.abc import Callable

import numpy as np

from ..numerics.compiling import helper, kernel
from .chains import Chains, between, runs
from .ridges import Points
from .scale_space import ScaleSpace, interpolated

# finest scales; chosen: enough for a shallow crossing. A factor of 1.5 moves `length` by up to 6 %.
_LONGEST_BRIDGE = 36.0
# finest scales; chosen: less, since a ray has only one end to go by. A factor of 1.5 moves `length`
# by up to 2 %.
_LONGEST_RAY = 26.0
# radians; chosen: by which ends may miss a common arc. A factor of 1.5 moves `length` by up to 2 %.
_KINK = 0.175
# finest scales; chosen: by which they may miss it besides. A factor of 1.5 moves `length` by up to
# 2 %.
_PLAY = 1.3
# radians; chosen: the most that a bridge may turn. A factor of 1.5 moves `length` by up to 4 %.
_BEND = 0.55
# of the fibre's contrast; chosen: where the image falls further, a ray has ended. A factor of 1.5
# moves `length` by up to 1 %.
_DIP = 0.6
# of the fibre's contrast; chosen: likewise for a bridge. A factor of 1.5 moves `length` by up to 1
# %.
_SAG = 0.7
# finest scales; chosen: how far behind its tip a fibre has its full brightness. A factor of 1.5
# moves `length` by up to 1 %.
_BEHIND = 3.0
# of the ends' curvature; chosen: what a bridge needs on average. A factor of 1.5 moves `length` by
# up to 2 %.
_SUPPORT = 0.3
# radians; chosen: how far to each side an end looks ahead. A factor of 1.5 moves `length` by up to
# 4 %.
_FAN = 0.21
# of the fibre's curvature; chosen: what a ray needs on average. A factor of 1.5 moves `length` by
# up to 5 %.
_WORTH = 0.4
# noise deviations; chosen: what it needs besides. A factor of 1.5 moves `length` by up to 3 %.
_CHANCE = 1.5
# a sine; chosen: at a smaller angle, a ray has run into another fibre. A factor of 1.5 moves
# `length` by up to 2 %.
_PARALLEL = 0.14
# finest scales; chosen: a ray gives up after this far without the fibre. A factor of 1.5 moves
# `length` by up to 4 %.
_PATIENCE = 3.5


def bridged(chains: Chains, space: ScaleSpace) -> Chains:
    """Join ends that lie on a common arc, if the image stays bright between them."""
    ends, tips = chains.ends()
    finest, steps = float(space.scales[0]), chains.steps
    pairs = near_pairs(tips, steps, _LONGEST_BRIDGE * finest)
    limits = np.array([_LONGEST_BRIDGE * finest, _PLAY * finest, _SAG, _SUPPORT, _BEHIND * finest])
    level = space.nearest(tips.scale)
    costs, bows = _arcs(
        space.levels, space.scales, steps, level, *tips[:3], tips.contrast, pairs, limits
    )
    return with_arcs(chains, ends, tips, pairs, costs, bows)


def near_pairs(tips: Points, steps: np.ndarray, distance: float) -> np.ndarray:
    """List the pairs of tips within about `distance` of each other."""
    from scipy.spatial import cKDTree

    near = cKDTree((tips.pixel + tips.offset) * steps, balanced_tree=False)
    return near.query_pairs(distance + 1, output_type="ndarray")


def with_arcs(
    chains: Chains,
    ends: np.ndarray,
    tips: Points,
    pairs: np.ndarray,
    costs: np.ndarray,
    bows: np.ndarray,
) -> Chains:
    """Add the cheapest arcs between `pairs` of `chains.ends()`. A negative cost rules one out."""
    steps = chains.steps
    chosen = np.flatnonzero(costs >= 0)
    chosen = chosen[_matched(pairs[chosen], costs[chosen], len(ends))]
    chosen = chosen[np.argsort(pairs[chosen, 0])]
    start, stop = tips.take(pairs[chosen, 0]), tips.take(pairs[chosen, 1])
    chord = (stop.pixel - start.pixel) + (stop.offset - start.offset)
    counts = np.maximum(np.rint(abs(chord).max(axis=1, initial=0)).astype(int) - 1, 1)
    run, place = runs(counts)
    part, bow = (place / (counts[run] + 1))[:, None], bows[chosen][run, None]
    along = chord[run] * steps
    across = along[:, ::-1] * (-1, 1)
    tangent = along + (1 - 2 * part) * bow * across
    tangent /= np.hypot(*tangent.T)[:, None]
    points = start.take(run).moved(part * (along + (1 - part) * bow * across) / steps, tangent)
    width = points.width + part[:, 0] * (stop.width[run] - points.width)
    points = _unseen(points._replace(width=width.astype(np.float32)), chains.shape)
    return chains.joined(points, counts, *ends[pairs[chosen]].T)


def _matched(pairs: np.ndarray, costs: np.ndarray, count: int) -> np.ndarray:
    """Mark the pairs that are the cheapest for both ends, and then again among the rest."""
    taken, chosen = np.zeros(count, bool), np.zeros(len(pairs), bool)
    ranks = np.empty(len(pairs), int)
    ranks[np.lexsort((*pairs.T, costs))] = np.arange(len(pairs))
    for _ in range(2):
        free = np.flatnonzero(~taken[pairs].any(axis=1))
        best = np.full(count, len(pairs))
        np.minimum.at(best, pairs[free], ranks[free, None])
        mutual = free[(best[pairs[free]] == ranks[free, None]).all(axis=1)]
        chosen[mutual] = taken[pairs[mutual]] = True
    return chosen


def extended(chains: Chains, space: ScaleSpace) -> Chains:
    """Carry each end straight on for as long as the image curves across it as the fibre did."""
    ends, tips = chains.ends()
    finest, steps = float(space.scales[0]), chains.steps
    limits = np.array([_LONGEST_RAY * finest, _FAN, _DIP, _PATIENCE * finest, finest])
    worth, level = np.maximum(_WORTH, _CHANCE / tips.score), space.nearest(tips.scale)
    rays = _rays(space.levels, space.scales, steps, level, *tips[:3], worth, limits)
    return with_rays(
        chains, ends, tips, rays, lambda points: np.maximum(points.scale, 1.3 * finest), _PARALLEL
    )


def with_rays(
    chains: Chains,
    ends: np.ndarray,
    tips: Points,
    rays: np.ndarray,
    radius: Callable[[Points], np.ndarray],
    parallel: float,
) -> Chains:
    """Add a ray (pixels, tangent) to each of `chains.ends()`, until it runs beside another line."""
    which, steps = np.flatnonzero(rays[:, 0]), chains.steps
    counts, tangent = rays[which, 0].astype(int), rays[which, 1:]
    stride = tangent / steps
    stride /= abs(stride).max(axis=1, keepdims=True, initial=0)
    run, place = runs(counts)
    points = tips.take(which[run]).moved(place[:, None] * stride[run], tangent[run])
    before = len(chains.links)
    chains = chains.joined(_unseen(points, chains.shape), counts, ends[which], None)
    # A ray stops where it meets a line that was there, or a ray from a nearer end.
    rank = np.r_[np.zeros(before), -place]
    met = chains.doubled(rank, radius(chains.points), parallel)[before:]
    stop = counts + 1
    np.minimum.at(stop, run[met], place[met])
    return chains.kept(np.r_[np.ones(before, bool), place < stop[run]])


def _unseen(points: Points, shape: tuple[int, ...]) -> Points:
    """Keep new points within the plane, and give them no score, since no ridge was seen."""
    pixel = points.pixel.clip(0, np.array(shape, np.int32) - 1)
    return points._replace(pixel=pixel, score=0 * points.score)


@helper
def arc(
    tangent: np.ndarray, a: int, b: int, dy: float, dx: float, longest: float, play: float
) -> tuple[float, float]:
    """Return the cost of the arc to an end (dy, dx) away, or -1, and how far it bows."""
    if tangent[a, 0] * tangent[b, 0] + tangent[a, 1] * tangent[b, 1] > _BEND**2 / 2 - 1:
        return -1.0, 0.0
    ahead, span = dy * tangent[a, 0] + dx * tangent[a, 1], math.sqrt(dy * dy + dx * dx)
    if not 0.5 < span < longest or ahead < 0.35 * span:
        return -1.0, 0.0
    leaves = math.atan2(dy * tangent[a, 1] - dx * tangent[a, 0], ahead)
    arrives = math.atan2(
        dx * tangent[b, 0] - dy * tangent[b, 1], -dy * tangent[b, 0] - dx * tangent[b, 1]
    )
    bow = (leaves - arrives) / 2
    misfit = ((leaves + arrives) / 2 / (_KINK + play / span)) ** 2 + (2 * bow / _BEND) ** 2
    return misfit + 2 * span / longest if misfit <= 1 else -1.0, bow


@kernel
def _arcs(
    levels: np.ndarray,
    scales: np.ndarray,
    steps: np.ndarray,
    level: np.ndarray,
    pixel: np.ndarray,
    offset: np.ndarray,
    tangent: np.ndarray,
    contrast: np.ndarray,
    pairs: np.ndarray,
    limits: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cost of the arc between each pair of ends, or -1, and how far it bows."""
    longest, play, dip, support, behind = limits[0], limits[1], limits[2], limits[3], limits[4]
    costs, bows = np.full(len(pairs), -1.0), np.zeros(len(pairs))
    for n in range(len(pairs)):
        a, b = pairs[n, 0], pairs[n, 1]
        dy, dx = between(pixel, offset, steps, a, b)
        cost, bow = arc(tangent, a, b, dy, dx, longest, play)
        if cost < 0:
            continue
        span = math.sqrt(dy * dy + dx * dx)
        k, least, lower, bent = min(level[a], level[b]), 1e30, 1e30, 0.0
        for end in (a, b):  # a tip has faded already, so the fibre's brightness is that behind it
            sy = offset[end, 0] - behind * tangent[end, 0] / steps[0]
            sx = offset[end, 1] - behind * tangent[end, 1] / steps[1]
            lower = min(lower, interpolated(levels[k], pixel[end, 0], pixel[end, 1], sy, sx))
        for m in range(17):
            part = m / 16
            sy = offset[a, 0] + part * (dy - (1 - part) * bow * dx) / steps[0]
            sx = offset[a, 1] + part * (dx + (1 - part) * bow * dy) / steps[1]
            value, rise = _section(
                levels[k],
                steps,
                pixel[a, 0],
                pixel[a, 1],
                sy,
                sx,
                dy / span,
                dx / span,
                0.0,
                scales[k],
            )
            bent += rise / 17
            least = min(least, value)
        # A ridge rises by half its contrast over a scale.
        supported = 2 * bent > support * (contrast[a] + contrast[b]) / 2
        if supported and least > lower - dip * min(contrast[a], contrast[b]):
            costs[n], bows[n] = cost, bow
    return costs, bows


@kernel
def _rays(
    levels: np.ndarray,
    scales: np.ndarray,
    steps: np.ndarray,
    level: np.ndarray,
    pixel: np.ndarray,
    offset: np.ndarray,
    tangent: np.ndarray,
    worth: np.ndarray,
    limits: np.ndarray,
) -> np.ndarray:
    """Return how many pixels each end goes on, and along which tangent."""
    longest, fan, dip, patience, finest = limits[0], limits[1], limits[2], limits[3], limits[4]
    _, height, width = levels.shape
    rays = np.zeros((len(pixel), 3))
    for a in range(len(pixel)):
        image, scale, y, x = levels[level[a]], scales[level[a]], pixel[a, 0], pixel[a, 1]
        oy, ox, ty, tx = (
            1.0 * offset[a, 0],
            1.0 * offset[a, 1],
            1.0 * tangent[a, 0],
            1.0 * tangent[a, 1],
        )
        usual, lowest = 0.0, 1e30
        for n in range(6):
            back = -1.2 * n * finest
            value, rise = _section(image, steps, y, x, oy, ox, ty, tx, back, scale)
            usual, lowest = usual + rise / 6, min(lowest, value)
        if usual <= 0 or worth[a] > 0.8:
            continue
        best = finest
        for turn in range(-2, 3):
            cos, sin = math.cos(fan * turn / 2), math.sin(fan * turn / 2)
            uy, ux = ty * cos - tx * sin, ty * sin + tx * cos
            pitch = 1 / max(abs(uy) / steps[0], abs(ux) / steps[1])
            gain = most = -0.5 * finest * turn**2
            for n in range(1, int(longest / pitch) + 1):
                j, i = y + (oy + n * pitch * uy / steps[0]), x + (ox + n * pitch * ux / steps[1])
                if not (0 <= j <= height - 1 and 0 <= i <= width - 1) or gain < most - patience:
                    break
                value, rise = _section(image, steps, y, x, oy, ox, uy, ux, n * pitch, scale)
                dark = value < lowest - 2.5 * dip * usual
                gain += pitch * (-1 if dark else min(max(rise / usual, -0.5), 1) - worth[a])
                most = max(most, gain)
                if gain > best:
                    best, rays[a, 0], rays[a, 1], rays[a, 2] = gain, n, uy, ux
    return rays


@helper
def _section(
    image: np.ndarray,
    steps: np.ndarray,
    y: int,
    x: int,
    oy: float,
    ox: float,
    ty: float,
    tx: float,
    along: float,
    aside: float,
) -> tuple[float, float]:
    """Return the value `along` a line from a point, and its second difference across the line."""
    dy, dx = oy + along * ty / steps[0], ox + along * tx / steps[1]
    ny, nx = aside * tx / steps[0], -aside * ty / steps[1]
    value = interpolated(image, y, x, dy, dx)
    left = interpolated(image, y, x, dy + ny, dx + nx)
    return value, 2 * value - left - interpolated(image, y, x, dy - ny, dx - nx)
