"""Statistics that tell noise from specimen. None depends on the image's gain or offset.

Noise is as strong in flat cells as in busy ones, has no skew and no direction, and levels off
towards low frequencies. Shot noise is white, and rises on the specimen's bumps. Interpolation
leaves a variance that is periodic in the pixel's position. No one of these decides, so all are
measured, at three scales, and `reading` weighs them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .cells import COLUMNS, RADIUS, Cells
from .curve import Groups
from .enlargement import binned
from .floor import floors
from .model import CELL
from .sample import Sample, Window

# The networks are fitted with these values, so a change needs a new fit.
FEWEST_CELLS = 8  # cells; chosen: the fewest that give each of the three floors two
_MOST_CELLS = 3200  # cells; chosen: those of 512 x 512 pixels, for time
_MOST_SHAPES = 1500  # cells; chosen: for time, since their pixels are worked out again
_BINNINGS = (2, 4)  # px; chosen: with 4, cells span the coarsest grain that is followed
_BLOCKS = (0, 1, 2, 4, 6)  # cosine orders; chosen: where blocks of like frequencies start
_RINGS = (0.5, 1.5, 3, 4.5, 6, 7.5)  # cosine orders; chosen: where rings of them start
_PERIODS = (12, 7, 5.5, 4.5, 3.5, 2.7, 2.2)  # px; chosen: between the whole enlargements
# no unit; derived: the moments of `_shapes`, for independent Gaussian bands
_GAUSSIAN_MOMENTS = (0, 0, 0, 0, 3, 3, 1, 0, 0, 0, 0)
_TURNS = (np.asarray, np.transpose)
_CROP = 256  # px; chosen: the edge of a window of the sample

# weights; derived: the mean over each of `_RINGS`
_RING = (np.digitize(RADIUS, _RINGS) == np.arange(1, len(_RINGS) + 1)[:, None]).astype(np.float32)
_RING /= _RING.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Evidence:
    """What a sample says of its noise.

    Attributes
    ----------
    rows
        The statistics, and those of the transposed sample.
    floor
        The logarithm of the flattest cells' power at each frequency, over the white bound.
    """

    rows: np.ndarray
    floor: np.ndarray

    @classmethod
    def of(cls, sample: Sample, groups: Groups) -> "Evidence | None":
        """Measure it; None if too few cells hold noise."""
        cells, variances = noisy_cells(sample.cells, groups)
        if len(cells) < FEWEST_CELLS:
            return None
        fine = np.log(floors(cells, variances))
        middle = fine[0] @ _RING[3]
        maps = [(fine[0] - middle).reshape(CELL, CELL), *map(_blocks, np.diff(fine, axis=0))]
        typical = np.median(variances)
        numbers = [
            [middle, np.log(np.clip(_step(sample.windows) ** 2 / typical, 0.01, 1e4))],
            _brightness(groups, typical),
            _shapes(cells, variances),
            _periodicity(sample.windows),
        ]
        for size in _BINNINGS:
            cells, variances = noisy_cells(_coarse_cells(sample.windows, size), groups)
            enough = len(cells) >= FEWEST_CELLS
            coarse = np.log(floors(cells, variances / size**2)) if enough else fine
            maps.append(_blocks(coarse[0] - middle) * enough)
            numbers.append((np.diff(coarse, axis=0) @ _RING.T).ravel() * enough)
            numbers.append(_shapes(cells, variances) if enough else 0 * np.array(numbers[2]))
        rows = [np.concatenate([*(turn(m).ravel() for m in maps), *numbers]) for turn in _TURNS]
        return cls(np.c_[np.arcsinh(rows), _pooled(groups)], fine[0])


def noisy_cells(cells: Cells, groups: Groups) -> tuple[Cells, np.ndarray]:
    """Return cells that are not blank or nearly so, and the white bound at their brightness."""
    bound = groups.bound()
    least = 0.05 * np.average(bound, weights=groups.counts)
    cells = cells.thinned(_MOST_CELLS)
    strong = np.interp(cells.means, groups.levels, bound) > max(least, 1e-12)
    cells = cells.where(strong & cells.coefficients.any(axis=1))
    return cells, np.interp(cells.means, groups.levels, bound)


def _coarse_cells(windows: Sequence[Window], size: int) -> Cells:
    step = sum(values.size for values, _ in windows) // (_MOST_SHAPES * (size * CELL) ** 2) or 1
    return Cells.join([Cells.of(*binned(*window, size)) for window in windows[::step]])


def _blocks(values: np.ndarray) -> np.ndarray:
    """Average a value per frequency over blocks of like frequencies."""
    sums, sizes = values.reshape(CELL, CELL), np.diff((*_BLOCKS, CELL))
    for axis in (0, 1):
        sums = np.add.reduceat(sums, _BLOCKS, axis)
    return sums / np.outer(sizes, sizes)


def _step(windows: Sequence[Window]) -> float:
    """Return the step to which values were rounded, or something small if they were not."""
    steps = []
    for values, usable in windows[:: len(windows) // 4 or 1]:
        values, usable = (a.reshape(-1, a.shape[-1])[::5] for a in (values, usable))
        steps.append(np.abs(np.diff(values))[usable[:, 1:] & usable[:, :-1]])
    sizes = np.concatenate(steps)
    return float(np.quantile(sizes[sizes > 0], 0.005)) if sizes.any() else 0.0


def _brightness(groups: Groups, typical: float) -> np.ndarray:
    """Say how each ring's power follows the brightness, and how far that ranges above the noise."""
    ranks = (np.cumsum(groups.counts) - groups.counts / 2) / groups.counts.sum()
    shares = np.array([np.interp((0.05, 0.3, 0.65, 0.95), ranks, u) for u in np.eye(len(ranks))]).T
    rings = shares @ np.log(groups.flat @ _RING.T / typical + 1e-4)
    ranges = np.log1p(np.diff(shares @ groups.levels) ** 2 / typical) / 2
    return np.r_[(rings - rings[:, -1:])[:, :-1].ravel(), rings[:, -1], ranges]


