"""How the noise's variance grows with brightness."""

import numpy as np

from .cells import RADIUS, Cells

_FEWEST = 16  # cells in a bin
_BAND = 20  # frequencies that measure the noise
_OUTLIER = 6.0  # times the bin's mean
_STRUCTURED = 2.0  # times the power that noise alone would have in the band below


def fit_curve(cells: Cells, spectrum: np.ndarray, sceptical: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return levels and the variance at each, for noise of this `spectrum` (mean 1).

    Variance is read at the highest frequencies where the noise is strong, in the flatter half of
    the cells of each brightness. If `sceptical`, a brightness whose cells all hold sharp
    structure, as the edges in a clean drawing do, gets at most what its neighbours suggest.
    """
    order = np.argsort(-RADIUS * (spectrum >= 0.1 * spectrum.max()), kind="stable")
    order = order[: np.count_nonzero(spectrum[1:] >= 0.1 * spectrum.max())]
    count = min(_BAND, len(order) // 2)
    top, rest = order[:count], order[count:]
    high, middle, low = (
        (cells.power[:, band] / spectrum[band].astype(np.float32)).mean(axis=1, dtype=np.float64)
        for band in (top, rest[:count], rest)
    )
    rows = []
    for members in brightness_bins(cells.means):
        flat = members[np.argsort(low[members], kind="stable")[: max(_FEWEST, len(members) // 2)]]
        rows.append((cells.means[flat].mean(), robust_mean(high[flat]), robust_mean(middle[flat])))
    levels, variances, below = np.array(rows).T
    trusted = below <= _STRUCTURED * variances
    if sceptical and trusted.any():
        variances = np.minimum(variances, _trend(levels, variances, trusted))
    elif sceptical:
        # Texture reaches the top band everywhere: follow its fall to the corner, and a bit beyond.
        variances *= min(1, cells.power[:, top[:4]].mean() / high.mean()) ** 1.5
    return levels, variances


def brightness_bins(means: np.ndarray) -> list[np.ndarray]:
    """Group indices by brightness, with cuts spread over both the quantiles and the range.

    Quantiles alone would give the few bright pixels of a mostly dark field no bin of their own.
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


def robust_mean(powers: np.ndarray) -> float:
    """Average with outliers capped. A median would give 0 for sparse photon counts."""
    mean = powers.mean()
    most = np.quantile(powers[powers > 0], 0.75) if mean > 0 else 0
    for _ in range(3):
        mean = np.minimum(powers, max(_OUTLIER * mean, most)).mean()
    return float(mean)


def _trend(levels: np.ndarray, variances: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Interpolate the trusted bins, and continue above them as shot noise would."""
    known, values = levels[trusted], variances[trusted]
    slope = max(values[-1] - values[0], 0) / (known[-1] - known[0]) if known[-1] > known[0] else 0
    return np.interp(levels, known, values) + slope * np.maximum(levels - known[-1], 0)
