"""Deconvolution as a step: it sharpens what lies above the background of a denoised block.

What no lens has blurred, such as a hot pixel, is set aside and added back.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..block import Block
from ..defects.gaps import filled
from ..defects.hot_pixels import spikes
from ..noise.model import FARTHEST, in_units
from ..region import Region, divided, grown
from ..steps import Step
from .convolution import Convolution, fast_length
from .haze import Haze
from .richardson_lucy import reach, restore

BYTES_PER_PIXEL = 56  # bytes; chosen: the measured peak of a hazy block. It only sets a warning

# A peak's neighbour over the peak, against the same in the PSF; chosen: under 1, to spare true
# points. A factor of 1.5 moves benchmarks/sensitivity.py by less than 0.01 dB.
_SHARPEST = 0.7


@dataclass(frozen=True)
class Amount:
    """What is decided once for a channel.

    Attributes
    ----------
    iterations
        At sharpness 1. It need not be whole.
    background
        The level, in the image's units, that the light stands on. Darker pixels are only denoised.
    unit
        The noise's deviation; a stand-in if there is no noise; or 0 for a blank channel.
    contrast
        The brightest light, in that unit.
    ran_away
        Whether the iterations were cut short, as the image is finer than the PSF allows.
    settled
        Whether the search for their count came to an end.
    too_clear
        Whether a widefield stack is darker between its objects than their haze allows.
    """

    iterations: float
    background: float
    unit: float
    contrast: float
    ran_away: bool = False
    settled: bool = True
    too_clear: bool = False


@dataclass(frozen=True, eq=False)
class Deconvolver(Step):
    """Deconvolution with all its parameters set.

    Attributes
    ----------
    reach
        How far the iteration carries along each axis, in pixels.
    earlier
        How far the denoising before it does.
    haze
        What leaves and enters a widefield stack; None if the image continues as its mirror image.
    """

    psf: np.ndarray
    amount: Amount
    reach: tuple[int, ...]
    earlier: tuple[int, ...]
    haze: Haze | None = None

    @classmethod
    def of(
        cls,
        psf: np.ndarray,
        amount: Amount,
        sharpness: float,
        earlier: Sequence[int],
        haze: Haze | None,
    ) -> "Deconvolver":
        """Scale the iterations by `sharpness`, and find their reach."""
        count = amount.iterations * sharpness if amount.unit else 0
        depths = reach(psf, count, amount.contrast) if count else (0,) * psf.ndim
        if haze and count:
            depths = tuple(map(max, depths, haze.reach))
        amount = replace(amount, iterations=count)
        return cls(psf, amount, depths, tuple(earlier[-psf.ndim :]), haze)

    def __call__(self, block: Block) -> Block:
        """Sharpen all of the block."""
        amount = self.amount
        if not amount.iterations:
            return block
        blur, result = Convolution(self.psf, block.shape), np.empty_like(block.values)
        for colour, sharp in zip(block.values, result, strict=True):
            light = light_of(without_spikes(colour, amount.background, amount.unit), self.psf)
            if self.haze is None:
                change = restore(light, blur, amount.iterations)
            else:
                clear, start = self.haze.cleared(light, block.origin)
                change = restore(clear, blur, amount.iterations, start)
                change *= self.haze.gain
            change -= light
            np.add(colour, np.multiply(change, amount.unit, dtype=colour.dtype), out=sharp)
        return replace(block, values=result)

    @property
    def halo(self) -> tuple[int, ...]:
        """What the iteration adds to the reach of the denoising, along each axis."""
        # Both effects fade with distance, so the end of one is not seen through all of the other.
        pairs = zip(self.earlier, self.reach, strict=True)
        return tuple(max(pair) + min(pair) // 2 - pair[0] for pair in pairs)

    def needs(self, core: Region, block: Block) -> Region:
        """Return all that the iteration reaches, in lengths that are quick to transform."""
        return tuple(map(_quick, grown(core, self.reach)[0], block.shape))


@dataclass(frozen=True)
class WithoutMarkers(Step):
    """The step that leaves out absurd values before anything smooths them, if it is to sharpen."""

    amount: Amount

    @property
    def halo(self) -> tuple[int, ...]:
        """Nothing."""
        return ()

    def __call__(self, block: Block) -> Block:
        """Leave them out."""
        amount = self.amount
        return (
            without_markers(block, amount.background, amount.unit) if amount.iterations else block
        )


def pieces_of(block: Block, edge: int) -> list[Block]:
    """Cut a plane into blocks whose sides are at least `edge`, and less than twice that."""
    cuts = [divided(part, max(part.stop // edge, 1)) for part in block.extent]
    return [block.cropped(piece) for piece in itertools.product(*cuts)]


def without_markers(block: Block, level: float, unit: float) -> Block:
    """Leave out absurd values, such as mark missing data. Sharpened, they would ring far."""
    low, high = level - FARTHEST * unit, level + FARTHEST * unit
    if low < float(block.values.min()) and float(block.values.max()) < high:
        return block
    sane = (np.abs(in_units(block.values, level, unit)) < FARTHEST).all(axis=0)
    valid = sane if block.valid is None else sane & block.valid
    return replace(block, values=filled(block.values, valid), valid=valid)


def without_spikes(values: np.ndarray, level: float, unit: float) -> np.ndarray:
    """Standardise one colour, less hot and dead pixels, which no lens has blurred."""
    standard = np.ascontiguousarray(in_units(values, level, unit))
    excess = spikes(standard)
    return standard if excess is None else standard - excess


def light_of(standard: np.ndarray, psf: np.ndarray) -> np.ndarray:
    """Return what is to be sharpened: the positive part, less peaks that are sharper than the PSF.

    Such a peak is a stray photon or a warm pixel, and sharpening would only raise it.
    """
    light = np.maximum(standard, 0)
    if min(*psf.shape[-2:], *light.shape[-2:]) < 3:
        return light
    centre = tuple(length // 2 for length in psf.shape)
    slope = float(_brightest_neighbour(psf)[centre] / psf.max())
    if slope > 0:
        most = _brightest_neighbour(light)
        most /= _SHARPEST * slope
        np.minimum(light, most, out=light)
    return light


def _brightest_neighbour(values: np.ndarray) -> np.ndarray:
    """Look along the rows and columns of each plane, for values that are not negative."""
    most = np.zeros_like(values)
    for target, source in ((most, values), (most.swapaxes(-1, -2), values.swapaxes(-1, -2))):
        np.maximum(target[..., 1:], source[..., :-1], out=target[..., 1:])
        np.maximum(target[..., :-1], source[..., 1:], out=target[..., :-1])
    return most


def _quick(part: slice, length: int) -> slice:
    """Widen part of an axis to a length that is quick to transform, if the axis has room."""
    stop = min(part.stop, length)
    wanted = fast_length(stop - part.start)
    if wanted > length:
        return slice(part.start, stop)
    start = min(max((part.start + stop - wanted) // 2, 0), length - wanted)
    return slice(start, start + wanted)
