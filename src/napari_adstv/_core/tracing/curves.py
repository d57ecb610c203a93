"""Many polylines in one array, so that NumPy can work on all of them at once.

They are smoothed by penalised least squares (Eilers, 2003, "A perfect smoother"), which needs no
rule for the ends, and is one banded system for all curves.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Curves:
    """Vertices in their order along curves.

    Attributes
    ----------
    place
        A row of coordinates for each vertex.
    traits
        A row of whatever else is known of it.
    curve
        The number of its curve. These rise from 0, and leave none out.
    """

    place: np.ndarray
    traits: np.ndarray
    curve: np.ndarray

    @classmethod
    def along(cls, place: np.ndarray, traits: np.ndarray, links: np.ndarray) -> "Curves":
        """Follow `links`, which are pairs of vertices, with no vertex in more than two."""
        order, curve = followed(len(place), links)
        return cls(place[order], traits[order], curve)

    def __len__(self) -> int:
        return int(self.curve[-1]) + 1 if len(self.curve) else 0

    @cached_property
    def ends(self) -> np.ndarray:
        """The first and the last vertex of each curve."""
        bounds = np.searchsorted(self.curve, np.arange(len(self) + 1))
        return np.stack([bounds[:-1], bounds[1:] - 1], axis=1)

    @cached_property
    def links(self) -> np.ndarray:
        """The pairs of vertices that follow one another."""
        return np.flatnonzero(np.diff(self.curve) == 0)[:, None] + np.arange(2)

    @cached_property
    def _running(self) -> np.ndarray:
        """The length so far, over all curves, with a step of 1 from each to the next."""
        steps = np.where(np.diff(self.curve), 1, norm(np.diff(self.place, axis=0)))
        return np.r_[0, np.cumsum(steps)][: len(self.curve)]

    @cached_property
    def arc(self) -> np.ndarray:
        """Each vertex's distance along its curve."""
        return self._running - self._running[self.ends[self.curve, 0]]

    @property
    def lengths(self) -> np.ndarray:
        """Of the curves."""
        return self.arc[self.ends[:, 1]]

    @property
    def shares(self) -> np.ndarray:
        """Each vertex's share of its curve: half the way to each neighbour."""
        halves = np.repeat(np.diff(self.arc[self.links]) / 2, 2)
        return np.bincount(self.links.ravel(), halves, len(self.curve)).astype(float)

    def kept(self, keep: np.ndarray) -> "Curves":
        """Drop the other vertices, which cuts their curves."""
        which = np.flatnonzero(keep)
        starts = (np.diff(which, prepend=-2) > 1) | (np.diff(self.curve[which], prepend=-1) > 0)
        return Curves(self.place[which], self.traits[which], np.cumsum(starts) - 1)

    def longer_than(self, length: float) -> "Curves":
        """Drop the other curves."""
        return self.kept((self.lengths > length)[self.curve])

    def window(self, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the first and the last vertex within `reach` of each, along its curve."""
        first, last = self.ends[self.curve].T
        low = np.searchsorted(self._running, self._running - reach)
        high = np.searchsorted(self._running, self._running + reach, "right") - 1
        return np.maximum(low, first), np.minimum(high, last)

    def sums(self, values: np.ndarray, reach: float) -> np.ndarray:
        """Add up the vertices' values within `reach` of each, along its curve."""
        low, high = self.window(reach)
        running = np.cumsum(np.insert(values, 0, 0, axis=0), axis=0, dtype=float)
        return running[high + 1] - running[low]

    def tangents(self, reach: float) -> np.ndarray:
        """Return the direction of the chord over `reach` to each side of each vertex."""
        low, high = self.window(reach)
        return unit(self.place[high] - self.place[low])

    def resampled(self, step: float) -> "Curves":
        """Space the vertices evenly, about `step` apart. Both ends stay."""
        if not len(self):
            return self
        counts = np.rint(self.lengths / step).astype(int).clip(1) + 1
        curve, number = runs(counts)
        at = self._running[self.ends[curve, 0]] + number * (self.lengths / (counts - 1))[curve]
        at = np.minimum(at, self._running[self.ends[curve, 1]])
        place, traits = (
            np.stack([np.interp(at, self._running, column) for column in values.T], axis=1)
            for values in (self.place, self.traits)
        )
        return Curves(place, traits, curve)

    def smoothed(self, bending: float, twisting: float, trust: np.ndarray | float = 1) -> "Curves":
        """Smooth even vertices, with these weights on the second and the third differences.

        `trust` weighs the vertices themselves.
        """
        from scipy.linalg import solveh_banded

        count = len(self.curve)
        if count < 4:
            return self
        bands = np.zeros((4, count))
        bands[0] = trust
        for weight, taps in ((bending, (1, -2, 1)), (twisting, (1, -3, 3, -1))):
            span = len(taps) - 1
            within = weight * (self.curve[span:] == self.curve[:-span])
            for a, b in zip(*np.triu_indices(len(taps)), strict=True):
                bands[b - a, a : count - span + a] += taps[a] * taps[b] * within
        start = self.place[self.ends[self.curve, 0]]
        pulls = np.reshape(trust, (-1, 1)) * (self.place - start)
        return replace(self, place=start + solveh_banded(bands, pulls, lower=True))

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """Cut the vertices' values into an array for each curve."""
        return np.split(values, self.ends[1:, 0]) if len(self) else []


def followed(count: int, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices in their order along `links`, and the curve of each. Rings are cut."""
    from scipy.sparse.csgraph import dijkstra

    if not count:
        return np.zeros(0, int), np.zeros(0, int)
    curve = components(count, links)
    degree = np.bincount(links.ravel(), minlength=count)
    by_degree = np.lexsort((degree, curve))
    starts = by_degree[np.searchsorted(curve[by_degree], np.arange(curve.max() + 1))]
    at_seam = np.flatnonzero(np.isin(links, starts[degree[starts] == 2]).any(axis=1))
    cut = at_seam[np.unique(curve[links[at_seam, 0]], return_index=True)[1]]
    graph = _graph(count, np.delete(links, cut, axis=0))
    order = np.lexsort((dijkstra(graph, False, starts, min_only=True), curve))
    return order, curve[order].astype(int)


def components(count: int, links: np.ndarray) -> np.ndarray:
    """Give the vertices that `links` connect one number."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(_graph(count, links), False)[1] if count else np.zeros(0, int)


def _graph(count: int, links: np.ndarray) -> "csr_array":
    from scipy.sparse import csr_array

    return csr_array((np.ones(len(links)), tuple(links.T.astype(np.int32))), (count, count))


def runs(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each member of runs of these lengths, return its run and its place in it, from 0."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Multiply vectors that lie along the last axis."""
    return np.einsum("...a,...a->...", a, b)


def norm(vectors: np.ndarray) -> np.ndarray:
    """Return the length of vectors that lie along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors to a length of 1. Those of no length stay."""
    return vectors / norm(vectors)[..., None].clip(1e-30)
