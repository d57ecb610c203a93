"""What is decided once from a sample: bright or dark, the scales, and the noise at each."""

import math
from collections.abc import Sequence

import numpy as np

from .. import cancellation
from ..block import Block
from ..noise.model import Noise
from ..numerics.filters import blur, gaussian_taps
from .scale_space import FINEST, LEVELS, RATIO, ScaleSpace, deviations

_SEARCHED = 8  # scales; derived: from FINEST by RATIO, they reach fibres 60 px wide
# of the strongest scale's evidence; chosen: with this, a finer scale is preferred. A factor of 1.5
# changes nothing on the few scenes tried.
_RIVAL = 0.25
# of all evidence; chosen: by which bright or dark lines must lead. A factor of 1.5 changes nothing
# on generated scenes.
_CLEAR = 0.05
# of all evidence, over the root of the cells; chosen: by which they must lead besides. A factor of
# 1.5 changes nothing on the few scenes tried.
_CHANCE = 6.0
# of a finer scale's evidence; chosen: what the border of even stripes may leave. A factor of 1.5
# changes nothing on the few scenes tried.
_REMNANT = 0.03
# a weight; chosen: without any, saddles between bright spots pass for dark lines. A factor of 1.5
# changes nothing on the few scenes tried.
_SPOTS = 0.1
# of the cells; chosen: the share that is taken to hold only noise. A factor of 1.5 moves `length`
# by up to 2 %.
_QUIET = 0.15
# cycles per px; derived: a period as long as the coarsest thin level's filter.
_FREQUENCIES = np.fft.fftfreq(64)


def line_evidence(planes: Sequence[Block], finest: float, steps: Sequence[float]) -> np.ndarray:
    """Return the evidence for bright lines less that for dark ones, at each scale from `finest` up.

    It is the sum of the cubed curvature of all that curves one way only. A bright line has a
    tall ridge between shallow troughs, whereas noise and edges add up to nothing. What
    chance could give counts as 0.
    """
    net, whole, cells = np.zeros((3, _SEARCHED))
    for block in planes:
        cancellation.check()
        plane, valid, pitch, done = block.values[0], block.valid, np.array(steps), 0.0
        for level in range(_SEARCHED):
            scale = finest * RATIO**level
            if min(plane.shape * pitch) < 8 * scale:
                break
            plane = blur(plane, [gaussian_taps(sd) for sd in math.sqrt(scale**2 - done**2) / pitch])
            done = scale
            if scale > 1.7 * pitch.max():
                plane, pitch = plane[::2, ::2].copy(), 2 * pitch
                valid = None if valid is None else valid[::2, ::2]
            lines = _lines(plane, pitch)
            lines = lines.ravel() if valid is None else lines[valid[1:-1, 1:-1]]
            cubes = lines * lines * lines
            weight = scale**3.5 * pitch.prod()
            net[level] += weight * cubes.sum(dtype=float)
            whole[level] += weight * abs(cubes).sum(dtype=float)
            cells[level] += cubes.size * pitch.prod() / scale**2
    chance = (_CLEAR + _CHANCE / np.sqrt(cells + 1)) * whole
    # Even stripes give nothing either, and what coarse scales see of them is only their border.
    chance[2:] = np.maximum(chance[2:], _REMNANT * whole[:-2])
    return np.where(abs(net) > chance, net, 0)


def _lines(plane: np.ndarray, pitch: np.ndarray) -> np.ndarray:
    """Return the stronger curvature less the weaker in size, positive on a ridge."""
    down, right = (1 / pitch).tolist()
    middle = 2 * plane[1:-1, 1:-1]
    yy = (middle - plane[:-2, 1:-1] - plane[2:, 1:-1]) * down**2
    xx = (middle - plane[1:-1, :-2] - plane[1:-1, 2:]) * right**2
    rise = plane[2:] - plane[:-2]
    spread = np.sqrt((yy - xx) ** 2 + ((rise[:, 2:] - rise[:, :-2]) * (down * right / 2)) ** 2)
    return np.clip(yy + xx, -spread, spread) + _SPOTS * (yy + xx)


