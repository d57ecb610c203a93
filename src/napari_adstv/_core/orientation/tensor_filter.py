"""Taking a channel's structure tensors, and comparing them with those of noise.

The structure tensor is the gradient's outer product, averaged over a window (the paper's Eq. 4).
Its eigenvectors lie across and along the structure. Noise adds a tensor of its own, which the
noise's spectrum predicts, so that structure can be told from it.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .. import cancellation
from ..block import Block, luminance
from ..defects.glow import without_glow
from ..noise.fit import estimate_noise
from ..noise.model import Noise, NoiseKind
from ..numerics.filters import blur
from ..numerics.gradients import (
    FREQUENCIES,
    Derivative,
    relative_steps,
    smoothing_taps,
    window_taps,
)
from ..numerics.tensor import diagonal, doubled_angle, outer, trace
from ..region import Region

# A squared gradient that is rounding rather than structure.
FLAT = np.float32(1e-14)  # a TensorFilter's unit, squared; derived: from float32's precision, 1e-7

# deviations by which energy must exceed that of noise; chosen: a Gaussian passes it at 1 pixel in
# 30,000. x1.5 either way: faint rings have signal at 31 or 88 % of their pixels, in place of 78 %
_DEVIATIONS = 4.0

# share of the noise's energy; chosen: for the error of its estimate.
# x1.5 either way: the area with signal moves by under 4 %
_WHITE_DOUBT = 0.1

# px, the thickness at which the doubt is the whole energy; chosen: filters then see mostly mirrored
# pixels. x1.5 either way: under 0.2 % of a strip 8 px thick changes
_THIN = 5

# share of its predicted energy that noise shows along its quietest direction; chosen: well under
# the 1 of true noise. x1.5 either way: no change on correlated noise or on noisy stripes
_LEAST_SHARE = 0.25

_NOISE_MAP_REACH = 8  # px; derived: from the noise map's local mean, of deviation 2.1 px

# a TensorFilter's unit per px; derived: so that a tensor's square still fits float32
_STEEPEST = 1e9


def grey(block: Block) -> Block:
    """Keep only what gives a block's directions: the luminance of its guide, or its own."""
    values = block.values if block.guide is None else block.guide
    glow = block.glow and block.guide is None
    return Block(luminance(values)[None], block.valid, None, block.channel, glow=glow)


def _outer(gradient: list[np.ndarray]) -> np.ndarray:
    return outer([np.clip(part, -_STEEPEST, _STEEPEST) for part in gradient])


