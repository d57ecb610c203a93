"""Two savings on the data term of `descent`, whose blur is the dearest part of a step.

The regulariser forces short steps, over which the data term hardly changes. So it is applied only
every few steps, as an impulse that stands for the steps around it. The blur also loses its tails.
"""

import numpy as np

_LONGEST_PERIOD = 3  # steps; chosen: more loses detail. With 2 or 4: under 0.02 dB

# px of radius; chosen: such a blur is cheap, and passes the fine patterns that impulses stir up.
# x1.5 either way: under 0.15 dB
_NARROW = 4

_STABLE = 1.8  # step times curvature; derived: heavy-ball's limit of 2, less a tenth
_FAINT = 3e-4  # weight of a tap; chosen: for speed. x1.5 either way: under 0.001 dB


def trimmed(taps: np.ndarray) -> np.ndarray:
    """Fold a wide filter's faint outer taps inwards, keeping its sum and its variance."""
    kept = taps.astype(float)
    while len(kept) // 2 > _NARROW + 1 and kept[0] < _FAINT:
        outer, kept = kept[0], kept[1:-1]
        radius = len(kept) // 2
        # Of the two taps that take it over, the outer gets more than all, to keep the variance.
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
    """Whether a period of steps, taken as one heavy-ball step of momentum beta^period, is safe."""
    travel = period * step * (1 + beta) * (1 - beta**period) / (1 - beta)
    return travel <= _STABLE * (1 + beta**period)
