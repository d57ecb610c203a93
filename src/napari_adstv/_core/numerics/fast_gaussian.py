"""Near-Gaussian smoothing whose cost grows only with the logarithm of its width.

It is a cascade of three-tap passes with strides 1, 2, 4..., as in the "a trous" wavelet transform
(Holschneider and others, 1989). The passes' variances add up to the Gaussian's. Its support is
compact, which keeps halos small, and a constant stays exactly constant.
"""

from functools import lru_cache

import numpy as np

from .compiling import inlined, lean_kernel
from .filters import copy, mirrored
from .lanes import WIDTH, address, fma, load, load_one, store, store_one

# share of the variance; chosen: it may save a pass, and leaves the deviation at most 1 % short
_NEGLECTED = 0.02


@lru_cache(maxsize=256)
def passes(sds: tuple[float, ...]) -> np.ndarray:
    """List (axis of three, stride, weight) for a cascade of these deviations on the last axes."""
    rows = []
    for axis, sd in enumerate(sds, 3 - len(sds)):
        variance, stride = sd * sd, 1
        while variance > _NEGLECTED * sd * sd:
            # A pass adds 2 weight stride^2. Above 1/4 it would invert the finest stripes.
            weight = min(0.25, variance / (2 * stride**2))
            rows.append((axis, stride, weight))
            variance -= 2 * weight * stride**2
            stride *= 2
    return np.array(rows, float).reshape(-1, 3)


def response(sd: float, frequencies: np.ndarray) -> np.ndarray:
    """Return the cascade's gain at `frequencies`, in cycles per pixel."""
    _, strides, weights = passes((sd,)).T[:, :, None]
    return np.prod(1 - 4 * weights * np.sin(np.pi * strides * frequencies) ** 2, axis=0)


def fast_gaussian(fields: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Apply `passes` to a contiguous float32 array in place, and return it."""
    if fields.dtype != np.float32 or not fields.flags.c_contiguous or not fields.flags.writeable:
        raise TypeError("fields must be contiguous, writable and float32.")
    if not fields.size:
        return fields
    height, width = fields.shape[-2:]
    axes, strides = steps[:, :2].T.astype(int).tolist()
    deep, vertical = axes.count(0), axes.count(1)
    sweeps = [(fields.shape[-3], height, 0, deep, deep)] if deep else []
    if deep < len(steps):
        sweeps.append((height, 1, deep, deep + vertical, len(steps)))
    for length, inner, first, along, last in sweeps:
        rings = sum(min(2 * stride + 1, length) for stride in strides[first:along])
        margin = WIDTH * (max(strides) // WIDTH + 1)
        scratch = np.zeros((rings + 3) * (width + WIDTH) + 4 * margin, np.float32)
        sheets = fields.reshape(-1, length, inner, width)
        _sweep(sheets, steps[first:last], along - first, margin, scratch)
    return fields


@lean_kernel
def _sweep(
    sheets: np.ndarray, steps: np.ndarray, vertical: int, margin: int, scratch: np.ndarray
) -> None:
    """Apply `vertical` steps along axis 1, and the rest along the last, in one sweep of the rows.

    Each vertical step keeps a ring of the rows that it still needs, so all stays in the cache.
    """
    count, length, inner, width = sheets.shape
    pitch, lag = (width + WIDTH - 1) // WIDTH * WIDTH, 0
    line = (address(scratch) + WIDTH - 1) // WIDTH * WIDTH + margin
    spare = line + pitch + 2 * margin
    for step in range(vertical):
        lag += int(steps[step, 1])
    for sheet in range(count * inner):
        start = address(sheets) + (sheet // inner * length * inner + sheet % inner) * width
        for newest in range(length + lag):
            y, ring, row = newest, spare + pitch + margin, line
            size = 2 * int(steps[0, 1]) + 1
            if y < length:
                row = ring + y % size * pitch if vertical else line
                copy(start + y * inner * width, row, width)
            for step in range(vertical):
                stride = size // 2
                y, source, own = y - stride, ring, size
                ring, row = ring + min(size, length) * pitch, line
                if step + 1 < vertical:
                    size = 2 * int(steps[step + 1, 1]) + 1
                    row = ring + y % size * pitch
                if 0 <= y < length:
                    above = source + _folded(y - stride, length) % own * pitch
                    below = source + _folded(y + stride, length) % own * pitch
                    _mix(above, source + y % own * pitch, below, steps[step, 2], row, width)
            if y < 0:
                continue
            out = spare
            for step in range(vertical, len(steps)):
                stride = int(steps[step, 1])
                for x in range(stride):
                    store_one(row - 1 - x, load_one(row + _folded(x, width)))
                    store_one(row + width + x, load_one(row + _folded(width - 1 - x, width)))
                _mix(row - stride, row, row + stride, steps[step, 2], out, width)
                row, out = out, row
            copy(row, start + y * inner * width, width)


@inlined
def _folded(index: int, length: int) -> int:
    """As `mirrored`, but without its division where none is needed."""
    return index if 0 <= index < length else mirrored(index, length)


@inlined
def _mix(before: int, centre: int, after: int, weight: float, out: int, count: int) -> None:
    single = np.float32(weight)
    for x in range(0, count, WIDTH):
        middle = load(centre + x)
        change = (load(before + x) - middle) + (load(after + x) - middle)
        store(out + x, fma(single, change, middle))
