"""The windows in which frames are compared, and what they leave of the noise.

A window is stated for a plane. In a volume it also spans `aspect` planes for each pixel of its
width, so the same code serves both: a plane is the case in which the aspect is 0. The aspect of a
volume is its model's coupling, the pixel size over the z step, which makes the windows round.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..noise.model import Noise
from ..numerics.fast_gaussian import fast_gaussian, passes

FREQUENCIES = np.fft.fftfreq(64)  # cycles per px; derived: finer than any gain here changes


@dataclass(frozen=True)
class Window:
    """A near-Gaussian blur, as a cascade of three-tap passes.

    Attributes
    ----------
    taps
        The stride and the outer weight of each pass along Y, and again along X.
    pitch
        The pixels that an element spans: 2 for a map of cells.
    """

    taps: tuple[tuple[float, float], ...]
    pitch: int = 2

    @classmethod
    def of(cls, deviation: float, pitch: int = 2) -> "Window":
        """Return the window with this deviation, in elements."""
        return cls(tuple(map(tuple, passes((deviation,))[:, 1:].tolist())), pitch)

    @property
    def deviation(self) -> float:
        """Its width, in elements."""
        return math.sqrt(sum(2 * weight * stride**2 for stride, weight in self.taps))

    def __call__(self, fields: np.ndarray, aspect: float) -> np.ndarray:
        """Blur the last two axes in place, and with an `aspect` the last three."""
        return fast_gaussian(fields, _passes(self, aspect))

    def response(self, frequencies: np.ndarray) -> np.ndarray:
        """Return the gain along Y or X at `frequencies`, in cycles per pixel."""
        strides, weights = np.array(self.taps).T[:, :, None]
        angles = np.pi * strides * (self.pitch * frequencies)
        return np.prod(1 - 4 * weights * np.sin(angles) ** 2, axis=0)


SMOOTH = Window.of(1.0, pitch=1)
"""Pixels of blur under which frames are compared; chosen: finer noise is left to the model of
space; 0.6 dB."""


def filtered_power(noise: Noise, gain: np.ndarray) -> float:
    """Return the variance of unit noise after a filter of planes with this gain at FREQUENCIES."""
    power = noise.power(FREQUENCIES, FREQUENCIES)
    return float((gain**2 * power).sum() / power.sum())


def power_along_z(
    windows: tuple[Window, ...], aspect: float, shape: tuple[int, ...]
) -> np.ndarray | float:
    """Return the share of the noise's variance that these windows leave, along Z alone.

    It multiplies a map of `shape`, and is larger in the outer planes, which have fewer neighbours.
    """
    return _power_along_z(windows, aspect, shape[-3]) if aspect else 1.0


@lru_cache(maxsize=256)
def _power_along_z(windows: tuple[Window, ...], aspect: float, planes: int) -> np.ndarray:
    impulses = np.eye(planes, dtype=np.float32)[:, None]
    for window in windows:
        steps = _passes(window, aspect)
        if (deep := steps[steps[:, 0] == 0]).size:
            fast_gaussian(impulses, deep)
    return np.square(impulses).sum(axis=-1, keepdims=True)


@lru_cache(maxsize=256)
def _passes(window: Window, aspect: float) -> np.ndarray:
    pixels = window.pitch * window.deviation
    planar = [(axis, *tap) for axis in (1, 2) for tap in window.taps]
    return np.concatenate([passes((aspect * pixels, 0.0, 0.0)), planar])
