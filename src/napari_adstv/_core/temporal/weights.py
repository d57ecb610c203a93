"""How much a neighbouring frame counts in each cell.

Its weight is the inverse of its error: its noise, and whatever its difference from the frame holds
beyond noise. That is judged in a small window for brief events, and in a larger one for faint ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..noise.model import Noise
from ..numerics.compiling import kernel
from .cells import binned, enlarged, grey_of
from .signals import regional_change, regional_power
from .windows import FREQUENCIES, SMOOTH, Window, filtered_power, power_along_z

# Each window is applied after the last.
_SPOT = Window(((1, 0.25),))  # cells; chosen: for brief events, 1.5 px in all; 0.1 dB
_PATCH = Window(((2, 0.33),))  # cells; chosen: for faint ones, 3.6 px in all; 0.5 dB
_AROUND = Window(((4, 0.33),))  # cells; chosen: their surroundings, 7.5 px in all; 0.2 dB
_SPOT_BAR = 2.4  # power over the noise's; chosen: a spot's difference passes up to it; 0.08 dB
_PATCH_BAR = 1.05  # the same; chosen: for a patch, whose power varies less; 0.2 dB
# An excess with nothing astir around it is likely chance, so its cost rises with the power there.
_RISE = 3.0  # cost per power; chosen: by the scores; 0.08 dB
_MOST_COST = 2.0  # times the excess; chosen: by the scores; 0.1 dB
_TEST = tuple(map(np.float32, (_SPOT_BAR, _PATCH_BAR, _RISE, _MOST_COST)))
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


@dataclass(frozen=True)
class Matcher:
    """Weighs the neighbours in one series.

    Attributes
    ----------
    scatter
        The variance by which frames of a still scene differ, over what `noise` predicts.
    """

    noise: Noise
    scatter: float

    def weigh(
        self,
        difference: np.ndarray,
        shares: tuple[np.ndarray, np.ndarray],
        counts: np.ndarray,
        variance: np.ndarray,
        aspect: float,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a neighbour's weight, and its difference's power over what noise would give.

        Parameters
        ----------
        difference
            The neighbour less the frame, with shape (colours, *space). The change that is the
            frame's own is taken out of it.
        shares
            Per cell: of a raw frame's variance, that the frame and the neighbour have.
        counts
            Per cell: 0 where the neighbour has nothing to say, and otherwise 1.
        variance
            Per cell: of a raw frame's noise.
        aspect
            As in `windows`.
        """
        smoothed, regional = self._powers
        smooth = SMOOTH(difference.copy(), aspect)
        rise = binned(smooth)
        spot = binned(grey_of(np.square(smooth, out=smooth)))
        expected = variance.copy()
        _expect(self.noise.growth, *_flat(expected, grey_of(rise), *shares))

        change, wide = regional_change(rise, expected, regional, aspect)
        difference -= enlarged(change, difference.shape)
        # A wide change is no sign that the detail differs. This takes it out of the squares.
        spot += grey_of(wide * (wide - 2 * rise))
        spot /= expected * (smoothed * power_along_z((SMOOTH,), aspect, spot.shape))

        patch = _PATCH(_SPOT(spot, aspect).copy(), aspect)
        weight = _AROUND(patch.copy(), aspect)
        if aspect:
            # A small event is diluted over all the planes of that window, so it counts for more.
            weight -= 1
            weight /= power_along_z((_SPOT, _PATCH, _AROUND), aspect, weight.shape)
            weight += 1
        _weight(_TEST, *_flat(spot, patch, counts, weight, *shares))
        return weight, patch

    @cached_property
    def _powers(self) -> tuple[float, float]:
        smoothed = filtered_power(self.noise, np.outer(*[SMOOTH.response(FREQUENCIES)] * 2))
        return self.scatter * smoothed, max(self.scatter, 1) * regional_power(self.noise)


def _flat(*maps: np.ndarray) -> list[np.ndarray]:
    return [each.reshape(-1) for each in maps]


@kernel
def _expect(
    growth: np.float32, variance: np.ndarray, rise: np.ndarray, own: np.ndarray, other: np.ndarray
) -> None:
    """Replace a raw frame's variance by that of the difference."""
    for i in range(len(variance)):
        # The noise is that of the brightness halfway between the two.
        pair = max(variance[i] + _HALF * growth * rise[i], _HALF * variance[i])
        variance[i] = pair * (min(own[i], _ONE) + min(other[i], _ONE))


@kernel
def _weight(
    test: tuple,
    spot: np.ndarray,
    patch: np.ndarray,
    counts: np.ndarray,
    around: np.ndarray,
    own: np.ndarray,
    other: np.ndarray,
) -> None:
    """Replace the power `around` by the weight."""
    spot_bar, patch_bar, rise, most = test
    for i in range(len(around)):
        excess = max(spot[i] - spot_bar, patch[i] - patch_bar, _ZERO)
        cost = min(max(rise * (around[i] - _ONE), _ZERO), most)
        around[i] = counts[i] / (other[i] + cost * excess * (own[i] + other[i]))
