"""The automatic model's iteration, for planes and volumes.

With g the image, h the blur, Q the steering, K the patch window and s the scale map, it descends

    1/2 |h*u - g|^2  +  lambda * sum_i  s_i^2 * phi( K*(grad u^T Q grad u)_i / s_i^2 )

where 2 phi'(l) = ((l + eps^2) (1 + l / t^2))^(-1/2). In each round it freezes the weights

    w = K*( 2 phi'( K*(grad u^T Q grad u) / s^2 ) )

(Vogel and Oman's lagged diffusivity, 1996), and takes a few heavy-ball steps (Polyak, 1964) on the
quadratic that they define:

    u' = u + beta (u - u_before) - step (1 + beta) (h*h*u - h*g - lambda div(w Q grad u))

The data term h*h*u - h*g is applied only every few steps; see `impulses`.

Every step conserves the sum of u, so the result h*u has the image's total intensity whether or
not the iteration has converged.
"""

import numpy as np

from .. import cancellation
from ..numerics.compiling import inlined, lean_helper, lean_kernel
from ..numerics.filters import copy, taps_of
from ..numerics.lanes import (
    WIDTH,
    Lanes,
    address,
    aligned_empty,
    fma,
    load,
    load_left,
    load_one,
    load_right,
    store,
    store_one,
)
from .grid import ZERO, Grid, blur_depth, blur_row, grid_of, mirror, transfer
from .links import freeze, seal

_Taps = tuple[np.ndarray, np.ndarray, np.ndarray]

# px above which the kernel is left between rounds; chosen: so that a long run can be cancelled.
# The result does not depend on it
_LONG = 2**19


