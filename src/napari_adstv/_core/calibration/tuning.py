"""Choose the blur's widths and lambda by climbing down the estimated error."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..auto.model import AutoModel
from ..auto.phases import Phases
from ..auto.problem import standardised
from ..block import Block
from ..defects.glow import without_glow
from ..noise.model import Noise
from .lattice import Lattice, Place
from .risk import Risk, plane_correlations
from .stride import choose_stride

# `benchmarks/sensitivity.py` measures how much a result depends on each of these.
# px; chosen: the widths tried, about 1.3 apart, which the search interpolates
_WIDTHS = (0.0, 0.43, 0.56, 0.7, 0.9, 1.2, 1.55, 2.0, 2.6, 3.3, 4.2, 5.4, 7.0)
# noise deviations; chosen: where lambda starts at each width, since a wider blur smooths too.
# x1.5 either way: -0.05 to +0.09 dB
_RIDGE = (0.85, 0.77, 0.67, 0.59, 0.52, 0.45, 0.4, 0.36, 0.36, 0.36, 0.32, 0.28, 0.24)
_FACTOR = 1.35  # between the values of lambda tried; chosen: about as the widths are
# A place is (width, lambda, width along Z). The diagonal moves follow the valley where blur and
# lambda trade against each other.
_WEIGHT_MOVES = ((0, 1, 0), (0, -1, 0))  # steps; derived: from that
_WIDTH_MOVES = ((1, 0, 0), (-1, 0, 0), (1, -1, 0), (-1, 1, 0))  # steps; derived: likewise
_DEPTH_MOVES = ((0, 0, 1), (0, 0, -1), (0, -1, 1), (0, 1, -1))  # steps; derived: likewise
_WEAKEST = -10  # steps; chosen: a twentieth of the ridge's lambda, which hardly smooths
_STRONGEST = 5  # steps; chosen: 4.5 times the ridge's lambda, which flattens pure noise
_DEEPEST = _WIDTHS.index(3.3)  # step; chosen: a wider blur along Z would outreach a patch
_WIDEST = 10.0  # px, with the stride; chosen: it bounds the halo
_START = _WIDTHS.index(1.2)  # step; chosen: the middle of what microscopes need
_UNBLURRED = (1, 1, 0)  # place; chosen: one at which fine texture survives
_SHARP = (0.6, 0.9)  # px; chosen: from a photograph's blur to a microscope's
_CLEAN = (0.08, 0.14)  # noise over the image's deviation; chosen: from nearly clean to noisy
_MOST_DOUBT = 0.65  # share of lambda; chosen: what a sharp and nearly clean image is spared
_FEWEST_PLANES = 3  # planes; derived: the fewest of which one has two neighbours
_LOOSEST = 0.1  # coupling; chosen: planes that are tied more loosely are as good as apart
_LITTLE = 0.75  # blur along Z over that in the plane; chosen: less hints at planes further apart
_RESAMPLED = 0.4  # correlation of adjacent planes' noise; chosen: far above what chance gives
_WIDER = 1.05  # times a volume's blur; chosen: too little costs far more than too much
_CLEAR_GAIN = 0.0035  # of the noise's variance; chosen: a smaller fall in the risk may be chance


@dataclass(frozen=True)
class Tuner:
    """Finds the model with the least estimated error on a sample.

    Attributes
    ----------
    psf
        The widths to keep, or None.
    mapper
        Applies a function to each item of a list, perhaps in parallel.
    phases
        How `blocks` were taken from the sample, if they are not the sample itself.
    """

    blocks: Sequence[Block]
    noise: Noise
    psf: tuple[float, ...] | None = None
    mapper: Callable = map
    guided: bool = True
    phases: Phases | None = None

    def planar(self, axis_weights: tuple[float, ...], measured: bool = True) -> AutoModel:
        """Tune a model of planes. `measured` is False if the user gave the noise."""
        stride = choose_stride(self.blocks, self.noise) if self.noise.deviation else 1
        if self.psf is not None:  # a phase cannot hold detail much finer than its pixels
            stride = min(stride, max(self.noise.enlargement, int(2 * min(self.psf))))
        tuner = self._strided(stride)
        model = tuner._search(tuner._risk(), axis_weights, (_START - 2 * (stride > 1), 0, 0))[0]
        model = self._whole(model, stride)
        if not (measured and self.noise.deviation):
            return model
        # In a sharp and nearly clean image, much of what passes for noise is texture.
        even = [
            replace(block, values=without_glow(block, self.noise.deviation))
            for block in self.blocks
        ]
        values = np.concatenate([block.counted().ravel()[::7] for block in even])
        faintness = 1 / (self.noise.standardise(values).std(dtype=np.float64) or 1)
        sharpness = np.interp(max(model.psf) / self.noise.enlargement, _SHARP, (1, 0))
        doubt = sharpness * np.interp(faintness, _CLEAN, (1, 0))
        return replace(model, weight=round(float(model.weight * (1 - _MOST_DOUBT * doubt)), 4))

    def volume(self, axis_weights: tuple[float, ...], planar: AutoModel) -> AutoModel:
        """Tune a model of volumes; or keep the `planar` one, if planes share too little."""
        if len(self.blocks[0].values[0]) < _FEWEST_PLANES:
            return planar.planewise
        # A volume recovers finer detail than a plane, so only an enlargement earns it a stride.
        stride = min(planar.stride, self.noise.enlargement)
        tuner = self._strided(stride)
        rival = planar.rescaled(tuner.noise, 1 / stride)
        weights = (min(1.0, axis_weights[0] * stride), *axis_weights[1:])
        model = tuner._volume(weights, rival)
        return planar.planewise if model is None else self._whole(model, stride)

    def _volume(self, axis_weights: tuple[float, ...], planar: AutoModel) -> AutoModel | None:
        """Tune a model of volumes. Return None if it is no better than the `planar` one."""
        if not (risk := self._risk()):
            return None
        widths = 0.75 * max(planar.psf), 1.25 * max(planar.psf) * axis_weights[0]
        width, depth = (int(np.abs(np.subtract(_WIDTHS, sd)).argmin()) for sd in widths)
        planewise = planar.planewise
        if planar.stride == 1:
            to_beat = risk.scouted(planewise) + risk.rest(planewise)
        else:
            to_beat = self._search(risk, planewise.axis_weights, (width, 0, 0))[1]
        # A volume's best lambda lies above the planes' ridge, and more so the looser its coupling.
        start = (width, min(1 - round(math.log2(axis_weights[0])), _STRONGEST), depth)
        best, least, place = self._scout(risk, axis_weights, start)
        # Planes can be further apart than the spacing says, above all when none is given. Little
        # blur along Z is the sign of that, unless the planes were resampled and share their noise.
        resampled = np.mean(plane_correlations(self.blocks[0])[1:]) > _RESAMPLED
        while not resampled and axis_weights[0] > 2 * _LOOSEST:
            if best.psf[0] >= _LITTLE * min(best.psf[1:]) * axis_weights[0]:
                break
            looser = (axis_weights[0] / 2, *axis_weights[1:])
            model, error, there = self._scout(risk, looser, (place[0], place[1] + 1, place[2]))
            if error >= least:
                break
            best, least, place, axis_weights = model, error, there, looser
        best, least = self._search(risk, axis_weights, place)
        if self.psf is None:
            wider = (min(_WIDER * sd, _WIDEST / self._stride) for sd in best.psf)
            best = replace(best, psf=tuple(round(sd, 3) for sd in wider))
        return best if least < to_beat - _CLEAR_GAIN else None

    def _strided(self, stride: int) -> "Tuner":
        """Return the tuner of the sample's phases. Those on the diagonal are enough."""
        if stride == 1:
            return self
        phases = Phases(self.noise, stride)

        def parts(block: Block) -> list[Block]:
            image, deviations, _ = standardised(block, self.noise)
            smoothed = phases.smoothed(replace(block, values=image), deviations)
            return [phases.part(smoothed, at) for at in phases.slices(image.shape)[:: stride + 1]]

        blocks = list(itertools.chain(*self.mapper(parts, self.blocks)))
        psf = self.psf and (*self.psf[:-2], *(sd / stride for sd in self.psf[-2:]))
        return replace(self, blocks=blocks, noise=phases.coarse, psf=psf, phases=phases)

    def _whole(self, model: AutoModel, stride: int) -> AutoModel:
        """Turn a model of phases into one of the image."""
        model = model.rescaled(self.noise, stride)
        return replace(model, psf=self.psf[-len(model.psf) :]) if self.psf else model

    @property
    def _stride(self) -> int:
        return self.phases.stride if self.phases else 1

    def _risk(self) -> Risk | None:
        if not self.noise.deviation:
            return None
        return Risk(self.blocks, self.noise, self.mapper, self.guided)

    def _scout(
        self, risk: Risk, axis_weights: tuple[float, ...], start: Place
    ) -> tuple[AutoModel, float, Place]:
        """Return the model that is best on the scouts, with its risk and place on the lattice."""
        lattice = self._lattice(axis_weights)

        def scouted(place: Place) -> float:
            return risk.scouted(self._model(axis_weights, place))

        place = lattice.descend(scouted, lattice.moved(start, (0, 0, 0)))
        if self.psf is None and len(axis_weights) == 2:
            # Fine texture is kept or lost as a whole, so a second valley may lie at little blur.
            place = lattice.descend(scouted, min(place, _UNBLURRED, key=scouted))
        point, least = lattice.refine(scouted, lambda _: 0, 0, place)
        return self._model(axis_weights, point.tolist()), least, place

    def _search(
        self, risk: Risk | None, axis_weights: tuple[float, ...], start: Place
    ) -> tuple[AutoModel, float]:
        """Return the best model, with its risk."""
        if not risk:
            return self._model(axis_weights, start), 0.0
        point, least = self._lattice(axis_weights).refine(
            lambda at: risk.scouted(self._model(axis_weights, at)),
            lambda at: risk.rest(self._model(axis_weights, at)),
            risk.ratio,
            self._scout(risk, axis_weights, start)[2],
        )
        return self._model(axis_weights, point.tolist()), least

    def _lattice(self, axis_weights: tuple[float, ...]) -> Lattice:
        widest = int(np.count_nonzero(np.multiply(_WIDTHS, self._stride) <= _WIDEST)) - 1
        deepest = _DEEPEST if len(axis_weights) == 3 and axis_weights[0] else 0
        moves: tuple[Place, ...] = _WEIGHT_MOVES
        if self.psf is None:
            moves = _WIDTH_MOVES[:2] + moves + _WIDTH_MOVES[2:] + _DEPTH_MOVES * (deepest > 0)
        return Lattice((0, _WEAKEST, 0), (widest, _STRONGEST, deepest), moves)

    def _model(self, axis_weights: tuple[float, ...], place: Sequence[float]) -> AutoModel:
        width, depth = np.interp([place[0], place[2]], range(len(_WIDTHS)), _WIDTHS).tolist()
        widths = self.psf or (depth, width * axis_weights[-2], width * axis_weights[-1])
        weight = np.interp(max(widths[-2:]), _WIDTHS, _RIDGE) * _FACTOR ** place[1] * self._boost
        psf = tuple(round(sd, 3) for sd in widths[-len(axis_weights) :])
        return AutoModel(self.noise, psf, round(float(weight), 4), axis_weights, guided=self.guided)

    @cached_property
    def _boost(self) -> float:
        """Correlated noise has more power at the low frequencies that smoothing competes for."""
        low = np.array([0.04, 0.08])
        return float(np.sqrt(self.noise.power(low, low).mean()))
