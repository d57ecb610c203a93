"""Total-variation smoothing of one map, by fast gradient projection.

This is `fgp` without patch, steering or colours, and several times faster for it.
"""

import itertools
import math

import numpy as np

from .compiling import helper, kernel
from .fgp import momenta

_STEP, _ONE = np.float32(1 / 8), np.float32(1)


def smooth_tv(values: np.ndarray, weight: float, iterations: int) -> np.ndarray:
    """Minimise 1/2 |values - f|^2 + weight TV(f), for a 2-D float32 array."""
    height, width = values.shape
    data = values / np.float32(weight)
    # Psi and its extrapolation, each (d/dy, d/dx), behind a row and a column of zeros.
    dual = np.zeros((height + 1, 4, width + 1), np.float32)
    rows = np.zeros((2, width + 1), np.float32)
    for momentum in itertools.islice(momenta(), iterations):
        _sweep(data, dual, np.float32(momentum), rows)
    down, right = dual[:, 0, 1:], dual[1:, 1]
    return values + np.float32(weight) * (down[1:] - down[:-1] + right[:, 1:] - right[:, :-1])


@kernel
def _sweep(data: np.ndarray, dual: np.ndarray, momentum: np.float32, rows: np.ndarray) -> None:
    height = len(data)
    for y in range(height + 1):
        if y < height:
            _estimate(data[y], dual[y], dual[y + 1], rows[y % 2])
        if y > 0:
            _ascend(rows[(y - 1) % 2], rows[min(y, height - 1) % 2], momentum, dual[y])


@helper
def _estimate(data: np.ndarray, above: np.ndarray, dual: np.ndarray, row: np.ndarray) -> None:
    """Write a row of z = g + div R, and repeat its last pixel."""
    for x in range(len(data)):
        row[x] = data[x] + dual[2, x + 1] - above[2, x + 1] + dual[3, x + 1] - dual[3, x]
    row[len(data)] = row[len(data) - 1]


@helper
def _ascend(row: np.ndarray, below: np.ndarray, momentum: np.float32, dual: np.ndarray) -> None:
    """Update a row of Psi = project(R + grad z / 8), and of its extrapolation R."""
    down, right, down_ahead, right_ahead = dual[0], dual[1], dual[2], dual[3]
    for x in range(len(row) - 1):
        u = down_ahead[x + 1] + _STEP * (below[x] - row[x])
        v = right_ahead[x + 1] + _STEP * (row[x + 1] - row[x])
        scale = _ONE / math.sqrt(max(u * u + v * v, _ONE))
        u, v = scale * u, scale * v
        down_ahead[x + 1] = u + momentum * (u - down[x + 1])
        right_ahead[x + 1] = v + momentum * (v - right[x + 1])
        down[x + 1], right[x + 1] = u, v
