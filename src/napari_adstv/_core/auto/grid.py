"""Blocks as flat fields with a margin, for planes and volumes alike.

A neighbour is then a fixed offset away, so a stage is one long loop without border cases. Such a
loop wraps around at the ends of rows, and the rubbish that it leaves there stays within the
margin. A field is the address (see `lanes`) of its first pixel.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numerics.compiling import inlined, lean_helper
from ..numerics.lanes import WIDTH, Lanes, address, fma, load, load_one, store, store_one

ZERO, QUARTER, HALF, ONE = np.float32(0), np.float32(0.25), np.float32(0.5), np.float32(1)

TWIST = np.float32(0.2)
"""Weight of a cell's chequered differences. At 1 a plane's energy is the mean over its corners'
one-sided differences; less leaks less across oblique lines, and halves the steps needed."""

MARGIN = 3  # a cell's corner, and the patch window twice
STRIP = 512  # values at a time, so that the runs that a stage reads stay in the cache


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

    Also returns the table of offsets. It leads from an index along an axis, up to `reach` past
    either end, to the pixel that is mirrored there.
    """
    deep, reach = rank - 2, max(reach, MARGIN)
    row = _rounded(max(shape[2] + MARGIN, _rounded(shape[2], WIDTH)) + MARGIN, WIDTH // 2)
    # Rows or fields whose distance is a round number would compete for places in the cache.
    row += WIDTH * (row % (4 * WIDTH) == 0)
    plane = (shape[1] + 2 * MARGIN) * row
    first = _rounded(MARGIN * (deep * plane + row) + 4 * WIDTH, WIDTH)
    field = 2 * first + shape[0] * plane
    field += (9 * WIDTH - field) % 1024
    tables = [
        stride * np.pad(np.arange(length), reach, "symmetric")
        for length, stride in zip(shape, (plane, row, 1), strict=True)
    ]
    starts = np.cumsum([reach, *map(len, tables)]).tolist()
    offsets = np.concatenate([*tables, np.arange(-reach, reach + 1)]).astype(np.intp)
    return Grid(*shape, deep, plane, row, field, first, *starts), offsets


def _rounded(count: int, unit: int) -> int:
    return -(-count // unit) * unit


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
def transfer(grid: Grid, source: tuple[int, int, int], out: tuple[int, int, int]) -> None:
    """Copy a block. Each side is an address, and the distances between its planes and rows."""
    for z in range(grid.depth):
        for y in range(grid.height):
            at = source[0] + z * source[1] + y * source[2]
            copy(at, out[0] + z * out[1] + y * out[2], grid.width)


@inlined
def mirror_row(grid: Grid, offsets: np.ndarray, row: int, reach: int) -> None:
    """Continue a row by its mirror image at both ends."""
    for k in range(reach):
        store_one(row - 1 - k, load_one(row + offsets[grid.x - 1 - k]))
        store_one(row + grid.width + k, load_one(row + offsets[grid.x + grid.width + k]))


@lean_helper
def mirror(grid: Grid, offsets: np.ndarray, field: int) -> None:
    """Fill the margin with the interior's mirror image."""
    for z in range(-MARGIN * grid.deep, grid.depth + MARGIN * grid.deep):
        for y in range(-MARGIN, grid.height + MARGIN):
            source = field + offsets[grid.z + z] + offsets[grid.y + y]
            row = field + z * grid.plane + y * grid.row
            if row != source:
                copy(source, row, grid.width)
            mirror_row(grid, offsets, row, np.intp(MARGIN))


@lean_helper
def correlate(
    source: int, offsets: np.ndarray, index: int, taps: tuple[int, int], out: int, count: int
) -> None:
    """Filter across the runs that begin at the `offsets` around `index`.

    Up to four `Lanes` past `count` are read and written.
    """
    middle, radius = taps
    for i in range(0, count, 4 * WIDTH):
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
    mirror_row(grid, offsets, line, taps[2][1])
    correlate(line, offsets, grid.run, taps[2], out, grid.width)


@inlined
def smoothed(at: int, stride: int, side: np.float32) -> Lanes:
    """Filter with three taps, of which the outer two are `side`."""
    return fma(side, load(at - stride) + load(at + stride), (ONE - side - side) * load(at))
