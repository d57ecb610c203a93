"""How much a neighbouring frame counts at each pixel.

Its weight is the inverse of its error: its noise, and whatever its difference from the frame holds
beyond noise. That is judged in a small window for brief events, and in a larger one for faint ones.
"""

import numpy as np

from ..numerics.compiling import kernel
from ..numerics.fast_gaussian import fast_gaussian, passes

SMOOTHING = 1.0
"""Frames are compared after a blur of this many pixels. The planar model removes finer noise."""

SMOOTH = passes((SMOOTHING, SMOOTHING))

# Passes that widen a window from one to the next: to deviations of 1.6, 3.6 and 7.5 pixels.
_SPOT, _PATCH, _AROUND = (
    np.array([(axis, stride, weight) for axis in (1, 2) for stride, weight in steps])
    for steps in ([(1, 0.25), (2, 0.25)], [(4, 0.33)], [(8, 0.33)])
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

    Parameters
    ----------
    difference
        The neighbour less the frame, with shape (colours, Y, X).
    shares
        Of a raw frame's variance, that the frame and the neighbour have.
    counts
        0 where the neighbour has nothing to say, and otherwise 1.
    variance, growth
        Of a raw frame's noise at each pixel, and its rise with brightness.
    smoothed_noise
        What SMOOTH leaves of a unit of variance.
    """
    own, other = (share.reshape(-1) for share in shares)
    smooth = fast_gaussian(difference * counts, SMOOTH).reshape(len(difference), -1)
    spot = np.empty_like(counts)
    unit = np.float32(1 / (smoothed_noise * len(smooth)))
    _power(smooth, own, other, variance.reshape(-1), growth, unit, spot.reshape(-1))
    patch = fast_gaussian(fast_gaussian(spot, _SPOT).copy(), _PATCH)
    weight = fast_gaussian(patch.copy(), _AROUND)
    _weight(*(each.reshape(-1) for each in (spot, patch, counts, weight)), own, other, _TEST)
    return weight, patch


@kernel
def _power(
    smooth: np.ndarray,
    own: np.ndarray,
    other: np.ndarray,
    variance: np.ndarray,
    growth: np.float32,
    unit: np.float32,
    out: np.ndarray,
) -> None:
    for i in range(len(out)):
        out[i] = 0
    for c in range(len(smooth)):
        difference = smooth[c]
        for i in range(len(out)):
            # The noise is that of the brightness halfway between the two.
            pair = max(variance[i] + _HALF * growth * difference[i], _HALF * variance[i])
            expected = pair * (min(own[i], _ONE) + min(other[i], _ONE))
            out[i] += unit * difference[i] * difference[i] / expected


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
