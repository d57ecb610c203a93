"""Give faint spots back the height that smoothing took from them.

Spots are found in the raw image, where they are still whole, by a matched filter: a difference of
Gaussians, at a few widths. At each, that profile is fitted to what the denoiser removed, and added
back. It sums to zero: it gathers the light that smoothing spread around the spot, so total
intensity is kept.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from .. import cancellation
from ..block import Block
from ..noise.model import Noise
from ..numerics.filters import blur, gaussian_taps
from ..region import clipped, grown

# px, the deviations of the spots looked for; chosen: half an octave apart, around well-sampled
# optics. x1.2 either way: a faint spot's height moves by about 2 %
_WIDTHS = (1.0, 1.45, 2.1)

# planes, likewise along Z; chosen: an octave apart. x1.2 either way: under 0.3 %
_DEPTHS = (1.0, 2.0)

# px, the deviation of a spot's background; chosen: twice the widest spot.
# x1.2 either way: under 3 %
_SURROUND = 4.2

_SURROUND_RADIUS = 10  # px; chosen: the halo grows with it. x1.2 either way: under 1 %

# noise deviations over which a peak goes from chance to a spot; chosen: noise passes the first at
# about 1 pixel in 75,000.
# x1.2 either way: faint spots gain up to 15 % or lose up to 31 %, and other images move by under
# 0.3 dB
_HEIGHT = (4.2, 4.9)

# noise deviations, likewise for its weaker curvature; chosen: to tell a spot from a fibre.
# x1.2 either way: under 2 %, and 0.06 dB
_ROUNDNESS = (1.5, 2.7)

# widths from a spot's centre at which its curvature is taken; chosen: the spot has fallen to a
# tenth there. x1.2 either way: under 0.3 %
_ARM = 2.2

# share of power above that of white noise; chosen: it saves a wide blur. Below it, scores would
# change by at most 1.2 %
_WHITE_ENOUGH = 0.02

_CAUTION = 1.1  # times the noise that dips show; chosen: a margin. x1.2 either way: under 0.4 %

# share by which correlated noise may be raised; chosen: no reason is recorded.
# x1.2 either way: under 0.5 %
_MOST_DOUBT = 0.6

# px, deviation and radius; chosen: 49 x 49 px hold many dips. It acts only within _MOST_DOUBT
_NEIGHBOURHOOD = gaussian_taps(20.0, 24)

# cycles per px; derived: more than twice a profile's 21 taps, so its power is not aliased
_FREQUENCIES = np.fft.fftfreq(64)

# radians; chosen: a fibre then lies within 11 degrees of one arm, whose ends are under half a width
# off it
_TURNS = np.radians(np.arange(0, 180, 22.5))


@dataclass(frozen=True)
class KeepSpots:
    """Wraps a denoiser of blocks, and restores the spots in its result.

    Attributes
    ----------
    denoiser
        Maps a block to its denoised values, at least within the block's core.
    denoiser_halo
        How far it reaches along each axis.
    volumetric
        Whether spots extend along Z. Otherwise each plane or frame has its own.
    """

    denoiser: Callable[[Block], np.ndarray]
    denoiser_halo: tuple[int, ...]
    noise: Noise
    volumetric: bool = False

    @property
    def halo(self) -> tuple[int, ...]:
        """How far pixels influence the result noticeably, along each axis."""
        margin = self._margin(len(self.denoiser_halo))
        return tuple(own + more for own, more in zip(self.denoiser_halo, margin, strict=True))

    def __call__(self, block: Block) -> np.ndarray:
        """Return the block's values, denoised at least within its core."""
        wanted = clipped(grown(block.kept, self._margin(len(block.shape)))[0], block.shape)
        result = self.denoiser(replace(block, core=wanted))
        if self.noise.deviation == 0 or result is block.values:
            return result
        for raw, smooth in zip(block.values, result, strict=True):
            image = self.noise.standardise(raw)
            removed = np.zeros_like(image)
            removed[wanted] = image[wanted] - self.noise.standardise(smooth[wanted])
            deviations = self.noise.relative(image)
            if block.noise_share is not None:
                deviations *= np.sqrt(block.noise_share)
            lost = self._lost(image, deviations, removed)[wanted]
            smooth[wanted] += lost.astype(smooth.dtype) * self.noise.deviation
        return result

    def _margin(self, rank: int) -> tuple[int, ...]:
        """Return how far results must be right: a profile reaches one radius, its fit another."""
        depth = 2 * _radius(_DEPTHS[-1]) + 1 if self.volumetric else 0
        return (depth,) * (rank - 2) + (2 * _SURROUND_RADIUS + 1,) * 2

    @cached_property
    def _profiles(self) -> list["_Profile"]:
        power = self.noise.power(_FREQUENCIES, _FREQUENCIES)
        depths = _DEPTHS if self.volumetric else (0.0,)
        return [_Profile(width, depth, power) for depth in depths for width in _WIDTHS]

    def _lost(self, image: np.ndarray, deviations: np.ndarray, removed: np.ndarray) -> np.ndarray:
        """Return the spots within `removed`. All is in units of the typical noise."""
        best = np.zeros(image.shape, np.float32)
        chosen = np.zeros(image.shape, np.uint8)
        for number, profile in enumerate(self._profiles):
            cancellation.check()
            score = profile.score(image, deviations, float(self.noise.growth))
            chosen[score > best] = number
            np.maximum(best, score, out=best)
        peaks = _peaks(best, 3 if self.volumetric else 2)
        lost = np.zeros(image.shape, np.float32)
        for number, profile in enumerate(self._profiles):
            places = peaks[:, chosen[*peaks] == number]
            if not places.size:
                continue
            roundness = profile.roundness(image, places) / deviations[*places]
            belief = _ramp(best[*places], _HEIGHT) * _ramp(roundness, _ROUNDNESS)
            heights = np.maximum(profile(removed)[*places], 0) / profile.energy
            lost += profile(_placed(belief * heights, places, best))
        return lost


