"""Choose how many pixels apart the model works, from the scale at which the specimen fades."""

from collections.abc import Sequence

import numpy as np

from ..block import Block
from ..noise.cells import RADIUS, Cells
from ..noise.grain import Grain
from ..noise.model import CELL, LARGEST_ENLARGEMENT, Noise
from ..noise.shapes import WHITE

# The specimen's power over the noise's, in the octave below a stride's limit, at which that stride
# does as well as the one before. So a choice that is close makes little difference.
_FADED, _FADED_IF_SMOOTH, _FADED_WITHIN_GRAIN = 0.08, 0.3, 0.6
_SMOOTH = (0.2, 0.5)  # correlation of adjacent pixels' noise
_FEWEST = 6400  # pixels in cells
_MOST_PIXELS = 2**19


def choose_stride(blocks: Sequence[Block], noise: Noise) -> int:
    """Return the largest stride that loses nothing of the specimen that could be recovered."""
    grain = Grain(noise.enlargement, noise.blocky)
    step = sum(block.values.size for block in blocks) // (_MOST_PIXELS * grain.size**2) or 1
    parts = []
    for block in map(grain.reduced, blocks[::step]):
        usable = np.broadcast_to(True if block.valid is None else block.valid, block.values.shape)
        parts.append(Cells.of(noise.standardise(block.values), usable))
    power = Cells.join(parts).power
    if power.size * grain.size**2 < _FEWEST:
        return grain.size
    expected = (
        np.ravel(noise.spectrum or WHITE) * (noise.reduced().deviation / noise.deviation) ** 2
    )
    found = power.mean(axis=0, dtype=float)
    faded = {grain.size: _FADED_WITHIN_GRAIN}
    faded.setdefault(2, float(np.interp(noise.smoothness, _SMOOTH, (_FADED, _FADED_IF_SMOOTH))))
    stride = grain.size if grain.blocky else max(1, grain.size - 1)
    while stride < min(LARGEST_ENLARGEMENT, CELL // 2 * grain.size):
        limit = CELL * grain.size / (stride + 1)
        band = (limit / 2 <= RADIUS) & (limit > RADIUS)
        if found[band].sum() > (1 + faded.get(stride + 1, _FADED)) * expected[band].sum():
            break
        stride += 1
    return stride
