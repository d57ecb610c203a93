"""Solving on every second, third... pixel, for images whose detail is coarser than their pixels.

The model's windows and its count of steps suit detail of a few pixels. Where all detail is wider,
each phase (the pixels with one remainder of their row and column) is denoised as an image of its
own. No phase is special, so the result does not depend on where a tile begins. In signal
processing's words, this is a polyphase decomposition behind a low-pass filter against aliasing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..block import Block
from ..noise.model import CELL, Noise
from ..numerics.fast_gaussian import fast_gaussian, passes
from ..numerics.filters import blur
from .problem import LARGEST_GUIDE

# cycles per stride; chosen: just above a phase's Nyquist frequency.
# x1.5 either way: loses up to 0.8 dB
_CUTOFF = 0.55

# strides, the filter's radius; chosen: no reason is recorded. With 1 or 3: loses up to 0.6 dB
_LOBES = 2

# beta of the filter's Kaiser window; chosen: no reason is recorded. With 2 or 4: under 0.07 dB
_KAISER = 3

# power of the filtered-out detail over the noise's, from dropped to kept; chosen: well above the 1
# of noise alone. x1.5 either way: under 0.15 dB
_SHARP = (3.0, 8.0)

# strides over which that power is averaged; chosen: no reason is recorded.
# x1.5 either way: under 0.25 dB
_WINDOW = 0.8

# strides over which the noise map is averaged; chosen: no reason is recorded.
# x1.5 either way: under 0.07 dB
_MAP = 1.5

# frequencies per stride; derived: every second one is then a frequency of a `Noise`'s spectrum
_GRID = 4 * CELL


@dataclass(frozen=True)
class Phases:
    """Splits standardised images with this `noise` into phases, and joins their results."""

    noise: Noise
    stride: int

    @property
    def filtered(self) -> bool:
        """Whether what the phases cannot hold is filtered out. Repeated pixels need no filter."""
        return not (self.noise.blocky and self.stride <= self.noise.enlargement)

    @property
    def reach(self) -> int:
        """How far the filter reaches, in pixels."""
        return _LOBES * self.stride * self.filtered

    def smoothed(self, block: Block, deviations: np.ndarray) -> Block:
        """Filter a standardised block, so that no phase aliases. Its noise is at `deviations`."""
        guide = block.guide
        if guide is not None:
            guide = self._filter(np.clip(guide, -LARGEST_GUIDE, LARGEST_GUIDE))
        # The map of a coarse noise follows its blobs, unless it is averaged over several.
        share = fast_gaussian(deviations**2, passes((_MAP * self.stride,) * 2))
        values = self._filter(block.values)
        return Block(values, block.valid, guide, block.channel, block.core, noise_share=share)

    def slices(self, shape: tuple[int, ...]) -> list[tuple[slice, slice]]:
        """List the rows and columns of each phase."""
        starts = np.ndindex(*(min(self.stride, length) for length in shape[-2:]))
        return [(slice(y, None, self.stride), slice(x, None, self.stride)) for y, x in starts]

    def part(self, block: Block, phase: tuple[slice, slice]) -> Block:
        """Return one phase of a `smoothed` block. Its noise is `coarse`."""
        valid, guide, share = (
            None if array is None else np.ascontiguousarray(array[..., *phase])
            for array in (block.valid, block.guide, block.noise_share)
        )
        core = block.core and (
            *block.core[:-2],
            *(
                slice(*(-((at.start - end) // self.stride) for end in (part.start, part.stop)))
                for part, at in zip(block.core[-2:], phase, strict=True)
            ),
        )
        values = np.ascontiguousarray(block.values[..., *phase])
        return Block(values, valid, guide, block.channel, core, noise_share=share)

    def joined(self, solved: np.ndarray, fine: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """Blend the interleaved phases, and give back what is clearly not noise.

        `fine` is what the filter took from the image, and is overwritten.
        """
        if not self.filtered:
            return solved
        power = np.mean(fine**2, axis=0) / (np.float32(self._fine_power) * deviations**2)
        power = fast_gaussian(power, passes((_WINDOW * self.stride,) * 2))
        low, high = _SHARP
        fine *= np.clip((power - low) / (high - low), 0, 1)
        # Sharp detail also needs what the second filtering takes. All that is added sums to zero.
        return self._filter(solved - self._filter(fine)) + fine

    @cached_property
    def coarse(self) -> Noise:
        """The typical noise of a phase. Its `noise_share` says how that varies."""
        power = self._power * self._gain**2
        folded = power.reshape(self.stride, _GRID, self.stride, _GRID).sum(axis=(0, 2))
        spectrum = folded[: _GRID // 2 : 2, : _GRID // 2 : 2] / folded.mean()
        deviation = float(np.sqrt(power.mean()))
        return Noise((0.0,), (deviation,), deviation, 0.0, tuple(map(tuple, spectrum.tolist())))

    def _filter(self, image: np.ndarray) -> np.ndarray:
        return blur(image, (self._taps, self._taps)) if self.filtered else image

    @cached_property
    def _taps(self) -> np.ndarray:
        offsets = np.arange(-self.reach, self.reach + 1)
        taps = np.sinc(2 * _CUTOFF * offsets / self.stride) * np.kaiser(len(offsets), _KAISER)
        return (taps / taps.sum()).astype(np.float32)

    @cached_property
    def _power(self) -> np.ndarray:
        frequencies = np.fft.fftfreq(_GRID * self.stride)
        return self.noise.power(frequencies, frequencies)

    @cached_property
    def _gain(self) -> np.ndarray:
        gain = np.abs(np.fft.fft(self._taps, _GRID * self.stride))
        return np.outer(gain, gain)

    @cached_property
    def _fine_power(self) -> float:
        return float(np.mean(self._power * (1 - self._gain) ** 2)) + 1e-6
