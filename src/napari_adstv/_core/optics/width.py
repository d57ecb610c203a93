"""The blur's width, from the image's own power spectrum.

A specimen's power falls as some power p of the frequency f: 0 for points, 1 for lines and 3 for
edges. A Gaussian blur of standard deviation s bends that straight line on logarithmic axes, and
the noise lays a floor N under it:

    P(f)  =  A f^-p exp(-4 pi^2 s^2 f^2) + N

This is fitted to the finest frequencies that rise above the floor. A volume has one s in the plane
and one along Z. Reading the blur from the fall of the spectrum is the idea of Carasso, "Direct
blind deconvolution", SIAM J. Appl. Math. 61 (2001).

s holds the width of the specimen's finest parts too, and nothing in the image tells the two apart.
A PSF that is too wide does harm, and one too narrow only does less, so the specimen is granted a
share, and half of the fit's error is taken off.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..block import Block, luminance

_RINGS = 40  # from 1/256 to 1/2 cycle per px; chosen: each is 13 % wider than the last
_LAYERS = 12  # frequencies along Z; derived: those of the sample's 24 planes
_BAND = 5  # highest frequency fitted over the lowest; chosen: 3 or 8 moves s by about 0.05 px
_POWER = 1.5  # p, before the image is seen; chosen: between lines and edges
_POWER_ERROR = 0.7  # of p; chosen: wide enough that a photograph's edges are not taken for blur
_LEAST_POWER = 1.0  # p; chosen: that of lines. Less would widen the blur, by 14 % for bright spots
_MOST_POWER = 3.0  # p; derived: that of edges. A steeper fall holds blur. It only words a notice
_MISFIT = 0.1  # of a ring's power; chosen: how closely a real spectrum follows the formula
_SHARP = 1.4  # px; chosen: the sharp specimens of the tests' scenes show up to 1.3
# The specimen's share, in px; chosen: 0.2 px less blur costs a quarter of the gain on the scenes of
# benchmarks/deconvolution.py, and 0.2 px more can cost all of it.
_OWN = 0.7
_THINNEST = 1.0  # planes; chosen: detail that is finer along Z holds too little blur to undo
# Standard errors by which s squared must exceed 0; chosen: dim images that show only the outline
# of a sharp specimen reached 3.4, and three real confocal images had 4.2 or more.
_SURE = 4
_FEWEST = 8  # planes, or rings; chosen: twice the number of values that are fitted


@dataclass(frozen=True)
class Width:
    """What an image shows of its blur, in pixels along ([Z,] Y, X).

    Attributes
    ----------
    seen, error
        The standard deviation of its finest detail, and the standard error of that. The error is
        infinite where the image does not tell.
    blur
        The part of `seen` that is put down to the optics. It is 0 where nothing is to be undone.
    steep
        Whether the power falls faster than any sharp specimen's, whatever `seen` is.
    """

    seen: tuple[float, ...]
    error: tuple[float, ...]
    blur: tuple[float, ...]
    steep: bool

    @property
    def is_sharp(self) -> bool:
        """Whether the planes' detail is known to be too fine to hold much blur."""
        seen, error = max(self.seen[-2:]), max(self.error[-2:])
        return not self.steep and seen**2 + _margin(seen, error) < (_SHARP + _OWN / 2) ** 2


def fit_width(blocks: Sequence[Block], spacing: Sequence[float]) -> Width:
    """Find the blur in a sample. It is taken to be round in the plane, in units of `spacing`."""
    steps = np.divide(spacing, min(spacing[-2:]))
    blocks = [block for block in blocks if block.counted().size and np.ptp(block.values)]
    cells = sum((_cells(luminance(block.values), steps) for block in blocks), _no_cells())
    deep = len(steps) == 3 and min((b.values.shape[1] for b in blocks), default=0) >= _FEWEST
    power, fitted = _fitted(cells if deep else cells.sum(2, keepdims=True), steps)
    (across, error), *along = fitted
    blur = _share_of_optics(across, error, _SHARP, _OWN)
    found = [np.array([across, error, blur]) / step for step in steps[-2:]]
    if along:
        # The specimen is taken to be as thin along Z as it may be in the plane.
        sharp, own = (_SHARP, _OWN) if blur else (min(across + 2 * error, _SHARP),) * 2
        limits = max(sharp / steps[0], _THINNEST), own / steps[0]
        found.insert(0, np.array([*along[0], _share_of_optics(*along[0], *limits)]))
    elif len(steps) == 3:
        found.insert(0, np.array([0, math.inf, 0]))
    seen, errors, blurs = map(tuple, np.round(found, 2).T.tolist())
    return Width(seen, errors, blurs, power > _MOST_POWER)


