"""Cells of 2 x 2 pixels, for the maps that vary slowly: motion, weights and noise.

A tile begins on an even row and column, so that its cells are those of the whole frame.
"""

import numpy as np

from ..numerics.compiling import helper, kernel

_QUARTER = np.float32(0.25)


def cells_in(shape: tuple[int, ...]) -> tuple[int, int]:
    """Count the cells along Y and X. An odd last row or column has cells of its own."""
    return (shape[-2] + 1) // 2, (shape[-1] + 1) // 2


def grey_of(values: np.ndarray) -> np.ndarray:
    """Return the mean of the colours; for one colour, a view of it."""
    return values[0] if len(values) == 1 else values.mean(axis=0)


def binned(field: np.ndarray) -> np.ndarray:
    """Return the mean of each cell of a (Y, X) field."""
    out = np.empty(cells_in(field.shape), np.float32)
    _bin(np.ascontiguousarray(field, np.float32), out)
    return out


def enlarged(cells: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Interpolate a map of cells linearly, at the pixels of a frame of `shape`."""
    out = np.empty(shape[-2:], np.float32)
    _enlarge(cells, out)
    return out


def edged(fields: np.ndarray, depth: int) -> np.ndarray:
    """Repeat the outer rows and columns. On a small frame, `np.pad` takes longer than the warp."""
    count, height, width = fields.shape
    out = np.empty((count, height + 2 * depth, width + 2 * depth), np.float32)
    _edge(fields, depth, out)
    return out


@kernel
def _bin(field: np.ndarray, out: np.ndarray) -> None:
    height, width = field.shape
    for j in range(len(out)):
        upper, lower, row = field[2 * j], field[min(2 * j + 1, height - 1)], out[j]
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
    rows, columns = cells.shape
    line = np.empty(columns + 2, np.float32)
    middle = line[1:]
    for y in range(len(out)):
        near, far = cells[y // 2], cells[min(max(y // 2 + 2 * (y % 2) - 1, 0), rows - 1)]
        for i in range(columns):
            middle[i] = near[i] + _QUARTER * (far[i] - near[i])
        line[0], line[-1] = line[1], line[-2]
        _spread(line, out[y])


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
