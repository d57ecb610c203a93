"""Near-Gaussian smoothing whose cost grows only with the logarithm of its width.

It is a cascade of three-tap passes with strides 1, 2, 4... Its support is compact, which keeps
halos small, and a constant stays exactly constant.
"""

from functools import lru_cache

import numpy as np

from .compiling import helper, kernel
from .filters import mirrored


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
    _cascade(fields.reshape(-1, *(1,) * (3 - len(space)), *space), steps)
    return fields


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
    for i in range(length):
        if stride <= i < length - stride:
            continue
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
