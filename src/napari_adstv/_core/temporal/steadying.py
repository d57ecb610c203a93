"""Evening out the faint shimmer that denoising leaves between adjacent frames.

It is one step of diffusion along the motion, which stops where the change is more than faint.
"""

from collections.abc import Sequence

import numpy as np

from ..noise.model import Noise
from .cells import binned, enlarged, grey_of
from .merging import Frame, Neighbour, difference_to, variance_at
from .windows import Window, power_along_z

# Of the second difference; chosen: a third would give the mean of three frames; 0.09 dB
_STEP = 0.3
_FAINT = 0.15  # power over a raw frame's noise; chosen: a larger change is the specimen's; 0.1 dB
_WINDOW = Window.of(1.4)  # cells; chosen: where that power is measured; 0.06 dB


def steadied(frame: Frame, beside: Sequence[Neighbour], noise: Noise) -> np.ndarray:
    """Return what to add to a denoised frame, given its denoised neighbours.

    Steady motion and steady brightening cancel between the two sides, so neither is delayed.
    """
    bend, *rest = (difference_to(other, frame, link, flow)[0] for other, link, flow in beside)
    for difference in rest:
        bend += difference
    power = binned(grey_of(np.square(bend)))
    power /= variance_at(binned(grey_of(frame.values)), noise)
    # With one neighbour nothing cancels, so its difference must be fainter.
    power *= (2 / len(beside)) ** 2 / _FAINT
    if frame.aspect:  # denoising leaves less shimmer in a volume, by what its planes average out
        power /= power_along_z((_WINDOW,), frame.aspect, power.shape)
    power = np.minimum(_WINDOW(power, frame.aspect), 1e6)
    bend *= enlarged(_STEP / (1 + power * power), bend.shape)
    return bend