def _pooled(groups: Groups) -> np.ndarray:
    """Return the spectrum's shape over the flatter half of the cells, as it is and transposed.

    This is less ragged than the floor, and so shows a weak correlation.
    """
    bound = groups.bound()
    shapes = np.log(groups.flat / (bound[:, None] + 1e-12) + 0.01)
    shapes[:, 0] = 0
    weights = groups.counts * bound ** np.array([[0.25], [1]]) + 1e-30  # for the dim and the bright
    maps = [_blocks(each @ shapes / each.sum()) for each in weights]
    rows = []
    for turn in _TURNS:
        parts = [turn(each).ravel() for each in maps]
        parts += [turn(each - each.T)[np.triu_indices(len(each), 1)] for each in maps]
        rows.append(np.concatenate(parts))
    return np.arcsinh(8 * np.array(rows))


def _shapes(cells: Cells, variances: np.ndarray) -> np.ndarray:
    """Describe the cells' detail by its skew, kurtosis, direction and spread."""
    kept = np.arange(len(cells)) % (len(cells) * 100 // min(len(cells), _MOST_SHAPES)) < 100
    cells, variances = cells.where(kept), variances[kept]
    bands = [(RADIUS > 1) & (RADIUS < 3), (RADIUS >= 3) & (RADIUS < 6), RADIUS >= 6]
    squares = [cells.filtered(band) for band in bands]
    power = np.array([np.einsum("cp,cp->c", each, each) for each in squares]) / variances
    power = np.log(power + 1e-6 * power.mean() + 1e-30)
    detail = squares[0] + squares[1]
    low, middle, high, both = (_unit(each) for each in (*squares, detail))
    whole = _unit(cells.filtered(RADIUS > 0))
    middles, highs = middle * middle, high * high
    pairs = (
        *((both * both, both), (middles, middle), (highs, high), (whole * whole, whole)),
        *((middles, middles), (highs, highs), (highs, middles)),
        *((highs, both), (highs, whole), (middles, low), (middles, whole)),
    )
    moments = np.array([np.einsum("cp,cp->c", *pair) for pair in pairs]) / CELL**2
    activity = _with_neighbours(cells, power[:2].mean(axis=0)) / _with_neighbours(
        cells, 1 + 0 * power[0]
    )
    flat = activity <= np.median(activity)
    quantiles = np.quantile(power, (0.05, 0.25, 0.5, 0.75, 0.95), axis=1)
    return np.r_[
        4 * (moments.mean(axis=1) - _GAUSSIAN_MOMENTS),
        4 * (moments[:, flat].mean(axis=1) - _GAUSSIAN_MOMENTS),
        np.diff(quantiles, axis=0).ravel(),
        activity.std(),
        *(_directions(cells, each, flat) for each in (both, middle, high)),
        np.log(min(len(cells), 1000)) / 4,
    ]


def _unit(rows: np.ndarray) -> np.ndarray:
    """Give each cell's pixels a root mean square of 1."""
    return rows / np.sqrt(np.einsum("cp,cp->c", rows, rows) / CELL**2 + np.float32(1e-12))[:, None]


def _with_neighbours(cells: Cells, values: np.ndarray) -> np.ndarray:
    """Add to each cell's value those of its neighbours."""
    return values + np.append(values, 0)[cells.neighbours].sum(axis=1)


def _directions(cells: Cells, pixels: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """Say how oriented the detail is in each cell, between neighbours, and over the sample."""
    left = pixels * (COLUMNS < CELL - 1)
    down, across, falling, rising = (
        np.einsum("cp,cp->c", *pair) / CELL**2
        for pair in (
            (pixels[:, :-CELL], pixels[:, CELL:]),
            (left[:, :-1], pixels[:, 1:]),
            (left[:, : -CELL - 1], pixels[:, CELL + 1 :]),
            (left[:, CELL:], pixels[:, 1 : 1 - CELL]),
        )
    )
    # Noise may be alike along rows or columns, but equally so everywhere, and never obliquely.
    axial, oblique = down - across - np.mean(down - across), falling - rising
    own = axial**2 + oblique**2
    shared = axial * _with_neighbours(cells, axial) + oblique * _with_neighbours(cells, oblique)
    shared -= own
    found = own.mean(), own[flat].mean(), shared.mean(), shared[flat].mean()
    return 20 * np.array([*found, np.mean(oblique[flat] ** 2), abs(oblique.mean()) / 2])


def _periodicity(windows: Sequence[Window]) -> np.ndarray:
    """Say how periodic the finest detail's size is along both axes, for each range of periods."""
    planes = [
        plane for values, _ in windows[:4] for plane in values.reshape(-1, *values.shape[-2:])[:4]
    ]
    starts = np.ceil(2 * _CROP / np.array(_PERIODS)).astype(int)
    peaks = []
    for turn in _TURNS:
        power = np.full(_CROP + 1, 1e-12)
        for plane in planes[:4]:
            middle = tuple(slice(max(n - _CROP, 0) // 2, (n + _CROP) // 2) for n in plane.shape)
            if min(plane.shape) >= 2 * CELL:
                sizes = np.sqrt(np.abs(np.diff(turn(plane[middle]), 2))).mean(axis=0, dtype=float)
                steps = np.diff(sizes) / (sizes.mean() + 1e-12)
                power += np.abs(np.fft.rfft(steps * np.hanning(len(steps)), 2 * _CROP)) ** 2
        power = (
            power[starts[0] :] / np.sin(np.pi * np.arange(starts[0], _CROP + 1) / (2 * _CROP)) ** 2
        )
        peaks.append(
            np.log1p(np.maximum.reduceat(power, starts - starts[0]) / np.median(power) / 8)
        )
    return np.min(peaks, axis=0)
