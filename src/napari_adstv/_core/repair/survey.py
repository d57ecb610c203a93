"""The power spectrum of a sample's fine detail, in which stripes are a ridge and ripple a peak.

The detail is first divided by its local size. So what is everywhere shows, and a few bright
structures do not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .planes import Plane, curvature, floored, local_mean, softened

_PATCH = 8  # px across the bins that give the local size; chosen: 64 pixels give it within a tenth
_CELL = 8  # frequencies across the bins that give the background; chosen: twice a ridge's width


@dataclass(frozen=True)
class Survey:
    """Planes of one shape, and their spectrum.

    Attributes
    ----------
    power
        As `numpy.fft.rfft2` lays it out, averaged over the planes.
    contrast
        That over its own local mean.
    """

    planes: Sequence[Plane]
    power: np.ndarray
    contrast: np.ndarray

    @classmethod
    def of(cls, planes: Sequence[Plane]) -> "Survey":
        """Measure the planes."""
        spectra = (np.fft.rfft2(evened(plane)) for plane in planes)
        power = np.asarray(sum(each.real**2 + each.imag**2 for each in spectra)) + np.float32(1e-9)
        return cls(planes, power, power / local_mean(power, _CELL, _CELL))

    @property
    def shape(self) -> tuple[int, ...]:
        """Of each plane."""
        return self.planes[0].values.shape


def evened(plane: Plane) -> np.ndarray:
    """Return the detail below about 8 pixels, over its local root mean square."""
    blurred = plane.values
    for step in (1, 2):
        blurred = softened(softened(blurred, 0, step), 1, step)
    detail = (plane.values - blurred) * plane.valid
    return detail / np.sqrt(floored(local_mean(detail * detail, _PATCH, _PATCH)))


def finest(values: np.ndarray) -> np.ndarray:
    """Return the mixed fourth derivative, scaled so that white noise keeps its variance.

    Optics pass almost nothing of it, and rows and columns add nothing to it.
    """
    return curvature(curvature(values), 0) / np.float32(1.5)
