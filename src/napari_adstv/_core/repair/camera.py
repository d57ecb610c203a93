"""What is fixed in the camera, from the mean of a film's or a stack's planes.

The mean has less noise than any plane, and less of whatever moves, so faint faults show in it. It
comes in two halves, since a fault is in both, and a spike or a passing spot is in only one.
"""

from dataclasses import dataclass

import numpy as np

from .flaws import LINES, Flaws, Stripes
from .pixels import Suspects, filled, suspects
from .planes import Plane
from .stripes import stripe_pattern

LINE_ANGLES = dict(zip(LINES, (0.0, 90.0), strict=True))  # degrees; derived: from their names

_IN_BOTH = 0.4  # of its height, that a fault has in each half; chosen: a spike has 0, a fault 1


@dataclass(frozen=True)
class Mean:
    """The means of alternate planes, with shape (1 or 2, Y, X), and where all of them count."""

    halves: np.ndarray
    valid: np.ndarray

    @property
    def of_several(self) -> bool:
        """Whether there was more than one plane."""
        return len(self.halves) > 1

    @property
    def plane(self) -> Plane:
        """The mean of all."""
        return Plane.of((self.halves / len(self.halves)).sum(axis=0), self.valid)

    def suspects(self) -> Suspects:
        """Find the lone pixels that are in both halves."""
        plane = self.plane
        found = suspects(plane)
        for half in self.halves if self.of_several else ():
            values = plane.like(half, self.valid).values
            heights = (values - filled(values, self.valid, found.places)).take(found.places)
            found = found.some(heights / found.heights > _IN_BOTH)
        return found


@dataclass(frozen=True)
class Camera:
    """The faults that every plane of a channel has.

    Attributes
    ----------
    faulty
        Where the hot and dead pixels are; None if each plane is searched on its own.
    offsets
        What rows and columns add to each pixel, in the image's units; or None.
    """

    faulty: np.ndarray | None = None
    offsets: np.ndarray | None = None

    @classmethod
    def of(cls, mean: Mean, flaws: Flaws) -> "Camera":
        """Measure the flaws that are fixed."""
        plane, faulty, offsets = mean.plane, None, None
        if "hot_pixels" in flaws.fixed:
            found = mean.suspects()
            places = found.places[found.scores > flaws.hot_pixels]
            faulty = np.zeros(plane.values.shape, bool)
            faulty.flat[places] = True
            plane = plane.less(plane.values - filled(plane.values, plane.valid, places))
        for kind, angle in LINE_ANGLES.items():
            if kind in flaws.fixed:
                pattern = stripe_pattern(plane, Stripes(kind, angle), combed=False)
                plane, pattern = plane.less(pattern), pattern.astype(mean.halves.dtype) * plane.unit
                offsets = pattern if offsets is None else offsets + pattern
        return cls(faulty, offsets)
