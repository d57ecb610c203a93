"""How much a neighbouring frame counts at each pixel.

Its weight is the inverse of its error: its noise, and whatever its difference from the frame holds
beyond noise. That is judged in a small window for brief events, and in a larger one for faint ones.
"""

import numpy as np

from ..numerics.compiling import kernel
from ..numerics.fast_gaussian import fast_gaussian, passes
from .cells import binned

SMOOTHING = 1.0
"""Frames are compared after a blur of this many pixels. The planar model removes finer noise."""

SMOOTH = passes((SMOOTHING, SMOOTHING))

# Passes over cells that widen a window from one to the next: to 1.5, 3.6 and 7.5 pixels.
_SPOT, _PATCH, _AROUND = (
    np.array([(axis, stride, weight) for axis in (1, 2) for stride, weight in steps])
    for steps in ([(1, 0.25)], [(2, 0.33)], [(4, 0.33)])
)
# The bars are a difference's power over the noise's. An excess with nothing astir around it is
# most likely chance, so its cost rises with the power there.
_TEST = tuple(map(np.float32, (2.4, 1.05, 3.0, 3.0)))  # spot's bar, patch's bar, rise, most cost
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


def weigh(
    difference: np.ndarray,
    shares: tuple[np.ndarray, np.ndarray],
    counts: np.ndarray,
    variance: np.ndarray,
    growth: np.float32,
    smoothed_noise: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return a neighbour's weight, and its difference's power over what noise would give.

    All but the difference are maps of cells.

    Parameters
    ----------
    difference
        The neighbour less the frame, with shape (colours, Y, X).
    shares
        Of a raw frame's variance, that the frame and the neighbour have.
    counts
        0 where the neighbour has nothing to say, and otherwise 1.
    variance, growth
        Of a raw frame's noise in each cell, and its rise with brightness.
    smoothed_noise
        What SMOOTH leaves of a unit of variance.
    """
    own, other = (share.reshape(-1) for share in shares)
    smooth = fast_gaussian(difference.copy(), SMOOTH)
    rise = binned(grey_of(smooth)).reshape(-1)
    spot = binned(grey_of(np.square(smooth, out=smooth)))
    unit = np.float32(1 / smoothed_noise)
    _relate(spot.reshape(-1), rise, own, other, variance.reshape(-1), growth, unit)
    patch = fast_gaussian(fast_gaussian(spot, _SPOT).copy(), _PATCH)
    weight = fast_gaussian(patch.copy(), _AROUND)
    _weight(*(each.reshape(-1) for each in (spot, patch, counts, weight)), own, other, _TEST)
    return weight, patch


def grey_of(values: np.ndarray) -> np.ndarray:
    """Return the mean of the colours; for one colour, a view of it."""
    return values[0] if len(values) == 1 else values.mean(axis=0)


@kernel
def _relate(
    power: np.ndarray,
    rise: np.ndarray,
    own: np.ndarray,
    other: np.ndarray,
    variance: np.ndarray,
    growth: np.float32,
    unit: np.float32,
) -> None:
    """Divide a difference's power by that of its noise."""
    for i in range(len(power)):
        # The noise is that of the brightness halfway between the two.
        pair = max(variance[i] + _HALF * growth * rise[i], _HALF * variance[i])
        power[i] *= unit / (pair * (min(own[i], _ONE) + min(other[i], _ONE)))


@kernel
def _weight(
    spot: np.ndarray,
    patch: np.ndarray,
    counts: np.ndarray,
    around: np.ndarray,
    own: np.ndarray,
    other: np.ndarray,
    test: tuple,
) -> None:
    """Replace the power `around` by the weight."""
    spot_bar, patch_bar, rise, most = test
    for i in range(len(around)):
        excess = max(spot[i] - spot_bar, patch[i] - patch_bar, _ZERO)
        cost = min(max(rise * (around[i] - _ONE), _ZERO), most)
        around[i] = counts[i] / (other[i] + cost * excess * (own[i] + other[i]))
