"""Choose the blur's widths and lambda by climbing down the estimated error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..auto.model import Model
from ..block import Block
from ..defects.glow import without_glow
from ..noise.model import Noise
from .risk import Patch, choose_patches, plane_correlations

# A wider blur does part of the smoothing, so the best lambda falls along this ridge.
_WIDTHS = (0.0, 0.45, 0.65, 0.9, 1.2, 1.55, 2.0, 2.6, 3.3)
_RIDGE = (0.85, 0.75, 0.62, 0.52, 0.45, 0.4, 0.36, 0.36, 0.36)
_FACTOR = 1.35  # between the values of lambda tried
# A place is (width, lambda, width along Z). The diagonal moves follow the valley where blur and
# lambda trade against each other.
_WEIGHT_MOVES = ((0, 1, 0), (0, -1, 0))
_WIDTH_MOVES = ((1, 0, 0), (-1, 0, 0), (1, -1, 0), (-1, 1, 0))
_DEPTH_MOVES = ((0, 0, 1), (0, 0, -1))
_LOWEST, _HIGHEST = (0, -10, 0), (len(_WIDTHS) - 1, 5, len(_WIDTHS) - 1)
_START = 4
_SHARP = (0.6, 0.9)  # blur, from a photograph's to a microscope's
_CLEAN = (0.08, 0.14)  # noise over the image's deviation, from nearly clean to noisy
_MOST_DOUBT = 0.65  # the share of lambda that such an image is spared
_FEWEST_PLANES = 3
_LOOSEST = 0.1  # coupling
_RESAMPLED = 0.4  # correlation of adjacent planes' noise
_CLEAR_GAIN = 0.002  # of the noise's variance: a smaller fall in the risk may be chance

Place = tuple[int, ...]


@dataclass(frozen=True)
class Tuner:
    """Finds the model with the least estimated error on a sample.

    Attributes
    ----------
    psf
        The widths to keep, or None.
    mapper
        Applies a function to each item of a list, perhaps in parallel.
    """

    blocks: Sequence[Block]
    noise: Noise
    psf: tuple[float, ...] | None = None
    mapper: Callable = map
    guided: bool = True

    def planar(self, axis_weights: tuple[float, ...], measured: bool = True) -> Model:
        """Tune a model of planes. `measured` is False if the user gave the noise."""
        model = self._search(axis_weights, (_START, 0, 0))[0]
        if not (measured and self.noise.deviation):
            return model
        # In a sharp and nearly clean image, much of what passes for noise is texture.
        even = [
            replace(block, values=without_glow(block, self.noise.deviation))
            for block in self.blocks
        ]
        values = np.concatenate([block.counted().ravel()[::7] for block in even])
        faintness = 1 / (self.noise.standardise(values).std(dtype=np.float64) or 1)
        doubt = np.interp(max(model.psf), _SHARP, (1, 0)) * np.interp(faintness, _CLEAN, (1, 0))
        return replace(model, weight=round(float(model.weight * (1 - _MOST_DOUBT * doubt)), 4))

    def volume(self, axis_weights: tuple[float, ...], planar: Model) -> Model:
        """Tune a model of volumes; or keep the `planar` one, if planes share too little."""
        planewise = planar.planewise
        patches = self._patches(planewise.axis_weights)
        if not patches or len(self.blocks[0].values[0]) < _FEWEST_PLANES:
            return planewise
        widths = max(planar.psf), 1.5 * max(planar.psf) * axis_weights[0]
        width, depth = (int(np.abs(np.subtract(_WIDTHS, sd)).argmin()) for sd in widths)
        best, least, place = self._search(axis_weights, (width, -2, depth))
        # Planes can be further apart than the spacing says, above all when none is given. Little
        # blur along Z is the sign of that, unless the planes were resampled and share their noise.
        resampled = np.mean(plane_correlations(self.blocks[0])[1:]) > _RESAMPLED
        while not resampled and axis_weights[0] > 2 * _LOOSEST:
            if best.psf[0] >= min(best.psf[1:]) * axis_weights[0] / 2:
                break
            axis_weights = (axis_weights[0] / 2, *axis_weights[1:])
            model, risk, place = self._search(axis_weights, place)
            if risk >= least:
                break
            best, least = model, risk
        return best if least < self._risk(planewise, patches) - _CLEAR_GAIN else planewise

    def _patches(self, axis_weights: tuple[float, ...]) -> list[Patch]:
        if not self.noise.deviation:
            return []
        return choose_patches(self.blocks, self.noise, axis_weights, self.mapper, self.guided)

    def _risk(self, model: Model, patches: list[Patch]) -> float:
        return sum(self.mapper(lambda patch: patch.risk(model), patches))

    def _search(self, axis_weights: tuple[float, ...], start: Place) -> tuple[Model, float, Place]:
        """Return the best model, with its risk and place on the lattice."""
        # Correlated noise has more power at the low frequencies that smoothing competes for.
        low = np.array([0.04, 0.08])
        boost = np.sqrt(self.noise.power(low, low).mean())

        def model_at(place: Sequence[float] | np.ndarray) -> Model:
            width, depth = np.interp([place[0], place[2]], range(len(_WIDTHS)), _WIDTHS).tolist()
            widths = self.psf or (depth, width * axis_weights[-2], width * axis_weights[-1])
            weight = np.interp(max(widths[-2:]), _WIDTHS, _RIDGE) * _FACTOR ** place[1] * boost
            psf = tuple(round(sd, 3) for sd in widths[-len(axis_weights) :])
            return Model(self.noise, psf, round(float(weight), 4), axis_weights, guided=self.guided)

        patches = self._patches(axis_weights)
        if not patches:
            return model_at(start), 0.0, start
        risk = cache(lambda place: self._risk(model_at(place), patches))
        moves: tuple[Place, ...] = _WEIGHT_MOVES
        if self.psf is None:
            moves = (
                _WIDTH_MOVES[:2]
                + moves
                + _WIDTH_MOVES[2:]
                + _DEPTH_MOVES * (len(axis_weights) == 3)
            )
        place = _descend(risk, start, moves)
        return model_at(_between(risk, place, moves)), risk(place), place


def _moved(place: Place, move: Place) -> Place:
    return tuple(np.clip(np.add(place, move), _LOWEST, _HIGHEST).tolist())


def _descend(risk: Callable[[Place], float], place: Place, moves: Sequence[Place]) -> Place:
    """Go on with any move that lowers the risk, until none does."""
    while better := next((move for move in moves if risk(_moved(place, move)) < risk(place)), None):
        while risk(_moved(place, better)) < risk(place):
            place = _moved(place, better)
    return place


def _between(risk: Callable[[Place], float], place: Place, moves: Sequence[Place]) -> np.ndarray:
    """Place the minimum between the lattice's points, by a quadratic fit to the neighbours."""

    def terms(points: np.ndarray) -> np.ndarray:
        return np.c_[points, points**2, points[:, 0] * points[:, 1]]

    rises = [risk(_moved(place, move)) - risk(place) for move in moves]
    quadratic = np.linalg.lstsq(terms(np.array(moves)), rises, rcond=None)[0]
    # So fine that rounding in the data cannot move the result noticeably.
    fine = np.linspace(-0.6, 0.6, 121)
    shifts = np.stack(np.meshgrid(fine, fine, 0), axis=-1).reshape(-1, 3) * np.any(moves, axis=0)
    shift = shifts[np.argmin(terms(shifts) @ quadratic)]
    if quadratic[5] > 1e-9:
        shift[2] = -quadratic[2] / (2 * quadratic[5])
    return np.clip(place + shift, _LOWEST, _HIGHEST)
