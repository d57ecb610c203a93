"""The paper's directional parameter estimator (DPE), on one plane.

The paper's two hard switches, between scales and at the mean coherence, are narrow ramps here.
Otherwise rounding could flip a pixel, and a tile would not match the whole image.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..block import Block
from ..numerics.fgp import Fgp
from ..numerics.rof import smooth_tv
from ..numerics.tensor import doubled_angle, halved_angle, trace
from .tensor_filter import FLAT, TensorFilter, grey

FIELDS = ("angle", "coherence", "weight", "energy", "signal", "noise", "yy", "yx", "xx")
SMOOTHING_REACH = 30  # pixels over which the TV smoothing's influence falls below 0.001

_COHERENCE_WEIGHT, _COHERENCE_ITERATIONS = 0.5, 50
_ANGLE_WEIGHT, _ANGLE_ITERATIONS = 0.1, 20
_RAMP = 0.02
_ABOVE_NOISE = 0.8  # a coherence that noise does not reach
_LEAST_RANGE = 0.1


@dataclass(frozen=True)
class Scan:
    """What DPE finds before it needs anything global.

    Attributes
    ----------
    coherence
        TV-smoothed and merged over scales.
    direction
        (cos 2t, sin 2t) at the most coherent scale, not yet smoothed. Its length is that scale's
        coherency, so that smoothing moves unsure directions most.
    energies
        The windowed tensor's trace at each scale.
    """

    coherence: np.ndarray
    direction: np.ndarray
    energies: list[np.ndarray]

    @classmethod
    def of(cls, block: Block, tensor_filter: TensorFilter, variance: np.ndarray) -> "Scan":
        """Scan a `grey` block, given `tensor_filter.variance` of it."""
        energies = []
        for scale, derivative in enumerate(tensor_filter.derivatives):
            tensor = tensor_filter.averaged(
                tensor_filter.products(block, derivative), block, derivative
            )
            energies.append(trace(tensor))
            tensor_filter.level_noise(tensor, variance, derivative.noise_gains)
            total = trace(tensor) + FLAT
            vector = doubled_angle(tensor) / total
            coherency = np.sqrt(vector[0] ** 2 + vector[1] ** 2)
            raw = 2 * coherency / (1 + coherency)
            smooth = smooth_tv(raw, _COHERENCE_WEIGHT, _COHERENCE_ITERATIONS).clip(0, 1)
            if scale == 0:
                merged, best, direction = smooth, smooth, vector
            else:
                direction += _ramp(smooth - best) * (vector - direction)
                merged, best = np.maximum(merged, (merged + smooth) / 2), np.maximum(best, smooth)
        # Smoothing carries coherence a little way into flat areas.
        return cls(merged * (energies[0] / (energies[0] + FLAT)), direction, energies)

    def angle(self) -> np.ndarray:
        """Smooth the directions with vector TV, and return them in degrees."""
        _, height, width = self.direction.shape
        identity = np.zeros((height, 4, width), np.float32)
        identity[:, ::3] = 1
        data = self.direction / np.float32(_ANGLE_WEIGHT)
        return halved_angle(*(data + Fgp(data, identity, np.ones(1), 2).advance(_ANGLE_ITERATIONS)))


@dataclass(frozen=True)
class Stretch:
    """The global statistics that turn coherence into the paper's weight."""

    skewness: float = 0.0
    mean: float = 0.0
    low: float = 0.0
    high: float = 1.0

    @classmethod
    def of(cls, scans: Sequence[Scan], blocks: Sequence[Block]) -> "Stretch":
        """Decide them from the scans of a sample."""
        parts = [
            scan.coherence.ravel() if block.valid is None else scan.coherence[block.valid]
            for scan, block in zip(scans, blocks, strict=True)
        ]
        values = np.concatenate(parts)
        if not values.size:
            return cls()
        mean = float(values.mean(dtype=np.float64))
        offsets = values - mean
        squares = offsets * offsets
        variance = float(squares.mean(dtype=np.float64))
        skewness = float((squares * offsets).mean(dtype=np.float64)) / (variance + 1e-8) ** 1.5
        enhanced = cls(skewness, mean)._enhanced(values)
        # Stretching any range to 0..1 would draw streaks in pure noise, and blotches in a grating.
        high = max(float(enhanced.max()), _ABOVE_NOISE)
        return cls(skewness, mean, min(float(enhanced.min()), high - _LEAST_RANGE), high)

    def weight(self, coherence: np.ndarray) -> np.ndarray:
        """Return 0 where smoothing should be isotropic, up to 1 where it follows the angle."""
        return ((self._enhanced(coherence) - self.low) / (self.high - self.low)).clip(0, 1)

    def _enhanced(self, coherence: np.ndarray) -> np.ndarray:
        if abs(self.skewness) <= 1:
            return coherence
        value = coherence if self.skewness > 1 else np.sqrt(np.sqrt(coherence))
        squared = _ramp(self.mean - value if self.skewness > 1 else value - self.mean)
        return value + squared * (value * value - value)


def _ramp(excess: np.ndarray) -> np.ndarray:
    return (0.5 + excess / _RAMP).clip(0, 1)


@dataclass(frozen=True)
class PlaneEstimator:
    """Maps a block to `FIELDS`."""

    tensor_filter: TensorFilter
    stretch: Stretch

    @classmethod
    def fit(cls, tensor_filter: TensorFilter, sample: Sequence[Block]) -> "PlaneEstimator":
        """Decide everything global from one channel's sample."""
        blocks = [grey(block) for block in sample]
        tensor_filter = tensor_filter.fitted(blocks)
        scans = [Scan.of(block, tensor_filter, tensor_filter.variance(block)) for block in blocks]
        return cls(tensor_filter, Stretch.of(scans, blocks))

    def __call__(self, block: Block) -> np.ndarray:
        block, tensor_filter = grey(block), self.tensor_filter
        variance = tensor_filter.variance(block)
        scan = Scan.of(block, tensor_filter, variance)
        maps = [scan.angle(), scan.coherence, self.stretch.weight(scan.coherence)]
        raw = tensor_filter.products(block, tensor_filter.derivatives[0])
        return tensor_filter.stacked(maps, scan.energies, variance, raw, block.valid)
