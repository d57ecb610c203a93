"""Estimate a channel's noise from the noisy sample alone.

Noise that is left can be seen, but specimen that is removed looks like success. So the image is
read twice, as white noise and as correlated noise, and the second reading, which removes more, has
to earn its place. In order of trust:

1. What the user says: the kind of noise, or the camera's values.
2. Differences between planes, which can only overstate the noise (`planes`).
3. The white floor at the finest frequencies, where optics pass little (`curve`).
4. More than that, if `reading` gives it odds that match what is at stake.

The reading that is not taken is kept as a `Doubt`, if it is likely enough and would matter.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..block import Block
from .camera import Camera
from .curve import WHITE, Groups, from_differences
from .enlargement import reduced, repeats
from .evidence import FEWEST_CELLS, Evidence
from .model import CELL, LARGEST_ENLARGEMENT, Doubt, Noise, NoiseKind
from .network import fitted
from .planes import Differences
from .reading import Readings
from .sample import Sample

# `benchmarks/harm.py` shows what these choices lead to.
_MOST_STAKE = 9.0  # times the variance; chosen: by then a wrong choice has erased the fine detail
_DIM = 3.0  # the image's deviation over the noise's; chosen: single dim frames have less
_UNSEEN = 20.0  # the same ratio; chosen: a grain that is fainter is not seen, so it is not offered
_MOST_ODDS = 49.0  # to one; chosen: so that a plain case is taken at any exposure
# probability; chosen: from which each reading is offered. Too many warnings are not read, but
# specimen that may be lost matters more than noise that may be left.
_LEAST_CHANCE = {"correlated": 1 / 3, "white": 0.1}
_MATTERS = 1.5  # times the variance; chosen: readings that are closer give like results
# The cells' means' deviation over the noise's share in it; chosen: 20 fields of overlapping puncta
# gave 0.87 to 1.09, and 20 dim recordings with correlated noise 1.39 or more.
_SOMETHING = 1.25
_ROUNDING = 1e-4  # working units; derived: a deviation below this is float32's rounding
_SMALL_CHANGE = (0.15, 0.5)  # log variance; chosen: from a small group's chance error to a fault
_SHARED = 0.5  # of the white variance; chosen: a camera's fixed pattern is seldom more


def estimate_noise(
    blocks: Sequence[Block],
    mapper: Callable = map,
    kind: NoiseKind = "auto",
    camera: Camera | None = None,
    steady: bool = False,
) -> Noise:
    """Measure how the noise grows with brightness and how it is correlated.

    `mapper` applies a function to each item of a list, perhaps in parallel. `steady` leaves out
    small corrections to white noise. It is for measurements, whose records hold no noise, so that
    they repeat the figures of earlier releases wherever those were nearly right.
    """
    camera, size = camera or Camera(), 1 if kind == "white" else repeats(blocks)
    if size > 1:
        originals = [reduced(block, size, blocky=True) for block in blocks]
        noise = _choose(_Fit(originals, mapper, False, steady), kind, camera)
        if noise.deviation:
            return camera.applied(noise.enlarged(size, blocky=True))
    return camera.applied(_choose(_Fit(blocks, mapper, True, steady), kind, camera))


def _choose(fit: "_Fit", kind: NoiseKind, camera: Camera) -> Noise:
    """Take the white reading or the correlated one."""
    white = fit.white
    if fit.readings is None:
        return white
    chance = 1 - float(fit.readings.chances[0])
    # A measurement removes nothing. There the graver error is to take noise for structure.
    is_all_grain = not fit.steady and chance > 1 / 2 and not fit.leaves_specimen(fit.correlated)
    white = fit.under_grain(white) if is_all_grain else white
    if kind == "white":
        return white
    if kind == "auto" and chance < _LEAST_CHANCE["correlated"]:
        return white
    correlated = fit.correlated
    if kind == "correlated":
        return correlated
    if not correlated.deviation:
        return white
    stake = (correlated.deviation / white.deviation) ** 2 if white.deviation else math.inf
    contrast = fit.contrast / correlated.deviation
    # In a well-exposed image, noise that is left is hardly seen, and there is more detail to lose.
    odds = min(max(stake, 1), _MOST_STAKE) * max(contrast / _DIM, 1) ** 2
    likely = chance > (1 - chance) * min(odds, _MOST_ODDS)
    if camera.gain is not None:
        agrees = camera.misfit(correlated) < camera.misfit(white)
        return correlated if (agrees if stake > _MATTERS else likely) else white
    if fit.differences and fit.differences.room(correlated) < min(stake**-0.5, 1 / _MATTERS):
        return white  # the planes differ more nearly by that
    if likely and not is_all_grain:
        noise, doubt = correlated, Doubt("white", round(1 - chance, 2))
    else:
        noise, doubt = white, Doubt("correlated", round(chance, 2))
    matters = stake > _MATTERS and contrast < _UNSEEN and doubt.chance >= _LEAST_CHANCE[doubt.offer]
    return replace(noise, doubt=doubt) if matters else noise


@dataclass(frozen=True)
class _Fit:
    """The two readings of some blocks, each worked out when it is asked for."""

    blocks: Sequence[Block]
    mapper: Callable
    may_reduce: bool = True
    steady: bool = False

    @cached_property
    def sample(self) -> Sample:
        return Sample.of(self.blocks, self.mapper)

    @cached_property
    def groups(self) -> Groups | None:
        """None for an image that is too thin, or too riddled with gaps, for cells."""
        usable = sum(np.count_nonzero(usable) for _, usable in self.sample.windows)
        enough = len(self.sample.cells) >= max(FEWEST_CELLS, min(500, usable / CELL**2 / 8))
        return Groups.of(self.sample.cells) if enough else None

    @cached_property
    def readings(self) -> Readings | None:
        evidence = Evidence.of(self.sample, self.groups) if self.groups else None
        return Readings.of(evidence, fitted("readings")) if evidence else None

    @cached_property
    def white(self) -> Noise:
        if self.groups is None:
            return self._noise(*from_differences(self.sample.windows))
        share = self.readings.white if self.readings else None
        noise = self._with_spectrum(self.groups, WHITE, share)
        room = self.differences.room(noise, finest=True) if self.differences else 1
        return noise.scaled(math.sqrt(room)) if room < _SHARED else noise

    @cached_property
    def correlated(self) -> Noise:
        if not (self.groups and self.readings):
            return self.white
        _, correlated, enlarged = self.readings.chances
        if self.may_reduce and enlarged > correlated:
            size = min(max(round(self.readings.factor), 2), LARGEST_ENLARGEMENT)
            originals = [reduced(block, size, blocky=False) for block in self.blocks]
            if (noise := _Fit(originals, self.mapper, may_reduce=False).correlated).deviation:
                return noise.enlarged(size, blocky=False)
        power = self.readings.without_peaks
        spectrum = power / power.mean()
        rows = tuple(map(tuple, spectrum.reshape(CELL, CELL).round(5).tolist()))
        noise = self._with_spectrum(self.groups, spectrum, float(power.mean()))
        return replace(noise, spectrum=rows) if noise.deviation else noise

    def leaves_specimen(self, noise: Noise) -> bool:
        """Tell whether the cells' means vary by more than this noise accounts for.

        If not, removing it leaves a flat field. Nobody needs that, and it may be the specimen.
        """
        level = float(noise.power(np.zeros(1), np.zeros(1))[0, 0])
        return self.contrast > _SOMETHING * noise.deviation * math.sqrt(level) / CELL

    def under_grain(self, white: Noise) -> Noise:
        """Lower white noise to what lies under a grain whose power is still falling.

        From the finest band to the very finest frequency, it falls by some factor. As it has not
        levelled off there, the floor is taken to lie as far below again.
        """
        assert self.groups is not None
        counts = self.groups.counts / self.groups.counts.sum()
        band, finest = counts @ self.groups.bound(), counts @ self.groups.rough[:, -1]
        floor = self.sample.unit * float(finest / np.sqrt(band)) if band else 0.0
        return white.scaled(floor / white.deviation) if 0 < floor < white.deviation else white

    @property
    def contrast(self) -> float:
        """The standard deviation of the cells' means."""
        return self.sample.unit * float(self.sample.cells.means.std())

    @cached_property
    def differences(self) -> Differences | None:
        return Differences.of(self.sample)

    def _with_spectrum(self, groups: Groups, spectrum: np.ndarray, share: float | None) -> Noise:
        variances = groups.bound(spectrum)
        if share:
            change = fitted("curve")(groups.evidence(spectrum, share)).mean(axis=0)[:, 0]
            if self.steady and spectrum is WHITE:
                change *= np.interp(np.abs(change), _SMALL_CHANGE, (0, 1))
            variances *= np.exp(change)
        variances = np.minimum(variances, groups.most(spectrum))
        # Blank areas must not change the unit that the model's constants are in.
        cells = self.sample.cells
        varied = cells.coefficients.any(axis=1)
        return self._noise(cells.means[varied | ~varied.any()], groups.levels, variances)

    def _noise(self, means: np.ndarray, levels: np.ndarray, variances: np.ndarray) -> Noise:
        """Return white noise with this curve, in an image of these local `means`."""
        centre, unit = self.sample.centre, self.sample.unit
        deviation = float(np.sqrt(np.interp(means, levels, variances).mean()))
        if deviation < _ROUNDING:
            return Noise((centre,), (0.0,), 0.0, centre)
        levels, first = np.unique(centre + unit * levels, return_index=True)
        deviations = unit * np.sqrt(variances[first])
        return Noise(tuple(levels.tolist()), tuple(deviations.tolist()), unit * deviation, centre)
