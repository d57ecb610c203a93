"""What is decided once from a sample: bright or dark, the scales, and the noise at each."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .. import cancellation
from ..block import Block
from ..noise.model import Noise
from ..numerics.filters import blur, gaussian_taps
from ..region import divided
from .ridges import Points
from .scale_space import FINEST, LEVELS, RATIO, ScaleSpace, deviations

FEW = 0.05  # of the field; chosen: crowding in less is not looked into, for speed
# of the field; chosen: with less, loose networks got the warning. It decides only that.
_CROWDED = 0.25
_SURVEYED = 2**19  # px; chosen: half of the sample, for speed. Smaller images are read whole
# px; chosen: the side of the parts that are ranked, which hold the widest fibre five times.
_PART = 512
_EVERY = 13  # px; chosen: so few are enough to find two neighbouring grey levels
_STEEP = 12.0  # of the median squared slope; derived: one pixel of noise in 4,000 is steeper
_SOME_EDGES = 100  # pixels, of every ninth; chosen: fewer may be noise. It only decides a warning
# of a fibre's curvature; chosen: with more noise, real images lose much of their length. It only
# decides a warning.
_NOISY = 0.14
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


class Level(NamedTuple):
    """A plane smoothed at a scale, and thinned to pixels whose sides are `pitch`."""

    plane: np.ndarray
    valid: np.ndarray | None
    scale: float
    pitch: np.ndarray


class Doubts(NamedTuple):
    """What a sample shows that may make the result wrong.

    Attributes
    ----------
    explained
        The share of the squared slope that lies on fibres.
    noisy, crowded
        The fibres barely stand out, or they lie too close to be told apart.
    even
        Dark fibres are about as clear as bright ones.
    """

    explained: float
    noisy: bool
    crowded: bool
    even: bool = False

    @classmethod
    def of(cls, edges: np.ndarray, noisiness: float, crowded: float) -> "Doubts":
        """Judge the sums of `explained`, noise over curvature, and the crowded share."""
        count, energy, on_fibres = edges.tolist()
        return cls(
            on_fibres / energy if count > _SOME_EDGES else 1, noisiness > _NOISY, crowded > _CROWDED
        )


def richest(blocks: Sequence[Block]) -> list[Block]:
    """Keep as much of a sample as is surveyed: the parts with most structure, for their noise."""
    if sum(block.values.size for block in blocks) <= _SURVEYED:
        return list(blocks)
    parts = [
        block.cropped(region)
        for block in blocks
        for region in itertools.product(
            *(divided(side, math.ceil(side.stop / _PART)) for side in block.extent)
        )
    ]
    parts.sort(key=_structure, reverse=True)
    return parts[: np.searchsorted(np.cumsum([part.values.size for part in parts]), _SURVEYED) + 1]


def _structure(block: Block) -> float:
    """Return how much more pixels differ across a thin fibre than from their neighbours."""
    plane = block.values[0]
    near, far = (
        sum(
            float(np.square(lines[:, lag:] - lines[:, :-lag], dtype=float).sum())
            for lines in (plane[::4], plane.T[::4])
        )
        for lag in (1, 4)
    )
    return (far / near if near else 0) * (1 if block.valid is None else float(block.valid.mean()))


def grey_step(blocks: Sequence[Block]) -> float:
    """Return the least difference between values. Stray counts on a field of zeros are no lines."""
    values = np.concatenate([block.counted().ravel()[::_EVERY] for block in blocks])
    steps = np.diff(np.unique(values).astype(float))
    return float(steps.min()) if len(steps) > 1 else 0.0


def pyramid(block: Block, finest: float, steps: Sequence[float]) -> Iterator[Level]:
    """Smooth a block of one colour at each scale from `finest` up, while it is large enough."""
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
        yield Level(plane, valid, scale, pitch)


def explained(
    space: ScaleSpace, points: Points, reach: np.ndarray, valid: np.ndarray | None
) -> np.ndarray:
    """Return the count of steep pixels, their squared slope, and that within `reach` of points."""
    from scipy.spatial import cKDTree

    plane = space.levels[0]
    down = (plane[2::3, 1:-1:3] - plane[:-2:3, 1:-1:3]) / space.steps[0]
    right = (plane[1:-1:3, 2::3] - plane[1:-1:3, :-2:3]) / space.steps[1]
    energy = down * down + right * right
    if not energy.size:
        return np.zeros(3)
    steep = energy > _STEEP * np.median(energy)
    steep &= True if valid is None else valid[1:-1:3, 1:-1:3]
    near = np.zeros(np.count_nonzero(steep), bool)
    if len(reach):
        tree = cKDTree(points.pixel * space.steps, balanced_tree=False, compact_nodes=False)
        away, which = tree.query((3 * np.argwhere(steep) + 1) * space.steps)
        near = away < reach[which]
    return np.array([len(near), energy[steep].sum(), energy[steep][near].sum()], float)


def line_evidence(pyramids: Sequence[Sequence[Level]]) -> np.ndarray:
    """Return the evidence for bright lines less that for dark ones, at each scale.

    It is the sum of the cubed curvature of all that curves one way only. A bright line has a
    tall ridge between shallow troughs, whereas noise and edges add up to nothing. What
    chance could give counts as 0.
    """
    net, whole, cells = np.zeros((3, _SEARCHED))
    for levels in pyramids:
        for level, (plane, valid, scale, pitch) in enumerate(levels):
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
    # That holds for all coarser scales. The finest is left out, as it is mostly noise.
    chance[3:] = np.maximum(chance[3:], _REMNANT * np.maximum.accumulate(whole[1:-2]))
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
    space: ScaleSpace, sizes: np.ndarray, relative: np.ndarray, valid: np.ndarray | None
) -> list[np.ndarray]:
    """Return for each level the cells' mean of `sizes`, such as clutter, over their noise."""
    result = []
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
