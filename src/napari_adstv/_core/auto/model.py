"""The automatic model on one block: from pixels and a channel's settings to the result."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..block import Block
from ..filters import gaussian_taps
from ..noise import Noise
from ..spikes import spikes
from . import steering
from .descent import descend

_EPS = 0.02  # gradient, in noise deviations per pixel, below which the penalty is quadratic
_KNEE = 0.6  # and above which it grows only logarithmically, which spares contrast
_EASING = (11.0, 3.0, 1.4, 1.08, 1.0)  # eps per round: large at first, which allows long steps
_STEPS = 6  # per round
_MOMENTUM = 0.8
_STEP = 1.8  # over the Lipschitz constant; heavy-ball steps are stable up to 2
_PATCH = {2: (1.35, 2), 3: (0.85, 1)}  # K's deviation and radius
_GAIN = np.float32(0.4)  # extra smoothing along fully directed structure
_FULL_BLUR = 0.25  # strength below which the blur fades too, so that 0 gives the input


@dataclass(frozen=True)
class Problem:
    """A block, ready for the iteration. Arrays are float32, in units of the typical noise.

    Attributes
    ----------
    image
        Shape (colours, [Z,] Y, X), less its spikes.
    deviations
        The noise at each pixel.
    steering, scale
        P and s of `descent`.
    spikes
        What to add to the result, or None.
    """

    image: np.ndarray
    deviations: np.ndarray
    steering: np.ndarray
    scale: np.ndarray
    spikes: np.ndarray | None

    @classmethod
    def of(
        cls, block: Block, noise: Noise, slopes: tuple[float, ...], guided: bool = True
    ) -> "Problem":
        """Standardise a block, and estimate its noise map and directions."""
        image = noise.standardise(block.values)
        deviations = _deviations(image, noise)
        excess = spikes(image)
        if excess is not None:
            # A lone photon on a dark field is no spike: it stays within its own shot noise.
            excess *= np.clip(np.abs(excess) / deviations / 5 - 2, 0, 1)
            image -= excess
            deviations = _deviations(image, noise)
        if block.guide is None:
            grey = image[0] if len(image) == 1 else image.sum(axis=0) / math.sqrt(len(image))
            matrices, directed = steering.steering(grey, deviations, noise, slopes)
        else:
            matrices, directed = steering.steering(_unitless(block.guide), None, noise, slopes)
        if not guided:
            matrices[:], directed[:] = 0, 0
            rows, columns = np.triu_indices(len(slopes))
            matrices[rows == columns] = 1
        # Bright regions hold more detail as well as more noise, so smoothing grows only with
        # the noise's root; the cap keeps faint detail on a nearly noiseless background.
        scale = np.minimum(np.sqrt(deviations), 2 * deviations)
        scale *= 1 + _GAIN * directed
        return cls(image, deviations, matrices, scale, excess)

    def crop(self, region: tuple[slice, ...]) -> "Problem":
        """Keep a part of ([Z,] Y, X), as contiguous arrays."""
        arrays = self.image, self.deviations, self.steering, self.scale, self.spikes
        parts = [None if a is None else np.ascontiguousarray(a[(..., *region)]) for a in arrays]
        return Problem(*parts)  # type: ignore[arg-type]


def _deviations(image: np.ndarray, noise: Noise) -> np.ndarray:
    maps = noise.relative(image)
    return maps[0] if len(maps) == 1 else np.sqrt(np.mean(maps**2, axis=0))


def _unitless(guide: np.ndarray) -> np.ndarray:
    """Bring a guide into float32's range. Directions depend on neither its offset nor scale."""
    grey = guide.sum(axis=0, dtype=np.float64)
    grey -= grey.flat[0]
    return (grey * (1e3 / (np.abs(grey).max() or 1))).astype(np.float32)


