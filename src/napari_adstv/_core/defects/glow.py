"""A glow across the field: uneven light, whose slope would pass for structure everywhere.

It is recognised in scale space, as the gradient that further blurring no longer weakens, and is
then subtracted as a wide Gaussian blur.
"""

from collections.abc import Sequence

import numpy as np

from ..block import Block, luminance
from ..numerics.fast_gaussian import fast_gaussian, passes

# px, the deviation of the blur that leaves only the glow; chosen: far wider than a fibre. It has no
# say in whether a glow is found, and its effect on results was not measured
_WIDTH = 13.0
REACH = 31  # px; derived: the reach of that blur
_BIN = 4  # px that are averaged, to look for a glow cheaply; chosen: no case changes at 3 or 6
# px across a plane in which a glow can be told from the specimen; chosen: no case changes at 43 or
# 96
_SMALLEST = 64
_SAMPLE = 400_000  # px; chosen: bounds the time
# Of the squared gradient; chosen: less does no harm; no case changes at 0.0027 or 0.006
_LEAST_SHARE = 0.004
# Of the same; chosen: with more, it is the content; no case changes at 0.67 or 1.5
_MOST_SHARE = 0.999


def glow_of(standard: np.ndarray) -> np.ndarray:
    """Return the smooth background of each plane of a float32 array."""
    return np.ascontiguousarray(_smoothed(standard, _WIDTH))


def without_glow(block: Block, unit: float) -> np.ndarray:
    """Return a block's values in which to look for structure. `unit` is near their spread."""
    if not block.glow:
        return block.values
    standard = _standard(block.values, unit)
    return (standard - glow_of(standard)).astype(block.values.dtype) * unit


def glow_share(sample: Sequence[Block], unit: float) -> float:
    """Return the share of the squared gradient that is smooth over tens of pixels.

    Doubling a blur halves an edge's squared gradient, and takes more from anything finer. A
    glow's stays as it is, so twice the second less the first leaves the glow alone.
    """
    smooth = fine = 0.0
    for block in sample[:: 1 + sum(block.values[0].size for block in sample) // _SAMPLE]:
        grey = luminance(block.values)
        height, width = (length // _BIN * _BIN for length in grey.shape[-2:])
        if min(height, width) < _SMALLEST:
            continue
        planes = _standard(grey[..., :height, :width], unit)
        valid = np.ones(planes.shape, bool) if block.valid is None else block.valid
        counts = valid[..., :height:_BIN, :width:_BIN]
        rows = sum(planes[..., row::_BIN, :] for row in range(_BIN))
        binned = sum(np.asarray(rows)[..., column::_BIN] for column in range(_BIN)) / _BIN**2
        near, far = (_energy(_smoothed(np.asarray(binned), sd), 1, counts) for sd in (2.0, 4.0))
        smooth += (2 * far - near) / _BIN**2
        fine += _energy(planes, _BIN, counts)
    return smooth / fine if fine else 0.0


def has_glow(sample: Sequence[Block], unit: float) -> bool:
    """Tell whether a channel's sample has a glow that is worth setting aside."""
    return _LEAST_SHARE < glow_share(sample, unit) < _MOST_SHARE


def _standard(values: np.ndarray, unit: float) -> np.ndarray:
    """Bring values of any size and offset into float32's range."""
    with np.errstate(over="ignore"):
        return np.clip((values - values.flat[0]) / unit, -1e7, 1e7).astype(np.float32, copy=False)


def _smoothed(planes: np.ndarray, deviation: float) -> np.ndarray:
    """Blur so that a slope goes on past the border, where a mirror would bend it."""
    steps = passes((deviation, deviation))
    reach = int(steps[:, 1].sum()) // 2
    rims = [(0, 0)] * (planes.ndim - 2) + [(reach, reach)] * 2
    wide = np.pad(planes, rims, "reflect", reflect_type="odd")
    return fast_gaussian(wide, steps)[..., reach:-reach, reach:-reach]


def _energy(planes: np.ndarray, stride: int, counts: np.ndarray) -> float:
    """Sum the squared gradient at every `stride`th pixel that counts."""
    early, middle, late = (slice(start, start - 2 or None, stride) for start in range(3))
    down = planes[..., late, middle] - planes[..., early, middle]
    across = planes[..., middle, late] - planes[..., middle, early]
    counts = counts[..., 1:-1, 1:-1] if stride == 1 else counts
    return float(((down**2 + across**2) * counts).sum(dtype=np.float64)) / 4
