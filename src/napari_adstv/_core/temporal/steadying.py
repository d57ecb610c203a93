"""Evening out the faint shimmer that denoising leaves between adjacent frames."""

from collections.abc import Sequence

import numpy as np

from ..block import Block
from ..noise.model import Noise
from ..numerics.fast_gaussian import fast_gaussian, passes
from .registration import Link
from .warping import seen, warp_cubic

_STEP = 0.3  # of the second difference in time; a third would give the mean of three frames
_FAINT = 0.1  # the power, over a raw frame's noise, above which a difference is the specimen's
_WINDOW = 2.0


def steadied(frame: Block, beside: Sequence[tuple[Block, Link]], noise: Noise) -> np.ndarray:
    """Return what to add to a denoised frame, given its denoised neighbours.

    Steady motion and steady brightening cancel between the two sides, so neither is delayed.
    """
    values = noise.standardise(frame.values)
    bend = np.zeros_like(values)
    for other, link in beside:
        flow = link.flow(values.shape[1:])
        moved = warp_cubic(noise.standardise(other.values), flow)
        bend += seen(flow, other.valid) * (link.gain * moved + link.offset - values)
    # With one neighbour nothing cancels, so its difference must be fainter.
    power = np.square(bend * (2 / len(beside)) / noise.relative(values)).mean(axis=0)
    power = np.minimum(fast_gaussian(power, passes((_WINDOW, _WINDOW))) / _FAINT, 1e6)
    bend *= _STEP / (1 + power * power)
    return np.multiply(bend, noise.deviation, dtype=frame.values.dtype)
