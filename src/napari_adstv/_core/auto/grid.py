"""Blocks as flat fields with a margin, for planes and volumes alike.

A neighbour is then a fixed offset away, so a stage is one long loop without border cases. Such a
loop wraps around at the ends of rows, and the rubbish that it leaves there stays within the
margin. A field is the address (see `lanes`) of its first pixel.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numerics.compiling import inlined, lean_helper
from ..numerics.filters import copy, correlate, mirror_offsets, mirror_row
from ..numerics.lanes import WIDTH, Lanes, fma, load

ZERO, QUARTER, HALF, ONE = np.float32(0), np.float32(0.25), np.float32(0.5), np.float32(1)

# The weight of a cell's chequered differences. At 1, a plane's energy is the mean over its corners'
# one-sided differences.
# ratio; chosen: less leaks less across oblique lines, and halves the steps needed.
# At 0.4, results lose up to 0.1 dB
TWIST = np.float32(0.2)

MARGIN = 3  # px; derived: a cell's corner, and the patch window twice

# values at a time; chosen: so that the runs that a stage reads stay in the cache.
# The result does not depend on it
STRIP = 512


class Grid(NamedTuple):
    """A block's lengths along Z, Y and X, and how its fields lie in memory.

    Attributes
    ----------
    deep
        1 for a volume, and 0 for a plane, which has no margin along Z.
    plane, row, field
        The distances between planes, between rows, and between fields.
    first
        How far a field's first pixel is from the start of its memory.
    z, y, x, run
        Where index 0 is in the table of offsets, for each axis and for a run without borders.
    """

    depth: int
    height: int
    width: int
    deep: int
    plane: int
    row: int
    field: int
    first: int
    z: int
    y: int
    x: int
    run: int


@lru_cache(maxsize=64)
def grid_of(shape: tuple[int, ...], rank: int, reach: int) -> tuple[Grid, np.ndarray]:
    """Lay out a block, with room around each field for loops that overrun it.

    Also returns the block's `mirror_offsets`.
    """
    deep, reach = rank - 2, max(reach, MARGIN)
    row = _rounded(max(shape[2] + MARGIN, _rounded(shape[2], WIDTH)) + MARGIN, WIDTH)
    # Rows or fields whose distance is a round number would compete for places in the cache.
    row += WIDTH * (row % (4 * WIDTH) == 0)
    plane = (shape[1] + 2 * MARGIN) * row
    first = _rounded(MARGIN * (deep * plane + row) + 4 * WIDTH, WIDTH)
    field = 2 * first + shape[0] * plane
    field += (9 * WIDTH - field) % 1024
    offsets, starts = mirror_offsets(shape, (plane, row, 1), reach)
    return Grid._make((*shape, deep, plane, row, field, first, *starts)), offsets


def _rounded(count: int, unit: int) -> int:
    return -(-count // unit) * unit


@lean_helper
def transfer(grid: Grid, source: tuple[int, int, int], out: tuple[int, int, int]) -> None:
    """Copy a block. Each side is an address, and the distances between its planes and rows."""
    for z in range(grid.depth):
        for y in range(grid.height):
            at = source[0] + z * source[1] + y * source[2]
            copy(at, out[0] + z * out[1] + y * out[2], grid.width)


@lean_helper
def mirror(grid: Grid, offsets: np.ndarray, field: int) -> None:
    """Fill the margin with the interior's mirror image."""
    for z in range(-MARGIN * grid.deep, grid.depth + MARGIN * grid.deep):
        for y in range(-MARGIN, grid.height + MARGIN):
            source = field + offsets[grid.z + z] + offsets[grid.y + y]
            row = field + z * grid.plane + y * grid.row
            if row != source:
                copy(source, row, grid.width)
            mirror_row(row, grid.width, offsets, grid.x, int(MARGIN))


@lean_helper
def blur_depth(grid: Grid, offsets: np.ndarray, field: int, taps: tuple, spare: int) -> int:
    """Blur a field along Z, and return where it then is."""
    if not taps[0][1]:
        return field
    size = grid.height * grid.row
    for at in range(0, size, STRIP):
        for z in range(grid.depth):
            out = spare + z * grid.plane + at
            correlate(field + at, offsets, grid.z + z, taps[0], out, min(STRIP, size - at))
    return spare


@lean_helper
def blur_row(
    grid: Grid, offsets: np.ndarray, plane: int, y: int, taps: tuple, line: int, out: int
) -> None:
    """Blur one row of a plane along Y and X. `line` is a buffer."""
    correlate(plane, offsets, grid.y + y, taps[1], line, grid.width)
    mirror_row(line, grid.width, offsets, grid.x, taps[2][1])
    correlate(line, offsets, grid.run, taps[2], out, grid.width)


@inlined
def smoothed(at: int, stride: int, side: np.float32) -> Lanes:
    """Filter with three taps, of which the outer two are `side`."""
    return fma(side, load(at - stride) + load(at + stride), (ONE - side - side) * load(at))
