"""The automatic model's iteration, for planes and volumes.

With g the image, h the blur, P the steering, K the patch window and s the scale map, it descends

    1/2 |h*u - g|^2  +  lambda * sum_i  s_i^2 * trace phi( K*(P grad u grad u^T P)_i / s_i^2 )

where 2 phi'(l) = ((l + eps^2) (1 + l / t^2))^(-1/2). In each round it freezes the weights

    D = P K*( 2 phi'(S / s^2) ) P

and takes a few heavy-ball steps on the quadratic that they define:

    u' = u + beta (u - u_before) - step (1 + beta) (h*h*u - h*g - lambda div(D grad u))

Every step conserves the sum of u, so the result h*u has the image's total intensity whether or
not the iteration has converged.
"""

import numpy as np

from ..jit import helper, kernel
from . import grid, planar
from .grid import STRIP, Triple


@kernel
def descend(
    image: np.ndarray,
    steering: np.ndarray,
    scale: np.ndarray,
    slopes: tuple,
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
        g, P and s, with shapes (colours, Z, Y, X), (3 or 6, Z, Y, X) and (Z, Y, X).
    slopes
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
    colours, shape = len(image), scale.shape
    optics, twice, patch = blurs
    strides = grid.strides_of(shape, margin)
    size = strides[0] * (shape[0] + 2 * margin[0])
    low = grid.row_start(0, 0, margin, strides)
    high = size - low
    offsets = planar.offsets(strides)

    u, before, target = _fields(colours, size), _fields(colours, size), _fields(colours, size)
    turn, tensor = _fields(len(steering), size), _fields(len(steering), size)
    links, unit, spare = _fields(len(offsets), size), _fields(1, size)[0], _fields(1, size)[0]
    grid.embed(scale, margin, unit)
    for k in range(len(steering)):
        grid.embed(steering[k], margin, turn[k])
    for c in range(colours):
        grid.embed(image[c], margin, u[c])
        grid.copy(u[c], before[c])
        grid.blur_span(u[c], low, high, strides, optics, spare, target[c])

    for index in range(len(rounds)):
        eps, weight, step = rounds[index, 0], rounds[index, 1], rounds[index, 2]
        factor = np.float32(1) / (eps * eps * np.float32(colours))
        bend = np.float32(knee) * eps * eps
        _freeze(u, turn, unit, slopes, patch, shape, margin, factor, bend, tensor, spare, links)
        for beta in momenta[index]:
            for c in range(colours):
                source = grid.blur_depth(u[c], low, high, strides, twice, spare)
                rate = step * (np.float32(1) + beta)
                _step(
                    u[c], source, target[c], links, offsets, twice, strides[1],
                    low, high, weight / eps, rate, beta, before[c],
                )  # fmt: skip
                grid.mirror(before[c], shape, margin)
            u, before = before, u

    result = np.empty(image.shape, np.float32)
    for c in range(colours):
        grid.blur_span(u[c], low, high, strides, optics, spare, before[c])
        grid.extract(before[c], margin, result[c])
    return result


@helper
def _fields(count: int, size: int) -> np.ndarray:
    return np.zeros((count, size), np.float32)


@helper
def _freeze(
    u: np.ndarray,
    steering: np.ndarray,
    scale: np.ndarray,
    slopes: tuple,
    patch: tuple,
    shape: Triple,
    margin: Triple,
    factor: float,
    knee: float,
    tensor: np.ndarray,
    spare: np.ndarray,
    links: np.ndarray,
) -> None:
    """Set `links` to eps * D at the iterate `u`."""
    strides = grid.strides_of(shape, margin)
    first = grid.row_start(0, 0, margin, strides)
    corner = strides[1] + 1 + (strides[0] if len(slopes) == 3 else 0)
    low, high = first - corner, len(scale) - first
    reach = len(patch[0]) // 2 * strides[0] + len(patch[1]) // 2 * strides[1] + len(patch[2]) // 2
    work = links  # not needed again until the last stage

    for at in range(low - 2 * reach, high + 2 * reach, STRIP):
        end = min(at + STRIP, high + 2 * reach)
        for k in range(len(tensor)):
            _clear(tensor[k, at:end])
        for c in range(len(u)):
            planar.add_products(u[c], at, end, strides, slopes, planar.TWIST, tensor)
        planar.steer(tensor, steering, at, end)
    for k in range(len(tensor)):
        grid.blur_span(tensor[k], low - reach, high + reach, strides, patch, spare, work[k])
    planar.weigh(work, scale, factor, knee, low - reach, high + reach)
    for k in range(len(tensor)):
        grid.blur_span(work[k], low, high, strides, patch, spare, tensor[k])
    planar.steer(tensor, steering, low, high)
    for axis in (1, 2):
        _seal(tensor[1], axis, shape, margin)
    planar.link(tensor, low, high, strides, slopes, links)


@helper
def _clear(values: np.ndarray) -> None:
    for i in range(len(values)):
        values[i] = 0


@helper
def _seal(mixed: np.ndarray, axis: int, shape: Triple, margin: Triple) -> None:
    """Zero a mixed term in the cells that straddle the border, so that nothing flows across."""
    inner = grid.strides_of(shape, margin)[axis]
    for at in range(0, len(mixed), inner * (shape[axis] + 2 * margin[axis])):
        for cell in (margin[axis] - 1, margin[axis] + shape[axis] - 1):
            _clear(mixed[at + cell * inner : at + (cell + 1) * inner])


@helper
def _step(
    u: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    links: np.ndarray,
    offsets: tuple,
    twice: tuple,
    row: int,
    low: int,
    high: int,
    weight: float,
    rate: float,
    beta: float,
    before: np.ndarray,
) -> None:
    """Overwrite the iterate `before` with the one after `u`. `source` is u, blurred along z."""
    buffer = np.empty(STRIP + len(twice[2]), np.float32)
    fit = np.empty(STRIP, np.float32)
    for at in range(low, high, STRIP):
        count = min(STRIP, high - at)
        grid.blur_strip(source, at, row, twice, buffer, fit[:count])
        for j in range(count):
            # Unsigned indices spare the test for negative ones, which would stop vectorisation.
            i = np.uint64(at + j)
            here, pull = u[i], np.float32(0)
            for k in range(len(offsets)):
                ahead, behind = np.uint64(at + j + offsets[k]), np.uint64(at + j - offsets[k])
                pull += links[k, i] * (u[ahead] - here) + links[k, behind] * (u[behind] - here)
            gradient = fit[j] - target[i] - weight * pull
            before[i] = here + beta * (here - before[i]) - rate * gradient
