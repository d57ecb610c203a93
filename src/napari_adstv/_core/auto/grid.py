"""Blocks as flat arrays with a margin.

A neighbour is then a fixed offset away, so each stage is one long loop without border cases,
for planes and volumes alike. Such a loop wraps around at the ends of rows, and the rubbish that
it leaves there stays within the margin. `shape` and `margin` always have three entries.
"""

import numpy as np

from ..numerics.compiling import helper
from ..numerics.filters import correlate, mirrored

Triple = tuple[int, int, int]

ZERO, QUARTER, HALF, ONE = np.float32(0), np.float32(0.25), np.float32(0.5), np.float32(1)

TWIST = np.float32(0.2)
"""Weight of a cell's chequered differences. At 1 a plane's energy is the mean over its corners'
one-sided differences; less leaks less across oblique lines, and halves the steps needed."""

STRIP = 2048  # elements at a time, so that a stage's buffers stay in the first-level cache


@helper
def strides_of(shape: Triple, margin: Triple) -> Triple:
    """Return the distances between planes, rows and columns."""
    row = shape[2] + 2 * margin[2]
    return (shape[1] + 2 * margin[1]) * row, row, 1


@helper
def row_start(z: int, y: int, margin: Triple, strides: Triple) -> int:
    """Return the index of a row's first pixel."""
    return (z + margin[0]) * strides[0] + (y + margin[1]) * strides[1] + margin[2]


@helper
def copy(source: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` from the start of `source`."""
    for i in range(len(out)):
        out[i] = source[i]


@helper
def clear(values: np.ndarray) -> None:
    """Set to zero. A loop compiles much faster than an assignment to a slice."""
    for i in range(len(values)):
        values[i] = 0


@helper
def embed(block: np.ndarray, margin: Triple, out: np.ndarray) -> None:
    """Copy a block into a flat array, and mirror it into the margin."""
    depth, height, width = block.shape
    strides = strides_of(block.shape, margin)
    for z in range(depth):
        for y in range(height):
            at = row_start(z, y, margin, strides)
            copy(block[z, y], out[at : at + width])
    mirror(out, block.shape, margin)


@helper
def extract(flat: np.ndarray, margin: Triple, block: np.ndarray) -> None:
    """Copy a flat array's interior into a block."""
    strides = strides_of(block.shape, margin)
    for z in range(block.shape[0]):
        for y in range(block.shape[1]):
            copy(flat[row_start(z, y, margin, strides) :], block[z, y])


@helper
def mirror(flat: np.ndarray, shape: Triple, margin: Triple) -> None:
    """Fill the margin with the interior's mirror image."""
    depth, height, width = shape
    plane, row, _ = strides = strides_of(shape, margin)
    for z in range(depth):
        first = row_start(z, 0, margin, strides)
        for k in range(2 * margin[2]):
            x = k - margin[2] if k < margin[2] else width + k - margin[2]
            source, out = flat[first + mirrored(x, width) :], flat[first + x :]
            for y in range(height):
                out[np.uint64(y * row)] = source[np.uint64(y * row)]
        _mirror_runs(flat, first - margin[2], height, row, margin[1])
    _mirror_runs(flat, margin[0] * plane, depth, plane, margin[0])


@helper
def _mirror_runs(flat: np.ndarray, first: int, count: int, run: int, margin: int) -> None:
    for k in range(2 * margin):
        i = k - margin if k < margin else count + k - margin
        copy(
            flat[first + mirrored(i, count) * run :], flat[first + i * run : first + (i + 1) * run]
        )


@helper
def blur_strip(
    source: np.ndarray, at: int, row: int, taps: tuple, buffer: np.ndarray, out: np.ndarray
) -> None:
    """Blur along y and x, for the len(out) elements from `at`."""
    radius = len(taps[2]) // 2
    correlate(source, at - radius, row, taps[1], buffer[: len(out) + 2 * radius])
    correlate(buffer, radius, 1, taps[2], out)


@helper
def blur_span(
    source: np.ndarray,
    low: int,
    high: int,
    strides: Triple,
    taps: tuple,
    spare: np.ndarray,
    out: np.ndarray,
) -> None:
    """Blur along every axis, into out[low:high]."""
    buffer = np.empty(STRIP + len(taps[2]), np.float32)
    if len(taps[0]) > 1:
        reach = len(taps[1]) // 2 * strides[1] + len(taps[2]) // 2
        for at in range(low - reach, high + reach, STRIP):
            correlate(source, at, strides[0], taps[0], spare[at : min(at + STRIP, high + reach)])
        source = spare
    for at in range(low, high, STRIP):
        blur_strip(source, at, strides[1], taps, buffer, out[at : min(at + STRIP, high)])
