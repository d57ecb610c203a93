"""The evidence for a noise estimate: cosine transforms of small squares of the sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .model import CELL

STRIDE = CELL + 1  # odd, so that cells meet both phases of an upsampled or demosaiced image

_RUN = 300
_ORDERS = np.arange(CELL)
COSINES = np.cos(np.pi * np.outer(_ORDERS, _ORDERS + 0.5) / CELL) * np.sqrt(2 / CELL)
COSINES[0] /= np.sqrt(2)
ROWS, COLUMNS = np.divmod(np.arange(CELL**2), CELL)
RADIUS = np.hypot(ROWS, COLUMNS)


@dataclass(frozen=True)
class Cells:
    """Squares in which every pixel counts.

    Attributes
    ----------
    means
        Shape (cells,).
    power
        Shape (cells, frequencies): squared coefficients, with 0 for the mean's.
    tensors
        Shape (cells, 3): summed products of the derivatives (yy, yx, xx).
    neighbours
        Shape (cells, 4): indices of the adjacent cells, or -1.
    """

    means: np.ndarray
    power: np.ndarray
    tensors: np.ndarray
    neighbours: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, usable: np.ndarray) -> "Cells":
        """Cut cells from the planes of `values`, wherever all their pixels are `usable`."""
        if min(values.shape[-2:]) < CELL:
            none = np.empty(0, np.float32)
            return cls(none, none.reshape(0, CELL**2), none.reshape(0, 3), np.empty((0, 4), int))
        whole = np.asarray(_squares(usable).all(axis=(-2, -1)))
        squares = _squares(values)[whole]
        means = squares.mean(axis=(1, 2), dtype=np.float64)
        cosines = COSINES.astype(np.float32)
        # Stacked small products stay on this thread, where one large one would start BLAS's.
        power = (cosines @ (squares - squares[:, :1, :1]) @ cosines.T).reshape(-1, CELL**2) ** 2
        power[:, 0] = 0
        index = np.full((len(whole), whole.shape[1] + 2, whole.shape[2] + 2), -1)
        index[:, 1:-1, 1:-1][whole] = np.arange(len(means))
        sides = index[:, :-2, 1:-1], index[:, 2:, 1:-1], index[:, 1:-1, :-2], index[:, 1:-1, 2:]
        return cls(
            means, power, _tensors(squares), np.stack([side[whole] for side in sides], axis=1)
        )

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
            np.concatenate([part.power for part in parts]),
            np.concatenate([part.tensors for part in parts]),
            np.concatenate(neighbours),
        )

    def slant(self) -> np.ndarray:
        """Return the squared correlation of each cell's two derivatives; 1 for oblique stripes."""
        yy, yx, xx = self.tensors.T
        return yx**2 / (yy * xx + 1e-30)

    def coherency(self) -> np.ndarray:
        """Return how much one direction prevails in each cell and its neighbours, from 0 to 1."""
        around = np.r_[self.tensors, np.zeros((1, 3))][self.neighbours].sum(axis=1)
        yy, yx, xx = (self.tensors + around).T
        return np.hypot(yy - xx, 2 * yx) / (yy + xx + 1e-30)

    def thinned(self, most: int) -> "Cells":
        """Keep about `most` cells, in evenly spread runs so that most keep their neighbours."""
        if len(self.means) <= most:
            return self
        run = _RUN * len(self.means) // most
        chosen = np.flatnonzero(np.arange(len(self.means)) % run < _RUN)
        renumbered = np.full(len(self.means) + 1, -1)
        renumbered[chosen] = np.arange(len(chosen))
        return Cells(
            self.means[chosen],
            self.power[chosen],
            self.tensors[chosen],
            renumbered[self.neighbours[chosen]],
        )


def _tensors(squares: np.ndarray) -> np.ndarray:
    down = (squares[:, 2:, 1:-1] - squares[:, :-2, 1:-1]).reshape(-1, (CELL - 2) ** 2)
    across = (squares[:, 1:-1, 2:] - squares[:, 1:-1, :-2]).reshape(down.shape)
    pairs = (down, down), (down, across), (across, across)
    return np.stack([np.einsum("ci,ci->c", *pair) for pair in pairs], axis=1, dtype=float)


def _squares(planes: np.ndarray) -> np.ndarray:
    planes = planes.reshape(-1, *planes.shape[-2:])
    return sliding_window_view(planes, (CELL, CELL), axis=(1, 2))[:, ::STRIDE, ::STRIDE]
