"""The mean squared error of a model, estimated without the truth.

This is Monte-Carlo SURE (Ramani, Blu and Unser, 2008) on a few patches. With a probe b that is
distributed like the noise, and directions and noise map held fixed, it is, up to a constant,

    mean((f(g) - g)^2)  +  2 mean(b (f(g + t b) - f(g))) / t
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..auto import steering
from ..auto.model import AutoModel
from ..auto.problem import Problem, standardised
from ..block import Block
from ..defects.saturation import saturation_level
from ..noise.model import LOCAL_MEAN, Noise
from ..numerics.fast_gaussian import fast_gaussian, passes
from ..region import grown

# `benchmarks/sensitivity.py` measures how much a result depends on each of these.
_CORES = {2: (56, 56), 3: (12, 26, 26)}  # px, by rank; chosen: a patch's halo then costs little
_HALOS = {2: (8, 8), 3: (3, 5, 5)}  # px, by rank; chosen: most of the solver's reach
_PIXELS = {2: 20 * 56**2, 3: 8 * 12 * 26**2}  # px, by rank; chosen: for time
_SCOUTING = 4  # patches per scout; chosen: it halves the search's cost
_FEWEST_SCOUTS = 2  # patches; chosen: one alone may hold no specimen
_MOST_PATCHES = 48  # patches; chosen: it bounds the time where little of each counts
_CHANCE = 1.05  # a core's fine power over the quiet cores'; derived: two standard errors of noise
_TEXTURE = 1.5  # per excess; chosen: so that patches of fine texture are drawn, not missed
# noise deviations; chosen: small, yet far above float32's rounding. x1.5 either way: 0.01 dB
_NUDGE = np.float32(0.1)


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

    def risk(self, model: AutoModel) -> float:
        """Return the patch's share of the model's error."""
        image = self.problem.image
        result = model.solve(self.problem)
        response = model.solve(replace(self.problem, image=image + _NUDGE * self.probe)) - result
        errors = (result - image) ** 2 + (2 / _NUDGE) * self.probe * response
        return float((errors * self.weights).sum(dtype=np.float64))


@dataclass(frozen=True)
class _Candidate:
    """A core within a window of the sample, its likely error, and the pixels that count in it."""

    window: int
    core: tuple[slice, ...]
    error: float
    counts: np.ndarray


class Risk:
    """Estimates models' errors on a sample, in two parts: a few patches that scout, and the rest.

    It is false if no pixel counts.
    """

    def __init__(
        self, blocks: Sequence[Block], noise: Noise, mapper: Callable, guided: bool
    ) -> None:
        count, patch = _choose_patches(blocks, noise, mapper, guided)
        made = cache(patch)

        @cache
        def total(model: AutoModel, indices: tuple[int, ...]) -> float:
            return sum(mapper(lambda index: made(index, model.axis_weights).risk(model), indices))

        self._sum = total
        few = count < _SCOUTING * _FEWEST_SCOUTS - 1
        self._scouts = tuple(range(count) if few else range(_SCOUTING // 2, count, _SCOUTING))
        self._others = tuple(index for index in range(count) if index not in self._scouts)

    def __bool__(self) -> bool:
        return bool(self._scouts)

    @property
    def ratio(self) -> float:
        """About how many times larger the `rest` is than the `scouted` part."""
        return len(self._others) / len(self._scouts)

    def scouted(self, model: AutoModel) -> float:
        """Return the scouts' share of the error."""
        return self._sum(model, self._scouts)

    def rest(self, model: AutoModel) -> float:
        """Return the other patches' share."""
        return self._sum(model, self._others)


def _choose_patches(
    blocks: Sequence[Block], noise: Noise, mapper: Callable, guided: bool
) -> tuple[int, Callable[[int, tuple[float, ...]], Patch]]:
    """Pick patches across the range of noise and structure, favouring those with more of both.

    Return their number, and what makes one of them for a model's axis weights.
    """
    rank = blocks[0].values.ndim - 1
    windows = list(mapper(lambda block: standardised(block, noise), blocks))
    top = saturation_level(blocks, noise.deviation)
    counts = [_unsaturated(block, top) for block in blocks]
    found = mapper(lambda at: _candidates(at, windows[at], counts[at]), range(len(blocks)))
    chosen = _stratified(list(itertools.chain(*found)), _PIXELS[rank])
    likeness = list(mapper(plane_correlations, blocks)) if rank == 3 else None

    def patch(seed: int, axis_weights: tuple[float, ...]) -> Patch:
        context = np.maximum(_HALOS[rank], steering.reach(axis_weights)).tolist()
        candidate, share = chosen[seed]
        image, deviations, _ = windows[candidate.window]
        guide = blocks[candidate.window].guide
        around, core = grown(candidate.core, context)
        image, deviations = image[:, *around], np.ascontiguousarray(deviations[around])
        guide = None if guide is None else guide[:, *around]
        with_halo, core = grown(core, _HALOS[rank])
        problem = Problem.of(image, deviations, guide, noise, axis_weights, guided).crop(with_halo)
        # Shot noise is skewed: a pixel that is bright by chance also varies more. Half the
        # rise applies, as the response is wanted halfway between it and its mean.
        chance = problem.image - fast_gaussian(problem.image.copy(), LOCAL_MEAN)
        variances = np.maximum(deviations[with_halo] ** 2 + noise.growth * chance / 2, 0)
        alike = (
            [] if likeness is None else likeness[candidate.window][around[0]][with_halo[0]].tolist()
        )
        probe = _probe(problem.image.shape, noise, alike, seed) * np.sqrt(variances)
        weights = np.zeros(problem.scale.shape, np.float32)
        weights[core] = candidate.counts * share
        return Patch(problem, probe, weights)

    return len(chosen), patch


