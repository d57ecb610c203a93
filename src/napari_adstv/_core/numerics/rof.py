"""Total-variation smoothing of one map, or of two together, by fast gradient projection.

The model is Rudin, Osher and Fatemi's (1992), and the method Beck and Teboulle's (2009). This is
`fgp` without patch or steering, and several times faster for it. With g the map over the weight, an
iteration is

    z = g + div R        Psi' = project(R + grad z / 8)        R' = Psi' + b (Psi' - Psi)
"""

import itertools
from functools import cache

import numpy as np

from .. import cancellation
from .compiling import inlined, lean_kernel
from .fgp import momenta
from .filters import copy
from .lanes import (
    WIDTH,
    Lanes,
    address,
    aligned_empty,
    fma,
    if_less,
    load,
    load_one,
    sqrt,
    store,
    store_one,
)

_STEP = np.float32(1 / 8)  # 1 / L; published: Beck and Teboulle's bound, |grad|^2 <= 8

# iterations per sweep; chosen: DPE's 50 then take three. The result does not depend on it
_DEPTH = 17

# The fields of one row of one map lie side by side.
_DATA, _DOWN, _RIGHT, _DOWN_AHEAD, _RIGHT_AHEAD, _FIELDS = range(6)


def smooth_tv(values: np.ndarray, weight: float, iterations: int) -> np.ndarray:
    """Minimise 1/2 |values - f|^2 + weight TV(f), for float32 of shape (Y, X) or (2, Y, X).

    DPE smooths its coherence and its angles so (Eqs. 16 and 21).
    """
    maps = np.require(values, np.float32, ["C", "W"]).reshape(-1, *values.shape[-2:])
    count, height, width = maps.shape
    line = WIDTH * (width // WIDTH + 1 | 1)  # an odd length spreads rows over the cache
    # A row of zeros before and after the maps, then a row of z per iteration.
    memory = aligned_empty(((height + 2) * _FIELDS + _DEPTH + 1) * count * line)
    result, weights = np.empty_like(maps), _momenta(iterations)
    for start in range(0, iterations, _DEPTH):
        cancellation.check()
        _sweep(maps, np.float32(weight), memory, line, weights, start, result)
    return result.reshape(values.shape)


@cache
def _momenta(count: int) -> np.ndarray:
    return np.array(list(itertools.islice(momenta(), count)), np.float32)


@lean_kernel
def _sweep(
    maps: np.ndarray,
    tv_weight: np.float32,
    memory: np.ndarray,
    line: int,
    weights: np.ndarray,
    start: int,
    result: np.ndarray,
) -> None:
    """Run several iterations down the rows at once, each a row behind the one before.

    The first sweep fills `memory` just ahead of itself, and the last `result` just behind.
    """
    count, height, width = maps.shape
    other, depth = _FIELDS * line, min(_DEPTH, len(weights) - start)
    row = count * other
    first, after = address(memory) + row, address(memory) + (height + 2) * row
    if start == 0:
        _clear(first - row, row)
        _clear(after - row, len(memory) - (height + 1) * row)
    for front in range(-1, height + depth - 1):
        for c in range(count * (start == 0 and front + 1 < height)):
            at = first + (front + 1) * row + c * other
            _clear(at, other)
            copy(address(maps) + (c * height + front + 1) * width, at, width)
            for i in range(at, at + width, WIDTH):
                store(i, load(i) / tv_weight)
        for k in range(max(0, front - height + 1), min(depth, front + 2)):
            y, weight = front - k, weights[start + k]
            here, z = first + y * row, after + k * count * line
            is_last = y == height - 1
            if y < 0:
                for c in range(count):
                    for x in range(0, width, WIDTH):
                        store(z + c * line + x, _estimate(here + c * other + x, row, line))
            elif count == 1:
                # Each update waits a turn, so that the processor need not wait for its root.
                u, v = _ascent(here, z, row, line, is_last)
                scale, at = _shrinkage(fma(u, u, v * v)), here
                for x in range(WIDTH, width, WIDTH):
                    s, t = _ascent(here + x, z + x, row, line, is_last)
                    following = _shrinkage(fma(s, s, t * t))
                    _update(here + x - WIDTH, line, u, v, scale, weight)
                    u, v, scale, at = s, t, following, here + x
                _update(at, line, u, v, scale, weight)
            else:
                for x in range(0, width, WIDTH):
                    u, v = _ascent(here + x, z + x, row, line, is_last)
                    s, t = _ascent(here + other + x, z + line + x, row, line, is_last)
                    scale = _shrinkage(fma(u, u, v * v) + fma(s, s, t * t))
                    _update(here + x, line, u, v, scale, weight)
                    _update(here + other + x, line, s, t, scale, weight)
            for c in range(count):  # nothing flows across the ends of the row
                store_one(z + c * line + width, load_one(z + c * line + width - 1))
                store_one(here + c * other + _RIGHT * line - 1, 0)
                store_one(here + c * other + _RIGHT_AHEAD * line - 1, 0)
        y = front - depth + 1
        for c in range(count * (start + depth == len(weights) and y >= 0)):
            at = first + y * row + c * other
            for i in range(at, at + width, WIDTH):
                down, right = i + _DOWN * line, i + _RIGHT * line
                divergence = (load(down) - load(down - row)) + (load(right) - load(right - 1))
                store(i, tv_weight * (load(i) + divergence))
            copy(at, address(result) + (c * height + y) * width, width)


@inlined
def _clear(at: int, count: int) -> None:
    for i in range(at, at + count, WIDTH):
        store(i, 0)


@inlined
def _estimate(at: int, row: int, line: int) -> Lanes:
    """Return z in the row below."""
    down, right = at + row + _DOWN_AHEAD * line, at + row + _RIGHT_AHEAD * line
    return load(at + row) + (load(down) - load(down - row)) + (load(right) - load(right - 1))


@inlined
def _ascent(at: int, z: int, row: int, line: int, is_last: bool) -> tuple[Lanes, Lanes]:
    """Return R + grad z / 8, and move `z` on to the row below."""
    here, beside = load(z), load(z + 1)
    below = here if is_last else _estimate(at, row, line)
    store(z, below)
    down = fma(_STEP, below - here, load(at + _DOWN_AHEAD * line))
    return down, fma(_STEP, beside - here, load(at + _RIGHT_AHEAD * line))


@inlined
def _shrinkage(square: Lanes) -> Lanes:
    return 1 / sqrt(if_less(1, square, square, 1))


@inlined
def _update(at: int, line: int, u: Lanes, v: Lanes, scale: Lanes, weight: np.float32) -> None:
    u, v = scale * u, scale * v
    store(at + _DOWN_AHEAD * line, fma(weight, u - load(at + _DOWN * line), u))
    store(at + _RIGHT_AHEAD * line, fma(weight, v - load(at + _RIGHT * line), v))
    store(at + _DOWN * line, u)
    store(at + _RIGHT * line, v)
