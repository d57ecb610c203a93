"""The paper's directional parameter estimator (DPE), on one plane (its section 4.3).

At each of a few scales, the structure tensor gives an angle and a coherence c (Eq. 15). Total
variation smooths c to kappa (Eq. 16), which bridges the gaps that noise leaves in a line. The
scales' kappas are merged (Eq. 17), enhanced to phi (Eq. 18) and scaled to a weight (Eq. 19). The
angle is that of the most coherent scale (Eq. 20), smoothed in turn (Eq. 21).

The paper's two hard switches, between scales and at the mean coherence, are narrow ramps here.
Otherwise rounding could flip a pixel, and a tile would not match the whole image.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..block import Block
from ..numerics.rof import smooth_tv
from ..region import Region, grown
from .pixels import RAMP, halve_angles, merge, summarise
from .tensor_filter import FLAT, TensorFilter, grey

FIELDS = ("angle", "coherence", "weight", "energy", "signal", "noise", "yy", "yx", "xx")

# px, over which the TV smoothing has influence; chosen: a margin.
# At 20, the seams of `solve` stay under 0.00001 noise deviations
SMOOTHING_REACH = 30

# coherence; published: Eq. 16, halved so that its squares have the usual 1/2
_COHERENCE_WEIGHT = 0.5

# iterations; chosen: a fixed count bounds the reach. x1.5 either way: under 0.05 dB in `solve`
_COHERENCE_ITERATIONS = 50

# length of the doubled angle's vector; chosen: in place of Eq. 21's 0.02, which is for radians.
# x1.5 either way: under 0.01 dB in `solve`, and 0.2 degrees of mean error
_ANGLE_WEIGHT = 0.1

# iterations; chosen: as for the coherence. x1.5 either way: under 0.03 degrees of mean error
_ANGLE_ITERATIONS = 20

_SKEWED = 1  # skewness; published: Eq. 18

# coherence; chosen: above the 0.5 that white noise reaches. Without it, `solve` gains up to 0.2 dB
# on photographs, but noise alone gets the full weight
_ABOVE_NOISE = 0.8

# coherence; chosen: a range this narrow is no contrast. Photographs span more, and do not depend on
# it
_LEAST_RANGE = 0.1


@dataclass(frozen=True)
class LocalOrientation:
    """What DPE finds before it needs anything global.

    Attributes
    ----------
    coherence
        kappa: TV-smoothed, and merged over scales.
    direction
        (cos 2 theta, sin 2 theta) at the most coherent scale, not yet smoothed. Its length is that
        scale's (l+ - l-) / (l+ + l-), so that smoothing moves unsure directions most.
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
        cls, block: Block, tensor_filter: TensorFilter, variance: np.ndarray, part: Region = ()
    ) -> "LocalOrientation":
        """Measure a `grey` block, or `part` of it, given `tensor_filter.variance` of the whole.

        Each scale's kappa minimises |c - kappa|^2 + TV(kappa) (Eq. 16).
        """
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
        """Return theta in degrees, smoothed by TV as in Eq. 21.

        The doubled angle's vector is smoothed, since theta itself jumps from 90 to -90.
        """
        cos, sin = smooth_tv(self.direction, _ANGLE_WEIGHT, _ANGLE_ITERATIONS)
        angle = np.empty_like(cos)
        halve_angles(cos.ravel(), sin.ravel(), angle.ravel())
        return angle


@dataclass(frozen=True)
class CoherenceScaling:
    """The image-wide statistics that turn the coherence kappa into the paper's weight.

    Attributes
    ----------
    skewness, mean
        gamma_1 and mu of kappa.
    low, high
        The values of phi that get the weights 0 and 1.
    """

    skewness: float = 0.0
    mean: float = 0.0
    low: float = 0.0
    high: float = 1.0

    @classmethod
    def sampled(
        cls, blocks: Sequence[Block], tensor_filter: TensorFilter, mapper: Callable = map
    ) -> "CoherenceScaling":
        """Decide them from a sample of `grey` blocks."""

        def coherence(block: Block) -> np.ndarray:
            values = LocalOrientation.of(
                block, tensor_filter, tensor_filter.variance(block)
            ).coherence
            return values.ravel() if block.valid is None else values[block.valid]

        return cls.of(np.concatenate(list(mapper(coherence, blocks))))

    @classmethod
    def of(cls, values: np.ndarray) -> "CoherenceScaling":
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
        """Return (phi - min phi) / (max phi - min phi), from which Eq. 19 makes alpha-.

        It is 0 where smoothing should be isotropic, and 1 where it follows the angle fully.
        """
        return ((self._enhanced(coherence) - self.low) / (self.high - self.low)).clip(0, 1)

    def _enhanced(self, coherence: np.ndarray) -> np.ndarray:
        """Return phi (Eq. 18): lower in a mostly isotropic image, and higher in a directed one."""
        if abs(self.skewness) <= _SKEWED:
            return coherence
        mostly_isotropic = self.skewness > 0
        value = coherence if mostly_isotropic else np.sqrt(np.sqrt(coherence))
        squared = _ramp(self.mean - value if mostly_isotropic else value - self.mean)
        return value + squared * (value * value - value)


def _ramp(excess: np.ndarray) -> np.ndarray:
    return (0.5 + excess / RAMP).clip(0, 1)


@dataclass(frozen=True)
class PlaneEstimator:
    """Maps a block to `FIELDS`."""

    tensor_filter: TensorFilter
    scaling: CoherenceScaling

    @classmethod
    def fit(
        cls, tensor_filter: TensorFilter, sample: Sequence[Block], mapper: Callable = map
    ) -> "PlaneEstimator":
        """Decide everything global from one channel's sample. `mapper` may work in parallel."""
        blocks = [grey(block) for block in sample]
        tensor_filter = tensor_filter.fitted(blocks, mapper=mapper).at_enlargement()
        return cls(tensor_filter, CoherenceScaling.sampled(blocks, tensor_filter, mapper))

    def __call__(self, block: Block) -> np.ndarray:
        """Return the maps, which are set only within the block's core."""
        shape, core = block.shape, block.kept
        part, inner = grown(core, (SMOOTHING_REACH,) * 2)
        block, tensor_filter = grey(block), self.tensor_filter
        variance = tensor_filter.variance(block)
        local = LocalOrientation.of(block, tensor_filter, variance, part)
        coherence = local.coherence[inner]
        result = np.empty((len(FIELDS), *shape), np.float32)
        tensor_filter.stacked(
            [local.angle()[inner], coherence, self.scaling.weight(coherence)],
            [energy[inner] for energy in local.energies],
            variance[core],
            local.raw[:, *inner],
            None if block.valid is None else block.valid[core],
            result[:, *core],
        )
        return result
