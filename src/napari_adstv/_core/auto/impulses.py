"""Two savings on the data term of `descent`, whose blur is the dearest part of a step.

The regulariser forces short steps, over which the data term hardly changes. So it is applied only
every few steps, as an impulse that stands for the steps around it. The blur also loses its tails.
"""

import numpy as np

_LONGEST_PERIOD = 3  # steps; more loses detail
_NARROW = 4  # a blur of this radius is cheap, and passes the fine patterns that impulses stir up
_STABLE = 1.8  # the limit is 2
_FAINT = 3e-4  # of a tap


def trimmed(taps: np.ndarray) -> np.ndarray:
    """Fold a wide filter's faint outer taps inwards, keeping its sum and its variance."""
    kept = taps.astype(float)
    while len(kept) // 2 > _NARROW + 1 and kept[0] < _FAINT:
        outer, kept = kept[0], kept[1:-1]
        radius = len(kept) // 2
        moved = outer * 4 * radius / (2 * radius - 1)
        kept[[0, -1]] += moved
        kept[[1, -2]] += outer - moved
    return kept.astype(np.float32)


def data_impulses(steps: np.ndarray, momenta: np.ndarray, radius: int) -> np.ndarray:
    """Return how many times over each step applies the data term. Each round begins with one.

    Parameters
    ----------
    steps
        The step length of each round.
    momenta
        A row of beta per round, with an entry per step.
    radius
        That of the blur in the data term.
    """
    chosen = np.zeros(momenta.shape, bool)
    for row, step, beta in zip(chosen, steps.tolist(), momenta.mean(axis=1).tolist(), strict=True):
        period = _LONGEST_PERIOD if radius > _NARROW else 1
        while period > 1 and not _is_stable(step, beta, period):
            period -= 1
        row[::period] = True
    chosen[-1, -1] = True
    # A step without an impulse is shared between the two beside it, by nearness.
    at, rates = np.flatnonzero(chosen), (steps[:, None] * (1 + momenta)).ravel()
    places = np.interp(np.arange(len(rates)), at, np.arange(len(at)))
    shares = np.maximum(1 - np.abs(places - np.arange(len(at))[:, None]), 0)
    impulses = np.zeros(momenta.shape, np.float32)
    impulses[chosen] = (shares * rates).sum(axis=1) / rates[at]
    return impulses


def _is_stable(step: float, beta: float, period: int) -> bool:
    travel = period * step * (1 + beta) * (1 - beta**period) / (1 - beta)
    return travel <= _STABLE * (1 + beta**period)
