"""Estimate a channel's noise from the noisy sample alone."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..block import Block
from ..defects.hot_pixels import spikes
from ..defects.saturation import saturation_level
from ..numerics.fast_gaussian import fast_gaussian, passes
from . import shapes
from .cells import Cells
from .curve import brightness_bins, fit_curve, robust_mean
from .floor import Floor
from .grain import Grain
from .model import CELL, LOCAL_MEAN, Doubt, Noise, NoiseKind, in_units
from .spectrum import SMOOTH, fit_spectrum
from .tail import Sample, with_tail

_MOST_CELLS = 6000  # for the spectrum, whose cost grows with them
_MOST_SPIKES = 0.002  # of the pixels: more are photons
_NEARLY_WHITE = 0.3  # the spectrum's least value, above which a second round changes nothing
_NEGLIGIBLE, _COLOURED = 0.02, (0.3, 0.6)  # its standard deviation
_BOTH_AXES = (0.05, 0.15)  # the lesser correlation of adjacent pixels
_REBINNED = 0.55  # the blur that is typical of noise that was interpolated, and then binned again


def estimate_noise(
    blocks: Sequence[Block], mapper: Callable = map, kind: NoiseKind = "auto"
) -> Noise:
    """Measure how the noise grows with brightness and how it is correlated.

    `mapper` applies a function to each item of a list, perhaps in parallel.
    """
    unit = _rough_deviation(blocks)
    if kind == "white":
        return _estimate(blocks, unit, mapper, None)
    noise = _correlated(blocks, unit, mapper)
    if (
        kind == "auto"
        and not noise.blocky
        and noise.smoothness > 0.3
        and _is_specimen(blocks, noise)
    ):
        return replace(_estimate(blocks, unit, mapper, None), doubt=Doubt("correlated", 0.2))
    return noise


def _is_specimen(blocks: Sequence[Block], noise: Noise) -> bool:
    """Say whether the detail at the noise's scale is skewed or oriented, which noise is not."""
    scale = max(1, noise.enlargement / 2)

    def blurred(values: np.ndarray, sd: float) -> np.ndarray:
        return fast_gaussian(values.copy(), passes((scale * sd,) * 2))

    found = []
    for block in blocks[:4]:
        values = noise.standardise(block.values)
        detail = blurred(values, 0.6) - blurred(values, 1.2)
        skew = np.mean((detail / np.sqrt(blurred(detail**2, 4) + 1e-12)) ** 3)
        down, across = np.gradient(detail, axis=(-2, -1))
        yy, yx, xx = (blurred(each, 4) for each in (down**2, down * across, across**2))
        found.append((abs(skew), np.median(np.hypot(yy - xx, 2 * yx) / (yy + xx + 1e-12))))
    return bool((np.mean(found, axis=0) > (0.4, 0.23)).any())


def _correlated(blocks: Sequence[Block], unit: float, mapper: Callable) -> Noise:
    grain = Grain.of(blocks, unit) if unit else Grain()
    if grain.size > 1:
        reduced = list(map(grain.reduced, blocks))
        noise = _estimate(reduced, _rough_deviation(reduced), mapper, not grain.blocky)
        if noise.deviation:
            return noise.enlarged(grain.size, grain.blocky).scaled(math.sqrt(grain.belief))
    return _estimate(blocks, unit, mapper, interpolated=False)


