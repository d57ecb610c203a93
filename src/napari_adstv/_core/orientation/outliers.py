"""Whether a few very bright pixels decide a plane's angle and order.

Pixels count by their squared contrast, so debris, or text that was not found, can outweigh a whole
specimen. Sums by level of signal add up over tiles, and show what the rest alone would give.
"""

import numpy as np

_LEVELS = 96  # half octaves; derived: 48 octaves of signal are the 24 bits of float32, squared
# a power of two, times the squared unit; derived: a thousandth of the image's spread, squared.
_LOWEST = -20
_EVERY = 3  # px; derived: under the deviation of the default window, so the maps are smooth
# a quantile of the signal; chosen: it stands for the specimen's. It only decides a warning.
_MOST_PIXELS = 0.9
_FAR_ABOVE = 4  # levels; chosen: twice the specimen's contrast. It only decides a warning
# of the mean direction, whose length is the order; chosen: enough to change a finding. It only
# decides a warning.
_LARGE_CHANGE = 0.2


def level_sums(signal: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """Return the count, the signal, and its two parts along the doubled angle, at each level."""
    has_signal = signal[::_EVERY] > 0
    signal, doubled = signal[::_EVERY][has_signal], np.radians(2 * angle[::_EVERY][has_signal])
    levels = (2 * (np.log2(signal) - _LOWEST)).clip(0, _LEVELS - 1).astype(np.intp)
    weights = None, signal, signal * np.cos(doubled), signal * np.sin(doubled)
    return np.array([np.bincount(levels, each, _LEVELS) for each in weights], float)


def decided_by_outliers(sums: np.ndarray) -> np.ndarray:
    """Tell for each plane, along the last axis of its `level_sums`, whether outliers decide it."""
    below = np.cumsum(sums, axis=1)
    usual = (below[0] < _MOST_PIXELS * below[0, -1]).sum(axis=0)
    rest = below[:, np.minimum(usual + _FAR_ABOVE, _LEVELS - 1), np.arange(sums.shape[-1])]
    with np.errstate(invalid="ignore"):
        change = below[2:, -1] / below[1, -1] - rest[2:] / rest[1]
    return np.hypot(*change) > _LARGE_CHANGE
