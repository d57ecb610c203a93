"""The power that the flattest cells share, at each frequency.

Noise is the same everywhere, and structure is not. So the noise is at most this floor, and where
less flat cells hold more, part of the floor is structure too.
"""

from functools import cache

import numpy as np

from .cells import COLUMNS, RADIUS, ROWS, Cells, product

# The networks are fitted with these values, so a change needs a new fit.
_FLATTEST = 0.15  # of the cells; chosen: about the background that a crowded field still has
_NEXT = 0.6  # of the cells; chosen: short of the brightest structures
_ENOUGH = 20  # cells; chosen: their mean power is then within a third of its expectation


def floors(cells: Cells, variances: np.ndarray) -> np.ndarray:
    """Return the mean power over the flattest cells, over the next flattest, and over the rest.

    It is in units of each cell's expected variance. A cell's flatness is judged from its
    neighbours and from its own coefficients of the other parities. Under noise these are
    uncorrelated with the one measured, so choosing adds no bias.
    """
    count = len(cells)
    power = cells.power / variances.astype(np.float32)[:, None]
    some = np.sort(power[:: max(1, count // 300)], axis=0)
    activity = np.log(1 + power / (2.2 * some[len(some) // 2] + np.float32(1e-6)))
    around, own = _closeness()
    nearby = product(activity, 0.6 * around.T)
    nearby = np.vstack([nearby, nearby.mean(axis=0)])  # the last stands for a missing neighbour
    scores = product(activity, own.T)
    for side in cells.neighbours.T:
        scores += nearby[side]
    power, scores = power.T.copy(), scores.T.copy()
    few = max(int(_FLATTEST * count), min(_ENOUGH, count // 3))
    more = max(int(_NEXT * count), min(2 * _ENOUGH, 2 * count // 3))
    ranked = np.sort(scores, axis=1)
    groups = (
        scores <= ranked[:, few - 1, None],
        (scores >= ranked[:, few, None]) & (scores <= ranked[:, more - 1, None]),
        scores >= ranked[:, more, None],
    )
    means = np.array([(power * group).sum(axis=1) / group.sum(axis=1) for group in groups], float)
    means[:, 0] = means[:, RADIUS == 1].mean(axis=1)  # a cell's mean says nothing of the noise
    return means + 1e-9 * means[1].max() + 1e-30


@cache
def _closeness() -> tuple[np.ndarray, np.ndarray]:
    """Return how much each frequency says about structure at each other one."""
    down, across = ROWS[:, None] - ROWS, COLUMNS[:, None] - COLUMNS
    near = np.exp(-(down**2 + across**2) / 3) * (RADIUS > 0)
    low = (RADIUS > 0) / (4 + RADIUS**2)
    weights = near / near.sum(axis=1, keepdims=True) + 0.5 * low / low.sum()
    return weights.astype(np.float32), (weights * ((down | across) & 1)).astype(np.float32)
