"""The paper's directional parameter estimator (DPE), on one plane.

The paper's two hard switches, between scales and at the mean coherence, are narrow ramps here.
Otherwise rounding could flip a pixel, and a tile would not match the whole image.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..block import Block, grown
from ..numerics.rof import smooth_tv
from .pixels import RAMP, halve_angles, merge, summarise
from .tensor_filter import FLAT, Part, TensorFilter, grey

FIELDS = ("angle", "coherence", "weight", "energy", "signal", "noise", "yy", "yx", "xx")
SMOOTHING_REACH = 30  # pixels over which the TV smoothing's influence falls below 0.001

_COHERENCE_WEIGHT, _COHERENCE_ITERATIONS = 0.5, 50
_ANGLE_WEIGHT, _ANGLE_ITERATIONS = 0.1, 20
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
    raw
        The finest scale's tensor, with no window.
    """

    coherence: np.ndarray
    direction: np.ndarray
    energies: list[np.ndarray]
    raw: np.ndarray

    @classmethod
    def of(
        cls, block: Block, tensor_filter: TensorFilter, variance: np.ndarray, part: Part = ()
    ) -> "Scan":
        """Scan a `grey` block, or `part` of it, given `tensor_filter.variance` of the whole."""
        variance = np.ascontiguousarray(variance[part])
        energies, shape = [], variance.shape
        for scale, (derivative, products) in enumerate(tensor_filter.products_by_scale(block)):
            tensor = tensor_filter.averaged(products, block, derivative, part).reshape(3, -1)
            vector, maps = np.empty((2, variance.size), "f4"), np.empty((2, variance.size), "f4")
            levels = tensor_filter.noise_levels(derivative.noise_gains)
            summarise(tensor, variance.ravel(), levels, vector, maps)
            energy, coherence = maps.reshape(2, *shape)
            energies.append(energy)
            smooth = smooth_tv(coherence, _COHERENCE_WEIGHT, _COHERENCE_ITERATIONS).ravel()
            if scale == 0:
                merged, best = smooth.clip(0, 1), smooth.clip(0, 1)
                direction, raw = vector, products[:, *part]
            else:
                merge(smooth, vector, merged, best, direction)
        # Smoothing carries coherence a little way into flat areas.
        coherence = merged.reshape(shape) * (energies[0] / (energies[0] + FLAT))
        return cls(coherence, direction.reshape(2, *shape), energies, raw)

    def angle(self) -> np.ndarray:
        """Smooth the directions with vector TV, and return them in degrees."""
        cos, sin = smooth_tv(self.direction, _ANGLE_WEIGHT, _ANGLE_ITERATIONS)
        angle = np.empty_like(cos)
        halve_angles(cos.ravel(), sin.ravel(), angle.ravel())
        return angle


@dataclass(frozen=True)
class Stretch:
    """The global statistics that turn coherence into the paper's weight."""

    skewness: float = 0.0
    mean: float = 0.0
    low: float = 0.0
    high: float = 1.0

    @classmethod
    def sampled(
        cls, blocks: Sequence[Block], tensor_filter: TensorFilter, mapper: Callable = map
    ) -> "Stretch":
        """Decide them from a sample of `grey` blocks."""

        def coherence(block: Block) -> np.ndarray:
            values = Scan.of(block, tensor_filter, tensor_filter.variance(block)).coherence
            return values.ravel() if block.valid is None else values[block.valid]

        return cls.of(np.concatenate(list(mapper(coherence, blocks))))

    @classmethod
    def of(cls, values: np.ndarray) -> "Stretch":
        """Decide them from the coherence of the pixels that count."""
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
    return (0.5 + excess / RAMP).clip(0, 1)


@dataclass(frozen=True)
class PlaneEstimator:
    """Maps a block to `FIELDS`."""

    tensor_filter: TensorFilter
    stretch: Stretch

    @classmethod
    def fit(
        cls, tensor_filter: TensorFilter, sample: Sequence[Block], mapper: Callable = map
    ) -> "PlaneEstimator":
        """Decide everything global from one channel's sample. `mapper` may work in parallel."""
        blocks = [grey(block) for block in sample]
        tensor_filter = tensor_filter.fitted(blocks, mapper=mapper).at_enlargement()
        return cls(tensor_filter, Stretch.sampled(blocks, tensor_filter, mapper))

    def __call__(self, block: Block) -> np.ndarray:
        """Return the maps, which are set only within the block's core."""
        shape = block.values.shape[1:]
        core = block.core or tuple(slice(0, length) for length in shape)
        part, inner = grown(core, (SMOOTHING_REACH,) * 2)
        block, tensor_filter = grey(block), self.tensor_filter
        variance = tensor_filter.variance(block)
        scan = Scan.of(block, tensor_filter, variance, part)
        coherence = scan.coherence[inner]
        result = np.empty((len(FIELDS), *shape), np.float32)
        tensor_filter.stacked(
            [scan.angle()[inner], coherence, self.stretch.weight(coherence)],
            [energy[inner] for energy in scan.energies],
            variance[core],
            scan.raw[:, *inner],
            None if block.valid is None else block.valid[core],
            result[:, *core],
        )
        return result