def _unsaturated(block: Block, top: float | None) -> np.ndarray | None:
    """Return the pixels that count and are not near a saturated area; None if that is all."""
    if top is None:
        return block.valid
    # Lone saturated pixels stay: leaving them out would choose pixels by their noise.
    share = fast_gaussian(
        np.array((block.values >= top).any(axis=0), np.float32), passes((1.0, 1.0))
    )
    clear = fast_gaussian((share > 0.9).astype(np.float32), passes((3.0, 3.0))) < 0.01
    return clear if block.valid is None else clear & block.valid


def _candidates(window: int, arrays: tuple, valid: np.ndarray | None) -> list[_Candidate]:
    image, deviations, _ = arrays
    smooth = fast_gaussian(image[0].copy(), passes((1.5, 1.5)))
    detail = np.abs(smooth - fast_gaussian(smooth.copy(), passes((3.0, 3.0))))
    # The error lies between the noise's power and what a smoother would remove of the structure.
    error = deviations * np.minimum(detail, deviations)
    cuts = [
        np.linspace(0, length, max(1, round(length / edge)) + 1).astype(int).tolist()
        for length, edge in zip(error.shape, _CORES[error.ndim], strict=True)
    ]
    counts = np.ones(error.shape, bool) if valid is None else valid
    fine = np.square(image[0] - smooth)
    sums = np.stack([error * counts, fine * counts, deviations**2 * counts, counts])
    for axis, ends in reversed(list(enumerate(cuts, 1))):
        sums = np.add.reduceat(sums, ends[:-1], axis)
    cores = itertools.product(*([slice(*pair) for pair in itertools.pairwise(at)] for at in cuts))
    errors, fines, variances, sizes = sums.reshape(4, -1).astype(float)
    if not sizes.any():
        return []
    # Texture as fine as the noise decides the blur, and shows only in a whole core's power.
    ratios = fines / np.maximum(variances, 1e-30)
    excess = ratios / (np.quantile(ratios[sizes > 0], 0.25) + 1e-30) - _CHANCE
    errors += _TEXTURE * variances * excess.clip(0, 1)
    return [
        _Candidate(window, core, total / size + 1e-6, counts[core])
        for core, total, size in zip(cores, errors.tolist(), sizes.tolist(), strict=True)
        if size
    ]


def _stratified(candidates: list[_Candidate], pixels: int) -> list[tuple[_Candidate, float]]:
    """Draw about `pixels`, each candidate with the share of the image that its pixels stand for."""
    if not candidates:
        return []
    candidates = sorted(candidates, key=lambda candidate: candidate.error)
    sizes = np.array([np.count_nonzero(candidate.counts) for candidate in candidates])
    chances = np.array([candidate.error for candidate in candidates]) * sizes
    count = min(_MOST_PATCHES, math.ceil(pixels / sizes.mean()))
    if count >= len(candidates):
        shares = np.ones(len(candidates))
    else:
        marks = (np.arange(count) + 0.5) * chances.sum() / count
        hits = np.bincount(np.searchsorted(np.cumsum(chances), marks), minlength=len(chances))
        shares = hits / chances
    shares /= shares @ sizes
    return [(candidates[index], shares[index]) for index in np.flatnonzero(shares)]


def plane_correlations(block: Block) -> np.ndarray:
    """Measure how alike each plane's noise is to the last one's, as in a resampled stack.

    It compares only the signs of the finest detail, so that the many flat pixels decide.
    """
    signs = np.sign(np.diff(np.diff(block.values, 2, axis=-1), 2, axis=-2))
    if block.valid is not None:
        signs *= block.valid[:, 1:-1, 1:-1]
    products = signs[:, 1:] * signs[:, :-1]
    agree, count = (terms.sum(axis=(0, 2, 3), dtype=float) for terms in (products, products**2))
    agree[agree < 4 * np.sqrt(count)] = 0  # may be chance
    return np.r_[0, np.sin(np.pi / 2 * agree / np.maximum(count, 1))]


def _probe(shape: tuple[int, ...], noise: Noise, likeness: list[float], seed: int) -> np.ndarray:
    """Draw unit noise like the image's. Random signs vary less than a Gaussian's values would."""
    probe = np.random.default_rng(seed).integers(0, 2, shape) * 2.0 - 1
    if noise.spectrum:
        rows, columns = np.fft.fftfreq(shape[-2]), np.fft.fftfreq(shape[-1])
        power = noise.power(rows, columns)
        probe = np.fft.ifft2(np.fft.fft2(probe) * np.sqrt(power / power.mean())).real
    for z, alike in enumerate(likeness[1:], 1):
        probe[:, z] = alike * probe[:, z - 1] + math.sqrt(1 - alike**2) * probe[:, z]
    return probe.astype(np.float32)
