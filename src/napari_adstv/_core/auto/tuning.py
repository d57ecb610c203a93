"""Choose the blur width and lambda by climbing down the estimated error."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..block import Block
from ..noise import Noise
from .model import Model
from .risk import choose_patches

# A wider blur does part of the smoothing, so the best lambda falls along this ridge.
_WIDTHS = (0.0, 0.45, 0.65, 0.9, 1.2, 1.55, 2.0, 2.6, 3.3)
_RIDGE = (0.62, 0.55, 0.48, 0.42, 0.35, 0.3, 0.27, 0.27, 0.27)
_FACTOR = 1.35  # between the values of lambda tried
# The diagonal moves follow the valley where blur and lambda trade against each other.
_MOVES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, -1), (-1, 1))
_START, _LOWEST, _HIGHEST = (4, 0), (0, -10), (len(_WIDTHS) - 1, 5)


def tune(
    blocks: Sequence[Block],
    noise: Noise,
    slopes: tuple[float, ...],
    psf: tuple[float, ...] | None = None,
    mapper: Callable = map,
    guided: bool = True,
) -> Model:
    """Return the model with the least estimated error on `blocks`, keeping `psf` if given.

    `mapper` applies a function to each item of a list, perhaps in parallel.
    """

    def model_at(place: Sequence[float] | np.ndarray) -> Model:
        width = float(np.interp(place[0], range(len(_WIDTHS)), _WIDTHS))
        widths = tuple(round(width * slope, 3) for slope in slopes) if psf is None else psf
        weight = np.interp(max(widths[-2:]), _WIDTHS, _RIDGE) * _FACTOR ** place[1]
        return Model(noise, widths, round(float(weight * boost), 4), slopes, guided=guided)

    # Correlated noise has more power at the low frequencies that smoothing competes for.
    low = np.array([0.04, 0.08])
    boost = np.sqrt(noise.power(low, low).mean())
    patches = choose_patches(blocks, noise, slopes, mapper, guided) if noise.deviation else []
    if not patches:
        return model_at(_START)

    @cache
    def risk(place: tuple[int, ...]) -> float:
        model = model_at(place)
        return sum(mapper(lambda patch: patch.risk(model), patches))

    return model_at(_lowest(risk, _START, _MOVES if psf is None else _MOVES[:2]))


def _lowest(
    risk: Callable[[tuple[int, ...]], float],
    start: tuple[int, int],
    moves: Sequence[tuple[int, int]],
) -> np.ndarray:
    """Descend on the lattice, then place the minimum between its points by a quadratic fit."""

    def at(point: np.ndarray) -> float:
        return risk(tuple(np.clip(point, _LOWEST, _HIGHEST).tolist()))

    place, steps = np.array(start), [np.array(move) for move in moves]
    while better := next(([step] for step in steps if at(place + step) < at(place)), None):
        while at(place + better[0]) < at(place):
            place += better[0]

    def terms(points: np.ndarray) -> np.ndarray:
        a, b = points.T
        return np.stack([a, b, a * a, b * b, a * b], axis=1)

    rises = [at(place + step) - at(place) for step in steps]
    quadratic = np.linalg.lstsq(terms(np.array(steps)), rises, rcond=None)[0]
    fine = np.mgrid[-0.6:0.6:121j, -0.6:0.6:121j].reshape(2, -1).T * np.any(steps, axis=0)
    return np.clip(place + fine[np.argmin(terms(fine) @ quadratic)], _LOWEST, _HIGHEST)