def _margin(seen: float, error: float) -> float:
    """Return how far the square of a width may be off."""
    return _SURE * ((seen + error) ** 2 - seen**2)


def _share_of_optics(seen: float, error: float, sharp: float, own: float) -> float:
    """Take the specimen's `own` width out of one that is surely more than `sharp`."""
    if not (seen**2 > _margin(seen, error) and seen - 2 * error > sharp):
        return 0.0
    return math.sqrt((seen - error / 2) ** 2 - own**2)


def _no_cells() -> np.ndarray:
    return np.zeros((4, _RINGS + 1, _LAYERS))


def _cells(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Sum 1, the power, and the squared frequencies across and along Z, by ring and layer."""
    from scipy import fft

    taper = functools.reduce(np.multiply.outer, map(_taper, values.shape))
    spectrum = fft.rfftn((values - np.average(values, weights=taper)) * taper)
    # Stripes and the border lie on the two axes, which are left out.
    power = np.abs(spectrum[..., 1:, 1:]) ** 2 / np.sum(taper**2)
    across = np.hypot(
        fft.fftfreq(values.shape[-2], steps[-2])[1:, None],
        fft.rfftfreq(values.shape[-1], steps[-1])[1:],
    )
    along = np.abs(fft.fftfreq(len(values) if values.ndim == 3 else 1))[:, None, None]
    rings = np.searchsorted(np.geomspace(1 / 256, 0.5 / max(steps[-2:]), _RINGS), across)
    places = rings * _LAYERS + np.rint(2 * along * (_LAYERS - 1)).astype(int)
    cells = _no_cells()
    for sums, term in zip(cells.reshape(4, -1), (1.0, power, across**2, along**2), strict=True):
        sums += np.bincount(places.ravel(), np.broadcast_to(term, places.shape).ravel(), len(sums))
    return cells


def _taper(length: int) -> np.ndarray:
    """Return Tukey's window, which falls over the outer quarters."""
    inwards = np.minimum(np.arange(length), np.arange(length)[::-1]) + 1
    return np.sin(np.minimum(4 * inwards / (length + 1), 1) * np.pi / 2) ** 2


def _fitted(cells: np.ndarray, steps: np.ndarray) -> tuple[float, list[tuple[float, float]]]:
    """Return p; and s and its error in the plane, and then along Z if the cells have layers."""
    from scipy import optimize

    layered = cells.shape[2] > 1
    unknown = _POWER, [(0.0, math.inf)] * (1 + layered)
    count, power, across, _ = _means(cells.sum(axis=2))
    if len(count) < _FEWEST or not (floor := power[-3:].min()) > 0:
        return unknown
    # A ring shows specimen if it has half as much again as the floor, and not by chance.
    top = across[power > floor * (1.5 + 5 / np.sqrt(count))].max(initial=0)
    if np.count_nonzero((across <= top) & (across > top / _BAND**2)) < _FEWEST:
        return unknown
    means = _means(cells)
    count, power, across, along = means[:, means[2] > top / _BAND**2]
    squares = [across, along][: 1 + layered]
    radii = np.sqrt((across + layered * along / steps[0] ** 2) / top)
    terms = np.stack([np.ones_like(power), -np.log(radii), *(-4 * np.pi**2 * f for f in squares)])
    # The taper ties neighbouring frequencies together, so that fewer are independent.
    scatter = np.sqrt(1.5 / count + _MISFIT**2)

    def misfit(values: np.ndarray) -> np.ndarray:  # log N, log A, p, and each s squared
        model = np.logaddexp(values[1:] @ terms, values[0])
        return np.r_[(model - np.log(power / floor)) / scatter, (values[2] - _POWER) / _POWER_ERROR]

    start = [0, 1, _POWER, 1 / (4 * np.pi**2 * top), 0.5][: 4 + layered]
    lowest = [-np.inf, -np.inf, _LEAST_POWER, 0, 0][: 4 + layered]
    fit = optimize.least_squares(misfit, start, bounds=(lowest, np.inf), x_scale="jac")
    excess = max(2 * fit.cost / (len(power) - len(start)), 1)
    errors = np.sqrt(excess * np.diag(np.linalg.pinv(fit.jac.T @ fit.jac)))[3:]
    widths = np.sqrt(fit.x[3:])
    return float(fit.x[2]), list(zip(widths, np.sqrt(widths**2 + errors) - widths, strict=True))


def _means(cells: np.ndarray) -> np.ndarray:
    """Turn sums into a count and means, for the cells that hold three frequencies with power."""
    sums = cells[:, (cells[0] >= 3) & (cells[1] > 0)]
    return np.vstack([sums[0], sums[1:] / sums[0]])
