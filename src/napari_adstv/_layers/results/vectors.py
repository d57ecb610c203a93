"""A line for each cell of a grid, along the cell's mean direction."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..._api.options.directions import GRID
from ..._arrays import Array
from ..._core.orientation.dpe_volume import unit_vector
from ..._defaults import MAX_VECTORS
from ..._tiling.axes import Layout
from ..._tiling.grid import cuts
from ..._tiling.plan import Progress

_COMFORTABLE = 20_000  # lines in view at once, before napari gets sluggish
_PIECE = 2**20  # pixels read at once
_LEAST_SIGNAL = 0.3  # as a share of the noise's energy; background stays below it
_FILL = 0.9
_BACKGROUND = 0.1  # as a share of the signal in a plane's strong cells


def cell_shape(layout: Layout, grid: int | None) -> tuple[int, ...]:
    """Return a cell's length along each axis of the maps. None widens `GRID` on a large image."""
    edge = GRID if grid is None else grid
    while True:
        edges = dict.fromkeys(layout.space, edge)
        if "Z" in layout.solved:
            edges[layout.space[0]] = max(1, round(edge * layout.spacing[-1] / layout.spacing[0]))
        in_view = math.prod(math.ceil(layout.shape[axis] / n) for axis, n in edges.items())
        count = in_view * math.prod(layout.shape[axis] for axis in layout.outer)
        if grid is not None or in_view == 1 or (in_view <= _COMFORTABLE and count <= MAX_VECTORS):
            break
        edge *= 2
    if count > MAX_VECTORS:
        raise ValueError(
            f"grid is {edge}, which gives {count:,} vectors, over the limit of {MAX_VECTORS:,}; "
            "give a wider grid, or leave the vectors out."
        )
    return tuple(edges.get(axis, 1) for axis in range(len(layout.shape)) if axis != layout.sample)


def cell_vectors(
    stack: Array,
    fields: Sequence[str],
    layout: Layout,
    cell: Sequence[int],
    threshold: float,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return lines of shape (N, 2, axes), in pixels, and their cells' coherence and signal.

    Cells below the coherence `threshold`, or with nothing above the noise, get no line.
    """
    shape = stack.shape[1:]
    space = [axis - (layout.sample is not None and layout.sample < axis) for axis in layout.space]
    edges, room = list(cell), _PIECE // math.prod(cell)
    for axis in reversed(range(len(shape))):
        count = max(1, min(math.ceil(shape[axis] / cell[axis]), room, 1024 // cell[axis]))
        edges[axis] *= count
        room //= count
    pieces = list(itertools.product(*map(cuts, (slice(0, n) for n in shape), edges)))
    lines, coherences, signals = [], [], []
    for done, piece in enumerate(pieces, 1):
        maps = dict(zip(fields, np.asarray(stack[(slice(None), *piece)]), strict=True))
        places, axes, coherence, signal = _mean_axes(maps, cell, threshold)
        starts = places * cell + [part.start for part in piece]
        lengths = np.minimum(cell, np.subtract(shape, starts))
        steps = np.zeros(starts.shape)
        steps[:, space] = axes / layout.spacing
        # One physical length for all, except where the image's edge cuts a cell short.
        usual = _FILL * min(np.take(cell, space[-2:]) * layout.spacing[-2:])
        fitting = np.maximum(lengths - 1, _FILL) / np.maximum(np.abs(steps), 1e-30)
        steps *= np.minimum(usual, fitting.min(axis=1))[:, None]
        lines.append(np.stack([starts + (lengths - 1 - steps) / 2, steps], axis=1))
        coherences.append(coherence)
        signals.append(signal / lengths.prod(axis=1))
        progress(done, len(pieces))
    return np.concatenate(lines), np.concatenate(coherences), np.concatenate(signals)


def opacities(coherence: np.ndarray, signal: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Fade lines with their coherence, and to nothing where their plane is nearly empty."""
    strong = pd.Series(signal).groupby(planes).transform("quantile", 0.75).to_numpy()
    return coherence**2 * (signal >= _BACKGROUND * strong)


def _mean_axes(
    maps: Mapping[str, np.ndarray], cell: Sequence[int], threshold: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the place, physical unit vector, coherence and signal of each cell that passes."""

    def summed(values: np.ndarray) -> np.ndarray:
        for axis, edge in reversed(list(enumerate(cell))):
            values = np.add.reduceat(values, range(0, values.shape[axis], edge), axis, np.float64)
        return values

    weight = maps["signal"]
    signal, coherent = summed(weight), summed(weight * maps["coherence"])
    drawn = (signal > _LEAST_SIGNAL * summed(maps["noise"])) & (coherent >= threshold * signal)
    # A line has no head, so what is averaged is v v^T: +89 and -89 degrees make 90, not 0.
    vector = np.nan_to_num(unit_vector(maps["angle"], maps.get("elevation")))
    products = np.zeros((np.count_nonzero(drawn), len(vector), len(vector)))
    for row, column in zip(*np.tril_indices(len(vector)), strict=True):
        products[:, row, column] = summed(weight * vector[row] * vector[column])[drawn]
    axes = np.linalg.eigh(products).eigenvectors[..., -1]
    return np.argwhere(drawn), axes, coherent[drawn] / signal[drawn], signal[drawn]