def _estimate(
    blocks: Sequence[Block], unit: float, mapper: Callable, interpolated: bool | None
) -> Noise:
    counted = [block.counted() for block in blocks]
    pixels = sum(values.size for values in counted)
    if not pixels:
        return Noise((0.0,), (0.0,), 0.0, 0.0)
    # A few absurd values, such as a marker for missing data, must not drag the centre away.
    middle = float(np.median(np.concatenate([values.ravel()[::61] for values in counted])))
    offsets = sum(in_units(values, middle, unit or 1).sum(dtype=np.float64) for values in counted)
    centre = middle + unit * float(offsets) / pixels
    if unit == 0:
        return Noise((centre,), (0.0,), 0.0, centre)
    top = saturation_level(blocks, unit)

    def prepare(block: Block) -> tuple[Sample, Cells]:
        values = in_units(block.values, centre, unit)
        excess = spikes(values)
        if excess is not None and np.count_nonzero(excess) <= _MOST_SPIKES * excess.size + 4:
            values -= excess
        usable = np.ones(values.shape, bool) if top is None else block.values < top
        if block.valid is not None:
            usable &= block.valid
        return (values, usable), Cells.of(values, usable)

    samples, parts = zip(*mapper(prepare, blocks), strict=True)
    cells, spectrum = Cells.join(parts), None
    usable_pixels = sum(np.count_nonzero(usable) for _, usable in samples)
    if len(cells.means) >= max(8, min(500, usable_pixels / CELL**2 / 8)):
        # Blank areas must not change the unit that the model's constants are in.
        means = cells.means[cells.power.any(axis=1) | (not cells.power.any())]
        levels, variances, spectrum = _from_cells(cells, interpolated)
    else:
        means, levels, variances = _from_differences(samples)
    deviation = float(np.sqrt(np.interp(means, levels, variances).mean()))
    if deviation < 1e-4:  # rounding
        return Noise((centre,), (0.0,), 0.0, centre)
    levels, first = np.unique(centre + unit * levels, return_index=True)
    noise = Noise(
        tuple(levels.tolist()),
        tuple((unit * np.sqrt(variances[first])).tolist()),
        unit * deviation,
        centre,
    )
    if spectrum is None:
        return noise
    noise = replace(noise, spectrum=tuple(map(tuple, spectrum.reshape(CELL, -1).round(5).tolist())))
    smooth = 0 if interpolated else float(np.interp(spectrum.std(), SMOOTH, (0, 1)))
    # A scanner's slow detector smooths along its lines alone, and leaves no tail across them.
    smooth *= float(np.interp(noise.smoothness, _BOTH_AXES, (0, 1)))
    return with_tail(noise, samples, unit, smooth) if smooth else noise


def _rough_deviation(blocks: Sequence[Block]) -> float:
    """Return a scale for working units from neighbours' differences, deaf to a few huge ones."""
    steps = []
    for block in blocks:
        axis = -1 if block.values.shape[-1] > 1 else -2
        with np.errstate(over="ignore"):
            along = np.diff(block.values, axis=axis)
        if block.valid is not None:
            along = along[:, np.delete(block.valid, 0, axis=axis)]
        steps.append(along.ravel()[:: 1 + 2 * (len(blocks) * along.size // 2**17)])
    sizes = np.abs(np.concatenate(steps), dtype=np.float64)
    if not sizes.any():
        return 0.0
    cap = np.quantile(sizes, 0.99) or np.median(sizes[sizes > 0])
    return float(cap * np.sqrt(np.mean(np.minimum(sizes / cap, 1) ** 2) / 2))


def _from_cells(
    cells: Cells, interpolated: bool | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Fit the curve and the spectrum in turn, since each is needed to see the other."""
    if interpolated is None:  # the noise is white
        return *fit_curve(cells, shapes.WHITE, sceptical=True), None
    some = cells.thinned(_MOST_CELLS)
    power = guess = shapes.blurred(_REBINNED) if interpolated else shapes.WHITE
    for _ in range(2):
        levels, variances = fit_curve(cells, guess / guess.mean(), sceptical=False)
        floor = Floor.of(some, np.interp(some.means, levels, variances))
        if floor is None:
            break
        power, guess = fit_spectrum(floor, interpolated)
        if guess.min() > _NEARLY_WHITE * guess.mean():
            break
    spectrum = power / power.mean()
    white = spectrum.std() < _NEGLIGIBLE
    curve = fit_curve(cells, shapes.WHITE if white else spectrum, sceptical=True)
    # Smooth noise is read where the specimen is strong too, so there the floor knows better.
    smooth = np.interp(spectrum.std(), _COLOURED, (0, 1))
    variances = smooth * power.mean() * variances + (1 - smooth) * np.interp(levels, *curve)
    return levels, variances, None if white else spectrum


def _from_differences(samples: Sequence[Sample]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit a curve to second differences, for images too thin or too riddled with gaps for cells."""
    pairs = [np.empty((2, 0))]
    for values, usable in samples:
        mean = fast_gaussian(values.copy(), LOCAL_MEAN)
        for axis in (-2, -1):
            v, m, ok = (np.moveaxis(array, axis, 0) for array in (values, mean, usable))
            whole = ok[:-2] & ok[1:-1] & ok[2:]
            pairs.append(np.stack([m[1:-1][whole], (v[:-2] - 2 * v[1:-1] + v[2:])[whole] ** 2 / 6]))
    means, powers = np.concatenate(pairs, axis=1)
    if not len(means):
        return np.zeros(1), np.zeros(1), np.zeros(1)
    # Runs of similar brightness stand in for cells.
    run = min(len(means), 32)
    order = np.argsort(means, kind="stable")[: len(means) // run * run].reshape(-1, run)
    means, powers = means[order].mean(axis=1), powers[order].mean(axis=1)
    rows = [(means[part].mean(), robust_mean(powers[part])) for part in brightness_bins(means)]
    return means, *np.array(rows).T
