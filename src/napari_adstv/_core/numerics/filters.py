"""Separable symmetric filters in float32, with a mirrored border (the edge pixel repeats)."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .compiling import helper, inlined, lean_helper, lean_kernel
from .lanes import WIDTH, address, aligned_empty, fma, load, load_one, store, store_one

# values that `correlate` sums at once; chosen: four sums keep the processor's adders busy.
# The result does not depend on it
RUN = 4 * WIDTH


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
    shape, none = array.shape, gaussian_taps(0)
    *leading, down, across = [none] * (2 - len(taps_per_axis)) + list(taps_per_axis)
    for axis, taps in enumerate(leading, len(shape) - len(taps_per_axis)):
        if len(taps) > 1:
            array = _filtered(array, (shape[axis], math.prod(shape[axis + 1 :])), taps, none)
    return _filtered(array, (1, *shape)[-2:], down, across).reshape(shape)


def _filtered(
    array: np.ndarray, plane: tuple[int, ...], down: np.ndarray, across: np.ndarray
) -> np.ndarray:
    """Filter an array as a stack of planes of this shape."""
    source, result = np.require(array, np.float32, ["C", "W"]).ravel(), np.empty(array.size, "f4")
    if not array.size:
        return result
    if plane[1] < RUN:
        source = np.concatenate([source, np.zeros(RUN, np.float32)])
    reach = max(len(down), len(across)) // 2
    offsets, starts = mirror_offsets(plane, (plane[1], 1), reach)
    lines = aligned_empty(2 * (plane[1] + 2 * reach + 2 * RUN))
    down, across = np.array(down, np.float32), np.array(across, np.float32)
    _filter_planes(source, plane[0], plane[1], offsets, starts, down, across, lines, result)
    return result


@lru_cache(maxsize=64)
def mirror_offsets(
    lengths: tuple[int, ...], strides: tuple[int, ...], reach: int
) -> tuple[np.ndarray, tuple[int, ...]]:
    """Tabulate where each index along each axis leads, up to `reach` past either end.

    Returns
    -------
    offsets
        The tables, joined, and last that of a run without ends. Never write to it.
    starts
        Where each has its index 0.
    """
    tables = [
        stride * np.pad(np.arange(length), reach, "symmetric")
        for length, stride in zip(lengths, strides, strict=True)
    ]
    offsets = np.concatenate([*tables, np.arange(-reach, reach + 1)]).astype(np.intp)
    return offsets, tuple(np.cumsum([reach, *map(len, tables)]).tolist())


@helper
def mirrored(index: int, length: int) -> int:
    """Fold any index into 0..length - 1."""
    index %= 2 * length
    return index if index < length else 2 * length - 1 - index


@inlined
def taps_of(weights: np.ndarray) -> tuple[int, int]:
    """Return the address of a symmetric filter's middle weight, and its radius."""
    return address(weights) + len(weights) // 2, len(weights) // 2


@lean_helper
def copy(source: int, out: int, count: int) -> None:
    """Copy exactly `count` values."""
    if count < WIDTH:
        for i in range(count):
            store_one(out + i, load_one(source + i))
    else:
        for i in range(0, count, WIDTH):
            at = i if i + WIDTH < count else count - WIDTH
            store(out + at, load(source + at))


@lean_helper
def correlate(
    source: int, offsets: np.ndarray, index: int, taps: tuple[int, int], out: int, count: int
) -> None:
    """Filter across the runs that begin at the `offsets` around `index`.

    At least `RUN` values are read and written, however small `count` is.
    """
    middle, radius = taps
    for start in range(0, count, RUN):
        i = start if start + RUN < count or not start else count - RUN
        at, weight = source + i + offsets[index], load_one(middle)
        a, b = weight * load(at), weight * load(at + WIDTH)
        c, d = weight * load(at + 2 * WIDTH), weight * load(at + 3 * WIDTH)
        for k in range(1, radius + 1):
            before = source + i + offsets[np.uintp(index - k)]
            after, weight = source + i + offsets[np.uintp(index + k)], load_one(middle + k)
            a = fma(weight, load(before) + load(after), a)
            b = fma(weight, load(before + WIDTH) + load(after + WIDTH), b)
            c = fma(weight, load(before + 2 * WIDTH) + load(after + 2 * WIDTH), c)
            d = fma(weight, load(before + 3 * WIDTH) + load(after + 3 * WIDTH), d)
        store(out + i, a)
        store(out + i + WIDTH, b)
        store(out + i + 2 * WIDTH, c)
        store(out + i + 3 * WIDTH, d)


@inlined
def mirror_row(row: int, width: int, offsets: np.ndarray, start: int, reach: int) -> None:
    """Continue a row by its mirror image at both ends. Its `offsets` begin at `start`."""
    for k in range(reach):
        store_one(row - 1 - k, load_one(row + offsets[start - 1 - k]))
        store_one(row + width + k, load_one(row + offsets[start + width + k]))


@lean_kernel
def _filter_planes(
    source: np.ndarray,
    height: int,
    width: int,
    offsets: np.ndarray,
    starts: tuple,
    down: np.ndarray,
    across: np.ndarray,
    lines: np.ndarray,
    out: np.ndarray,
) -> None:
    reach = len(across) // 2
    line = address(lines) + (reach + WIDTH - 1) // WIDTH * WIDTH
    spare = line + width + reach + RUN
    for plane in range(0, len(out), height * width):
        for y in range(height):
            row = address(out) + plane + y * width
            last = spare if width < RUN else row
            first = line if reach else last
            correlate(address(source) + plane, offsets, starts[0] + y, taps_of(down), first, width)
            if reach:
                mirror_row(line, width, offsets, starts[1], reach)
                correlate(line, offsets, starts[2], taps_of(across), last, width)
            if last != row:
                copy(last, row, width)
