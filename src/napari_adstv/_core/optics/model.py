"""Deconvolution of one block: denoise it, then sharpen what lies above the background."""

import itertools
import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import cancellation
from ..block import Block, grown
from ..defects.gaps import filled
from ..defects.hot_pixels import spikes
from ..noise.model import FARTHEST, in_units
from .convolution import Convolution, fast_length
from .richardson_lucy import reach, restore

BYTES_PER_PIXEL = 48
"""Memory for each pixel of a large block, as measured."""

_SHARPEST = 0.7  # a peak's neighbour over the peak, against the same in the PSF
_MOST_DENOISED = 2**23  # pixels at once; the denoiser needs more memory for each than the rest
_TURN = threading.Lock()

Region = tuple[slice, ...]


@dataclass(frozen=True)
class Denoiser:
    """What denoises a block, and how far that reaches."""

    work: Callable[[Block], np.ndarray]
    halo: tuple[int, ...]

    def __call__(self, block: Block, region: Region | None = None) -> np.ndarray:
        """Return a copy of the block's values in which `region` is denoised, piece by piece."""
        region = region or _whole(block)
        count = math.ceil(math.sqrt(math.prod(_lengths(region)) / _MOST_DENOISED))
        cuts = [[part] for part in region[:-2]] + [_divided(part, count) for part in region[-2:]]
        result = block.values.copy()
        for piece in itertools.product(*cuts):
            outer, inner = grown(piece, self.halo)
            result[:, *piece] = self.work(_part(block, outer, inner))[:, *inner]
        return result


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
    """

    iterations: float
    background: float
    unit: float
    contrast: float
    ran_away: bool = False
    settled: bool = True


@dataclass(frozen=True, eq=False)
class Deconvolver:
    """Deconvolution with all its parameters set. Calling it deconvolves a block.

    `reach` is how far the iteration carries along each axis, in pixels.
    """

    denoiser: Denoiser
    psf: np.ndarray
    amount: Amount
    reach: tuple[int, ...]

    @classmethod
    def of(
        cls, denoiser: Denoiser, psf: np.ndarray, amount: Amount, sharpness: float
    ) -> "Deconvolver":
        """Scale the iterations by `sharpness`, and find their reach."""
        count = amount.iterations * sharpness if amount.unit else 0
        depths = reach(psf, count, amount.contrast) if count else (0,) * psf.ndim
        return cls(denoiser, psf, replace(amount, iterations=count), depths)

    def __call__(self, block: Block) -> np.ndarray:
        """Return the block's values, deconvolved at least within its core."""
        wanted, _ = grown(block.core or _whole(block), self.reach)
        region = tuple(map(_quick, wanted, block.values.shape[1:]))
        amount = self.amount
        if not amount.iterations:
            return self.denoiser(block, region)
        mended = without_markers(block, amount.background, amount.unit)
        result = self.denoiser(mended, region)
        blur = Convolution(self.psf, _lengths(region))
        for colour in result[:, *region]:
            light = light_of(without_spikes(colour, amount.background, amount.unit), self.psf)
            change = restore(light, blur, amount.iterations)
            change -= light
            colour += np.multiply(change, amount.unit, dtype=colour.dtype)
        if mended.valid is not None:
            np.copyto(result, block.values, where=~mended.valid)
        return result

    @property
    def halo(self) -> tuple[int, ...]:
        """How far pixels influence the result noticeably, along each axis."""
        # Both effects fade with distance, so the end of one is not seen through all of the other.
        pairs = zip(self.denoiser.halo, self.reach, strict=True)
        return tuple(max(pair) + min(pair) // 2 for pair in pairs)


@dataclass(frozen=True)
class InTurns:
    """Works on one block at a time in a process, to spare memory; transforms use `threads`."""

    work: Callable[[Block], np.ndarray]
    threads: int

    def __call__(self, block: Block) -> np.ndarray:
        """Wait for the turn, and work."""
        from scipy import fft

        while not _TURN.acquire(timeout=0.1):
            cancellation.check()
        try:
            with fft.set_workers(self.threads):
                return self.work(block)
        finally:
            _TURN.release()


def pieces_of(block: Block, edge: int) -> list[Block]:
    """Cut a plane into blocks whose sides are at least `edge`, and less than twice that."""
    cuts = [_divided(part, max(part.stop // edge, 1)) for part in _whole(block)]
    return [_part(block, piece) for piece in itertools.product(*cuts)]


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


def _part(block: Block, region: Region, core: Region | None = None) -> Block:
    return replace(
        block,
        values=np.ascontiguousarray(block.values[:, *region]),
        valid=None if block.valid is None else block.valid[region],
        guide=None if block.guide is None else block.guide[:, *region],
        core=core,
        defects=None,
    )


def _whole(block: Block) -> Region:
    return tuple(slice(0, length) for length in block.values.shape[1:])


def _lengths(region: Region) -> list[int]:
    return [part.stop - part.start for part in region]


def _quick(part: slice, length: int) -> slice:
    """Widen part of an axis to a length that is quick to transform, if the axis has room."""
    stop = min(part.stop, length)
    wanted = fast_length(stop - part.start)
    if wanted > length:
        return slice(part.start, stop)
    start = min(max((part.start + stop - wanted) // 2, 0), length - wanted)
    return slice(start, start + wanted)


def _divided(part: slice, count: int) -> Sequence[slice]:
    ends = np.unique(np.linspace(part.start, part.stop, count + 1).astype(int)).tolist()
    return [slice(*pair) for pair in itertools.pairwise(ends)]
