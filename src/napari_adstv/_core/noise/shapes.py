"""The spectra that noise is known to have, as the cosine transform of a cell sees them."""

from functools import cache

import numpy as np

from .cells import COSINES
from .model import CELL

WHITE = np.ones(CELL**2)

_FREQUENCIES = np.fft.fftfreq(8 * CELL)
_FLAT = np.ones(len(_FREQUENCIES))


@cache
def filters() -> np.ndarray:
    """Return white noise, and then the same after each kind of filter, each of variance 1.

    Detectors smooth along rows, and demosaicing, registration and resizing along both axes.
    """
    repeated = np.cos(np.pi * _FREQUENCIES) ** 2
    both = [
        repeated,
        *map(_gaussian, (0.5, 0.6, 0.7, 0.85, 1.05)),
        *map(_linear, (1.3, 1.6, 2)),
        *(_cut(_FREQUENCIES, edge, 4) for edge in (0.2, 0.25, 0.3, 0.36)),
    ]
    one = [repeated, *map(_gaussian, (0.7, 1, 1.5)), _cut(_FREQUENCIES, 0.25, 4)]
    radius = np.hypot(_FREQUENCIES[:, None], _FREQUENCIES)
    powers = [
        np.outer(_FLAT, _FLAT),
        *(np.outer(gain, gain) for gain in both),
        *(_cut(radius, edge, 4) for edge in (0.22, 0.26, 0.3, 0.35, 0.42)),
        *(_cut(radius, edge, 7) for edge in (0.26, 0.3, 0.34)),
        *(np.outer(*pair) for gain in one for pair in ((_FLAT, gain), (gain, _FLAT))),
    ]
    return np.array(list(map(_seen, powers)))


@cache
def tails() -> np.ndarray:
    """Return noise that is correlated over several pixels, along either axis or both."""
    gains = map(_gaussian, (1.2, 2.2))
    pairs = (pair for gain in gains for pair in ((gain, gain), (gain, _FLAT), (_FLAT, gain)))
    return np.array([_seen(np.outer(*pair)) for pair in pairs])


@cache
def blurred(sd: float) -> np.ndarray:
    """Return white noise after a Gaussian filter."""
    return _seen(np.outer(_gaussian(sd), _gaussian(sd)))


def _seen(power: np.ndarray) -> np.ndarray:
    leakage = np.abs(np.fft.fft(COSINES, len(_FREQUENCIES))) ** 2 / len(_FREQUENCIES)
    return (leakage @ power @ leakage.T / power.mean()).ravel()


def _gaussian(sd: float) -> np.ndarray:
    return np.abs(np.fft.fft(np.exp(-0.5 * (_FREQUENCIES * len(_FREQUENCIES) / sd) ** 2))) ** 2


def _linear(factor: float) -> np.ndarray:
    return (np.sinc(factor * (_FREQUENCIES + np.arange(-9, 10)[:, None])) ** 4).sum(axis=0)


def _cut(frequencies: np.ndarray, edge: float, order: int) -> np.ndarray:
    return np.exp(-(np.abs(frequencies / edge) ** order))
