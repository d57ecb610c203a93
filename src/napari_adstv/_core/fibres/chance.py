"""The `order` that chance alone would give: that of the same fibres, each turned at random.

Pixels of one fibre are not independent, so the centre lines are followed to tell which belong
together. Each fibre in a region is then one step of a random walk (Rayleigh's problem), and the
squared distance of that walk is taken to have the beta distribution of its mean and variance.
"""

import numpy as np

from ..numerics.compiling import kernel
from ..orientation.chance import LEVEL

# a sine; chosen: of the largest angle between neighbours on one fibre. A factor of 1.5 moves
# `order_chance` by up to 0.01.
_TURN = 0.35
# widths; chosen: how far a fibre is followed without a pixel, as at a crossing. A factor of 1.5
# moves `order_chance` by up to 0.01.
_COAST = 5.0
_ASIDE = 2  # px; derived: as far as a pixel steps aside at a crossing


def walk_sums(
    at: np.ndarray,
    angle: np.ndarray,
    length: np.ndarray,
    width: np.ndarray,
    region: np.ndarray,
    count: int,
    spacing: tuple[float, ...],
) -> np.ndarray:
    """Sum the first, second and fourth powers of the fibres' steps in each of `count` regions.

    `at` holds the (row, column) of the centre lines' pixels, and the next four their values.
    """
    index = np.full(at.max(axis=0, initial=0) + 1, -1, np.int32)
    index[*at.T] = np.arange(len(at))
    turn, pixel = np.radians(angle), min(spacing)
    tangent = np.stack([-np.sin(turn), np.cos(turn)], axis=1)
    fibre = _numbers(index, at, tangent, _COAST * width / pixel, np.divide(spacing, pixel), _TURN)
    pieces, piece = np.unique(fibre * count + region, return_inverse=True)
    step = np.hypot(*(np.bincount(piece, length * part(2 * turn)) for part in (np.cos, np.sin)))
    return np.array([np.bincount(pieces % count, step**power, count) for power in (1, 2, 4)], float)


def chance_order(sums: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Return the order that random angles pass with the probability `LEVEL`, from `walk_sums`."""
    from scipy.special import betaincinv

    with np.errstate(divide="ignore", invalid="ignore"):
        mean, variance = sums[1] / sums[0] ** 2, (sums[1] ** 2 - sums[2]) / sums[0] ** 4
        size = mean * (1 - mean) / variance - 1
        order = np.sqrt(betaincinv(mean * size, (1 - mean) * size, 1 - LEVEL)) * sums[0] / length
    # One fibre has the same order however it is turned.
    return np.where(np.isnan(length), np.nan, np.where(mean < 0.999, order, 1))


@kernel
def _numbers(
    index: np.ndarray,
    at: np.ndarray,
    tangent: np.ndarray,
    coast: np.ndarray,
    steps: np.ndarray,
    turn: float,
) -> np.ndarray:
    """Give the pixels that follow one another along their tangents one number."""
    numbers = np.full(len(at), -1, np.int64)
    for seed in range(len(at)):
        if numbers[seed] >= 0:
            continue
        numbers[seed] = seed
        for way in (-1.0, 1.0):
            a, ty, tx, ahead = seed, way * tangent[seed, 0], way * tangent[seed, 1], 1
            while ahead <= max(coast[a], 1):
                dy, dx = ty / steps[0], tx / steps[1]
                steep, pitch = int(abs(dy) > abs(dx)), ahead / max(abs(dy), abs(dx))
                y, x = round(at[a, 0] + pitch * dy), round(at[a, 1] + pitch * dx)
                best, least = -1, 2 * turn
                for aside in range(-_ASIDE, _ASIDE + 1):
                    j, i = y + aside * (1 - steep), x + aside * steep
                    b = index[j, i] if 0 <= j < index.shape[0] and 0 <= i < index.shape[1] else -1
                    if b >= 0 and numbers[b] < 0:
                        sine = abs(ty * tangent[b, 1] - tx * tangent[b, 0])
                        if sine < turn and sine + turn * abs(aside) / _ASIDE < least:
                            best, least = b, sine + turn * abs(aside) / _ASIDE
                ahead += 1
                if best >= 0:
                    onward = np.sign(ty * tangent[best, 0] + tx * tangent[best, 1])
                    a, ty, tx, ahead = best, onward * tangent[best, 0], onward * tangent[best, 1], 1
                    numbers[a] = seed
    return numbers
