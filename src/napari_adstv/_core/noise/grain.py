"""Whether an image was enlarged or smoothed, so that its noise has a grain of several pixels.

Such an image has almost no power at its finest scale. Taking every second pixel, every third and
so on, the finest detail grows steeply until the pixels taken are independent, and then levels off.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..block import Block
from .cells import COSINES
from .model import CELL, LARGEST_ENLARGEMENT, in_units

_STRIDES = (1, 2, 3, 4, 5, 6, 8, 10)
_SQUARES, _FEWEST = 400, 24
_LEAST_REPEATS = 1.7  # stride 2 would skip too many pixels of an image enlarged less
# Slopes of the finest detail's log power against log stride.
_MILD, _STEEP = 2.8, (4.5, 3.2)  # the latter from stride 1 to 2, or from 2 to 3
_HIDDEN = 5.0  # assumed where rounding hides the detail
_LEVEL, _NEARLY_LEVEL = 1.0, (1.5, 2.0)
_REACHED = 0.22  # of the level power, at a stride of the enlargement
_QUIET = 0.67  # what the quieter squares of white noise have of its power
_VISIBLE, _ABOVE_ROUNDING = 1.8, 6  # times the rounding's power: for any detail, and for noise
# From noise to a specimen without any:
_SPREAD = (20, 40)  # the median square's finest detail over the tenth percentile's
_SKEW = (0.45, 0.6)  # how much it favours one diagonal


@dataclass(frozen=True)
class Grain:
    """How an image was enlarged.

    Attributes
    ----------
    size
        The factor, as a whole number.
    blocky
        Whether pixels were repeated, and not interpolated.
    belief
        From 0 to 1: how much the detail at that scale is like noise.
    """

    size: int = 1
    blocky: bool = False
    belief: float = 1.0

    @classmethod
    def of(cls, blocks: Sequence[Block], unit: float) -> "Grain":
        """Find it in a sample, whose adjacent pixels differ by about `unit`."""
        squares = _squares(blocks, unit, 1)
        factor = min(_repeats(squares), _repeats(squares.swapaxes(1, 2)))
        if len(squares) >= _FEWEST and _LEAST_REPEATS < factor < LARGEST_ENLARGEMENT + 0.5:
            return cls(round(factor - 0.1), blocky=True)
        rounding = _QUIET * np.abs(squares).min(where=squares != 0, initial=1e3) ** 2 / 12
        details, levels = _by_stride(blocks, unit, squares, rounding)
        slopes = np.diff(levels) / np.diff(np.log(_STRIDES[: len(levels)]))
        if len(slopes) < 3 or (slopes[:2] < _STEEP).all():
            return cls()
        plateau = 1 + int(np.argmin(np.maximum(slopes[1:], _LEVEL)))
        if levels[plateau] < np.log(_ABOVE_ROUNDING * rounding):
            return cls()
        reached = np.array(levels) > levels[plateau] + np.log(_REACHED)
        size = min(_STRIDES[int(np.argmax(reached))], LARGEST_ENLARGEMENT)
        # Well below its own scale, a noiseless specimen is confined to edges, and follows them.
        ranked = details[max(2, size // 2) - 1]
        spread = ranked[len(ranked) // 2] / ranked[len(ranked) // 10]
        belief = (
            np.interp(slopes[plateau], _NEARLY_LEVEL, (1, 0))
            * np.interp(spread, _SPREAD, (1, 0))
            * np.interp(_skew(_squares(blocks, unit, max(2, size - 1))), _SKEW, (1, 0))
        )
        return cls(size, False, float(belief)) if belief else cls()

    def reduced(self, block: Block) -> Block:
        """Undo the enlargement: skip repeated pixels, and bin interpolated ones."""
        if self.size == 1:
            return block

        def bins(array: np.ndarray) -> np.ndarray:
            rows, columns = (length // self.size for length in array.shape[-2:])
            whole = array[..., : rows * self.size, : columns * self.size]
            return whole.reshape(*array.shape[:-2], rows, self.size, columns, self.size)

        values = bins(block.values)
        return Block(
            values[..., 0, :, 0].copy() if self.blocky else (values / self.size**2).sum((-3, -1)),
            None if block.valid is None else np.asarray(bins(block.valid).all(axis=(-3, -1))),
            channel=block.channel,
        )


def _by_stride(
    blocks: Sequence[Block], unit: float, squares: np.ndarray, rounding: float
) -> tuple[list[np.ndarray], list[float]]:
    """Return `_finest` at each stride worth trying, and its log power in the quieter squares.

    Stored values are rounded, which adds white noise of the power `rounding`. Detail that this
    hides is taken to fall steeply.
    """
    details: list[np.ndarray] = []
    levels: list[float] = []
    for stride in _STRIDES:
        details.append(_finest(squares if stride == 1 else _squares(blocks, unit, stride)))
        if len(ranked := details[-1]) < _FEWEST:
            break
        power = np.exp(np.log(ranked[len(ranked) // 20 : 2 * len(ranked) // 5]).mean())
        if power > _VISIBLE * rounding:
            level = np.log(power - rounding)
            hidden = [] if levels else _STRIDES[: len(details) - 1]
            levels += [*(level + _HIDDEN * np.log(finer / stride) for finer in hidden), level]
        elif levels or stride > 2:
            break
        if len(levels) == 2 and levels[1] - levels[0] < _MILD * np.log(2):
            break
    return details, levels


def _squares(blocks: Sequence[Block], unit: float, stride: int) -> np.ndarray:
    """Draw squares of pixels `stride` apart, leaving out blank ones and those with gaps."""
    found = [np.empty((0, CELL, CELL))]
    random, steps = np.random.default_rng(0), stride * np.arange(CELL)
    for block in blocks:
        planes = block.values.reshape(-1, *block.values.shape[-2:])
        if min(planes.shape[1:]) < 1.5 * CELL * stride:
            continue
        room = np.subtract(planes.shape, (0, steps[-1], steps[-1]))
        places = random.random((_SQUARES // len(blocks) + 1, 3)) * room
        z, y, x = places.astype(int).T[..., None, None]
        y, x = y + steps[:, None], x + steps
        squares = planes[z, y, x].astype(float)
        if block.valid is not None:
            valid = block.valid.reshape(-1, *planes.shape[1:])
            squares = squares[valid[z % len(valid), y, x].all(axis=(1, 2))]
        found.append(in_units(squares, squares[:, :1, :1], unit))
    squares = np.concatenate(found)
    return squares[squares.any(axis=(1, 2))]


def _repeats(squares: np.ndarray) -> float:
    """Return how many times each column occurs in a row, on average."""
    varied = np.ptp(squares[:, :, 1:], axis=1) > 0
    changes = np.diff(squares, axis=2).any(axis=1) & varied
    return np.count_nonzero(varied) / (np.count_nonzero(changes) + 1)


def _finest(squares: np.ndarray) -> np.ndarray:
    """Return the squares' power in the upper half of both axes' frequencies, in rising order."""
    upper = COSINES[CELL // 2 :]
    power = ((upper @ squares @ upper.T) ** 2).mean(axis=(1, 2))
    return np.sort(power[power > 0])


def _skew(squares: np.ndarray) -> float:
    """Return how much the finest detail typically runs along one diagonal, from 0 to about 1."""
    fine = np.diff(np.diff(squares, 2, axis=1), 2, axis=2)
    falling, rising = fine[:, 1:, 1:] * fine[:, :-1, :-1], fine[:, 1:, :-1] * fine[:, :-1, 1:]
    power = (fine**2).mean(axis=(1, 2))
    skews = np.abs((falling - rising).mean(axis=(1, 2))) / (power + 1e-30)
    return float(np.median(skews))
