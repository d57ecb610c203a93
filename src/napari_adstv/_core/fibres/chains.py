"""Points linked into chains, and sums along them.

Nothing here looks further than a set distance, so that a tile finds what the whole image would.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..numerics.compiling import helper, kernel
from .ridges import Points

_TURN = 0.65  # the sine of the largest angle between linked points
_ASIDE, _CONE = 0.6, 0.3  # a neighbour may lie this many scales, and of its distance, off course
_REACH = 2.6  # finest scales, over which points link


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
        # A change of scale can find one crest in two pixels side by side.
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
        return self._follow(values, reach, 0.0)[:, :-3].T

    def straightened(self, reach: float, prior: float) -> "Chains":
        """Fit each tangent to the places of the points within `reach`, and average their traits.

        A crest's own tangent is noisy, and counts only as much as `prior` scales of its line.
        """
        points = self.points
        down, right = points.tangent.T
        weight = (prior * points.scale) ** 2
        traits = [points.scale, points.contrast, points.width]
        doubled = [weight * (down * down - right * right), weight * (2 * down * right)]
        length, *sums, cos, sin, yy, yx, xx = self._follow([*traits, *doubled], reach, 0.5).T
        turn = np.arctan2(2 * yx + sin, yy - xx + cos) / 2
        tangent = np.stack([np.cos(turn), np.sin(turn)], axis=1)
        tangent *= np.copysign(1, tangent[:, 0] * down + tangent[:, 1] * right)[:, None]
        scale, contrast, width = (total / length for total in sums)
        points = points._replace(tangent=tangent, scale=scale, contrast=contrast, width=width)
        return replace(self, points=points)

    def doubled(self, rank: np.ndarray, radius: np.ndarray, turn: float) -> np.ndarray:
        """Mark the points that have one of higher `rank` beside them.

        That is in the next pixel or within `radius`, at an angle whose sine is under `turn`.
        """
        first = np.full(self.shape, -1, np.int32)
        rank, radius = rank.astype(np.float32), radius.astype(np.float32)
        return _doubled(*self.points[:3], self.steps, first, rank, radius, float(turn))

    def _follow(self, values: Sequence[np.ndarray], reach: float, taper: float) -> np.ndarray:
        weighted = np.stack([self.lengths, *(self.lengths * each for each in values)], axis=1)
        pixel, offset = self.points[:2]
        return _follow(pixel, offset, self.steps, self.links, weighted.astype("f4"), reach, taper)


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
    values: np.ndarray,
    reach: float,
    taper: float,
) -> np.ndarray:
    """Sum `values`, and then the central moments yy, yx, xx of places, weighted by the first."""
    count, columns = values.shape
    sums = np.empty((count, columns + 3), np.float32)
    for a in range(count):
        for c in range(columns):
            sums[a, c] = values[a, c]
        sy, sx, yy, yx, xx = 0.0, 0.0, 0.0, 0.0, 0.0
        for side in range(2):
            last, b = a, links[a, side]
            while b >= 0 and b != a:
                dy, dx = between(pixel, offset, steps, a, b)
                far = (dy * dy + dx * dx) * (1 / reach**2)
                if far >= 1:
                    break
                weight = 1 - taper * far
                for c in range(columns):
                    sums[a, c] += weight * values[b, c]
                wy, wx = weight * values[b, 0] * dy, weight * values[b, 0] * dx
                sy, sx, yy, yx, xx = sy + wy, sx + wx, yy + wy * dy, yx + wy * dx, xx + wx * dx
                last, b = b, links[b, 1] if links[b, 0] == last else links[b, 0]
            if b == a:  # a ring
                break
        sums[a, columns] = yy - sy * sy / sums[a, 0]
        sums[a, columns + 1] = yx - sy * sx / sums[a, 0]
        sums[a, columns + 2] = xx - sx * sx / sums[a, 0]
    return sums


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
