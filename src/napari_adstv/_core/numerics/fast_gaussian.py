"""Near-Gaussian smoothing whose cost grows only with the logarithm of its width.

It is a cascade of three-tap passes with strides 1, 2, 4... Its support is compact, which keeps
halos small, and a constant stays exactly constant.
"""

from functools import lru_cache

import numpy as np

from .compiling import helper, kernel
from .filters import mirrored

_CACHED = 2**17  # pixels: a larger plane leaves the cache between one pass and the next
_SHORTEST_ROW = 256  # pixels, under which going row by row costs more than it saves


@lru_cache(maxsize=256)
def passes(sds: tuple[float, ...]) -> np.ndarray:
    """List (axis of three, stride, weight) for a cascade of these deviations on the last axes."""
    rows = []
    for axis, sd in enumerate(sds, 3 - len(sds)):
        variance, stride = sd * sd, 1
        while variance > 0.02 * sd * sd:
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
    space = fields.shape[-2:] if steps[:, 0].all() else fields.shape[-3:]
    if len(space) == 2 and space[0] * space[1] > _CACHED and space[1] >= _SHORTEST_ROW:
        for plane in fields.reshape(-1, *space):
            _stream(plane, steps[:, 1].astype(int), steps[:, 2].astype("f4"), sum(steps[:, 0] == 1))
    else:
        _cascade(fields.reshape(-1, *(1,) * (3 - len(space)), *space), steps)
    return fields


@kernel
def _stream(plane: np.ndarray, strides: np.ndarray, weights: np.ndarray, vertical: int) -> None:
    """Do as `_cascade` does, in one sweep. Each `vertical` pass keeps a ring of its last rows."""
    height, width = plane.shape
    ring = 1
    for step in range(vertical):
        ring = max(ring, 2 * strides[step] + 1)
    rows = np.empty((vertical + 1, ring, width), np.float32)
    spare, y = np.empty(width, np.float32), -1
    for sweep in range(height + vertical * ring):
        if y == height - 1:
            break
        y = sweep
        if y < height:
            source, out = plane[y], rows[0, y % (2 * strides[0] + 1) if vertical else 0]
            _mix(source, source, source, np.float32(0), out)
        for step in range(vertical):
            stride = strides[step]
            y -= stride
            if 0 <= y < height:
                size = 2 * stride + 1
                _mix(
                    rows[step, mirrored(y - stride, height) % size],
                    rows[step, y % size],
                    rows[step, mirrored(y + stride, height) % size],
                    weights[step],
                    rows[step + 1, y % (2 * strides[step + 1] + 1) if step + 1 < vertical else 0],
                )
        if y >= 0:
            source, out = rows[vertical, 0], spare
            if vertical == len(strides):
                _mix(source, source, source, np.float32(0), plane[y])
            for step in range(vertical, len(strides)):
                if step == len(strides) - 1:
                    out = plane[y]
                _pass(source, out, width, 1, strides[step], weights[step])
                source, out = out, source


@kernel
def _cascade(fields: np.ndarray, steps: np.ndarray) -> None:
    count, depth, height, width = fields.shape
    size = depth * height * width
    flat, spare = fields.reshape(count, size), np.empty(size, np.float32)
    for field in range(count):
        source, out = flat[field], spare
        for step in range(len(steps)):
            axis = int(steps[step, 0])
            inner = (height * width, width, 1)[axis]
            length = fields.shape[1 + axis]
            _pass(source, out, length, inner, int(steps[step, 1]), np.float32(steps[step, 2]))
            source, out = out, source
        if len(steps) % 2:
            for i in range(size):
                out[i] = source[i]


@helper
def _pass(
    source: np.ndarray, out: np.ndarray, length: int, inner: int, stride: int, weight: np.float32
) -> None:
    """Filter along an axis of `length` whose neighbours are `inner` elements apart."""
    size, shift = len(source), stride * inner
    if 2 * stride < length:  # one long run, which is wrong only near the axis's ends
        _mix(source, source[shift:], source[2 * shift :], weight, out[shift : size - shift])
    for end in range(min(2 * stride, length)):
        i = end if end < stride else end + max(length - 2 * stride, 0)
        before, after = mirrored(i - stride, length), mirrored(i + stride, length)
        if inner == 1:
            for at in range(0, size, length):
                centre = source[at + i]
                change = (source[at + before] - centre) + (source[at + after] - centre)
                out[at + i] = centre + weight * change
        else:
            for at in range(0, size, length * inner):
                _mix(
                    source[at + before * inner :],
                    source[at + i * inner :],
                    source[at + after * inner :],
                    weight,
                    out[at + i * inner : at + (i + 1) * inner],
                )


@helper
def _mix(
    before: np.ndarray, centre: np.ndarray, after: np.ndarray, weight: np.float32, out: np.ndarray
) -> None:
    for i in range(len(out)):
        out[i] = centre[i] + weight * ((before[i] - centre[i]) + (after[i] - centre[i]))