def centre_and_spread(blocks: Sequence[Block]) -> tuple[float, float]:
    """Return the median of the pixels that count, and their mean distance from it, or else 1."""
    parts = [b.values.ravel() if b.valid is None else b.values[:, b.valid].ravel() for b in blocks]
    values = np.concatenate(parts)
    if not values.size:
        return 0.0, 1.0
    stride = 1 + 2 * (values.size // 40_000)  # odd, so that it does not keep to even columns
    centre = float(np.median(values[::stride]))
    distances = np.abs(values - centre)
    cap = 100 * float(np.quantile(distances[::stride], 0.99)) or None  # against hot pixels
    return centre, float(distances.clip(0, cap).mean(dtype=np.float64)) or 1.0


@dataclass(frozen=True)
class TensorFilter:
    """Takes one channel's structure tensors.

    Attributes
    ----------
    scales, window
        DPE's number of scales, and the variance and support of the tensor's window.
    side, spacing
        The kind of derivative filter, and the pixel size.
    thinnest
        The image's shortest length in space, in pixels.
    noise_kind
        What the user says of the noise, for `fitted`.
    unit
        The intensity that counts as 1, so that float32 serves any image.
    noise
        None to take no account of it.
    enlargement
        How many pixels count as one in `scales` and `window`.
    """

    scales: int
    window: int
    side: tuple[float, ...]
    spacing: tuple[float, ...]
    thinnest: float = math.inf
    noise_kind: NoiseKind = "auto"
    unit: float = 1.0
    noise: Noise | None = None
    enlargement: int = 1

    def fitted(
        self, blocks: Sequence[Block], with_noise: bool = True, mapper: Callable = map
    ) -> "TensorFilter":
        """Take the unit and the noise from a sample of `grey` blocks."""
        kind = self.noise_kind
        noise = estimate_noise(list(blocks), mapper, kind, steady=True) if with_noise else None
        tensor_filter = dataclasses.replace(self, unit=centre_and_spread(blocks)[1], noise=noise)
        guessed = self.noise_kind == "auto" and noise is not None and noise.spectrum
        return tensor_filter._plausible(blocks[:4]) if guessed else tensor_filter

    def at_enlargement(self) -> "TensorFilter":
        """Widen a fitted filter, so that an enlarged image is measured as its original would be."""
        return dataclasses.replace(self, enlargement=self.noise.enlargement if self.noise else 1)

    def _plausible(self, blocks: Sequence[Block]) -> "TensorFilter":
        """Fall back to white noise if what passed for correlated noise is even stripes.

        Noise changes along every direction, so the quietest one sets a limit to it.
        """
        first_scale, quiet, expected = self.derivatives[0], [], []
        for block in blocks:
            plane = self.averaged(self.products(block, first_scale)[-3:], block, first_scale)
            counts = ... if block.valid is None else block.valid
            quiet.append(((trace(plane) - np.hypot(*doubled_angle(plane))) / 2)[counts].ravel())
            expected.append(
                self.variance(block)[counts].ravel() * first_scale.noise_gains[-2:].min()
            )
        least, predicted = np.concatenate(quiet), np.concatenate(expected)
        if not least.size or np.median(least) >= _LEAST_SHARE * np.median(predicted):
            return self
        gain = dataclasses.replace(first_scale, power=1.0).noise_gains[-2:].mean()
        deviation = self.unit * math.sqrt(max(np.median(least), 0) / gain)
        centre = centre_and_spread(blocks)[0]
        return dataclasses.replace(self, noise=Noise((centre,), (deviation,), deviation, centre))

    @property
    def taps(self) -> list[np.ndarray]:
        """The window along each axis."""
        return window_taps(self.window, relative_steps(self.spacing), self.enlargement)

    @cached_property
    def derivatives(self) -> list[Derivative]:
        """The filter of each scale k: smoothing of variance 2 k - 1, where 1 is none."""
        steps = relative_steps(self.spacing)
        power = 1.0 if self.noise is None else self.noise.power(FREQUENCIES, FREQUENCIES)
        return [
            Derivative(
                smoothing_taps(2 * scale + 1, steps, self.enlargement), self.side, steps, power
            )
            for scale in range(self.scales)
        ]

    @property
    def reach(self) -> tuple[int, ...]:
        """How far a tensor depends on pixels along each axis, the noise map's reach included."""
        coarsest = self.derivatives[-1].smoothing
        return tuple(
            len(window) // 2
            + max(len(taps) // 2 + 1, _NOISE_MAP_REACH * (axis >= len(coarsest) - 2))
            for axis, (window, taps) in enumerate(zip(self.taps, coarsest, strict=True))
        )

    @property
    def doubt(self) -> float:
        """The relative error to allow for in the noise's energy.

        It is more where noise is far from white, and where filters see mostly mirrored pixels.
        """
        colour = min(float(np.std(self.derivatives[0].power)), 1)
        return _WHITE_DOUBT + colour + (_THIN / self.thinnest) ** 2

    @property
    def physical(self) -> float:
        """What turns a tensor into squared intensity per squared physical length."""
        return (self.unit / min(self.spacing)) ** 2

    def variance(self, block: Block) -> np.ndarray:
        """Return the noise's variance, averaged over the window."""
        if self.noise is None or not self.noise.deviation:
            return np.zeros(block.values.shape[1:], np.float32)
        return blur((self.noise.map(block.values[0]) / self.unit) ** 2, self.taps)

    def products(self, block: Block, derivative: Derivative) -> np.ndarray:
        """Return the raw tensor: each pixel's gradient times itself."""
        return _outer(derivative(without_glow(block, self.unit)[0], self.unit))

    def products_by_scale(self, block: Block) -> Iterator[tuple[Derivative, np.ndarray]]:
        """Yield each scale's filter with its `products`."""
        values = without_glow(block, self.unit)[0]
        changes = list(self.derivatives[-1].differences(values, self.unit))
        for derivative in self.derivatives:
            yield derivative, _outer(derivative.smoothed(changes, values.shape))

    def averaged(
        self, products: np.ndarray, block: Block, derivative: Derivative, part: Region = ()
    ) -> np.ndarray:
        """Return S = K * (grad g grad g^T) from the `products` (Eq. 4).

        Gradients that are made up, at borders and in gaps, get little weight. An empty `part`
        stands for the whole block.
        """
        trust = derivative.trust(products.shape[1:], block.valid)
        if block.valid is None:
            pairs = zip(derivative.trust_by_axis(trust.shape), self.taps, strict=True)
            total = reduce(np.multiply.outer, [blur(line, [taps]) for line, taps in pairs])
        else:
            total = blur(trust, self.taps)
        result = np.empty((len(products), *total[part].shape), np.float32)
        for source, target in zip(products, result, strict=True):
            cancellation.check()
            np.divide(blur(source * trust, self.taps)[part], total[part], out=target)
        return result

    def noise_levels(self, gains: np.ndarray) -> tuple[np.float32, ...]:
        """Return, per variance, what raises the noise's share of a tensor alike along every axis.

        Non-square pixels and scan lines give noise a direction, which would pull angles to it.
        """
        return tuple(
            np.float32((gains.max() - gain) * (gain < 0.999 * gains.max())) for gain in gains
        )

    def level_noise(self, tensor: np.ndarray, variance: np.ndarray, gains: np.ndarray) -> None:
        """Add the `noise_levels` to `tensor`."""
        for place, level in zip(diagonal(len(gains)), self.noise_levels(gains), strict=True):
            if level:
                tensor[place] += level * variance

    def stacked(
        self,
        maps: Sequence[np.ndarray],
        energies: Sequence[np.ndarray],
        variance: np.ndarray,
        raw: np.ndarray,
        valid: np.ndarray | None,
        out: np.ndarray | None = None,
    ) -> np.ndarray:
        """Stack `maps`, energy, signal, noise and the raw tensor, the last four in physical units.

        The signal is the finest scale's energy above that of noise, where any scale's stands out.
        Pixels that do not count get NaN in the first map, and 0 in all the others.
        """
        noise = variance * np.float32(self.derivatives[0].noise_gains.sum())
        found = np.zeros(noise.shape, bool)
        for energy, limit in zip(energies, self._noise_limits, strict=True):
            found |= energy > limit * variance + FLAT
        found &= self.thinnest > 2  # a line of pixels has no direction but its own
        signal = np.maximum(energies[0] - noise, 0) * found
        result = np.empty((len(maps) + 3 + len(raw), *noise.shape), "f4") if out is None else out
        np.stack(maps, out=result[: len(maps)])
        # The factor may be beyond float32 where the product is not.
        factor = (np.float32 if 1e-30 < self.physical < 1e30 else np.float64)(self.physical)
        parts = energies[0], signal, noise, *raw
        with np.errstate(over="ignore"):
            for part, target in zip(parts, result[len(maps) :], strict=True):
                np.multiply(part, factor, out=target)
        if valid is not None:
            result[:, ~valid] = 0
            result[0, ~valid] = np.nan
        return result

    @cached_property
    def _noise_limits(self) -> list[np.float32]:
        """The windowed trace at each scale that noise of variance 1 is unlikely to exceed."""
        limits = []
        for derivative in self.derivatives:
            scatter = derivative.noise_scatter(self.taps)
            # Wilson and Hilferty's approximation to the quantile of a gamma distribution.
            quantile = (1 - scatter**2 / 9 + _DEVIATIONS * scatter / 3) ** 3
            limits.append(np.float32((1 + self.doubt) * quantile * derivative.noise_gains.sum()))
        return limits
