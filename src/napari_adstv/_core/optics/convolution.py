"""Convolution with a PSF, with a mirrored border (the edge pixel repeats).

The cosine transform turns it into a product, if the PSF is even: Martucci, "Symmetric convolution
and the discrete sine and cosine transforms", IEEE Trans. Signal Processing 42 (1994).
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ..numerics.filters import blur

_MOST_TAPS = 65  # px; chosen: beyond it a transform is faster. Both ways give the same result


def fast_length(length: int) -> int:
    """Return the first length, from this one up, that is quick to transform."""
    from scipy import fft

    return int(fft.next_fast_len(length, real=True))


def line_spread(psf: np.ndarray, axis: int) -> np.ndarray:
    """Sum a PSF over all axes but one."""
    return psf.sum(axis=tuple(other for other in range(psf.ndim) if other != axis), dtype=float)


def is_even(psf: np.ndarray) -> bool:
    """Tell whether a PSF is its own mirror image along every axis."""
    return all(_alike(psf, np.flip(psf, axis)) for axis in range(psf.ndim))


class Convolution:
    """Blurs float32 arrays of one shape with a PSF of odd lengths, in the quickest exact way.

    An even PSF is a product in the cosine transform, which has the mirror built in, so that even
    one as large as the image needs no padding. Any other takes a padded Fourier transform.
    """

    def __init__(self, psf: np.ndarray, shape: Sequence[int]) -> None:
        self._shape = tuple(shape)
        self._even = is_even(psf)
        self._taps = _factors(psf) if self._even else None
        if self._taps is not None:
            return
        radii = [length // 2 for length in psf.shape]
        pairs = list(zip(shape, radii, strict=True))
        if self._even:
            self._starts = [0] * psf.ndim
            self._lengths = [_cosine_length(length, radius) for length, radius in pairs]
            self._transfer = _cosine_transfer(psf, self._lengths)
        else:
            # A mirrored axis repeats after twice its length, so more padding is never needed.
            self._starts = [radius if 2 * radius < length else 0 for length, radius in pairs]
            self._lengths = [fast_length(n + 2 * r) if 2 * r < n else 2 * n for n, r in pairs]
            self._transfer = _fourier_transfer(psf, self._lengths)

    def __call__(self, array: np.ndarray, flipped: bool = False) -> np.ndarray:
        """Convolve into a new array; with the PSF turned about its centre, if `flipped`."""
        from scipy import fft

        if self._taps is not None:
            return blur(array, self._taps)
        sides = list(zip(self._starts, self._shape, self._lengths, strict=True))
        padded = tuple(self._lengths) != self._shape
        if padded:
            array = np.pad(array, [(at, full - n - at) for at, n, full in sides], "symmetric")
        if self._even:
            spectrum = fft.dctn(array, overwrite_x=padded)
            spectrum *= self._transfer
            array = fft.idctn(spectrum, overwrite_x=True)
        else:
            spectrum = fft.rfftn(array)
            del array
            spectrum *= self._transfer.conj() if flipped else self._transfer
            array = fft.irfftn(spectrum, self._lengths, overwrite_x=True)
        return np.ascontiguousarray(array[tuple(slice(at, at + n) for at, n, _ in sides)])


def _alike(psf: np.ndarray, other: np.ndarray) -> bool:
    return bool(np.abs(psf - other).sum() <= 1e-5 * psf.sum())


def _factors(psf: np.ndarray) -> list[np.ndarray] | None:
    """Return a filter per axis if the PSF is their product, as a Gaussian is, and short."""
    if max(psf.shape) > _MOST_TAPS:
        return None
    lines = [line_spread(psf, axis) for axis in range(psf.ndim)]
    return lines if _alike(psf, functools.reduce(np.multiply.outer, lines)) else None


def _cosine_length(length: int, radius: int) -> int:
    """Keep a length, unless it has a large prime factor and padding would cost less."""
    smooth = length == math.gcd(length, (2 * 3 * 5 * 7 * 11 * 13) ** length.bit_length())
    return length if smooth or radius >= length else fast_length(length + radius)


def _cosine_transfer(psf: np.ndarray, lengths: Sequence[int]) -> np.ndarray:
    from scipy import fft

    transfer = psf
    for axis, length in enumerate(lengths):
        half = np.take(_wrapped(transfer, axis, 2 * length), range(length + 1), axis)
        transfer = np.take(fft.dct(half, 1, axis=axis), range(length), axis)
    return transfer / transfer.flat[0]


def _fourier_transfer(psf: np.ndarray, lengths: Sequence[int]) -> np.ndarray:
    from scipy import fft

    for axis, length in enumerate(lengths):
        psf = _wrapped(psf, axis, length)
    return fft.rfftn(psf)


def _wrapped(psf: np.ndarray, axis: int, period: int) -> np.ndarray:
    """Wind one axis of a PSF round a circle, with its centre at index 0."""
    source = np.moveaxis(psf, axis, 0)
    result = np.zeros((period, *source.shape[1:]), np.float32)
    for offset, part in enumerate(source, -(len(source) // 2)):
        result[offset % period] += part
    return np.moveaxis(result, 0, axis)
