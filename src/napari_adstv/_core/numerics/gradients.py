"""Derivative filters at DPE's scales, in two or three dimensions, and their response to noise.

A derivative is a central difference, smoothed across by Sobel's or Scharr's taps and then by the
scale's Gaussian (the paper, section 4.3). All of it is linear, so what noise gives follows from the
transfer functions and the noise's spectrum.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .filters import blur, gaussian_taps

SOBEL = (1 / 4, 2 / 4, 1 / 4)  # weights; published: Sobel's operator, which the paper uses

# weights; published: Scharr's thesis on optimal operators (2000)
SCHARR = (3 / 16, 10 / 16, 3 / 16)

# cycles per px; chosen: 32 make a mean over them exact for filters of up to 32 taps in white noise
FREQUENCIES = np.fft.fftfreq(32)

# px^2; derived: a central difference averages the slope over 2 px, and 2^2 / 12
_DIFFERENCE_BLUR = 1 / 3

# ratio of pixel sizes; chosen: matching more would cost fine detail.
# x1.5 either way: under 0.4 degrees of mean error, at ratios up to 6
_MOST_MATCHED = 3


def relative_steps(spacing: Sequence[float]) -> tuple[float, ...]:
    """Return what turns a difference along each axis into one per shortest pixel edge."""
    return tuple(min(spacing) / size for size in spacing)


def window_taps(variance: float, steps: Sequence[float], enlargement: int = 1) -> list[np.ndarray]:
    """Return the paper's Gaussian, whose support equals its variance, for each axis.

    It is counted in `enlargement` pixels in the plane, and spans the same physical length along Z.
    """
    sd, radius = enlargement * math.sqrt(variance), enlargement * (int(variance) // 2)
    depth = [min(step / min(steps[-2:]), 1) for step in steps[:-2]]
    return [gaussian_taps(sd * part, math.ceil(radius * part)) for part in (*depth, 1, 1)]


def smoothing_taps(
    variance: float, steps: Sequence[float], enlargement: int = 1
) -> list[np.ndarray]:
    """Return the paper's Gaussian for each axis, adjusted to blur all by the same physical length.

    A difference between distant pixels is itself a blur. Unless the finer axes are blurred to
    match, structures that run along them lose energy, and mean angles lean away from them.
    An image with an `enlargement` is blurred as differences would blur its original.
    """
    paper = gaussian_taps(enlargement * math.sqrt(variance), enlargement * (int(variance) // 2))
    result = []
    for step in steps:
        taps = paper * step**2  # mixed with no blur, so that its variance is step^2 of the paper's
        taps[len(taps) // 2] += 1 - step**2
        widest = min(step / min(steps), _MOST_MATCHED)
        missing = _DIFFERENCE_BLUR * (max(widest, enlargement * step) ** 2 - 1)
        passes = math.ceil(3 * missing)
        for _ in range(passes):
            side = missing / passes / 2
            taps = np.convolve(taps, [side, 1 - 2 * side, side])
        result.append(taps)
    return result


@dataclass(frozen=True)
class Derivative:
    """The gradient of a smoothed image.

    Attributes
    ----------
    smoothing
        The taps along each axis.
    side
        Further taps across each central difference: `SOBEL` or `SCHARR`.
    steps
        From `relative_steps`.
    power
        The noise's spectrum at `FREQUENCIES` along Y and X, with mean 1.
    """

    smoothing: list[np.ndarray]
    side: tuple[float, ...]
    steps: tuple[float, ...]
    power: np.ndarray | float = 1.0

    def __call__(self, values: np.ndarray, unit: float) -> list[np.ndarray]:
        """Return the float32 derivative of `values` / `unit` along each axis."""
        return self.smoothed(self.differences(values, unit), values.shape)

    def differences(self, values: np.ndarray, unit: float) -> Iterator[np.ndarray]:
        """Yield the central differences along each axis, as far past its ends as smoothing needs.

        They come first, so that an offset costs no precision and flat stays flat.
        """
        for axis, step in enumerate(self.steps):
            depth, before = len(self.smoothing[axis]) // 2, (slice(None),) * axis
            rims = [(depth + 1,) * 2 if a == axis else (0, 0) for a in range(values.ndim)]
            wide = np.pad(values, rims, "symmetric")
            change = wide[(*before, slice(2, None))] - wide[(*before, slice(-2))]
            change /= 2 * unit / step
            yield change

    def smoothed(self, differences: Iterable[np.ndarray], shape: Sequence[int]) -> list[np.ndarray]:
        """Turn the `differences` of this scale, or of a coarser one, into derivatives."""
        result = []
        for axis, change in enumerate(differences):
            depth = (change.shape[axis] - shape[axis]) // 2
            inside = (*(slice(None),) * axis, slice(depth, depth + shape[axis]))
            result.append(blur(change, self._taps[axis])[inside])
        return result

    def trust(self, shape: Sequence[int], valid: np.ndarray | None) -> np.ndarray:
        """Weigh each gradient by how much of its support is real.

        Past a border or in a gap the filter sees a mirror image, whose directions are wrong.
        """
        weight = reduce(np.multiply.outer, self.trust_by_axis(shape))
        if valid is not None:
            # The twelfth power, as in `trust_by_axis`: a third of the support missing leaves 1 %.
            fourth = np.square(np.square(blur(valid, self._boxes)))
            weight *= fourth * fourth * fourth + np.float32(1e-9)
        return weight

    def trust_by_axis(self, shape: Sequence[int]) -> list[np.ndarray]:
        """Return the factors of `trust` where there are no gaps."""
        inside = [
            np.convolve(np.ones(length), box)[len(box) // 2 :][:length].astype(np.float32) ** 12
            for length, box in zip(shape, self._boxes, strict=True)
        ]
        return [part / part.max() for part in inside]

    @cached_property
    def _boxes(self) -> list[np.ndarray]:
        return [np.full(len(taps) + 2, 1 / (len(taps) + 2)) for taps in self.smoothing]

    @cached_property
    def noise_gains(self) -> np.ndarray:
        """Each derivative's variance, for noise of variance 1."""
        return np.array([(each**2 * self.power).mean() for each in self._responses()])

    @cached_property
    def noise_anisotropy(self) -> float:
        """Mean squared distance from isotropy of noise's raw tensor, summed over n pixels.

        It is relative to n times the squared mean trace.
        """
        axes = len(self.steps)
        energy = np.square(self._responses()).sum(axis=0) * self.power
        return float(2 * (1 - 1 / axes) * (energy**2).mean() / energy.mean() ** 2)

    def noise_scatter(self, window: Sequence[np.ndarray]) -> float:
        """Return the deviation over the mean of Gaussian noise's squared gradient in `window`."""
        lags = np.rint(FREQUENCIES * len(FREQUENCIES))
        overlaps = [
            np.interp(lags, np.arange(1 - len(taps), len(taps)), np.convolve(taps, taps), 0, 0)
            for taps in window
        ]
        squares = sum(
            np.fft.ifftn(first * second * self.power).real ** 2
            for first, second in itertools.product(self._responses(), repeat=2)
        )
        # For Gaussian noise, the covariance of two squares is twice their squared covariance.
        variance = 2 * (squares * reduce(np.multiply.outer, overlaps)).sum()
        return math.sqrt(variance) / self.noise_gains.sum()

    @cached_property
    def _taps(self) -> list[list[np.ndarray]]:
        """The taps along every axis, for the derivative along each."""
        across = [np.convolve(taps, self.side) for taps in self.smoothing]
        return [[*across[:a], taps, *across[a + 1 :]] for a, taps in enumerate(self.smoothing)]

    def _responses(self) -> list[np.ndarray]:
        """Return each derivative's transfer function, over i, on the grid of `FREQUENCIES`."""
        turns = 2 * np.pi * FREQUENCIES
        result = []
        for axis, step in enumerate(self.steps):
            lines = [
                np.cos(np.outer(turns, np.arange(len(taps)) - len(taps) // 2)) @ taps
                for taps in self._taps[axis]
            ]
            lines[axis] = lines[axis] * step * np.sin(turns)
            result.append(reduce(np.multiply.outer, lines))
        return result
