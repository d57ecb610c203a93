"""Projection of a row of pixels' dual matrices onto the unit ball of a Schatten norm.

A pixel's matrix A has two columns, so its projection is A M with a symmetric 2 x 2 matrix M that
follows from the Gram matrix of A alone. Rows hold both as their entries (00, 01, 11).

The method is that of Lefkimmiatis, Roussos, Maragos and Unser, "Structure Tensor Total Variation"
(2015): project the singular values, and keep the singular vectors.
"""

import math

import numpy as np

from .compiling import helper

_ONE, _HALF, _ZERO = np.float32(1), np.float32(0.5), np.float32(0)

# radii of the unit ball; derived: far below float32's precision there, to guard a division
_TINY = np.float32(1e-12)


def dual_order(norm: float) -> float:
    """Return p with 1/p + 1/norm = 1; 0 stands for infinity, which kernels may not meet."""
    if norm < 1 + 1e-6:
        return 0.0
    return 1.0 if norm > 1e6 else norm / (norm - 1)


@helper
def projectors(gram: np.ndarray, order: float, spare: np.ndarray) -> None:
    """Replace each Gram matrix by M = V Sigma^+ Sigma_p V^T, of the paper's Eq. 33.

    `spare` is four rows of scratch space.
    """
    a, b, c = gram[0], gram[1], gram[2]
    if order == 2:  # the ball is round, so A is only scaled
        for x in range(len(a)):
            a[x] = c[x] = _ONE / math.sqrt(max(a[x] + c[x], _ONE))
            b[x] = _ZERO
        return
    large, small, cos, sin = spare[0], spare[1], spare[2], spare[3]
    for x in range(len(a)):
        mean, half = _HALF * (a[x] + c[x]), _HALF * (a[x] - c[x])
        gap = np.sqrt(half * half + b[x] * b[x])
        large[x] = math.sqrt(mean + gap)
        small[x] = math.sqrt(max(mean - gap, _ZERO))
        inverse = _ONE / max(gap, _TINY)
        cos[x], sin[x] = half * inverse, b[x] * inverse  # of twice the singular vector's angle
    _shrink(large, small, order)
    for x in range(len(a)):
        mean, half = _HALF * (large[x] + small[x]), _HALF * (large[x] - small[x])
        a[x], b[x], c[x] = mean + half * cos[x], half * sin[x], mean - half * cos[x]


@helper
def _shrink(large: np.ndarray, small: np.ndarray, order: float) -> None:
    """Replace the singular values by the factors that take them into the unit ball."""
    if order == 0:  # the ball is a square, so each value is clipped
        for x in range(len(large)):
            large[x] = _ONE / max(large[x], _ONE)
            small[x] = _ONE / max(small[x], _ONE)
    elif order == 1:  # it is a diamond, so both values fall by the same amount
        for x in range(len(large)):
            first, second = max(large[x], _TINY), max(small[x], _TINY)
            top = min(_HALF * (first - second + _ONE), _ONE)
            large[x] = min(top / first, _ONE)
            small[x] = min((_ONE - top) / second, _ONE)
    else:
        for x in range(len(large)):
            large[x], small[x] = _onto_ball(np.float64(large[x]), np.float64(small[x]), order)


@helper
def _onto_ball(large: float, small: float, p: float) -> tuple[float, float]:
    """Find the nearest point (u, t u) of the l_p ball, by Newton's method within a bracket on t.

    There the offset from the point is parallel to the ball's normal, (1, t^(p - 1)).
    """
    if large + small <= 1 or (large <= 1 and large**p + small**p <= 1):
        return 1.0, 1.0
    if small < 1e-6 * large:
        return min(1 / large, 1.0), 1.0
    low, high, t, u = 0.0, 1.0, small / large, 1.0
    for _ in range(40):  # bisection alone would reach 1e-7 in 24
        normal = t ** (p - 1)
        total = 1 + normal * t
        u = total ** (-1 / p)
        miss = small - t * u - (large - u) * normal
        slope = u * (1 + normal * normal) / total + (large - u) * (p - 1) * normal / t
        if miss > 0:
            low = t
        else:
            high = t
        step = miss / slope
        if high - low < 1e-7 or abs(step) < 1e-7 * t:
            break
        t = t + step if low < t + step < high else (low + high) / 2
    return u / large, t * u / small
