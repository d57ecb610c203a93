"""The automatic model's iteration, for planes and volumes.

With g the image, h the blur, Q the steering, K the patch window and s the scale map, it descends

    1/2 |h*u - g|^2  +  lambda * sum_i  s_i^2 * phi( K*(grad u^T Q grad u)_i / s_i^2 )

where 2 phi'(l) = ((l + eps^2) (1 + l / t^2))^(-1/2). In each round it freezes the weights

    w = K*( 2 phi'( K*(grad u^T Q grad u) / s^2 ) )

and takes a few heavy-ball steps on the quadratic that they define:

    u' = u + beta (u - u_before) - step (1 + beta) (h*h*u - h*g - lambda div(w Q grad u))

Every step conserves the sum of u, so the result h*u has the image's total intensity whether or
not the iteration has converged.

The compiler knows how many `axis_weights` there are, so it keeps only a plane's or a volume's code.
"""

import math

import numpy as np

from .. import halt
from ..numerics.compiling import helper, kernel
from ..numerics.filters import correlate
from . import grid, planar, volume
from .grid import ONE, STRIP, ZERO, Triple

_LONG = 2**19  # pixels above which it is worth leaving the kernel between rounds, to allow a halt


def descend(
    image: np.ndarray,
    steering: np.ndarray,
    scale: np.ndarray,
    axis_weights: tuple,
    blurs: tuple,
    margin: Triple,
    knee: float,
    rounds: np.ndarray,
    momenta: np.ndarray,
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
    margin
        At least the radius of h*h, and more than twice that of K.
    knee
        1 / t^2.
    rounds
        A row of (eps, lambda, step) per round.
    momenta
        A row of beta per round, with an entry per step.
    """
    size = math.prod(length + 2 * extra for length, extra in zip(scale.shape, margin, strict=True))
    # NumPy asks for huge pages for one large array, which spares thousands of page faults.
    fields = np.zeros(
        (3 * len(image) + 3 + len(steering) + 3 ** len(axis_weights) // 2, size), "f4"
    )
    # Another memory order would be compiled anew.
    image, steering, scale = map(np.ascontiguousarray, (image, steering, scale))
    result = np.empty_like(image)
    # Each return to Python takes the GIL, for which calibration's threads would queue.
    batch = len(rounds) if size < _LONG else 1
    for start in range(0, len(rounds), batch):
        halt.check.get()()
        _rounds(
            image, steering, scale, axis_weights, blurs, margin, knee, rounds, momenta,
            start, start + batch, fields, result,
        )  # fmt: skip
    return result


@kernel
def _rounds(
    image: np.ndarray,
    steering: np.ndarray,
    scale: np.ndarray,
    axis_weights: tuple,
    blurs: tuple,
    margin: Triple,
    knee: float,
    rounds: np.ndarray,
    momenta: np.ndarray,
    start: int,
    stop: int,
    fields: np.ndarray,
    result: np.ndarray,
) -> None:
    """Run the rounds from `start` to `stop`. The first fills `fields`, and the last `result`."""
    n, shape, (optics, twice, patch) = len(image), scale.shape, blurs
    u, before, target = fields[:n], fields[n : 2 * n], fields[2 * n : 3 * n]  # target is h*g
    work, rest = fields[3 * n : 3 * n + 3], fields[3 * n + 3 :]  # s and two spare fields
    turn, links = rest[: len(steering)], rest[len(steering) :]
    strides = grid.strides_of(shape, margin)
    low = grid.row_start(0, 0, margin, strides)
    high = fields.shape[1] - low
    offsets = volume.offsets(strides) if len(axis_weights) == 3 else planar.offsets(strides)
    if start == 0:
        for k in range(len(steering)):
            grid.embed(steering[k], margin, turn[k])
        _seal(turn, axis_weights, shape, margin)
        grid.embed(scale, margin, work[0])
        for c in range(n):
            grid.embed(image[c], margin, u[c])
            grid.copy(u[c], before[c])
            grid.blur_span(u[c], low, high, strides, optics, work[2], target[c])
    if start * momenta.shape[1] % 2:
        u, before = before, u
    for index in range(start, stop):
        eps, weight, step = rounds[index, 0], rounds[index, 1], rounds[index, 2]
        factor, bend = ONE / (eps * eps * np.float32(n)), np.float32(knee) * eps * eps
        _freeze(u, turn, work, axis_weights, patch, low, strides, factor, bend, links)
        for beta in momenta[index]:
            for c in range(n):
                _step(
                    u[c], target[c], links, offsets, twice, strides, low,
                    weight / eps, step * (ONE + beta), beta, work[2], before[c],
                )  # fmt: skip
                grid.mirror(before[c], shape, margin)
            u, before = before, u
    if stop == len(rounds):
        for c in range(n):
            grid.blur_span(u[c], low, high, strides, optics, work[2], before[c])
            grid.extract(before[c], margin, result[c])


@helper
def _seal(steering: np.ndarray, axis_weights: tuple, shape: Triple, margin: Triple) -> None:
    """Make Q apply to differences between pixels, such that nothing flows across the border."""
    rank, size, k = len(axis_weights), steering.shape[1], 0
    strides = grid.strides_of(shape, margin)
    for a in range(rank):
        for b in range(a, rank):
            part, factor = steering[k], axis_weights[a] * axis_weights[b]
            for i in range(size):
                part[i] *= factor
            for axis in (a + 3 - rank, b + 3 - rank):
                inner = strides[axis]
                for at in range(0, size * (a != b), inner * (shape[axis] + 2 * margin[axis])):
                    for cell in (margin[axis] - 1, margin[axis] + shape[axis] - 1):
                        grid.clear(part[at + cell * inner : at + (cell + 1) * inner])
            k += 1


@helper
def _freeze(
    u: np.ndarray,
    steering: np.ndarray,
    work: np.ndarray,
    axis_weights: tuple,
    patch: tuple,
    first: int,
    strides: Triple,
    factor: np.float32,
    knee: np.float32,
    links: np.ndarray,
) -> None:
    """Set `links` to eps w Q at the iterate `u`, whose first pixel is at `first`."""
    scale, weights, spare = work[0], work[1], work[2]
    corner = strides[1] + 1 + (strides[0] if len(axis_weights) == 3 else 0)
    low, high = first - corner, len(scale) - first
    reach = len(patch[0]) // 2 * strides[0] + len(patch[1]) // 2 * strides[1] + len(patch[2]) // 2
    local = links[0]  # free until the last stage

    for at in range(low - 2 * reach, high + 2 * reach, STRIP):
        energy = weights[at : min(at + STRIP, high + 2 * reach)]
        grid.clear(energy)
        for c in range(len(u)):
            if len(axis_weights) == 3:
                volume.add_energy(u[c], steering, at, strides, energy)
            else:
                planar.add_energy(u[c], steering, at, strides, energy)
    grid.blur_span(weights, low - reach, high + reach, strides, patch, spare, local)
    _slope(local[low - reach : high + reach], scale[low - reach :], factor, knee)
    grid.blur_span(local, low, high, strides, patch, spare, weights)
    for at in range(low, high, STRIP):
        if len(axis_weights) == 3:
            volume.link(steering, weights, at, min(STRIP, high - at), strides, links)
        else:
            planar.link(steering, weights, at, min(STRIP, high - at), strides, links)


@helper
def _slope(energy: np.ndarray, scale: np.ndarray, factor: np.float32, knee: np.float32) -> None:
    """Replace each energy by 2 eps phi'."""
    for i in range(len(energy)):
        relative = max(factor * energy[i] / (scale[i] * scale[i]), ZERO)
        energy[i] = ONE / np.sqrt((ONE + relative) * (ONE + knee * relative))


@helper
def _step(
    u: np.ndarray,
    target: np.ndarray,
    links: np.ndarray,
    offsets: tuple,
    twice: tuple,
    strides: Triple,
    low: int,
    weight: np.float32,
    rate: np.float32,
    beta: np.float32,
    spare: np.ndarray,
    before: np.ndarray,
) -> None:
    """Overwrite the iterate `before` with the one after `u`."""
    buffer = np.empty(STRIP + len(twice[2]), np.float32)
    fit = np.empty(STRIP, np.float32)
    reach = len(twice[1]) // 2 * strides[1] + len(twice[2]) // 2
    source, ready = spare if len(twice[0]) > 1 else u, low - reach
    for at in range(low, len(u) - low, STRIP):
        count = min(STRIP, len(u) - low - at)
        if len(offsets) > 4 and len(twice[0]) > 1:  # blur along z just ahead, while it is cached
            correlate(u, ready, strides[0], twice[0], spare[ready : at + count + reach])
            ready = at + count + reach
        grid.blur_strip(source, at, strides[1], twice, buffer, fit[:count])
        # A loop over all 13 of a volume's links would run out of registers.
        for first in range(4, len(offsets), 3):
            group = offsets[first], offsets[first + 1], offsets[first + 2]
            for j in range(count):
                fit[j] -= weight * _pull(u, links, first, group, at + j)
        planar_group = offsets[0], offsets[1], offsets[2], offsets[3]
        for j in range(count):
            i = np.uint64(at + j)
            gradient = fit[j] - target[i] - weight * _pull(u, links, 0, planar_group, at + j)
            before[i] = u[i] + beta * (u[i] - before[i]) - rate * gradient


@helper
def _pull(u: np.ndarray, links: np.ndarray, first: int, offsets: tuple, at: int) -> np.float32:
    """Sum what flows into pixel `at` along the links from `first`."""
    # Unsigned indices spare the test for negative ones, which would stop vectorisation.
    i, pull = np.uint64(at), ZERO
    for k in range(len(offsets)):
        ahead, behind, link = (
            np.uint64(at + offsets[k]),
            np.uint64(at - offsets[k]),
            np.uint64(first + k),
        )
        pull += links[link, i] * (u[ahead] - u[i]) + links[link, behind] * (u[behind] - u[i])
    return pull
