"""A search for the least of a costly function of three whole numbers.

The function is a sum of a cheap part, the `scout`, and a `rest` of much the same shape. The scout
finds the valley and measures its curvature, so a few values of the rest are enough to correct it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

Place = tuple[int, ...]
Cost = Callable[[Place], float]

# steps; derived: the fewest moves that fix a slope
_SPANNING = ((1, 0, 0), (-1, 1, 0), (0, -1, 0), (0, 0, -1))
_ROUNDS = 4  # rounds; chosen: it bounds the time of a search. 3 or 6: within 0.003 dB
_NEAR = 0.6  # steps; chosen: a little past halfway to a neighbour that was no lower
_FAR = 1.0  # steps; derived: the quadratic is fitted to neighbours this far away
_FINENESS = 0.01  # steps; chosen: so that rounding in the data cannot move the result noticeably


@dataclass(frozen=True)
class Lattice:
    """The places from `lowest` to `highest`, and the `moves` to a place's neighbours."""

    lowest: Place
    highest: Place
    moves: Sequence[Place]

    def moved(self, place: Place, move: Sequence[int]) -> Place:
        """Take a step, but not beyond the bounds."""
        steps = zip(place, move, self.lowest, self.highest, strict=True)
        return tuple(min(max(at + step, low), high) for at, step, low, high in steps)

    def descend(self, cost: Cost, place: Place) -> Place:
        """Go on with any move that lowers the cost, until none does."""
        while better := next(
            (move for move in self.moves if cost(self.moved(place, move)) < cost(place)), None
        ):
            while cost(self.moved(place, better)) < cost(place):
                place = self.moved(place, better)
        return place

    def refine(
        self, scout: Cost, rest: Cost, ratio: float, place: Place
    ) -> tuple[np.ndarray, float]:
        """Find the sum's least near the scout's, at `place`. The rest is `ratio` times as large.

        Returns
        -------
        point
            Where it is, between the lattice's places.
        least
            The sum at a place next to it.
        """
        for _ in range(_ROUNDS):
            rises, here = self._rises(scout, rest, ratio, place), scout(place) + rest(place)
            if not ratio:  # no neighbour is lower
                return self._vertex(place, rises, _NEAR), here
            point = self._vertex(place, rises, _FAR)
            if np.abs(point - place).max() < _FAR - _FINENESS:
                break
            further = tuple(np.rint(point).astype(int).tolist())
            if scout(further) + rest(further) >= here:
                return self._vertex(place, rises, _NEAR), here
            place = further
        return point, here

    def _rises(self, scout: Cost, rest: Cost, ratio: float, place: Place) -> np.ndarray:
        """Predict how much each move raises the sum, taking the rest for a tilted scout."""
        around = [self.moved(place, move) for move in self.moves]
        scouted = np.array([scout(each) - scout(place) for each in around])
        asked = [i for i, move in enumerate(self.moves) if move in _SPANNING or len(around) == 2]
        misses = [rest(around[i]) - rest(place) - ratio * scouted[i] for i in asked]
        terms = np.c_[np.subtract(around, place), scouted / (np.abs(scouted).mean() or 1)]
        known = terms[asked]
        tilt = np.linalg.solve(known.T @ known + 0.01 * np.eye(4), known.T @ misses)
        return (1 + ratio) * scouted + terms @ tilt

    def _vertex(self, place: Place, rises: np.ndarray, reach: float) -> np.ndarray:
        """Return the lowest point, within `reach`, of a quadratic through the neighbours."""
        moves = np.array(self.moves)
        terms = np.c_[moves, moves**2, moves[:, :2] * moves[:, 1:]]
        slopes, bends, twists = np.split(np.linalg.lstsq(terms, rises, rcond=None)[0], [3, 6])
        fine = np.linspace(-reach, reach, round(2 * reach / _FINENESS) + 1)
        a, b, c = (
            np.clip(fine, low - at, high - at) * free
            for at, low, high, free in zip(
                place, self.lowest, self.highest, map(any, moves.T), strict=True
            )
        )
        # The outer two numbers are tied only to the middle one, so each is minimised given that.
        first = a * (slopes[0] + bends[0] * a + twists[0] * b[:, None])
        last = c * (slopes[2] + bends[2] * c + twists[1] * b[:, None])
        j = np.argmin(first.min(axis=1) + b * (slopes[1] + bends[1] * b) + last.min(axis=1))
        return np.add(place, (a[first[j].argmin()], b[j], c[last[j].argmin()]))
