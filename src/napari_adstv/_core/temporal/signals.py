"""Changes of brightness that are too faint to show in a few pixels, but clear over a region.

A cell's calcium signal is one, and so is a change of the illumination. Such a change belongs to its
frame. It is taken out of the difference between two frames, and the finer detail is still averaged.
"""

import numpy as np

from ..noise.model import Noise
from ..numerics.compiling import kernel
from .windows import FREQUENCIES, SMOOTH, Window, filtered_power, power_along_z

# Each window is applied after the last.
_FINE = Window.of(1.0)  # cells; chosen: the finest change that is taken out, 2.4 px in all; 0.09 dB
# Cells; chosen: where it is judged, 4 px in all, as a small cell; 0.07 dB
_REGION = Window.of(1.58)
_WIDE = Window(((4, 1 / 3), (8, 1 / 3)))  # cells; chosen: the illumination's, 16 px in all; 0.1 dB
_BAR = 3.6  # power over the noise's; chosen: half of such a change is taken for real; 0.1 dB
_CERTAIN = np.float32(100)  # times the bar; derived: its fourth power leaves no doubt in float32
_ONE = np.float32(1)


def regional_power(noise: Noise) -> float:
    """Return the variance that unit noise has over a region of one plane."""
    gain = SMOOTH.response(FREQUENCIES) * np.cos(np.pi * FREQUENCIES)
    gain *= _FINE.response(FREQUENCIES) * _REGION.response(FREQUENCIES)
    return filtered_power(noise, np.outer(gain, gain))


def regional_change(
    rise: np.ndarray, variance: np.ndarray, regional: float, aspect: float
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
    aspect
        As in `windows`.
    """
    fine = _FINE(rise.copy(), aspect)
    region = _REGION(fine.copy(), aspect)
    wide = _WIDE(region.copy(), aspect)
    evidence = np.zeros((2, *variance.shape), np.float32)
    along_z = power_along_z((SMOOTH, _FINE, _REGION), aspect, variance.shape)
    bar = _REGION(variance * (_BAR * regional * len(rise) * along_z), aspect)
    _compare(_rows(region), _rows(wide), bar.reshape(-1), _rows(evidence))
    _admit(_rows(_REGION(evidence, aspect)), _rows(fine), _rows(wide))
    return fine, wide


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
