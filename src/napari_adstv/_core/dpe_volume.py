"""Directions in a volume.

TV smoothing reaches so far that a 3-D tile would be mostly halo. So the scales' tensors are
summed instead, each in units of its own noise: the scale that shows a structure best has most say.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .block import Block
from .eigen import eigen3
from .probe import FLAT, Probe, grey
from .tensor import halved_angle, trace

FIELDS = (
    *("angle", "elevation", "coherence", "fibre", "sheet", "energy", "signal", "noise"),
    *("zz", "zy", "zx", "yy", "yx", "xx"),
)


def azimuth_and_elevation(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the angles in degrees of the axis (z, row, column), whichever way it points."""
    z, y, x = vector
    azimuth = halved_angle(x * x - y * y, -2 * x * y)
    radians = np.radians(azimuth)
    forward = x * np.cos(radians) - y * np.sin(radians)
    return azimuth, np.degrees(np.arctan2(np.where(forward < 0, -z, z), np.abs(forward)))


def unit_vector(angle: Any, elevation: Any = None) -> list[Any]:
    """Return the components ([z,] row, column) of a direction given in degrees."""
    row, column = -np.sin(np.radians(angle)), np.cos(np.radians(angle))
    if elevation is None:
        return [row, column]
    level = np.cos(np.radians(elevation))
    return [np.sin(np.radians(elevation)) + 0 * row, row * level, column * level]


@dataclass(frozen=True)
class VolumeEstimator:
    """Maps a block to `FIELDS`."""

    probe: Probe

    @classmethod
    def fit(cls, probe: Probe, sample: Sequence[Block]) -> "VolumeEstimator":
        """Decide everything global from one channel's sample."""
        return cls(probe.fitted([grey(block) for block in sample]))

    def __call__(self, block: Block) -> np.ndarray:
        block, probe = grey(block), self.probe
        variance = probe.variance(block)
        maps, energies = self._maps(block, variance)
        raw = probe.products(block, probe.derivatives[0])
        return probe.stacked(maps, energies, variance, raw, block.valid)

    def _maps(
        self, block: Block, variance: np.ndarray
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        probe = self.probe
        total = np.zeros((6, *variance.shape), np.float32)
        energies = []
        for derivative in probe.derivatives:
            tensor = probe.averaged(probe.products(block, derivative), block, derivative)
            energies.append(trace(tensor))
            gains = derivative.noise_gains
            probe.level_noise(tensor, variance, gains)
            tensor /= np.float32(gains.max())
            total += tensor
            del tensor  # or two would be held while the next is made
        values, vector = eigen3(total)
        first, second, third = np.maximum(values, 0, out=values)
        fibre = ((second - third) / (first + FLAT)).clip(0, 1)
        sheet = ((first - second) / (first + FLAT)).clip(0, 1)
        coherence = np.minimum(fibre + sheet, 1)
        return [*azimuth_and_elevation(vector), coherence, fibre, sheet], energies
