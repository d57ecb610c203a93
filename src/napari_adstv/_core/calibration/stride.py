"""Choose how many pixels apart the model works, from the scale at which the specimen fades."""

from collections.abc import Sequence

import numpy as np

from ..block import Block
from ..noise.cells import RADIUS, Cells
from ..noise.curve import WHITE
from ..noise.enlargement import reduced
from ..noise.model import CELL, LARGEST_ENLARGEMENT, Noise

# The specimen's power over the noise's, in the octave below a stride's limit, at which that stride
# does as well as the one before. So a choice that is close makes little difference.
_FADED = 0.08  # power ratio; chosen: where the two strides did equally well, under white noise
_FADED_IF_SMOOTH = 0.3  # power ratio; chosen: likewise for stride 2, under smooth noise
_FADED_WITHIN_GRAIN = 0.6  # power ratio; chosen: likewise, up to an enlargement's own factor
_SMOOTH = (0.2, 0.5)  # correlation of adjacent pixels' noise; chosen: from nearly white to smooth
_FEWEST = 6400  # px in cells; chosen: fewer do not measure an excess as small as `_FADED`
_MOST_PIXELS = 2**19  # px; chosen: for time


def choose_stride(blocks: Sequence[Block], noise: Noise) -> int:
    """Return the largest stride that loses nothing of the specimen that could be recovered."""
    size = noise.enlargement
    step = sum(block.values.size for block in blocks) // (_MOST_PIXELS * size**2) or 1
    parts = []
    for block in (reduced(each, size, noise.blocky) for each in blocks[::step]):
        usable = np.broadcast_to(True if block.valid is None else block.valid, block.values.shape)
        parts.append(Cells.of(noise.standardise(block.values), usable))
    power = Cells.join(parts).power
    if power.size * size**2 < _FEWEST:
        return size
    expected = (
        np.ravel(noise.spectrum or WHITE) * (noise.reduced().deviation / noise.deviation) ** 2
    )
    found = power.mean(axis=0, dtype=float)
    faded = {size: _FADED_WITHIN_GRAIN}
    faded.setdefault(2, float(np.interp(noise.smoothness, _SMOOTH, (_FADED, _FADED_IF_SMOOTH))))
    stride = size if noise.blocky else max(1, size - 1)
    while stride < min(LARGEST_ENLARGEMENT, CELL // 2 * size):
        limit = CELL * size / (stride + 1)
        band = (limit / 2 <= RADIUS) & (limit > RADIUS)
        if found[band].sum() > (1 + faded.get(stride + 1, _FADED)) * expected[band].sum():
            break
        stride += 1
    return stride
