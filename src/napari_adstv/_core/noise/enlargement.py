"""Images that were enlarged, so that their noise has a grain of several pixels.

Their noise is measured after the enlargement is undone. Repeated pixels are exactly equal, and
are found here. Interpolation is one of the readings of `reading`.
"""

from collections.abc import Sequence

import numpy as np

from ..block import Block
from .model import CELL, LARGEST_ENLARGEMENT

LEAST_ENLARGEMENT = 1.7  # times; chosen: halving an image enlarged less would lose too much of it
_SQUARES = 400  # squares; chosen: for time; the factor is only needed as a whole number
_FEWEST = 24  # squares; chosen: fewer that are not blank may be one blocky drawing


def repeats(blocks: Sequence[Block]) -> int:
    """Return how many times each pixel was repeated along both axes: 1 if it was not."""
    squares = _squares(blocks)
    factor = min(_runs(squares), _runs(squares.swapaxes(1, 2)))
    found = len(squares) >= _FEWEST and LEAST_ENLARGEMENT < factor < LARGEST_ENLARGEMENT + 0.5
    return round(factor - 0.1) if found else 1


def reduced(block: Block, size: int, blocky: bool) -> Block:
    """Undo an enlargement: skip repeated pixels, and bin interpolated ones."""
    if size == 1:
        return block
    values, valid = binned(block.values, block.valid, size)
    if blocky:
        rows, columns = values.shape[-2:]
        values = block.values[..., ::size, ::size][..., :rows, :columns].copy()
    return Block(values, valid, channel=block.channel)


def binned(values: np.ndarray, valid: np.ndarray | None, size: int) -> tuple:
    """Return the means of squares of `size` pixels, and in which of them all pixels are valid."""

    def joined(array: np.ndarray, join: np.ufunc) -> np.ndarray:
        for _ in range(2):
            whole = array.shape[-2] // size * size
            total = array[..., 0:whole:size, :].copy()
            for start in range(1, size):
                join(total, array[..., start:whole:size, :], out=total)
            array = total.swapaxes(-1, -2)
        return np.ascontiguousarray(array)

    return joined(values / size**2, np.add), None if valid is None else joined(
        valid, np.logical_and
    )


def _squares(blocks: Sequence[Block]) -> np.ndarray:
    """Draw squares at random, leaving out blank ones and those with gaps."""
    found = [np.empty((0, CELL, CELL))]
    random, steps = np.random.default_rng(0), np.arange(CELL)
    for block in blocks:
        planes = block.values.reshape(-1, *block.values.shape[-2:])
        if min(planes.shape[1:]) < 1.5 * CELL:
            continue
        room = np.subtract(planes.shape, (0, CELL - 1, CELL - 1))
        places = random.random((_SQUARES // len(blocks) + 1, 3)) * room
        z, y, x = places.astype(int).T[..., None, None]
        y, x = y + steps[:, None], x + steps
        squares = planes[z, y, x]
        if block.valid is not None:
            valid = block.valid.reshape(-1, *planes.shape[1:])
            squares = squares[valid[z % len(valid), y, x].all(axis=(1, 2))]
        found.append(squares[(squares != squares[:, :1, :1]).any(axis=(1, 2))])
    return np.concatenate(found)


def _runs(squares: np.ndarray) -> float:
    """Return how many times each column occurs in a row, on average."""
    varied = (squares[:, :, 1:] != squares[:, :1, 1:]).any(axis=1)
    changes = (squares[:, :, 1:] != squares[:, :, :-1]).any(axis=1) & varied
    return np.count_nonzero(varied) / (np.count_nonzero(changes) + 1)