def strongest(lead: np.ndarray, sign: int | None) -> tuple[int, int]:
    """Choose the sign of the fibres, unless it is given, and the level to start from."""
    size = abs(lead) if sign is None else np.maximum(sign * lead, 0)
    if not size.any():
        return sign or 1, 0
    tops = (size >= np.r_[size[1:], 0]) & (size >= _RIVAL * size.max())
    level = int(tops.argmax())
    return sign or int(np.sign(lead[level])), level - 2 if level >= LEVELS else 0


def modelled_variances(noise: Noise, scales: Sequence[float], steps: Sequence[float]) -> np.ndarray:
    """Return the curvature's variance in unit noise, as terms y^4, y^2 x^2, x^4 of a normal."""
    turn = 2 * np.pi * _FREQUENCIES
    yy, xx = ((2 - 2 * np.cos(turn)) / step**2 for step in steps)
    y, x = ((np.sin(turn) / step) ** 2 for step in steps)
    power, rows = noise.power(_FREQUENCIES, _FREQUENCIES) / len(turn) ** 2, []
    for scale in scales:
        down, right = (np.exp(-((sd * turn) ** 2)) for sd in deviations(scale, steps))
        passed = power * np.outer(down, right)
        mixed = 2 * yy @ passed @ xx + 4 * y @ passed @ x
        rows.append([(yy**2 @ passed).sum(), mixed, (passed @ xx**2).sum()])
    return np.array(rows)


def quiet_cells(
    space: ScaleSpace, relative: np.ndarray, valid: np.ndarray | None, axis: int | None = None
) -> list[np.ndarray]:
    """Return, for each level, the mean clutter of cells over their relative noise.

    With an `axis`, it is the size of the curvature along that, scaled likewise.
    """
    result = []
    sizes = space.clutter() if axis is None else space.curvature(axis)
    for scale, clutter in zip(space.scales, sizes, strict=True):
        size = np.minimum(np.ceil(_cell(scale, space.scales[0]) / space.steps), clutter.shape)
        (tall, wide), (rows, columns) = size.astype(int), (clutter.shape // size).astype(int)

        def means(values: np.ndarray) -> np.ndarray:
            cut = values[: rows * tall, : columns * wide]  # noqa: B023
            return cut.reshape(rows, tall, -1).mean(axis=1).reshape(-1, wide).mean(axis=1)  # noqa: B023

        cells = means(clutter / relative)
        result.append(cells if valid is None else cells[means(valid) > 0.9])
    return result


def measured_deviations(
    cells: Sequence[Sequence[np.ndarray]], scales: Sequence[float]
) -> np.ndarray:
    """Return the deviation of the curvature at each level, from the quietest of `quiet_cells`.

    The noise model sees only 8 pixels at a time. This also sees noise that is smooth or has long
    tails, which would otherwise pass for fibres.
    """
    result = np.zeros(len(scales))
    for k, scale in enumerate(scales):
        means = np.concatenate([each[k] for each in cells])
        if means.size:  # by chance alone, the quietest cells lie this far below the mean
            result[k] = np.quantile(means, _QUIET) / (1 - 1.62 * scale / _cell(scale, scales[0]))
    return result


def _cell(scale: float, finest: float) -> float:
    return (12 + 4 * math.log(scale / finest, RATIO)) * finest / FINEST


def noise_blur(measured: np.ndarray, scales: Sequence[float]) -> float:
    """Return the variance of the Gaussian that would make white noise fall with scale like this."""
    if not measured[1] > 0:
        return 0.0
    growth = max((measured[0] / measured[1]) ** (2 / 3), 1.05)
    return float(max((scales[1] ** 2 - growth * scales[0] ** 2) / (growth - 1), 0))