def descend(
    image: np.ndarray,
    steering: np.ndarray,
    scale: np.ndarray,
    axis_weights: tuple,
    blurs: tuple,
    knee: float,
    rounds: np.ndarray,
    momenta: np.ndarray,
    impulses: np.ndarray,
) -> np.ndarray:
    """Return h*u, where u is the last iterate.

    Parameters
    ----------
    image, steering, scale
        g, Q and s, with shapes (colours, Z, Y, X), (3 or 6, Z, Y, X) and (Z, Y, X).
    axis_weights
        What multiplies the differences along each axis: two for a plane, three for a volume.
    blurs
        The taps along Z, Y and X of h, of h*h and of K.
    knee
        1 / t^2.
    rounds
        A row of (eps, lambda, step) per round.
    momenta, impulses
        A row of beta per round, with an entry per step, and the like from `data_impulses`.
    """
    optics: _Taps = blurs[0]
    twice: _Taps = blurs[1]
    patch: _Taps = blurs[2]
    rank, reach = len(axis_weights), max(map(len, twice)) // 2
    grid, offsets = grid_of(scale.shape, rank, reach)
    inputs = [_with_plain_rows(part) for part in (image, scale[None], steering)]
    blocks = np.array([place for part in inputs for place in _places(part)], np.intp)
    fields = len(blocks) + 2 * len(image) + 1 + 3**rank // 2
    line = WIDTH * ((grid.width + 2 * reach) // WIDTH + 5)
    memory = aligned_empty(fields * grid.field + grid.first + grid.deep * grid.plane + 3 * line)
    sides = tuple(taps[0] * (len(taps) > 1) for taps in patch)
    deep = True if grid.deep else None
    result = np.empty(image.shape, np.float32)
    # Each return to Python takes the GIL, for which calibration's threads would queue.
    batch = len(rounds) if grid.field < _LONG else 1
    for start in range(0, len(rounds), batch):
        cancellation.check()
        _rounds(
            tuple(grid), offsets, deep, blocks, axis_weights, *optics, *twice, sides,
            knee, rounds, momenta, impulses, start, start + batch, memory, line, result,
        )  # fmt: skip
    return result


def _with_plain_rows(blocks: np.ndarray) -> np.ndarray:
    usable = blocks.dtype == np.float32 and blocks.strides[-1] == 4 and blocks.flags.aligned
    return blocks if usable else np.array(blocks, np.float32, order="C")


def _places(blocks: np.ndarray) -> list[tuple[int, int, int]]:
    """Return each block's address, and the distances between its planes and rows."""
    apart, plane, row = (stride // 4 for stride in blocks.strides[:3])
    first = blocks.ctypes.data // 4
    return [(first + k * apart, plane, row) for k in range(len(blocks))]


@lean_kernel
def _rounds(
    layout: tuple,
    offsets: np.ndarray,
    deep: bool | None,
    blocks: np.ndarray,
    axis_weights: tuple,
    optics_z: np.ndarray,
    optics_y: np.ndarray,
    optics_x: np.ndarray,
    twice_z: np.ndarray,
    twice_y: np.ndarray,
    twice_x: np.ndarray,
    sides: tuple,
    knee: float,
    rounds: np.ndarray,
    momenta: np.ndarray,
    impulses: np.ndarray,
    start: int,
    stop: int,
    memory: np.ndarray,
    line: int,
    result: np.ndarray,
) -> None:
    """Run the rounds from `start` to `stop`. The first fills `memory`, and the last `result`."""
    grid = Grid(*layout)  # numba is slow to recognise a named tuple as an argument
    optics = taps_of(optics_z), taps_of(optics_y), taps_of(optics_x)
    twice = taps_of(twice_z), taps_of(twice_y), taps_of(twice_x)
    colours, field, steps = len(result), grid.field, momenta.shape[1]
    before = address(memory) + grid.first
    target, u = before + colours * field, before + 2 * colours * field  # target is h*g
    scale, steering = u + colours * field, u + (colours + 1) * field
    weights, links = u + len(blocks) * field, u + (len(blocks) + 1) * field
    spare = links + (4 + 9 * grid.deep) * field
    lines = spare + grid.plane * grid.deep + line
    buffers = lines, lines + line, weights
    if start == 0:
        for k in range(len(blocks)):
            source = blocks[k, 0], blocks[k, 1], blocks[k, 2]
            transfer(grid, source, (u + k * field, grid.plane, grid.row))
            mirror(grid, offsets, u + k * field)
        seal(grid, steering, axis_weights)
        for at in range(0, colours * field, field):
            copy(u + at, before + at, grid.depth * grid.plane)
            _blur(grid, offsets, u + at, optics, buffers, (target + at, grid.plane, grid.row))
    if start * steps % 2:
        u, before = before, u
    for index in range(start, stop):
        eps, weight, step = rounds[index, 0], rounds[index, 1], rounds[index, 2]
        factor, bend = np.float32(1 / (eps * eps * colours)), np.float32(knee * eps * eps)
        for at in range(0, colours * field * (index > 0), field):
            mirror(grid, offsets, u + at)
        freeze(
            grid, deep, u, colours, steering, scale, sides, factor, bend,
            spare, weights, links,
        )  # fmt: skip
        first = 0
        for end in range(1, steps + 1):
            if end < steps and not impulses[index, end]:
                continue
            betas = address(momenta) + index * steps + first
            schedule = betas, end - first, step, weight / eps, impulses[index, first]
            for at in range(0, colours * field, field):
                _sweep(
                    grid, offsets, u + at, before + at, target + at, links, twice, schedule, buffers
                )
            if (end - first) % 2:
                u, before = before, u
            first = end
    plane = grid.height * grid.width
    for c in range(colours * (stop == len(rounds))):
        out = address(result) + c * grid.depth * plane, plane, grid.width
        _blur(grid, offsets, u + c * field, optics, buffers, out)


@lean_helper
def _blur(
    grid: Grid, offsets: np.ndarray, field: int, taps: tuple, buffers: tuple, out: tuple
) -> None:
    """Blur a whole field. `out` is an address, and the distances between its planes and rows."""
    line, row, spare = buffers
    field = blur_depth(grid, offsets, field, taps, spare)
    for z in range(grid.depth):
        for y in range(grid.height):
            blur_row(grid, offsets, field + z * grid.plane, y, taps, line, row)
            copy(row, out[0] + z * out[1] + y * out[2], grid.width)


@lean_helper
def _sweep(
    grid: Grid,
    offsets: np.ndarray,
    u: int,
    before: int,
    target: int,
    links: int,
    twice: tuple,
    schedule: tuple,
    buffers: tuple,
) -> None:
    """Take a step with the data term and some without, in one pass down the rows or planes.

    Each step follows the one before as closely as their reach allows, so it finds its fields in
    the cache.
    """
    betas, count, step, weight, impulse = schedule
    line, blurred, spare = buffers
    source = blur_depth(grid, offsets, u, twice, spare)
    length = grid.depth if grid.deep else grid.height
    lag = 0 if grid.deep or not twice[1][1] else twice[1][1] - 1
    for front in range(length + lag + count):
        now, other = before, u
        for k in range(count):
            at, beta = front - k - lag * (k > 0), load_one(betas + k)
            now, other = other, now
            if not 0 <= at < length:
                continue
            z, rate = at * grid.deep, step + step * beta
            for y in range(at - z, grid.height if grid.deep else at + 1):
                row = z * grid.plane + y * grid.row
                if k == 0:
                    blur_row(grid, offsets, source + z * grid.plane, y, twice, line, blurred)
                _step(
                    grid, offsets, z, y, now, other + row, target + row, links + row, blurred,
                    beta, rate * weight, rate * impulse if k == 0 else ZERO,
                )  # fmt: skip


@lean_helper
def _step(
    grid: Grid,
    offsets: np.ndarray,
    z: int,
    y: int,
    u: int,
    before: int,
    target: int,
    link: int,
    blurred: int,
    beta: np.float32,
    smoothing: np.float32,
    fitting: np.float32,
) -> None:
    """Overwrite a row of the iterate `before` with the one after `u`. `blurred` is its h*h*u."""
    field, plane = grid.field, u + offsets[grid.z + z]
    row = plane + offsets[grid.y + y]
    above, below = plane + offsets[grid.y + y - 1], plane + offsets[grid.y + y + 1]
    link_below = link + 2 * field
    left, here, east = load(row - WIDTH), load(row), load(link - WIDTH)
    held = _held(below, above, link_below - grid.row, field)
    for x in range(0, grid.width, WIDTH):
        right, earlier, east = load(row + x + WIDTH), east, load(link + x)
        pull = east * (load_right(row + x, here, right) - here)
        pull = fma(load_left(link + x, earlier, east), load_left(row + x, left, here) - here, pull)
        more, held = _pull(here, held, below + x, above + x, link_below + x, grid.row, field)
        value = fma(smoothing, pull + more, fma(beta, here - load(before + x), here))
        if fitting:
            value = fma(fitting, load(target + x) - load(blurred + x), value)
        store(before + x, value)
        left, here = here, right
    # Links along Z go three at a time: the processor follows only so many streams.
    for dy in range(-1, 3 * grid.deep - 1):
        ahead = u + offsets[grid.z + z + 1] + offsets[grid.y + y + dy]
        behind = u + offsets[grid.z + z - 1] + offsets[grid.y + y - dy]
        middle, distance = link + (8 + 3 * dy) * field, grid.plane + dy * grid.row
        held = _held(ahead, behind, middle - distance, field)
        for x in range(0, grid.width, WIDTH):
            here = load(row + x)
            pull, held = _pull(here, held, ahead + x, behind + x, middle + x, distance, field)
            store(before + x, fma(smoothing, pull, load(before + x)))
    store_one(before - 1, load_one(before))
    store_one(before + grid.width, load_one(before + grid.width - 1))


@inlined
def _held(ahead: int, behind: int, back: int, field: int) -> tuple:
    """Return the values that `_pull` carries along a row, as they are at its start."""
    rows = load(ahead - WIDTH), load(ahead), load(behind - WIDTH), load(behind)
    return rows, load(back - field), load(back + field - WIDTH)


@inlined
def _pull(
    here: Lanes, held: tuple, ahead: int, behind: int, link: int, distance: int, field: int
) -> tuple[Lanes, tuple]:
    """Sum what flows into the pixels `here` from three neighbours in each of two opposite rows.

    `link` leads straight to the row `ahead`, which is `distance` away. Also returns what is `held`
    for the next pixels.
    """
    (a0, a1, b0, b1), right1, left0 = held
    back = link - distance
    a2, b2 = load(ahead + WIDTH), load(behind + WIDTH)
    right2, left1 = load(back - field + WIDTH), load(back + field)
    one = load(link) * (a1 - here)
    other = load(back) * (b1 - here)
    one = fma(load(link - field), load_left(ahead, a0, a1) - here, one)
    other = fma(load_right(back - field, right1, right2), load_right(behind, b1, b2) - here, other)
    one = fma(load(link + field), load_right(ahead, a1, a2) - here, one)
    other = fma(load_left(back + field, left0, left1), load_left(behind, b0, b1) - here, other)
    return one + other, ((a1, a2, b1, b2), right2, left1)
