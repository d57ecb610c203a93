"""Cosine transforms of small squares of the sample, from which the noise is measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .model import CELL

# px; derived: odd, so that cells meet both phases of an upsampled or demosaiced image
STRIDE = CELL + 1

_RUN = 300  # cells; chosen: several rows of a window's cells, so that most keep their neighbours
_STACK = 60  # rows; derived: OpenBLAS keeps a product of up to 64^3 terms on one thread
_ORDERS = np.arange(CELL)
# per px; published: the orthonormal DCT-II of Ahmed, Natarajan and Rao (1974)
COSINES = np.cos(np.pi * np.outer(_ORDERS, _ORDERS + 0.5) / CELL) * np.sqrt(2 / CELL)
COSINES[0] /= np.sqrt(2)
ROWS = np.repeat(_ORDERS, CELL)
COLUMNS = np.tile(_ORDERS, CELL)
RADIUS = np.hypot(ROWS, COLUMNS)
_BASIS = np.kron(COSINES, COSINES).astype(np.float32)


@dataclass(frozen=True)
class Cells:
    """Squares in which every pixel counts.

    Attributes
    ----------
    means
        Shape (cells,).
    coefficients
        Shape (cells, frequencies), with 0 for the mean's.
    neighbours
        Shape (cells, 4): indices of the adjacent cells, or -1.
    """

    means: np.ndarray
    coefficients: np.ndarray
    neighbours: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, usable: np.ndarray) -> "Cells":
        """Cut cells from the planes of `values`, wherever all their pixels are `usable`."""
        if min(values.shape[-2:]) < CELL:
            none = np.empty(0, np.float32)
            return cls(none, none.reshape(0, CELL**2), np.empty((0, 4), int))
        squares = _squares(values)
        whole: np.ndarray = np.ones(squares.shape[:3], bool)
        if not usable.all():
            whole &= _squares(usable).all(axis=(-2, -1))
        squares = squares[whole].reshape(-1, CELL**2)
        coefficients = product(squares - squares[:, :1], _BASIS.T)
        means = squares[:, 0] + coefficients[:, 0].astype(float) / CELL
        coefficients[:, 0] = 0
        index = np.full((len(whole), whole.shape[1] + 2, whole.shape[2] + 2), -1)
        index[:, 1:-1, 1:-1][whole] = np.arange(len(means))
        sides = index[:, :-2, 1:-1], index[:, 2:, 1:-1], index[:, 1:-1, :-2], index[:, 1:-1, 2:]
        return cls(means, coefficients, np.stack([side[whole] for side in sides], axis=1))

    @classmethod
    def join(cls, parts: Sequence["Cells"]) -> "Cells":
        """Pool the cells of several windows."""
        starts = np.cumsum([0, *(len(part.means) for part in parts[:-1])])
        neighbours = [
            np.where(part.neighbours < 0, -1, part.neighbours + start)
            for part, start in zip(parts, starts, strict=True)
        ]
        return cls(
            np.concatenate([part.means for part in parts]),
            np.concatenate([part.coefficients for part in parts]),
            np.concatenate(neighbours),
        )

    def __len__(self) -> int:
        return len(self.means)

    @cached_property
    def power(self) -> np.ndarray:
        """The squared coefficients."""
        return self.coefficients**2

    def filtered(self, gains: np.ndarray) -> np.ndarray:
        """Return the cells' pixels, with each frequency multiplied by its gain."""
        return product(self.coefficients, _BASIS * gains[:, None])

    def where(self, kept: np.ndarray) -> "Cells":
        """Keep the cells for which `kept` is true."""
        renumbered = np.r_[np.where(kept, np.cumsum(kept) - 1, -1), -1]
        return Cells(self.means[kept], self.coefficients[kept], renumbered[self.neighbours[kept]])

    def thinned(self, most: int) -> "Cells":
        """Keep about `most` cells, in evenly spread runs."""
        if len(self) <= most:
            return self
        return self.where(np.arange(len(self)) % (_RUN * len(self) // most) < _RUN)


def product(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Multiply in small stacks, which stay on this thread where one product would start BLAS's."""
    whole = len(rows) // _STACK * _STACK
    matrix, result = np.ascontiguousarray(matrix), np.empty(rows.shape, rows.dtype)
    stacks = (-1, _STACK, CELL**2)
    np.matmul(rows[:whole].reshape(stacks), matrix, out=result[:whole].reshape(stacks))
    result[whole:] = rows[whole:] @ matrix
    return result


def _squares(planes: np.ndarray) -> np.ndarray:
    planes = planes.reshape(-1, *planes.shape[-2:])
    return sliding_window_view(planes, (CELL, CELL), axis=(1, 2))[:, ::STRIDE, ::STRIDE]
