"""Points linked into chains, and sums along them.

Nothing here looks further than a set distance, so that a tile finds what the whole image would.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..numerics.compiling import helper, kernel
from .ridges import Points

# a sine; chosen: of the largest angle between linked points. A factor of 1.5 moves `length` by up
# to 1 %.
_TURN = 0.65
# finest scales; chosen: how far off course a neighbour may lie. A factor of 1.5 moves `length` by
# up to 3 %.
_ASIDE = 0.6
# of a neighbour's distance; chosen: how much further off it may lie. A factor of 1.5 moves `length`
# by up to 2 %.
_CONE = 0.3
# finest scales; chosen: over which points link. A factor of 1.5 moves `length` by up to 3 %.
_REACH = 2.6


@dataclass(frozen=True)
class Chains:
    """Points, each linked to at most two others.

    Attributes
    ----------
    links
        For each point, the one behind it and the one ahead along its tangent; -1 at an end.
    shape, steps
        Of the plane, and of its pixels.
    """

    points: Points
    links: np.ndarray
    shape: tuple[int, ...]
    steps: np.ndarray

    @classmethod
    def of(
        cls, points: Points, shape: tuple[int, ...], steps: np.ndarray, finest: float
    ) -> "Chains":
        """Link the points that are each other's nearest along their line."""
        loose = cls(points, np.full((len(points.pixel), 2), -1, np.int32), shape, steps)
        # A change of scale can find one ridge in two pixels side by side.
        loose = loose.kept(~loose.doubled(points.score, 0 * points.scale, 2))
        pixel, offset, tangent = loose.points[:3]
        index = np.full(shape, -1, np.int32)
        index[pixel[:, 0], pixel[:, 1]] = np.arange(len(pixel))
        reach = np.maximum(np.rint(_REACH * finest / steps), 2).astype(np.int64)
        limits = np.array([_TURN, _ASIDE * finest, _CONE])
        return replace(loose, links=_link(pixel, offset, tangent, steps, index, reach, limits))

    def kept(self, keep: np.ndarray) -> "Chains":
        """Drop the other points, which cuts their chains."""
        which = np.flatnonzero(keep)
        numbers = np.full(len(keep) + 1, -1, np.int32)
        numbers[which] = np.arange(len(which))
        links = numbers.take(self.links.take(which, axis=0))
        return replace(self, points=self.points.take(which), links=links)

    def joined(
        self, points: Points, counts: np.ndarray, starts: np.ndarray, stops: np.ndarray | None
    ) -> "Chains":
        """Add runs of `counts` points, each from one of `ends()` and perhaps to another."""
        first = len(self.links) + np.cumsum(counts) - counts
        last = first + counts - 1
        new = len(self.links) + np.arange(counts.sum())
        links = np.concatenate([self.links, np.stack([new - 1, new + 1], axis=1)], dtype=np.int32)
        links.reshape(-1)[starts], links[first, 0], links[last, 1] = first, starts // 2, -1
        if stops is not None:
            links.reshape(-1)[stops], links[last, 1] = last, stops // 2
        both = Points(*map(np.concatenate, zip(self.points, points, strict=True)))
        return replace(self, points=both, links=links)

    def ends(self) -> tuple[np.ndarray, Points]:
        """Return the places of missing links, and their points with tangents that face out."""
        ends = np.flatnonzero(self.links < 0)
        points = self.points.take(ends // 2)
        points.tangent[ends % 2 == 0] *= -1
        return ends, points

    @cached_property
    def lengths(self) -> np.ndarray:
        """Each point's share of its line: half the way to each neighbour, without the zigzag."""
        return _lengths(*self.points[:3], self.steps, self.links)

    def sums(self, values: Sequence[np.ndarray], reach: float) -> np.ndarray:
        """Integrate 1, and then each of `values`, along the chain within `reach` of each point."""
        return self._follow(values, reach)[:-3]

    def straightened(self, reach: float, prior: float) -> "Chains":
        """Fit each tangent to the places of the points within `reach`, and average their traits.

        A ridge's own tangent is noisy, and counts only as much as `prior` scales of its line.
        """
        points = self.points
        down, right = points.tangent.T
        weight = (prior * points.scale) ** 2
        traits = points[3:]
        doubled = [weight * (down * down - right * right), weight * (2 * down * right)]
        length, *sums, cos, sin, yy, yx, xx = self._follow([*traits, *doubled], reach)
        turn = np.arctan2(2 * yx + sin, yy - xx + cos) / 2
        tangent = np.stack([np.cos(turn), np.sin(turn)], axis=1)
        tangent *= np.copysign(1, tangent[:, 0] * down + tangent[:, 1] * right)[:, None]
        means = (total / length for total in sums)
        return replace(self, points=Points(*points[:2], tangent, *means))

    def doubled(self, rank: np.ndarray, radius: np.ndarray, turn: float) -> np.ndarray:
        """Mark the points that have one of higher `rank` beside them.

        That is in the next pixel or within `radius`, at an angle whose sine is under `turn`.
        """
        first = np.full(self.shape, -1, np.int32)
        rank, radius = rank.astype(np.float32), radius.astype(np.float32)
        return _doubled(*self.points[:3], self.steps, first, rank, radius, float(turn))

    def _follow(self, values: Sequence[np.ndarray], reach: float) -> np.ndarray:
        stacked = np.stack(values, dtype=np.float32)
        return _follow(*self.points[:2], self.steps, self.links, self.lengths, stacked, reach)


def runs(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each member of runs of these lengths, return its run and its place in it, from 1."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run] + 1


@helper
def between(
    pixel: np.ndarray, offset: np.ndarray, steps: np.ndarray, a: int, b: int
) -> tuple[float, float]:
    """Return the way from point `a` to point `b`."""
    return (
        (np.float32(pixel[b, 0] - pixel[a, 0]) + (offset[b, 0] - offset[a, 0])) * steps[0],
        (np.float32(pixel[b, 1] - pixel[a, 1]) + (offset[b, 1] - offset[a, 1])) * steps[1],
    )


@kernel
def _link(
    pixel: np.ndarray,
    offset: np.ndarray,
    tangent: np.ndarray,
    steps: np.ndarray,
    index: np.ndarray,
    reach: np.ndarray,
    limits: np.ndarray,
) -> np.ndarray:
    height, width = index.shape
    wanted, costs = np.empty((len(pixel), 2), np.int32), np.empty(2)
    for a in range(len(pixel)):
        y, x, ty, tx = pixel[a, 0], pixel[a, 1], tangent[a, 0], tangent[a, 1]
        wanted[a, 0], wanted[a, 1], costs[0], costs[1] = -1, -1, 1e9, 1e9
        for far in range(2):
            if wanted[a, 0] >= 0 and wanted[a, 1] >= 0:
                break
            rows, columns = (reach[0], reach[1]) if far else (1, 1)
            for j in range(max(y - rows, 0), min(y + rows + 1, height)):
                for i in range(max(x - columns, 0), min(x + columns + 1, width)):
                    b = index[j, i]
                    if b < 0 or b == a or abs(ty * tangent[b, 1] - tx * tangent[b, 0]) > limits[0]:
                        continue
                    dy, dx = between(pixel, offset, steps, a, b)
                    ahead = dy * ty + dx * tx
                    aside = max(
                        abs(dy * tx - dx * ty), abs(dy * tangent[b, 1] - dx * tangent[b, 0])
                    )
                    cost, side = abs(ahead) + aside, int(ahead > 0)
                    if aside <= limits[1] + limits[2] * abs(ahead) and cost < costs[side]:
                        costs[side], wanted[a, side] = cost, b
    links = np.empty((len(pixel), 2), np.int32)
    for a in range(len(pixel)):
        for side in range(2):
            b = wanted[a, side]
            links[a, side] = b if b >= 0 and (wanted[b, 0] == a or wanted[b, 1] == a) else -1
    return links


@kernel
def _lengths(
    pixel: np.ndarray, offset: np.ndarray, tangent: np.ndarray, steps: np.ndarray, links: np.ndarray
) -> np.ndarray:
    lengths = np.empty(len(pixel), np.float32)
    for a in range(len(pixel)):
        total = 1e-3  # so that no point weighs nothing
        for side in range(2):
            if links[a, side] >= 0:
                dy, dx = between(pixel, offset, steps, a, links[a, side])
                total += abs(dy * tangent[a, 0] + dx * tangent[a, 1])
            else:
                total += 1 / max(abs(tangent[a, 0]) / steps[0], abs(tangent[a, 1]) / steps[1])
        lengths[a] = total / 2
    return lengths


@kernel
def _follow(
    pixel: np.ndarray,
    offset: np.ndarray,
    steps: np.ndarray,
    links: np.ndarray,
    lengths: np.ndarray,
    values: np.ndarray,
    reach: float,
) -> np.ndarray:
    """Integrate 1, `values` and the central moments yy, yx, xx of places, by running sums."""
    columns, count = values.shape
    sums, done = np.empty((columns + 4, count), np.float32), np.zeros(count, np.bool_)
    members, running = np.empty(3 * count, np.int32), np.empty((3 * count + 1, columns + 6))
    for seed in range(count):
        if done[seed]:
            continue
        last, first = links[seed, 1], seed
        while _next(links, last, first) >= 0 and _next(links, last, first) != seed:
            last, first = first, _next(links, last, first)
        # A ring is laid out three times, so that it has no seam.
        laps = 3 if _next(links, last, first) == seed else 1
        last, a, size = _next(links, last, first), first, 0
        while a >= 0 and not done[a]:
            members[size], done[a] = a, True
            last, a, size = a, _next(links, last, a), size + 1
        for c in range(columns + 6):
            running[0, c] = 0
        for n in range(laps * size):
            a = members[n % size if n >= size else n]
            dy = (pixel[a, 0] - pixel[first, 0] + np.float64(offset[a, 0])) * steps[0]
            dx = (pixel[a, 1] - pixel[first, 1] + np.float64(offset[a, 1])) * steps[1]
            for c, term in enumerate((1.0, dy, dx, dy * dy, dy * dx, dx * dx)):
                running[n + 1, c] = running[n, c] + lengths[a] * term
            for c in range(columns):
                running[n + 1, 6 + c] = running[n, 6 + c] + np.float64(lengths[a]) * values[c, a]
        low, high, far = 0, 0, min(reach, running[size, 0] / 2) if laps > 1 else reach
        for n in range(size):
            at = n + laps // 2 * size
            middle = (running[at, 0] + running[at + 1, 0]) / 2
            while running[low + 1, 0] < middle - far:
                low += 1
            while high < laps * size and running[high, 0] < middle + far:
                high += 1
            a, length = members[n], running[high, 0] - running[low, 0]
            sy, sx = running[high, 1] - running[low, 1], running[high, 2] - running[low, 2]
            sums[0, a] = length
            for c in range(columns):
                sums[1 + c, a] = running[high, 6 + c] - running[low, 6 + c]
            for c, product in enumerate((sy * sy, sy * sx, sx * sx)):
                sums[1 + columns + c, a] = (
                    running[high, 3 + c] - running[low, 3 + c] - product / length
                )
    return sums


@helper
def _next(links: np.ndarray, last: int, a: int) -> int:
    """Return the neighbour of `a` that is not `last`."""
    return links[a, 0] if links[a, 1] == last else links[a, 1]


@kernel
def _doubled(
    pixel: np.ndarray,
    offset: np.ndarray,
    tangent: np.ndarray,
    steps: np.ndarray,
    first: np.ndarray,
    rank: np.ndarray,
    radius: np.ndarray,
    turn: float,
) -> np.ndarray:
    height, width = first.shape
    following, marked = np.empty(len(pixel), np.int32), np.zeros(len(pixel), np.bool_)
    for a in range(len(pixel)):  # a list of the points in each pixel
        following[a] = first[pixel[a, 0], pixel[a, 1]]
        first[pixel[a, 0], pixel[a, 1]] = a
    for a in range(len(pixel)):
        ty, tx = tangent[a, 0], tangent[a, 1]
        flat = int(abs(tx) * steps[0] > abs(ty) * steps[1])
        pitch = abs(tx) * steps[0] if flat else abs(ty) * steps[1]
        most = int(radius[a] / pitch) + 1
        for n in range(-most, most + 1):
            j, i = pixel[a, 0] + n * flat, pixel[a, 1] + n * (1 - flat)
            b = first[j, i] if 0 <= j < height and 0 <= i < width else -1
            while b >= 0:
                if b != a and abs(ty * tangent[b, 1] - tx * tangent[b, 0]) < turn:
                    dy, dx = between(pixel, offset, steps, a, b)
                    if abs(n) <= 1 or abs(dy * tx - dx * ty) < radius[a]:
                        loser = a if rank[b] > rank[a] or (rank[b] == rank[a] and b < a) else b
                        marked[loser] = True
                b = following[b]
    return marked
