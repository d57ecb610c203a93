"""Noise from a camera's data sheet: variance = gain * (value - offset) + read_noise^2."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .model import Noise


@dataclass(frozen=True)
class Camera:
    """The values that the user gave, in the image's units. The others are None."""

    gain: float | None = None
    offset: float | None = None
    read_noise: float | None = None

    def applied(self, noise: Noise) -> Noise:
        """Replace a measured curve by the camera's line, fitting whichever values are None."""
        if self == Camera():
            return noise
        gain, offset, read_noise = self._line(noise)
        typical = math.sqrt(read_noise**2 + gain * max(noise.centre - offset, 0))
        top = max(noise.levels[-1], offset + (typical or 1))
        return replace(
            noise,
            levels=(float(offset), float(top)),
            deviations=(float(read_noise), math.sqrt(read_noise**2 + gain * (top - offset))),
            deviation=typical,
        )

    def misfit(self, noise: Noise) -> float:
        """Return how far a measured curve is from the camera's line, as a mean log ratio."""
        gain, offset, read_noise = self._line(noise)
        line = read_noise**2 + gain * np.maximum(np.subtract(noise.levels, offset), 0)
        slack = 0.01 * line.mean() + 1e-300
        return float(np.abs(np.log((np.square(noise.deviations) + slack) / (line + slack))).mean())

    def _line(self, noise: Noise) -> tuple[float, float, float]:
        gain, offset, read_noise = self.gain, self.offset, self.read_noise
        levels, variances = np.array(noise.levels), np.array(noise.deviations) ** 2
        # Relative errors are alike along the curve, but for nearly noiseless bins.
        weights = 1 / (variances / (noise.deviation**2 or 1) + 0.1) ** 2
        level, variance = (
            np.average(levels, weights=weights),
            np.average(variances, weights=weights),
        )
        if gain is None:
            # The line turns about the point that is known best.
            known = offset is not None and read_noise is not None
            x, y = (offset, read_noise**2) if known else (level, variance)  # type: ignore[operator]
            spread = weights @ (levels - x) ** 2
            gain = max(0.0, weights @ ((levels - x) * (variances - y)) / spread) if spread else 0.0
        if offset is None:
            floor = None if read_noise is None or gain == 0 else read_noise**2
            offset = levels[0] if floor is None else level - (variance - floor) / gain
        if read_noise is None:
            read_noise = math.sqrt(max(0, variance - gain * (level - offset)))
        return gain, offset, read_noise
