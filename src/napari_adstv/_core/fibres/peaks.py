"""The peaks of a histogram of angles: von Mises curves of the doubled angle, on a flat floor.

The mixture is fitted by expectation and maximisation (Banerjee et al., 2005), and the number of its
peaks is chosen by Schwarz's criterion.
"""

from typing import NamedTuple

import numpy as np

MOST = 3  # peaks; derived: the table has columns for so many
BINS = 180  # per half turn; derived: one per degree. As in the tables, the last is centred on 90
# doubled angles; derived: the bins' centres.
_TURNS = np.exp(2j * np.radians(np.arange(1, BINS + 1) * 180 / BINS - 90))
_BASIS = np.stack([_TURNS.real, _TURNS.imag])
# a concentration; chosen: a spread of 4 degrees, as sharper curves fit single fibres. A factor of
# 1.5 moves a peak's share by up to 0.01.
_SHARPEST = 50.0
# steps; chosen: enough for the fit to settle. A factor of 1.5 moves a peak's share by up to 0.01.
_ITERATIONS = 40
# of the length; chosen: a smaller peak is not worth a column. A factor of 1.5 changes nothing on
# generated scenes.
_LEAST_SHARE = 0.05
# of the lower peak; chosen: to which the curve must fall between two. A factor of 1.5 changes
# nothing on generated scenes.
_VALLEY = 0.8
# log likelihood; chosen: what a peak must gain beyond Schwarz's criterion. A factor of 1.5 changes
# nothing on generated scenes.
_DOUBT = 2.5
_BATCH = 512  # histograms; chosen: to bound memory. It does not change the result


class Peaks(NamedTuple):
    """Each peak's mean of exp(2i angle), and its share of the length: (histograms, peaks)."""

    means: np.ndarray
    shares: np.ndarray


def fitted_peaks(histograms: np.ndarray, fibres: np.ndarray) -> Peaks:
    """Fit up to `MOST` peaks to each row, largest first, with NaN for those not needed.

    Neighbouring pixels are not independent, so the evidence is the number of `fibres`.
    """
    shape = len(histograms), MOST
    result = Peaks(np.full(shape, np.nan, complex), np.full(shape, np.nan))
    filled = np.flatnonzero(fibres > 0)
    for start in range(0, len(filled), _BATCH):
        rows = filled[start : start + _BATCH]
        observed = histograms[rows] / histograms[rows].sum(axis=1, keepdims=True)
        price = 1.5 * np.log(np.maximum(fibres[rows], 1))
        fit = Peaks(np.empty((len(rows), 0), complex), np.empty((len(rows), 0)))
        best = -fibres[rows] * np.log(BINS) - _DOUBT
        for count in range(1, MOST + 1):
            fit = _refined(observed, _with_another(observed, fit))
            curve = _curve(fit)
            merit = fibres[rows] * (observed * np.log(curve)).sum(axis=1) - count * price
            merit -= _DOUBT * count + _DOUBT * (count > 1)
            better = (merit > best) & (fit.shares.min(axis=1) > _LEAST_SHARE) & _apart(fit, curve)
            best = np.where(better, merit, best)
            order = np.argsort(-fit.shares, axis=1)
            for target, values in zip(result, fit, strict=True):
                target[rows[better], :count] = np.take_along_axis(values, order, 1)[better]
    return result


def _parts(peaks: Peaks) -> np.ndarray:
    """Return each peak's part of the histogram."""
    size = np.clip(abs(peaks.means), 1e-9, 1 - 1e-9)
    # Banerjee's approximation to the concentration that has this mean.
    sharpness = np.minimum(size * (2 - size**2) / (1 - size**2), _SHARPEST)
    pull = peaks.means * sharpness / size
    curves = np.exp(np.stack([pull.real, pull.imag], axis=-1) @ _BASIS)
    return curves * (peaks.shares / curves.sum(axis=-1))[..., None]


def _floor(peaks: Peaks) -> np.ndarray:
    return np.maximum(1 - peaks.shares.sum(axis=1, keepdims=True), 1e-6) / BINS


def _curve(peaks: Peaks) -> np.ndarray:
    return _parts(peaks).sum(axis=1) + _floor(peaks)


def _with_another(observed: np.ndarray, peaks: Peaks) -> Peaks:
    """Start a further peak where the histogram most exceeds the curve."""
    near = np.exp(12 * (_BASIS.T @ _BASIS - 1))
    seen, expected = observed @ near + 1e-12, _curve(peaks) @ near
    top = (seen * np.log(seen / expected) * (seen > expected)).argmax(axis=1)
    shares = np.c_[peaks.shares, np.ones(len(top)) / 2]
    return Peaks(np.c_[peaks.means, 0.9 * _TURNS[top]], 0.9 * shares / shares.sum(1, keepdims=True))


def _refined(observed: np.ndarray, peaks: Peaks) -> Peaks:
    """Fit by expectation and maximisation."""
    for _ in range(_ITERATIONS):
        parts = _parts(peaks)
        parts *= (observed / (parts.sum(axis=1) + _floor(peaks)))[:, None]
        shares, sums = parts.sum(axis=-1) + 1e-12, parts @ _BASIS.T
        peaks = Peaks((sums[..., 0] + 1j * sums[..., 1]) / shares, shares)
    return peaks


def _apart(peaks: Peaks, curve: np.ndarray) -> np.ndarray:
    """Tell where a valley parts all neighbours. Else two curves only describe one odd peak."""
    places = np.sort((peaks.means[..., None] * _TURNS.conj()).real.argmax(axis=-1), axis=1)
    if places.shape[1] == 1:
        return np.ones(len(curve), bool)
    following = np.roll(places, -1, axis=1)
    between = (np.arange(BINS) - places[..., None]) % BINS <= ((following - places) % BINS)[
        ..., None
    ]
    valleys = np.where(between, curve[:, None], np.inf).min(axis=-1)
    tops = np.minimum(*(np.take_along_axis(curve, at, 1) for at in (places, following)))
    return (valleys < _VALLEY * tops).all(axis=1)
