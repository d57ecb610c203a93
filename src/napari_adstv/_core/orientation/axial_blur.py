"""The blur along Z, from the cross-sections of the fibres and spots in a volume.

A microscope blurs more along Z than across it, so the image changes least along Z, and any network
seems to run that way. Blurring Y and X as much undoes that. Fibres are round, so the blur that is
missing is the one that makes those that lie level curve as much upwards as sideways. Unlike the
image's gradients, that does not depend on which way the fibres run.
"""

import math
from collections.abc import Sequence

import numpy as np

from .. import cancellation
from ..block import Block
from ..numerics.filters import blur, gaussian_taps
from .medians import weighted_median

# of the longest side of a voxel; chosen: the least at which differences are fair to all axes. A
# factor of 1.5 moves the blur by up to 11 %.
_SMOOTHING = 1.0
_LONGEST = 8.0  # of that side; chosen: what is longer is a wall, and not a blur. It bounds the halo
# of the voxels; chosen: the most curved ones, among which fibres' middles are sought. A factor of
# 1.5 moves the blur by up to 1 %.
_STRONGEST = 0.1
# a sine; chosen: steeper fibres say little about Z. A factor of 1.5 moves the blur by up to 13 %.
_LEVEL = 0.8
# of the upward curvature; chosen: with more of the other sign, two steep fibres only touch. A
# factor of 1.5 moves the blur by up to 1 %.
_SADDLE = 0.2
# deviations of the smoothing; chosen: a level fibre goes on for so far. A factor of 1.5 moves the
# blur by up to 3 %.
_AHEAD = 4.0
# of the missing variance; chosen: what is applied while measuring. With all of it, steep fibres
# merge, and a network that does run along Z gave up to twice its blur.
_PART = 0.5
# a factor; chosen: the clearest points are the sharpest, so that on five generated random networks
# the plain estimate was 10 to 21 % too small. On steep ones it was up to 11 % too large.
_SHORTFALL = 1.12
_FEWEST = 20  # points; chosen: with fewer, the blur is not known
_STEPS = 6  # trials; derived: the search then has converged to a few percent
_READ = 2**19  # voxels; chosen: of the sample, for speed


def measured_blur(sample: Sequence[Block], spacing: Sequence[float]) -> float | None:
    """Return the deviation of the blur that Y and X lack, in `spacing`'s unit; None if unsure."""
    ranked = sorted(sample, key=lambda block: -float(block.values.std()))
    ranked = ranked[: np.searchsorted(np.cumsum([b.values.size for b in ranked]), _READ) + 1]
    volumes = [(b.values[0] - b.values.mean()) / (ranked[0].values.std() or 1) for b in ranked]
    # Dark fibres skew the values downwards.
    sign = math.copysign(1, sum(float((volume * volume * volume).sum()) for volume in volumes))
    unit, variance = max(spacing), 0.0
    for _ in range(_STEPS):
        cancellation.check()
        pairs = zip(volumes, ranked, strict=True)
        found = [
            _sections(sign * volume, b.valid, spacing, _PART * variance) for volume, b in pairs
        ]
        height, tall, wide, onward, level = np.concatenate(found, axis=1)
        if len(height) < _FEWEST:
            return None
        # Each curvature is the height over a variance. The sideways one tells how large both are.
        weight = (tall * onward.clip(0.2, 1) * level**2) ** 2
        # A sloping fibre shows the squared cosine of the blur.
        excess = weighted_median((wide / tall - 1) / level**2, weight)
        change = excess * weighted_median(abs(height) / wide, weight)
        last, variance = variance, max(_PART * variance + change, 0)
        if variance > (_LONGEST * unit) ** 2:
            return None
        if abs(variance - last) < 0.02 * (variance + unit**2):
            break
    return _SHORTFALL * math.sqrt(variance)


def _sections(
    volume: np.ndarray, valid: np.ndarray | None, spacing: Sequence[float], variance: float
) -> np.ndarray:
    """Return the height, the curvatures upwards and sideways, and the share that goes on."""
    if min(volume.shape) < 5:
        return np.empty((5, 0))
    # A second difference blurs by a sixth of its squared step.
    sizes, total = np.array(spacing), (_SMOOTHING * max(spacing)) ** 2 + max(spacing) ** 2 / 6
    deviations = np.sqrt((total + np.array([0, variance, variance])) / sizes**2 - 1 / 6)
    smooth = blur(volume, [gaussian_taps(float(each)) for each in deviations])
    inner = (slice(1, -1),) * 3

    def shifted(axis: int, by: int) -> np.ndarray:
        return np.roll(smooth, -by, axis)[inner]

    middle = smooth[inner]
    bends = [(2 * middle - shifted(a, 1) - shifted(a, -1)) / sizes[a] ** 2 for a in range(3)]
    strength = (bends[0] + bends[1] + bends[2]) * (1 if valid is None else valid[inner])
    is_top = (middle > shifted(0, 1)) & (middle >= shifted(0, -1))
    at = np.argwhere(is_top & (strength > np.quantile(strength[:, ::2, ::2], 1 - _STRONGEST))) + 1
    steps = np.eye(3, dtype=int)

    def value(shift: np.ndarray) -> np.ndarray:
        return smooth[*(at + shift).T]

    hessian = np.empty((len(at), 3, 3))
    for a in range(3):
        b = (a + 1) % 3
        same, other = steps[a] + steps[b], steps[a] - steps[b]
        mixed = (value(other) + value(-other) - value(same) - value(-same)) / 4
        hessian[:, a, a] = bends[a][*(at - 1).T]
        hessian[:, a, b] = hessian[:, b, a] = mixed / (sizes[a] * sizes[b])
    values, vectors = np.linalg.eigh(hessian)
    along = vectors[:, :, 0]
    level = np.hypot(along[:, 1], along[:, 2]).clip(1e-9)
    aside = np.stack([0 * level, along[:, 2], -along[:, 1]], axis=1) / level[:, None]
    tall, wide = (np.einsum("pa,pab,pb->p", v, hessian, v) for v in (np.cross(along, aside), aside))
    slope = sum(aside[:, a] * (value(steps[a]) - value(-steps[a])) / (2 * sizes[a]) for a in (1, 2))
    keep = (
        (abs(along[:, 0]) < _LEVEL)
        & (values[:, 0] > -_SADDLE * tall)
        & (tall > 0)
        & (abs(slope) < wide * min(spacing) / 2)
    )
    # Where steep fibres meet, their tops look like a level fibre, but one that does not go on.
    ahead = np.rint(_AHEAD * math.sqrt(total + variance) * along / sizes).astype(int)
    last, own = np.array(middle.shape) - 1, strength[*(at - 1).T]
    onward = np.minimum(*(strength[*(at - 1 + way * ahead).clip(0, last).T] for way in (1, -1)))
    height = value(0 * steps[0]) - np.median(middle[:, ::2, ::2])
    return np.array([height, tall, wide, onward / np.maximum(own, 1e-20), level])[:, keep]
