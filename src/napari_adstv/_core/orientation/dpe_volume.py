"""Directions in a volume.

TV smoothing reaches so far that a 3-D tile would be mostly halo. So the scales' tensors are
summed instead, each in units of its own noise: the scale that shows a structure best has most say.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..block import Block
from ..numerics.eigen import eigen3
from ..numerics.filters import gaussian_taps
from ..numerics.gradients import Derivative
from ..numerics.tensor import halved_angle, trace
from .axial_blur import measured_blur
from .tensor_filter import FLAT, TensorFilter, grey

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
class MatchedFilter(TensorFilter):
    """Also blurs Y and X by the deviation `z_blur`, by which the microscope blurred Z more.

    `is_measured` says whether that was taken from the image.
    """

    z_blur: float = 0.0
    is_measured: bool = False

    @cached_property
    def derivatives(self) -> list[Derivative]:
        """The filter of each scale."""
        more = [gaussian_taps(0), *(gaussian_taps(self.z_blur / size) for size in self.spacing[1:])]
        return [
            replace(each, smoothing=list(map(np.convolve, each.smoothing, more)))
            for each in super().derivatives
        ]


@dataclass(frozen=True)
class VolumeEstimator:
    """Maps a block to `FIELDS`. `z_blur` is as in `MatchedFilter`, or None if it is not known."""

    tensor_filter: TensorFilter
    z_blur: float | None

    @classmethod
    def fit(
        cls, tensor_filter: TensorFilter, sample: Sequence[Block], z_blur: float | None = None
    ) -> "VolumeEstimator":
        """Decide everything global from one channel's sample; `z_blur` too, unless it is given."""
        blocks = [grey(block) for block in sample]
        fitted = tensor_filter.fitted(blocks).at_enlargement()
        if is_measured := z_blur is None:
            z_blur = measured_blur(blocks, fitted.spacing)
        own = {field.name: getattr(fitted, field.name) for field in fields(fitted)}
        return cls(MatchedFilter(**own, z_blur=z_blur or 0, is_measured=is_measured), z_blur)

    def __call__(self, block: Block) -> np.ndarray:
        block, tensor_filter = grey(block), self.tensor_filter
        variance = tensor_filter.variance(block)
        maps, energies = self._maps(block, variance)
        raw = tensor_filter.products(block, tensor_filter.derivatives[0])
        return tensor_filter.stacked(maps, energies, variance, raw, block.valid)

    def _maps(
        self, block: Block, variance: np.ndarray
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        tensor_filter = self.tensor_filter
        total = np.zeros((6, *variance.shape), np.float32)
        energies = []
        for derivative in tensor_filter.derivatives:
            tensor = tensor_filter.averaged(
                tensor_filter.products(block, derivative), block, derivative
            )
            energies.append(trace(tensor))
            gains = derivative.noise_gains
            tensor_filter.level_noise(tensor, variance, gains)
            tensor /= np.float32(gains.max())
            total += tensor
            del tensor  # or two would be held while the next is made
        values, vector = eigen3(total)
        first, second, third = np.maximum(values, 0, out=values)
        fibre = ((second - third) / (first + FLAT)).clip(0, 1)
        sheet = ((first - second) / (first + FLAT)).clip(0, 1)
        coherence = np.minimum(fibre + sheet, 1)
        return [*azimuth_and_elevation(vector), coherence, fibre, sheet], energies