@dataclass(frozen=True)
class Model:
    """The model with all its parameters set. Calling it denoises a block.

    Attributes
    ----------
    psf
        The blur's deviation along each axis, in pixels.
    weight
        lambda, at strength 1.
    slopes
        What multiplies the differences along each axis; at most 1.
    guided
        False only to measure what the directions add.
    """

    noise: Noise
    psf: tuple[float, ...]
    weight: float
    slopes: tuple[float, ...]
    strength: float = 1.0
    guided: bool = True

    def __call__(self, block: Block) -> np.ndarray:
        """Return the block's values, denoised at least within its core."""
        if self.noise.deviation == 0 or self.weight * self.strength == 0:
            return block.values
        problem = Problem.of(block, self.noise, self.slopes, self.guided)
        region = (slice(None),) * len(self.slopes)
        if block.core is not None and block.valid is None:
            pairs = zip(block.core, self._reach, strict=True)
            region = tuple(slice(max(0, part.start - r), part.stop + r) for part, r in pairs)
            problem = problem.crop(region)
        solved = self.solve(problem, problem.image)
        if problem.spikes is not None:
            solved += problem.spikes
        result = np.empty_like(block.values)
        part = result[(..., *region)]
        np.multiply(solved, self.noise.deviation, out=part, dtype=result.dtype)
        part += self.noise.centre
        return result

    @property
    def halo(self) -> tuple[int, ...]:
        """How far pixels influence the result noticeably, along each axis."""
        pairs = zip(self._reach, steering.reach(self.slopes), strict=True)
        return tuple(solver + directions for solver, directions in pairs)

    def solve(self, problem: Problem, image: np.ndarray) -> np.ndarray:
        """Denoise `image`, which is the problem's own or a perturbed copy."""
        space = (1,) * (3 - len(self.slopes)) + image.shape[1:]
        arrays = image.reshape(-1, *space), problem.steering.reshape(-1, *space)
        return descend(*arrays, problem.scale.reshape(space), *self._arguments).reshape(image.shape)

    @cached_property
    def _reach(self) -> list[int]:
        length = math.sqrt(self.weight * self.strength / _EPS)  # of diffusion in a flat region
        return [
            math.ceil(2 + 3 * sd + slope * (4 + 3 * length))
            for sd, slope in zip(self.psf, self.slopes, strict=True)
        ]

    @cached_property
    def _arguments(self) -> tuple:
        """The arguments of `descend` that are the same for every block."""
        rank = len(self.slopes)
        fade = math.sqrt(min(1, self.strength / _FULL_BLUR))
        sds = [0.0] * (3 - rank) + [sd * fade for sd in self.psf]
        optics = tuple(gaussian_taps(sd, max(1, round(2.6 * sd))) for sd in sds)
        twice = tuple(np.convolve(taps, taps) for taps in optics)
        sd, radius = _PATCH[rank]
        patch = tuple(gaussian_taps(sd * s, radius) for s in (0,) * (3 - rank) + self.slopes)
        margin = tuple(
            max(len(taps) // 2, 2 * radius + 1) if axis >= 3 - rank else 0
            for axis, taps in enumerate(twice)
        )
        weight = self.weight * self.strength
        squares = [slope**2 for slope in self.slopes]
        stiffness = 4 * (max(squares) if rank == 2 else sum(squares))
        rounds = [
            (_EPS * ease, weight, _STEP / (1 + stiffness * weight / (_EPS * ease)))
            for ease in _EASING
        ]
        # Stronger smoothing takes shorter steps, so it needs more of them to get as far.
        steps = round(_STEPS * math.sqrt(max(1, self.strength)))
        count = np.arange(len(rounds) * steps).reshape(len(rounds), steps)
        most = 1 - (1 - _MOMENTUM) * _STEPS / steps
        momenta = np.minimum(most, count / (count + 4))
        return (
            tuple(map(np.float32, self.slopes)),
            (optics, twice, patch),
            margin,
            _KNEE**-2,
            np.array(rounds, np.float32),
            momenta.astype(np.float32),
        )
