"""The automatic model on one block: from pixels and a channel's settings to the result.

It is ADSTV (the paper's Eq. 22) behind the optics' blur, with a weight that follows each pixel's
noise. `descent` gives the formula, `steering` the directions, and docs/method.md the reasons. The
penalty is total variation for slopes between eps and the knee t. Below eps it is quadratic, and
above t it grows only logarithmically, which spares contrast.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from types import EllipsisType

import numpy as np

from ..block import Block
from ..noise.model import FARTHEST, Noise
from ..numerics.filters import gaussian_taps
from ..region import grown
from . import steering
from .descent import descend
from .impulses import data_impulses, trimmed
from .phases import Phases
from .problem import Problem, standardised

_EPS = 0.03  # noise deviations per px; chosen: less needs more steps. x1.5 either way: under 0.2 dB

# noise deviations per px, in planes and volumes; chosen: on the benchmarks' images.
# x1.5 either way: under 0.6 dB in planes, and 0.06 dB in volumes
_KNEE = {2: 0.65, 3: 0.35}

# times eps, per round; chosen: a large eps allows long steps at first.
# The first, x1.5 either way: under 0.15 dB
_EASING = (20.0, 5.0, 1.8, 1.15, 1.0)

_STEPS = 6  # steps per round; chosen: time and halo grow with them. x1.5 either way: under 0.35 dB
_MOMENTUM = 0.83  # beta; chosen: on the benchmarks' images. At 0.75 or 0.9: under 0.06 dB
_STEP = 1.8  # times 1 / L; derived: heavy-ball's limit of 2 (Polyak, 1964), less a tenth

# px, the deviation of K, which is 3 wide; chosen: on the benchmarks' images.
# x1.5 either way: under 0.4 dB
_PATCH = 0.8

# px at strength 1, in planes and volumes; chosen: from the seams of real images and phantoms.
# At two thirds, seams grow from 0.0006 to 0.007 noise deviations
_REACH = {2: 20.5, 3: 13.0}

# strength below which the blur fades too; chosen: so that 0 gives the input. Stronger results do
# not depend on it
_FULL_BLUR = 0.25

# deviations; chosen: a Gaussian has 99 % within it. x1.5 either way: under 0.15 dB
_BLUR_RADIUS = 2.6

_Index = tuple[EllipsisType | slice, ...]


@dataclass(frozen=True)
class AutoModel:
    """The model with all its parameters set. Calling it denoises a block.

    Attributes
    ----------
    psf
        The blur's deviation along each axis, in pixels.
    weight
        lambda, at strength 1.
    axis_weights
        What multiplies the differences along each axis; at most 1. With 0 along Z, a volume's
        planes are denoised apart.
    guided
        False only to measure what the directions add.
    stride
        Above 1, pixels this far apart along Y and X are solved together; see `phases`. Then
        `weight` is in units of their noise, and `solve` does not apply.
    shortcuts
        Whether to make the savings of `impulses`. They change a result by a few percent of its own
        error, which is too much only where stored settings must repeat a poor one.
    """

    noise: Noise
    psf: tuple[float, ...]
    weight: float
    axis_weights: tuple[float, ...]
    strength: float = 1.0
    guided: bool = True
    stride: int = 1
    shortcuts: bool = True

    def __call__(self, block: Block) -> np.ndarray:
        """Return the block's values, denoised at least within its core.

        A planar model also takes a stack of planes, and denoises each apart.
        """
        if block.values.ndim > len(self.axis_weights) + 1:
            return self.planewise(block)
        if self.noise.deviation == 0 or self.weight * self.strength == 0:
            return block.values
        image, deviations, spikes = standardised(block, self.noise)
        absurd = None  # markers such as 3e38 were clipped, and go back as they were
        if spikes is not None or max(image.max(), -image.min()) >= FARTHEST:
            absurd = np.abs(self.noise.standardise(block.values)) >= FARTHEST
        region: _Index = (...,)
        if self.stride > 1:
            solved, region = self._by_phase(replace(block, values=image), deviations)
        else:
            problem = Problem.of(
                image, deviations, block.guide, self.noise, self.axis_weights, self.guided
            )
            if block.core is not None:
                solved_region, _ = grown(block.core, self._reach)
                problem, region = problem.crop(solved_region), (..., *solved_region)
            del image, deviations  # the solve is where memory peaks
            solved = self.solve(problem)
        if spikes is not None:
            solved += spikes[region]
        result = np.empty_like(block.values)
        np.multiply(solved, self.noise.deviation, out=result[region], dtype=result.dtype)
        result[region] += self.noise.centre
        if absurd is not None:
            result[absurd] = block.values[absurd]
        return result

    @property
    def halo(self) -> tuple[int, ...]:
        """How far pixels influence the result noticeably, along each axis."""
        if self.stride > 1:
            *depth, rows, columns = self._coarse.halo
            return (*depth, *(self.stride * n + self._phases.reach for n in (rows, columns)))
        pairs = zip(self._reach, steering.reach(self.axis_weights), strict=True)
        return tuple(solver + directions for solver, directions in pairs)

    def solve(self, problem: Problem) -> np.ndarray:
        """Denoise a problem's image."""
        image = problem.image
        if self.axis_weights[0] == 0:
            planes = [problem.crop((z, slice(None), slice(None))) for z in range(image.shape[1])]
            return np.stack(list(map(self._planar.solve, planes)), axis=1)
        space = (1,) * (3 - len(self.axis_weights)) + image.shape[1:]
        arrays = image.reshape(-1, *space), problem.steering.reshape(-1, *space)
        return descend(*arrays, problem.scale.reshape(space), *self._arguments).reshape(image.shape)

    def rescaled(self, noise: Noise, factor: float) -> "AutoModel":
        """Return the like model for pixels `factor` times smaller along Y and X."""
        return replace(
            self,
            noise=noise,
            psf=(*self.psf[:-2], *(round(sd * factor, 4) for sd in self.psf[-2:])),
            axis_weights=(
                *(min(1.0, weight / factor) for weight in self.axis_weights[:-2]),
                *self.axis_weights[-2:],
            ),
            stride=math.ceil(round(self.stride * factor, 6)),
        )

    def _by_phase(self, block: Block, deviations: np.ndarray) -> tuple[np.ndarray, _Index]:
        """Denoise a standardised block phase by phase. Return the part solved, and where it is."""
        phases, image = self._phases, block.values
        core, _ = grown(block.kept, (0,) * (len(block.shape) - 2) + (3 * phases.reach,) * 2)
        smoothed = phases.smoothed(replace(block, core=core), deviations)
        solved = np.empty_like(image)
        for phase in phases.slices(image.shape):
            solved[..., *phase] = self._coarse(phases.part(smoothed, phase))
        region: _Index = (..., *core)
        image = image[region]
        solved = phases.joined(solved[region], image - smoothed.values[region], deviations[region])
        if self.strength < _FULL_BLUR:
            solved = image + np.float32(self.strength / _FULL_BLUR) * (solved - image)
        return solved, region

    @cached_property
    def _phases(self) -> Phases:
        return Phases(self.noise, self.stride)

    @cached_property
    def _coarse(self) -> "AutoModel":
        return self.rescaled(self._phases.coarse, 1 / self.stride)

    @cached_property
    def planewise(self) -> "AutoModel":
        """The same planar model, as one of volumes whose planes share nothing."""
        return replace(self, psf=(0.0, *self.psf), axis_weights=(0.0, *self.axis_weights))

    @cached_property
    def _planar(self) -> "AutoModel":
        return replace(self, psf=self.psf[1:], axis_weights=self.axis_weights[1:])

    @cached_property
    def _reach(self) -> list[int]:
        """How far the iteration carries 0.003 noise deviations. It follows the count of steps."""
        length = _REACH[int(np.count_nonzero(self.axis_weights))] * self._effort
        return [
            math.ceil(2 + 2 * sd + slope * length) if slope else 0
            for sd, slope in zip(self.psf, self.axis_weights, strict=True)
        ]

    @property
    def _effort(self) -> float:
        """Stronger smoothing takes shorter steps, so it needs more of them to get as far."""
        return math.sqrt(max(1, self.strength))

    @cached_property
    def _arguments(self) -> tuple:
        """The arguments of `descend` that are the same for every block."""
        rank = len(self.axis_weights)
        fade = math.sqrt(min(1, self.strength / _FULL_BLUR))
        sds = [0.0] * (3 - rank) + [sd * fade for sd in self.psf]
        optics = tuple(gaussian_taps(sd, max(1, round(_BLUR_RADIUS * sd))) for sd in sds)
        twice = tuple(np.convolve(taps, taps) for taps in optics)
        patch = tuple(gaussian_taps(_PATCH * s, 1) for s in (0,) * (3 - rank) + self.axis_weights)
        weight = self.weight * self.strength
        squares = [slope**2 for slope in self.axis_weights]
        stiffness = 4 * max(squares)  # a difference's greatest gain, squared
        rounds = [
            (_EPS * ease, weight, _STEP / (1 + stiffness * weight / (_EPS * ease)))
            for ease in _EASING
        ]
        steps = round(_STEPS * self._effort)
        count = np.arange(len(rounds) * steps).reshape(len(rounds), steps)
        # Momentum builds up from rest. With more steps, it may remember as many more.
        most = 1 - (1 - _MOMENTUM) * _STEPS / steps
        momenta = np.minimum(most, count / (count + 4)).astype(np.float32)
        impulses = np.ones_like(momenta)
        if self.shortcuts:
            twice = tuple(map(trimmed, twice))
            radius = min(map(len, twice[-2:])) // 2
            impulses = data_impulses(np.array(rounds)[:, 2], momenta, radius)
        return (
            tuple(map(np.float32, self.axis_weights)),
            (optics, twice, patch),
            _KNEE[rank] ** -2,
            np.array(rounds, np.float32),
            momenta,
            impulses,
        )
