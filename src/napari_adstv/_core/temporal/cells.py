"""Cells of 2 x 2 pixels, for the maps that vary slowly: motion, weights and noise.

Each plane of a volume has cells of its own, since planes lie further apart than pixels. A tile
begins on an even row and column, so that its cells are those of the whole frame.
"""

import numpy as np

from ..numerics.compiling import helper, kernel
from ..region import Region

_QUARTER = np.float32(0.25)


def cells_in(space: tuple[int, ...]) -> tuple[int, ...]:
    """Count the cells along ([Z,] Y, X). An odd last row or column has cells of its own."""
    return *space[:-2], (space[-2] + 1) // 2, (space[-1] + 1) // 2


def cells_of(region: Region) -> Region:
    """Return the cells that a region of ([Z,] Y, X) touches."""
    return *region[:-2], *(slice(part.start // 2, (part.stop + 1) // 2) for part in region[-2:])


def grey_of(values: np.ndarray) -> np.ndarray:
    """Return the mean of the colours; for one colour, a view of it."""
    return values[0] if len(values) == 1 else values.mean(axis=0)


def planes_of(fields: np.ndarray) -> np.ndarray:
    """View a contiguous array as one stack of planes."""
    return fields.reshape(-1, *fields.shape[-2:])


def volumes_of(fields: np.ndarray) -> np.ndarray:
    """View (n, [Z,] Y, X) as (n, Z, Y, X)."""
    return fields if fields.ndim == 4 else fields.reshape(len(fields), 1, *fields.shape[1:])


def binned(fields: np.ndarray) -> np.ndarray:
    """Return the mean of each cell, in each plane of (..., Y, X)."""
    out = np.empty(cells_in(fields.shape), np.float32)
    _bin(planes_of(np.ascontiguousarray(fields, np.float32)), planes_of(out))
    return out


def enlarged(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Interpolate maps of cells linearly, at the pixels of planes of `shape`."""
    out = np.empty((*cells.shape[:-2], *shape[-2:]), np.float32)
    _enlarge(planes_of(cells), planes_of(out))
    return out


def edged(fields: np.ndarray, depth: int) -> np.ndarray:
    """Repeat the outer rows and columns. On a small frame, `np.pad` takes longer than the warp."""
    *count, height, width = fields.shape
    out = np.empty((*count, height + 2 * depth, width + 2 * depth), np.float32)
    _edge(planes_of(fields), depth, planes_of(out))
    return out


@kernel
def _bin(fields: np.ndarray, out: np.ndarray) -> None:
    count, height, width = fields.shape
    for k in range(count):
        for j in range(out.shape[1]):
            upper, lower, row = fields[k, 2 * j], fields[k, min(2 * j + 1, height - 1)], out[k, j]
            for i in range(width // 2):
                left, right = np.uint64(2 * i), np.uint64(2 * i + 1)
                row[i] = _QUARTER * ((upper[left] + upper[right]) + (lower[left] + lower[right]))
            if width % 2:
                row[-1] = (_QUARTER + _QUARTER) * (upper[-1] + lower[-1])


@helper
def _spread(line: np.ndarray, row: np.ndarray) -> None:
    """Fill a row from its cells, which `line` holds with the outer ones repeated."""
    middle, after = line[1:], line[2:]
    for i in range(len(row) // 2):
        row[np.uint64(2 * i)] = middle[i] + _QUARTER * (line[i] - middle[i])
        row[np.uint64(2 * i + 1)] = middle[i] + _QUARTER * (after[i] - middle[i])
    if len(row) % 2:
        row[-1] = line[-2] + _QUARTER * (line[-3] - line[-2])


@kernel
def _enlarge(cells: np.ndarray, out: np.ndarray) -> None:
    count, rows, columns = cells.shape
    line = np.empty(columns + 2, np.float32)
    middle = line[1:]
    for k in range(count):
        for y in range(out.shape[1]):
            near, far = cells[k, y // 2], cells[k, min(max(y // 2 + 2 * (y % 2) - 1, 0), rows - 1)]
            for i in range(columns):
                middle[i] = near[i] + _QUARTER * (far[i] - near[i])
            line[0], line[-1] = line[1], line[-2]
            _spread(line, out[k, y])


@kernel
def _edge(fields: np.ndarray, depth: int, out: np.ndarray) -> None:
    count, height, width = fields.shape
    for k in range(count):
        for y in range(height + 2 * depth):
            source, row = fields[k, min(max(y - depth, 0), height - 1)], out[k, y]
            middle = row[depth:]
            for x in range(width):
                middle[x] = source[x]
            for x in range(depth):
                row[x], middle[width + x] = source[0], source[-1]
