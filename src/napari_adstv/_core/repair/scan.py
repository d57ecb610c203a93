"""The comb that a scanner leaves when it records in both directions: odd rows lie to one side.

Each row is compared with the mean of the two beside it, in which the specimen's own slant cancels.
The shift maximises their cross-correlation, with each frequency weighted by its coherence, which is
the estimate of greatest likelihood [1]_. Bands of rows must agree on it.

References
----------
.. [1] Knapp and Carter, "The generalized correlation method for estimation of time delay", IEEE
   Transactions on Acoustics, Speech, and Signal Processing 24, 1976.
"""

from collections.abc import Sequence

import numpy as np

from .flaws import LONGEST_OFFSET
from .planes import Plane, binned, floored, local_mean
from .shear import shifted

_BANDS = 16  # of rows, in each plane; chosen: enough for a standard error
_SMALLEST = 32  # px, of a plane; derived: two rows to each band
_SURE = 5  # standard errors; chosen: none of 500 sound recordings reaches it
_LEAST = 0.3  # px; chosen: less cannot be seen, and interpolation would change every other row
_WHOLE = 0.2  # px, within which a shift is a whole number; chosen: that moves pixels unchanged
_FINER = 16  # shifts that are tried per pixel; chosen: finer than the estimate's error
_PERIODIC = 6  # frequencies that are no proof; chosen: a period with two harmonics
_COHERENT = 0.9  # the most coherence that counts; chosen: so that no one frequency decides


def scan_offset(planes: Sequence[Plane], surely: bool = False) -> float:
    """Return how far right the odd rows lie; 0 if that is not clear, unless it is `surely` so."""
    height, width = planes[0].values.shape
    if min(height, width) < _SMALLEST:
        return 0.0
    parts = [_cross_spectra(plane) for plane in planes]
    cross = np.vstack([each for each, _ in parts])
    total, power = cross.mean(axis=0), np.mean([each for _, each in parts], axis=0)
    coherence = np.minimum(local_mean((np.abs(total) / power)[None], 1, 4)[0], _COHERENT)
    weights = coherence / (1 - coherence**2) / power
    weights[:2] = 0
    reach = min(LONGEST_OFFSET, width // 4) * _FINER
    tried = np.arange(-reach, reach + 1)
    match = np.fft.irfft(weights * total, _FINER * width)
    shift = float(tried[match[tried].argmax()]) / _FINER
    turns = np.exp(2j * np.pi * np.fft.rfftfreq(width) * shift) - 1
    shares = (cross * (weights * turns)).real
    # Periodic bands match at many shifts, but at only a few frequencies.
    shares[:, np.argsort(shares.mean(axis=0))[-_PERIODIC:]] = 0
    gains = shares.sum(axis=1)
    if not surely and (
        abs(shift) < _LEAST or gains.mean() <= _SURE * gains.std(ddof=1) / np.sqrt(len(gains))
    ):
        return 0.0
    return float(round(shift)) if abs(shift - round(shift)) <= _WHOLE < abs(shift) - 0.5 else shift


def _cross_spectra(plane: Plane) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectrum that odd rows share with even ones in each band, and its bound."""
    slopes = np.diff(plane.values, append=plane.values[:, -1:]) * plane.valid
    # Bright places would outvote the rest. The scale is smooth, and the same for both kinds of row.
    slopes /= np.sqrt(floored(local_mean(slopes * slopes, 8, 32), 1))
    spectra = np.fft.rfft(slopes)
    rows, between = spectra[1:-1], (spectra[:-2] + spectra[2:]) / 2
    cross = rows * between.conj()
    cross.imag[1::2] *= -1
    sizes = [(each.real**2 + each.imag**2).mean(axis=0) for each in (rows, between)]
    band = 2 * max(1, len(cross) // (2 * _BANDS))
    return binned(cross, band), np.sqrt(sizes[0] * sizes[1]) + 1e-12


def realigned(values: np.ndarray, valid: np.ndarray, offset: float, first_odd: int) -> np.ndarray:
    """Move the odd rows back. What they then lack at one end is taken from the rows beside them."""
    height, width = values.shape
    if height < 2 or abs(offset) >= width:
        return values
    odd = np.arange(first_odd, height, 2)
    shifts, level = np.full(len(odd), -offset), values.flat[0]
    if offset == round(offset):
        moved = shifted(values[odd], shifts, width)
    else:
        moved = shifted(values[odd] - level, shifts, width) + level
    source = np.arange(width) + round(offset)
    known = valid[odd].take(source, axis=1, mode="clip") & (source >= 0) & (source < width)
    above, below = np.abs(odd - 1), height - 1 - np.abs(height - 2 - odd)
    result = values.copy()
    result[odd] = np.where(known, moved, values[above] / 2 + values[below] / 2)
    return result
