"""What the differences between planes say of the noise.

The difference of two planes holds the noise of both, and whatever changed between them. So it
can only overstate the noise, unless the planes share that, as neighbours in a resampled stack do.
Planes are therefore paired half the sample apart, and copies are left out.
"""

from dataclasses import dataclass

import numpy as np

from .cells import RADIUS, Cells
from .model import CELL, Noise
from .sample import Sample

_PAIRS = 4  # of planes; chosen: for time; one pair of 64 x 64 gives a variance within 3 %
_COPY = 1 - 1e-6  # correlation; derived: what float32's rounding leaves of a scaled copy's 1


@dataclass(frozen=True)
class Differences:
    """Half the mean power of the differences at each frequency, in cells of these `levels`."""

    power: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, sample: Sample) -> "Differences | None":
        """Measure them, in the image's units; None if no two planes can be compared."""
        planes = [
            plane
            for window in sample.windows
            for plane in zip(*(a[0].reshape(-1, *a.shape[-2:]) for a in window), strict=True)
        ]
        half = len(planes) // 2
        pairs = list(zip(planes[:half], planes[len(planes) - half :], strict=True))
        powers, means = [], []
        for (first, usable), (second, also) in pairs[:: half // _PAIRS or 1]:
            if first.shape != second.shape:
                continue
            one, other = (Cells.of(each, usable & also) for each in (first, second))
            a, b = one.coefficients.astype(float), other.coefficients.astype(float)
            if (a * b).sum() < _COPY * np.sqrt((a * a).sum() * (b * b).sum()):
                powers.append((a - b) ** 2 / 2)
                means += [one.means, other.means]
        if not powers:
            return None
        power = sample.unit**2 * np.concatenate(powers).mean(axis=0)
        return cls(power, sample.centre + sample.unit * np.concatenate(means))

    def room(self, noise: Noise, finest: bool = False) -> float:
        """Return the differences' power over the noise's: under 1, the noise is overstated.

        With `finest`, only the highest frequencies count, which is right for white noise.
        """
        expected = np.interp(self.levels, noise.levels, np.square(noise.deviations)).mean()
        found = self.power[np.greater(RADIUS, CELL - 2 if finest else 0)].mean()
        return float(found / expected) if expected else np.inf
