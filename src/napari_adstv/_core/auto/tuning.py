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

    def model_at(place: Sequence[float]) -> Model:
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

    free = (1,) if psf is not None else (1, 0)
    return model_at(_lowest(risk, _START, free, _LOWEST, _HIGHEST))


def _lowest(
    risk: Callable[[tuple[int, ...]], float],
    start: tuple[int, ...],
    free: Sequence[int],
    lowest: Sequence[int],
    highest: Sequence[int],
) -> list[float]:
    """Descend along one `free` axis at a time, then place the minimum between lattice points."""

    def moved(place: tuple[int, ...], axis: int, step: int) -> tuple[int, ...]:
        at = min(max(place[axis] + step, lowest[axis]), highest[axis])
        return (*place[:axis], at, *place[axis + 1 :])

    place, before = start, None
    while place != before:
        before = place
        for axis in free:
            for step in (1, -1):
                while risk(moved(place, axis, step)) < risk(place):
                    place = moved(place, axis, step)
    result = [float(at) for at in place]
    for axis in free:
        if lowest[axis] < place[axis] < highest[axis]:
            left, right = (risk(moved(place, axis, step)) - risk(place) for step in (-1, 1))
            result[axis] += (left - right) / (2 * (left + right)) if left + right else 0
    return result
