"""The regulariser as weights on the links between neighbouring pixels, in a plane or a volume.

With its weights w frozen, the sum of w grad u^T Q grad u is a sum over links of a weight times the
squared difference of the link's two pixels. Its gradient is then a graph Laplacian: what one pixel
gains, its neighbour loses, which is why total intensity is kept.
"""

import numpy as np

from ..numerics.compiling import inlined, lean_helper
from ..numerics.lanes import (
    WIDTH,
    Lanes,
    fma,
    if_less,
    load,
    splat,
    sqrt,
    store,
    store_one,
)
from . import planar, volume
from .grid import MARGIN, ONE, Grid, smoothed


@lean_helper
def seal(grid: Grid, steering: int, axis_weights: tuple) -> None:
    """Make Q apply to differences between pixels, such that nothing flows across the border."""
    rank = len(axis_weights)
    lengths, strides = (grid.depth, grid.height, grid.width), (grid.plane, grid.row, 1)
    size = (grid.depth + 2 * MARGIN * grid.deep) * grid.plane
    part = steering - MARGIN * (grid.deep * grid.plane + grid.row + 1)
    for a in range(rank):
        for b in range(a, rank):
            factor = axis_weights[a] * axis_weights[b]
            for i in range(0, size * (factor != 1), WIDTH):
                store(part + i, factor * load(part + i))
            for k in range(4 * (a != b)):
                axis = (a if k < 2 else b) + 3 - rank
                cell = part + (MARGIN - 1 + k % 2 * lengths[axis]) * strides[axis]
                for at in range(cell, part + size, strides[axis - 1] if axis else size):
                    for i in range(strides[axis]):
                        store_one(at + i, 0)
            part += grid.field


@lean_helper
def freeze(
    grid: Grid,
    deep: bool | None,
    u: int,
    colours: int,
    steering: int,
    scale: int,
    sides: tuple,
    factor: np.float32,
    knee: np.float32,
    spare: int,
    weights: int,
    links: int,
) -> None:
    """Set `links` to eps w Q at the iterate `u`. `sides` are K's outer taps along Z, Y and X.

    A plane has None for `deep`, so numba does not compile a volume's code for it.
    """
    local = links  # free until the last stage
    # Each stage is needed a cell further out than the next, as far as K reaches.
    for stage in range(4):
        extra = max(2 - stage, 0)
        low = -(1 + extra) * grid.row - WIDTH
        high = (grid.height + extra + (stage == 3) * grid.deep) * grid.row
        for z in range(-grid.deep * (1 + extra), grid.depth + grid.deep * extra):
            at = z * grid.plane
            if stage == 0:
                for i in range(at + low, at + high, WIDTH):
                    energy = splat(0)
                    for cell in range(u + i, u + i + colours * grid.field, grid.field):
                        if deep is not None:
                            energy = energy + volume.energy(grid, cell, steering + i)
                        else:
                            energy = energy + planar.energy(grid, cell, steering + i)
                    store(weights + i, energy)
            elif stage == 3:
                for i in range(at + low, at + high, WIDTH):
                    if deep is not None:
                        volume.link(grid, steering + i, weights + i, links + i)
                    else:
                        planar.link(grid, steering + i, weights + i, links + i)
            else:
                source = (weights if stage == 1 else local) + at
                if deep is not None:
                    for i in range(low - grid.row, high + grid.row, WIDTH):
                        store(spare + i, smoothed(source + i, grid.plane, sides[0]))
                    source = spare
                for i in range(low, high, WIDTH):
                    mean = _patch_mean(source + i, grid.row, sides)
                    if stage == 1:  # the energy becomes 2 eps phi'
                        square = load(scale + at + i) * load(scale + at + i)
                        energy = if_less(0, mean, factor * mean, 0)
                        root = sqrt((square + energy) * fma(knee, energy, square))
                        store(local + at + i, square / root)
                    else:
                        store(weights + at + i, mean)


@inlined
def _patch_mean(at: int, row: int, sides: tuple) -> Lanes:
    beside = smoothed(at - 1, row, sides[1]) + smoothed(at + 1, row, sides[1])
    return fma(sides[2], beside, (ONE - sides[2] - sides[2]) * smoothed(at, row, sides[1]))
