"""The blur under which frames are compared, and what a filter leaves of the noise."""

import numpy as np

from ..noise.model import Noise
from ..numerics.fast_gaussian import passes, response

SMOOTHING = 1.0
"""Frames are compared after a blur of this many pixels. The planar model removes finer noise."""

SMOOTH = passes((SMOOTHING, SMOOTHING))
FREQUENCIES = np.fft.fftfreq(64)


def filtered_power(noise: Noise, gain: np.ndarray) -> float:
    """Return the variance of unit noise after a filter with this gain at FREQUENCIES."""
    power = noise.power(FREQUENCIES, FREQUENCIES)
    return float((gain**2 * power).sum() / power.sum())


def smoothed_power(noise: Noise) -> float:
    """Return the variance of unit noise after SMOOTH."""
    return filtered_power(noise, np.outer(*[response(SMOOTHING, FREQUENCIES)] * 2))
