"""The mean squared error of a model, estimated without the truth.

This is Monte-Carlo SURE (Ramani, Blu and Unser, 2008) on a few patches. With a probe b that is
distributed like the noise, and directions and noise map held fixed, it is, up to a constant,

    mean((f(g) - g)^2)  +  2 mean(b (f(g + t b) - f(g))) / t
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..block import Block
from ..noise import Noise
from ..soften import passes, soften
from .model import Model, Problem

_CORES = {2: (56, 56), 3: (16, 40, 40)}
_HALOS = {2: (8, 8), 3: (4, 6, 6)}
_PIXELS = {2: 20 * 56**2, 3: 4 * 16 * 40**2}
_MOST_PATCHES = 48
_NUDGE = np.float32(0.1)
_CAUTION = 1.06  # directions follow the noise a little too, which the probe does not see


@dataclass(frozen=True)
class Patch:
    """A piece of the sample, with its probe.

    Attributes
    ----------
    weights
        How much of the image each pixel stands for: 0 in the halo and where pixels do not count.
    """

    problem: Problem
    probe: np.ndarray
    weights: np.ndarray

    def risk(self, model: Model) -> float:
        """Return the patch's share of the model's error."""
        image = self.problem.image
        result = model.solve(self.problem, image)
        response = model.solve(self.problem, image + _NUDGE * self.probe) - result
        errors = (result - image) ** 2 + (2 * _CAUTION / _NUDGE) * self.probe * response
        return float((errors * self.weights).sum(dtype=np.float64))


def choose_patches(
    blocks: Sequence[Block], noise: Noise, slopes: tuple[float, ...], mapper: Callable, guided: bool
) -> list[Patch]:
    """Pick patches across the range of noise and structure, favouring those with more of both."""
    rank = len(slopes)
    found = mapper(lambda block: _candidates(block, noise, slopes, guided), blocks)
    candidates = sorted(itertools.chain(*found), key=lambda candidate: candidate[0])
    if not candidates:
        return []
    sizes = np.array([np.count_nonzero(counts) for *_, counts in candidates])
    chances = np.array([candidate[0] for candidate in candidates]) * sizes
    count = min(_MOST_PATCHES, math.ceil(_PIXELS[rank] / sizes.mean()))
    if count >= len(candidates):
        shares = np.ones(len(candidates))
    else:
        marks = (np.arange(count) + 0.5) * chances.sum() / count
        hits = np.bincount(np.searchsorted(np.cumsum(chances), marks), minlength=len(chances))
        shares = hits * chances.sum() / count / chances
    shares /= shares @ sizes
    patches = []
    for seed, index in enumerate(np.flatnonzero(shares)):
        _, whole, core, counts = candidates[index]
        pairs = list(zip(core, _HALOS[rank], strict=True))
        problem = whole.crop(tuple(slice(max(0, c.start - h), c.stop + h) for c, h in pairs))
        weights = np.zeros(problem.scale.shape, np.float32)
        inner = tuple(slice(min(c.start, h), min(c.start, h) + c.stop - c.start) for c, h in pairs)
        weights[inner] = counts * shares[index]
        patches.append(Patch(problem, _probe(problem, noise, seed), weights))
    return patches


def _candidates(
    block: Block, noise: Noise, slopes: tuple[float, ...], guided: bool
) -> list[tuple[float, Problem, tuple[slice, ...], np.ndarray]]:
    """Cut a window into cores, each with its likely error and the pixels that count in it."""
    problem = Problem.of(block, noise, slopes, guided)
    smooth = soften(problem.image[0].copy(), passes((1.5, 1.5)))
    detail = np.abs(smooth - soften(smooth.copy(), passes((3.0, 3.0))))
    # The error lies between the noise's power and what a smoother would remove of the structure.
    error = problem.deviations * np.minimum(detail, problem.deviations)
    cuts = [
        np.linspace(0, length, max(1, round(length / edge)) + 1).astype(int).tolist()
        for length, edge in zip(error.shape, _CORES[len(slopes)], strict=True)
    ]
    found = []
    for ends in itertools.product(*map(itertools.pairwise, cuts)):
        core = tuple(slice(*pair) for pair in ends)
        counts = np.ones(error[core].shape, bool) if block.valid is None else block.valid[core]
        if counts.any():
            found.append((float(error[core][counts].mean()) + 1e-6, problem, core, counts))
    return found


def _probe(problem: Problem, noise: Noise, seed: int) -> np.ndarray:
    """Draw noise like the image's. Random signs vary less than a Gaussian's values would."""
    shape = problem.image.shape
    probe = np.random.default_rng(seed).integers(0, 2, shape) * 2.0 - 1
    if noise.spectrum:
        rows, columns = np.fft.fftfreq(shape[-2]), np.fft.fftfreq(shape[-1])
        power = noise.power(rows, columns)
        probe = np.fft.ifft2(np.fft.fft2(probe) * np.sqrt(power / power.mean())).real
    return (probe * problem.deviations).astype(np.float32)