@dataclass(frozen=True)
class _Profile:
    """A Gaussian spot less its surround, with the response of noise that has this `power`."""

    width: float
    depth: float
    power: np.ndarray

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Convolve with the profile."""
        spot, surround = self._taps
        return blur(values, spot) - blur(values, surround)

    def score(self, image: np.ndarray, deviations: np.ndarray, growth: float) -> np.ndarray:
        """Return how many deviations of Gaussian noise a spot at each pixel is worth."""
        spread = self._noise(self._responses[0] - self._responses[1])
        score = self(image) / (deviations * np.float32(spread))
        # Correlated noise is least known at a spot's frequencies. Its dips show how strong it is.
        colour = spread**2 / self.energy - 1
        if colour > _WHITE_ENOUGH:
            dips = np.sqrt(2 * blur(np.clip(score, -4, 0) ** 2, [_NEIGHBOURHOOD] * 2))
            score /= np.clip(_CAUTION * dips, 1, 1 + _MOST_DOUBT * min(colour, 1))
        np.maximum(score, 0, out=score)
        # A few photons that fall together make a peak more often than Gaussian noise would.
        # So the first Cornish-Fisher term, score = z + skew z^2 / 6, is solved for z.
        skew = np.float32(growth * self._skew * spread) / deviations
        return 2 * score / (1 + np.sqrt(1 + skew * score * np.float32(2 / 3)))

    def roundness(self, image: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Return how far `places` rise above their flanks in the flattest direction, over noise."""
        smooth = blur(image, self._taps[0])
        arms = np.rint(_ARM * self.width * np.stack([np.sin(_TURNS), np.cos(_TURNS)], axis=1))
        rises = []
        for arm in arms.astype(int):
            flanks = [smooth[*_moved(places, side * arm, image.shape)] for side in (1, -1)]
            phase = 2 * np.pi * np.add.outer(arm[0] * _FREQUENCIES, arm[1] * _FREQUENCIES)
            spread = self._noise(self._responses[0] * (1 - np.cos(phase)))
            rises.append((smooth[*places] - (flanks[0] + flanks[1]) / 2) / spread)
        return np.min(rises, axis=0)

    @cached_property
    def energy(self) -> float:
        """The sum of the profile's squares."""
        return float((self._kernel**2).sum())

    @cached_property
    def _skew(self) -> float:
        """The filtered noise's skewness per unit of gain, were its deviation 1."""
        return float((self._kernel**3).sum()) / self.energy**2

    @cached_property
    def _taps(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        along_z = [gaussian_taps(self.depth, _radius(self.depth))] if self.depth else []
        spot = gaussian_taps(self.width, _radius(self.width))
        surround = gaussian_taps(_SURROUND, _SURROUND_RADIUS)
        return [*along_z, spot, spot], [*along_z, surround, surround]

    @cached_property
    def _kernel(self) -> np.ndarray:
        spot, surround = (reduce(np.multiply.outer, taps) for taps in self._taps)
        rims = [
            ((wide - own) // 2,) * 2 for wide, own in zip(surround.shape, spot.shape, strict=True)
        ]
        return np.pad(spot, rims) - surround

    @cached_property
    def _responses(self) -> list[np.ndarray]:
        """The in-plane transfer functions of the spot and of the surround."""
        lines = [
            np.cos(2 * np.pi * np.outer(_FREQUENCIES, np.arange(len(t)) - len(t) // 2)) @ t
            for *_, t in self._taps
        ]
        return [np.outer(line, line) for line in lines]

    def _noise(self, response: np.ndarray) -> float:
        """Return the deviation of filtered noise. Planes are taken to have independent noise."""
        along_z = math.prod(float(taps @ taps) for taps in self._taps[0][:-2])
        return math.sqrt(along_z * float((response**2 * self.power).mean()))


def _radius(deviation: float) -> int:
    return math.ceil(2.5 * deviation)


def _ramp(values: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)


def _moved(places: np.ndarray, step: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Shift places along the last axes, but not past the array's ends."""
    moved = places + np.pad(step, (len(shape) - len(step), 0))[:, None]
    return moved.clip(0, np.array(shape)[:, None] - 1)


def _peaks(score: np.ndarray, rank: int) -> np.ndarray:
    """Return the places, one per column, of the local maxima that may be spots."""
    places = np.array(np.nonzero(score > _HEIGHT[0]))
    for step in _neighbours(rank):
        moved = _moved(places, np.array(step), score.shape)
        here, there = score[*places], score[*moved]
        # Of two equal neighbours, the first is the peak.
        level = (here == there) & ((moved == places).all(axis=0) | (step > (0,) * rank))
        places = places[:, (here > there) | level]
    return places


def _neighbours(rank: int) -> Iterator[tuple[int, ...]]:
    steps = itertools.product(*[range(-1, 2)] * (rank - 2), range(-2, 3), range(-2, 3))
    return iter(sorted(filter(any, steps), key=lambda step: sum(map(abs, step))))


def _placed(heights: np.ndarray, places: np.ndarray, score: np.ndarray) -> np.ndarray:
    """Put each height where its peak lies between the pixels, so that spots are not moved."""
    sides = []
    for step in np.eye(2, dtype=int):
        before, after = (score[*_moved(places, side * step, score.shape)] for side in (-1, 1))
        shift = (after - before) / (2 * (2 * score[*places] - before - after) + 1e-9)
        sides.append([(0 * step, 1 - abs(shift)), (step, shift.clip(0)), (-step, (-shift).clip(0))])
    points = np.zeros(score.shape, np.float32)
    for (down, first), (across, second) in itertools.product(*sides):
        np.add.at(points, (*_moved(places, down + across, score.shape),), heights * first * second)
    return points
