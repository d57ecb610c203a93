"""Separable symmetric filters in float32, with a mirrored border (the edge pixel repeats)."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .compiling import helper, kernel


@lru_cache(maxsize=256)
def gaussian_taps(sd: float, radius: int | None = None) -> np.ndarray:
    """Sample a Gaussian out to `radius` (default 3 sd), with sum 1. Never write to the result."""
    if sd <= 0:
        return np.ones(1, np.float32)
    radius = math.ceil(3 * sd) if radius is None else radius
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sd) ** 2)
    return (taps / taps.sum()).astype(np.float32)


def blur(array: np.ndarray, taps_per_axis: Sequence[np.ndarray]) -> np.ndarray:
    """Filter the last axes of `array`, each with its own symmetric taps, into a new array."""
    result = np.require(array, np.float32, ["C", "W"])
    shape = result.shape
    for axis, taps in enumerate(taps_per_axis, len(shape) - len(taps_per_axis)):
        if len(taps) > 1:
            source = result.reshape(-1, shape[axis], math.prod(shape[axis + 1 :]))
            result = np.empty(shape, np.float32)
            _filter_middle_axis(source, np.array(taps, np.float32), result.reshape(source.shape))
    return result.copy() if np.may_share_memory(result, array) else result


@helper
def mirrored(index: int, length: int) -> int:
    """Fold any index into 0..length - 1."""
    index %= 2 * length
    return index if index < length else 2 * length - 1 - index


@helper
def correlate(
    source: np.ndarray, start: int, stride: int, taps: np.ndarray, out: np.ndarray
) -> None:
    """Set out[i] to the sum over k of taps[k] * source[start + i + (k - radius) * stride]."""
    radius = len(taps) // 2
    centre, weight = source[start:], taps[radius]
    if radius % 2:
        before, after = source[start - radius * stride :], source[start + radius * stride :]
        outer = taps[0]
        for i in range(len(out)):
            out[i] = weight * centre[i] + outer * (before[i] + after[i])
    else:
        for i in range(len(out)):
            out[i] = weight * centre[i]
    # Two pairs of taps per pass halve the loads and stores of `out`.
    for k in range(1, radius, 2):
        a, b = source[start - k * stride :], source[start + k * stride :]
        c, d = source[start - (k + 1) * stride :], source[start + (k + 1) * stride :]
        near, far = taps[radius + k], taps[radius + k + 1]
        for i in range(len(out)):
            out[i] += near * (a[i] + b[i]) + far * (c[i] + d[i])


@kernel
def _filter_middle_axis(source: np.ndarray, taps: np.ndarray, out: np.ndarray) -> None:
    slabs, length, inner = source.shape
    radius = len(taps) // 2
    size = length * inner
    flat, flat_out = source.reshape(slabs * size), out.reshape(slabs * size)
    first, last = min(radius, length) * inner, max(length - radius, min(radius, length)) * inner
    for slab in range(slabs):
        for at in range(slab * size + first, slab * size + last, 2048):
            correlate(flat, at, inner, taps, flat_out[at : min(at + 2048, slab * size + last)])
    for i in range(length):
        if first <= i * inner < last:
            continue
        for k in range(len(taps)):
            j, weight = mirrored(i + k - radius, length), taps[k]
            for slab in range(slabs):
                for x in range(inner):
                    before = out[slab, i, x] if k else np.float32(0)
                    out[slab, i, x] = before + weight * source[slab, j, x]
