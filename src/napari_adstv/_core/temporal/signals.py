"""Changes of brightness that are too faint to show in a few pixels, but clear over a region.

A cell's calcium signal is one, and so is a change of the illumination. Such a change belongs to its
frame. It is taken out of the difference between two frames, and the finer detail is still averaged.
"""

import numpy as np

from ..noise.model import Noise
from ..numerics.compiling import kernel
from ..numerics.fast_gaussian import fast_gaussian, passes, response
from .spectra import FREQUENCIES, SMOOTHING, filtered_power

# Deviations in cells, each applied after the last: to 2.4 and 4 pixels in all, and then to 16.
_FINE, _REGION = 1.0, 1.58
_WIDE = np.array([(axis, stride, 1 / 3) for axis in (1, 2) for stride in (4, 8)])
_BAR = 3.6  # the power, over the noise's, at which half of a change is taken for real
_ONE, _CERTAIN = np.float32(1), np.float32(100)


def regional_power(noise: Noise) -> float:
    """Return the variance that unit noise has over a region."""
    gain = response(SMOOTHING, FREQUENCIES) * np.cos(np.pi * FREQUENCIES)
    gain *= response(_FINE, 2 * FREQUENCIES) * response(_REGION, 2 * FREQUENCIES)
    return filtered_power(noise, np.outer(gain, gain))


def regional_change(
    rise: np.ndarray, variance: np.ndarray, regional: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the change that is more than noise, and its widest part.

    Parameters
    ----------
    rise
        The smoothed difference of two frames, with shape (colours, *cells).
    variance
        Of that difference in each cell, before smoothing.
    regional
        What `regional_power` gave.
    """
    fine = _blurred(rise.copy(), _FINE)
    region = _blurred(fine.copy(), _REGION)
    wide = fast_gaussian(region.copy(), _WIDE)
    evidence = np.zeros((2, *variance.shape), np.float32)
    bar = _blurred(variance * (_BAR * regional * len(rise)), _REGION)
    _compare(_rows(region), _rows(wide), bar.reshape(-1), _rows(evidence))
    _admit(_rows(_blurred(evidence, _REGION)), _rows(fine), _rows(wide))
    return fine, wide


def _blurred(fields: np.ndarray, sd: float) -> np.ndarray:
    return fast_gaussian(fields, passes((sd, sd)))


def _rows(fields: np.ndarray) -> np.ndarray:
    return fields.reshape(len(fields), -1)


@kernel
def _compare(region: np.ndarray, wide: np.ndarray, bar: np.ndarray, out: np.ndarray) -> None:
    """Add the power of a region's change over the bar, with and without its widest part."""
    anywhere, locally = out[0], out[1]
    for c in range(len(region)):
        change, widest = region[c], wide[c]
        for i in range(len(bar)):
            rest, unit = change[i] - widest[i], _ONE / bar[i]
            anywhere[i] += change[i] * change[i] * unit
            locally[i] += rest * rest * unit


@kernel
def _admit(evidence: np.ndarray, fine: np.ndarray, wide: np.ndarray) -> None:
    """Scale the change and its widest part by the evidence for any change, and for a local one."""
    anywhere, locally = evidence[0], evidence[1]
    for i in range(len(anywhere)):
        first, second = min(anywhere[i], _CERTAIN), min(locally[i], _CERTAIN)
        first, second = first * first, second * second
        locally[i] = _ONE - _ONE / (_ONE + second * second)
        anywhere[i] = max(_ONE - _ONE / (_ONE + first * first), locally[i])
    for c in range(len(fine)):
        change, widest = fine[c], wide[c]
        for i in range(len(change)):
            change[i] = anywhere[i] * widest[i] + locally[i] * (change[i] - widest[i])
            widest[i] *= anywhere[i]
