"""Where the specimen lies in a field that is mostly empty.

Binning averages noise away and leaves structure. So a cell of the field holds specimen if its
binned pixels vary more, against its single pixels, than those of the typical cell do. The rest
is empty only if it is as flat at one coarse scale as at the next, which no texture is.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .block import Block
from .region import divided

CELL = 64  # px; derived: 256 bins, which measure a cell's power to a tenth

_BIN = 4  # px; chosen: wider than the grain of most correlated noise
_CLEAR = 2.0  # times the typical cell's contrast; derived: specimen as strong as the binned noise
_SURE = 8.0  # standard errors; derived: 6 for a million cells, times 1.3 as differences overlap
# Power at twice the bin over that at the bin; chosen: white noise has 1, and one that falls with
# the square of the frequency has 4. Higher would take fainter texture for an empty field.
_FLAT = 1.5
# Share of the cells; chosen: ordinary images keep their whole sample. Five generated specimens that
# filled this share lost 0.06 to 0.55 dB against their crops, when all of the field counted.
_SPARSE = 0.25
_FEWEST = 4  # cells; chosen: 128 x 128 px, or about 200 of the noise estimate's squares


@dataclass(frozen=True)
class Survey:
    """The power in each cell of some planes, at three scales that white noise fills alike.

    Attributes
    ----------
    fine, binned, coarse
        Shape (..., rows, columns): of single pixels, of bins, and of bins twice as wide. They are
        0 where a cell is blank, or where too little of it counts.
    bins
        How many lie in a cell.
    """

    fine: np.ndarray
    binned: np.ndarray
    coarse: np.ndarray
    bins: float

    @classmethod
    def of(cls, values: np.ndarray, valid: np.ndarray | None = None) -> "Survey":
        """Measure an array whose last axes are Y and X."""
        counts = [max(1, round(length / CELL)) for length in values.shape[-2:]]
        if min(values.shape[-2:]) < 6 * _BIN:  # too few bins for a second difference
            none = np.zeros((*values.shape[:-2], *counts))
            return cls(none, none, none, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            if valid is not None:
                values = np.where(valid, values, np.nan)
            bins = _binned(values, _BIN)
            # Every fourth row measures the finest detail well enough.
            pairs = values[..., 1::_BIN, :].astype(float) - values[..., :-1:_BIN, :]
            fine = _cell_means(np.diff(pairs) ** 2 / 4, counts)
            binned, coarse = (
                _cell_means(_bends(each), counts) / edge**2
                for each, edge in ((bins, _BIN), (_binned(bins, 2), 2 * _BIN))
            )
        known = np.isfinite(fine + binned + coarse) & (fine > 0)
        powers = (np.where(known, power, 0) for power in (fine, binned, coarse))
        return cls(*powers, bins.shape[-2] * bins.shape[-1] / math.prod(counts))  # type: ignore[call-arg, arg-type]

    @property
    def contrast(self) -> np.ndarray:
        """The binned power over the fine one: about 1 for white noise, and 0 for a blank cell."""
        return self.binned / np.where(self.fine > 0, self.fine, 1)

    def specimen(self, background: float) -> np.ndarray:
        """Mark the cells that stand out from empty ones, whose contrast is `background`."""
        least = max(_CLEAR, math.exp(_SURE * math.sqrt(2 / self.bins)))
        return self.contrast > least * background


def empty_contrast(surveys: Sequence[Survey]) -> float | None:
    """Return the contrast of the empty cells, if most are empty; otherwise None."""
    contrasts = np.concatenate([each.contrast[each.fine > 0] for each in surveys])
    if not contrasts.size:
        return None
    background = float(np.median(contrasts))
    rises = []
    for each in surveys:
        empty = (each.binned > 0) & ~each.specimen(background)
        rises.append(each.coarse[empty] / each.binned[empty])
    rise = np.concatenate(rises)
    is_sparse = rise.size > (1 - _SPARSE) * contrasts.size
    return background if is_sparse and rise.mean() < _FLAT else None


def survey_of(block: Block) -> Survey:
    """Measure a block, with its colours added up."""
    with np.errstate(over="ignore"):
        grey = block.values[0] if len(block.values) == 1 else block.values.sum(axis=0)
    return Survey.of(grey, block.valid)


def focused(blocks: Sequence[Block], specimen: Sequence[np.ndarray]) -> list[Block]:
    """Keep the blocks in which a cell is marked as `specimen`, and let only those cells count."""
    if sum(map(np.count_nonzero, specimen)) < _FEWEST:
        specimen = list(map(_widened, specimen))
    kept = []
    for block, cells in zip(blocks, specimen, strict=True):
        if cells.any():
            valid = np.empty(block.shape, bool)
            cuts = map(divided, block.extent[-2:], cells.shape[-2:])
            for (y, rows), (x, columns) in itertools.product(*map(enumerate, cuts)):
                valid[..., rows, columns] = cells[..., y, x, None, None]
            kept.append(replace(block, valid=valid if block.valid is None else valid & block.valid))
    return kept or list(blocks)


def _widened(cells: np.ndarray) -> np.ndarray:
    """Add each cell's neighbours along Y and X."""
    padded = np.pad(cells, [(0, 0)] * (cells.ndim - 2) + [(1, 1)] * 2)
    views = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), axis=(-2, -1))
    return np.asarray(views.any(axis=(-2, -1)))


def _binned(values: np.ndarray, edge: int) -> np.ndarray:
    """Add up squares. Slices are several times quicker here than a sum along short axes."""
    rows, columns = (length // edge * edge for length in values.shape[-2:])
    lines = values[..., :rows:edge, :].astype(float)
    for start in range(1, edge):
        lines += values[..., start:rows:edge, :]
    return sum(lines[..., start:columns:edge] for start in range(edge))  # type: ignore[return-value]


def _bends(bins: np.ndarray) -> np.ndarray:
    """Return the power of second differences, which a smooth glow hardly has."""
    down, across = np.diff(bins[..., 1:-1], 2, axis=-2), np.diff(bins[..., 1:-1, :], 2)
    power = (down**2 + across**2) / 12
    return np.pad(power, [(0, 0)] * (bins.ndim - 2) + [(1, 1)] * 2, mode="edge")


def _cell_means(power: np.ndarray, counts: Sequence[int]) -> np.ndarray:
    """Average the known values in each cell; NaN where they are fewer than half."""
    known = np.isfinite(power)
    sums = np.stack([np.where(known, power, 0), known, np.ones(power.shape)])
    for axis, count in zip((-1, -2), counts[::-1], strict=True):
        starts = [part.start for part in divided(slice(0, power.shape[axis]), count)]
        sums = np.add.reduceat(sums, starts, axis)
    return np.where(2 * sums[1] > sums[2], sums[0] / np.maximum(sums[1], 1), np.nan)
