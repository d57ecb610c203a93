"""How the noise's variance grows with brightness.

Cells are grouped by brightness. In the flatter half of each group, the power at the highest
frequencies at which the noise is strong bounds its variance, since optics pass least there. A
fitted network says how much of that power is noise, from how it falls with frequency and from how
it compares with the other groups'.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..numerics.fast_gaussian import fast_gaussian
from .cells import RADIUS, Cells
from .model import CELL, LOCAL_MEAN
from .sample import Window

# The networks are fitted with these values, so a change needs a new fit.
_FEWEST = 16  # cells in a group; chosen: they give its variance within a tenth
_BAND = 20  # frequencies; chosen: the finest third, which oversampled optics do not reach
_OUTLIER = 6.0  # times a group's mean; chosen: Gaussian noise never reaches it
_TINY = 1e-12  # working units squared; derived: below what float32 resolves of a unit's square

_PEAK = 3.0  # times the median over frequencies; chosen: far more than noise varies among them

WHITE = np.ones(CELL**2)  # relative power; derived: the spectrum of independent pixels


@dataclass(frozen=True)
class Groups:
    """Cells of like brightness.

    Attributes
    ----------
    levels, counts
        Shape (groups,): the mean value of the flatter cells, and the number of all.
    flat, rough
        Shape (groups, frequencies): the mean power of the flatter cells, and of all.
    """

    levels: np.ndarray
    counts: np.ndarray
    flat: np.ndarray
    rough: np.ndarray

    @classmethod
    def of(cls, cells: Cells) -> "Groups":
        """Sort cells by brightness."""
        order = _finest_first(WHITE)
        high, low = (cells.power[:, band].mean(axis=1) for band in (order[:_BAND], order[_BAND:]))
        rows = []
        for members in by_brightness(cells.means):
            flat = members[np.argsort(low[members], kind="stable")]
            flat = flat[: max(_FEWEST, len(members) // 2)]
            cap = _cap(high[flat]) + _TINY
            weights = cap / np.maximum(high[flat], cap, dtype=float)
            power = (cells.power[flat] * weights[:, None]).mean(axis=0)
            rough = cells.power[members].mean(axis=0, dtype=float)
            rows.append((cells.means[flat].mean(), len(members), power, rough))
        return cls(*map(np.array, zip(*rows, strict=True)))

    def bound(self, spectrum: np.ndarray = WHITE) -> np.ndarray:
        """Return each group's variance, if its finest power is all noise of this `spectrum`."""
        return self._finest(spectrum).mean(axis=1)

    def most(self, spectrum: np.ndarray) -> np.ndarray:
        """Return a limit to each variance, which a grating at a few frequencies cannot raise."""
        return _PEAK * np.median(self._finest(spectrum), axis=1)

    def _finest(self, spectrum: np.ndarray) -> np.ndarray:
        order = _finest_first(spectrum)
        band = order[: min(_BAND, len(order) // 2)]
        return self.flat[:, band] / spectrum[band]

    def evidence(self, spectrum: np.ndarray, share: float) -> np.ndarray:
        """Return a row per group, for the network that says what part of `bound` is noise.

        The whole sample suggests that the noise's variance is `share` of the white bound.
        """
        bound = self.bound(spectrum) + _TINY
        own, order = np.log(bound), _finest_first(spectrum)
        cuts = np.ceil(len(order) * np.array([0, 0.06, 0.16, 0.32, 0.55, 0.8])).astype(int)
        sizes = np.diff(np.r_[cuts, len(order)])
        flat, rough = (
            np.log(np.add.reduceat(power[:, order] / spectrum[order], cuts, axis=1) / sizes + _TINY)
            - own[:, None]
            for power in (self.flat, self.rough)
        )
        weights = self.counts / self.counts.sum()
        # Shot noise is linear in the brightness, so a line through the dimmer groups predicts it.
        above = self.levels - self.levels[0]
        slopes = (bound - bound[0]) / np.maximum(above, _TINY)
        dimmer = np.tril(np.ones((len(own),) * 2), -1) * weights * above
        line = bound[0] + above * np.maximum(dimmer @ slopes, 0) / (dimmer.sum(axis=1) + _TINY)
        sides = [np.clip(np.arange(len(own)) + step, 0, len(own) - 1) for step in (-2, -1, 1, 2)]
        columns = (
            flat,
            rough,
            np.broadcast_to(weights @ flat, flat.shape),
            *(own[side] - own for side in sides),
            *(flat[side][:, [0, 3]] for side in sides[1:3]),
            *(np.log1p((self.levels[side] - self.levels) ** 2 / bound) / 2 for side in sides[1:3]),
            np.log(line) - own,
            own[0] - own,
            weights @ own - own,
            np.log(share * self.bound() + _TINY) - own,
            np.log1p(above**2 / bound) / 2,
            np.cumsum(weights) - weights / 2,
            np.log(np.minimum(self.counts, 200)),
            *(np.full(len(own), each) for each in (np.log(share), np.log1p(spectrum.std()))),
        )
        return np.arcsinh(2 * np.column_stack(columns))


def _finest_first(spectrum: np.ndarray) -> np.ndarray:
    """List the frequencies at which noise of this spectrum is strong, from the highest down."""
    order = np.argsort(-RADIUS, kind="stable")[:-1]
    least = min(0.1 * spectrum[1:].max(), np.sort(spectrum[1:])[-_BAND])
    return order[spectrum[order] >= least]


def by_brightness(means: np.ndarray) -> list[np.ndarray]:
    """Group indices by brightness, with cuts spread over both the quantiles and the range.

    Quantiles alone would give the few bright pixels of a mostly dark field no group of their own.
    """
    order = np.argsort(means, kind="stable")
    ranked, count = means[order], len(means)
    steps = np.arange(1, 10) / 10
    top = ranked[max(count - _FEWEST, 0)]
    wanted = np.r_[ranked[(steps * count).astype(int)], ranked[0] + steps**2 * (top - ranked[0])]
    slack = 1e-5 * (top - ranked[0])  # equal means stay together, whatever the rounding
    fewest = min(max(_FEWEST, count // 4), 3 * _FEWEST)
    cuts = [0]
    for cut in np.unique(np.searchsorted(ranked, wanted + slack, side="right")):
        if cut - cuts[-1] >= fewest and count - cut >= _FEWEST:
            cuts.append(cut)
    return np.split(order, cuts[1:])


def _cap(powers: np.ndarray) -> float:
    """Return the power above which a cell is an outlier. A median would be 0 for sparse photons."""
    ranked = np.sort(powers[powers > 0])
    cap = np.inf
    for _ in range(3):
        cap = _OUTLIER * np.minimum(powers, cap).mean(dtype=float)
        cap = max(cap, ranked[3 * len(ranked) // 4] if len(ranked) else 0)
    return float(cap)


def from_differences(windows: Sequence[Window]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Read white noise from second differences, in images too thin or too riddled for cells.

    Return the image's local means, some levels, and the variance at each.
    """
    pairs = [np.empty((2, 0))]
    for values, usable in windows:
        mean = fast_gaussian(values.copy(), LOCAL_MEAN)
        for axis in (-2, -1):
            v, m, ok = (np.moveaxis(array, axis, 0) for array in (values, mean, usable))
            whole = ok[:-2] & ok[1:-1] & ok[2:]
            pairs.append(np.stack([m[1:-1][whole], (v[:-2] - 2 * v[1:-1] + v[2:])[whole] ** 2 / 6]))
    means, powers = np.concatenate(pairs, axis=1)
    if not len(means):
        return np.zeros(1), np.zeros(1), np.zeros(1)
    # Runs of similar brightness stand in for cells.
    run = min(len(means), 32)
    order = np.argsort(means, kind="stable")[: len(means) // run * run].reshape(-1, run)
    means, powers = means[order].mean(axis=1), powers[order].mean(axis=1)
    rows = [
        (means[part].mean(), np.minimum(powers[part], _cap(powers[part])).mean())
        for part in by_brightness(means)
    ]
    return means, *np.array(rows).T
