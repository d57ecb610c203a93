"""Accelerated Richardson-Lucy iteration on a denoised image, and how far it reaches.

With g the light above the background in noise deviations, H the blur and b a constant, a step is

    u  <-  y H'((g + b) / (H y + b))

from a point y that runs ahead of u. b slows the iteration where the light is fainter than the
noise. Nothing is summed over the image, so tiles agree.

The step is that of Richardson, J. Opt. Soc. Am. 62 (1972), and Lucy, Astron. J. 79 (1974). Running
ahead follows Biggs and Andrews, Applied Optics 36 (1997), but with Nesterov's fixed momentum.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .. import cancellation
from .convolution import Convolution, fast_length, line_spread

# b, in noise deviations; chosen: a factor of 1.5 moves benchmarks/sensitivity.py by 0.07 dB at most
_DAMPING = np.float32(0.5)
# Noise deviations; chosen: a pixel at 0 could never rise again. A factor of 1.5 changes nothing.
_TINY = np.float32(1e-4)
_WAVES = 16  # frequencies along Z at which the reach is followed; chosen: it only sets the overlap
# Noise deviations by which the far side of a halo may show; derived: half of the 0.02 to which
# tiles are promised to agree.
_TOLERANCE = 0.01


def steps(
    light: np.ndarray, blur: Convolution, start: np.ndarray | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each estimate u, with the H y that led to it. u begins as `start`, or as the light."""
    estimate = ahead = (light if start is None else start) + _TINY
    for step in itertools.count():
        cancellation.check()
        seen = blur(ahead)
        new = _corrected(ahead, seen, light, blur, _DAMPING)
        yield new, seen
        del seen
        ahead, estimate = run_ahead(new, estimate, step), new


def restore(
    light: np.ndarray, blur: Convolution, iterations: float, start: np.ndarray | None = None
) -> np.ndarray:
    """Deconvolve `light`, which is not negative. The count of iterations need not be whole."""
    whole, part = divmod(iterations, 1)
    start = light if start is None else start
    estimate, estimates = start, steps(light, blur, start)
    for _ in range(int(whole)):
        estimate = next(estimates)[0]
    if part:
        estimate = (1 - part) * estimate + part * next(estimates)[0]
    del estimates
    # Without b, a step gives the estimate exactly the total of the light.
    result = _corrected(estimate, blur(estimate), light, blur, _TINY)
    return result if whole else start + part * (result - start)


def reach(psf: np.ndarray, iterations: float, contrast: float) -> tuple[int, ...]:
    """Return how far, along each axis, an edge of `contrast` noise deviations alters the result.

    Near a flat image the iteration is a linear filter, whose response to an edge this follows.
    """
    count, tolerance = math.ceil(iterations) + 1, _TOLERANCE / contrast
    depths = [_reach(line_spread(psf, axis)[None], count, tolerance) for axis in range(psf.ndim)]
    if psf.ndim == 3:
        # An edge in a single plane holds all frequencies along Z. A widefield PSF passes some
        # of them so weakly that restoring them reaches much farther sideways.
        turns = np.outer((np.arange(_WAVES) + 0.5) / _WAVES, np.arange(len(psf)) - len(psf) // 2)
        for axis, other in ((1, 2), (2, 1)):
            lines = np.exp(1j * np.pi * turns) @ psf.sum(axis=other, dtype=float)
            depths[axis] = max(depths[axis], _reach(lines, count, tolerance))
    return tuple(depths)


def changes_of_points(psf: np.ndarray) -> Iterator[float]:
    """Yield how much each step changes faint points, as a sum of squares in some unit."""
    from scipy import fft

    lengths = [fast_length(max(length, 64)) if length > 1 else 1 for length in psf.shape]
    transfer = np.abs(fft.rfftn(psf, lengths)).ravel()
    counts, ends = np.histogram(np.log(np.clip(transfer, 1e-4, 1)), 200, (math.log(1e-4), 0))
    transfer = np.exp((ends[1:] + ends[:-1]) / 2)
    for before, after in itertools.pairwise(_gains(transfer)):
        yield float(counts @ ((after - before) * transfer) ** 2) + 1e-30


def _gains(transfer: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the linear filter that 0, 1, 2... steps amount to, near a flat image."""
    gain = ahead = np.ones_like(transfer)
    for step in itertools.count():
        cancellation.check()
        yield gain
        new = ahead + transfer.conj() * (1 - transfer * ahead)
        ahead, gain = new + _momentum(step) * (new - gain), new


def _reach(lines: np.ndarray, iterations: int, tolerance: float) -> int:
    """Find where the mean response to an edge ends, for blurs along one axis."""
    length = lines.shape[1]
    half = fast_length(2 * length * math.ceil(math.sqrt(iterations)) + iterations)
    padded = np.pad(lines, ((0, 0), (0, 2 * half - length)))
    transfer = np.fft.fft(np.roll(padded, -(length // 2), axis=1))
    response = np.fft.ifft(next(itertools.islice(_gains(transfer), iterations, None)))
    sides = response[:, half:0:-1], response[:, half:]
    beyond = np.abs(np.cumsum(sides, axis=2)).mean(axis=1).max(axis=0)[::-1]
    return int(np.flatnonzero(beyond > tolerance).max(initial=-1)) + 1


def _momentum(step: int) -> float:
    return step / (step + 3)


def _corrected(
    estimate: np.ndarray, seen: np.ndarray, light: np.ndarray, blur: Convolution, b: np.float32
) -> np.ndarray:
    # The transform rounds the ratio's difference from 1 less than it would the ratio.
    ratio = light - seen
    ratio /= np.abs(seen) + b
    result = blur(ratio, flipped=True)
    result += 1
    result *= estimate
    return np.maximum(result, _TINY * _TINY, out=result)


def run_ahead(new: np.ndarray, old: np.ndarray, step: int) -> np.ndarray:
    """Return about new * (new / old)^momentum, with the ratio kept between 1/2 and 2."""
    change = new - old
    total = new + old
    change /= total
    np.clip(change, -1 / 3, 1 / 3, out=change)
    change *= _momentum(step)
    np.subtract(1, change, out=total)
    change += 1
    change /= total
    change *= new
    return change
