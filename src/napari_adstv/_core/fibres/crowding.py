"""Where fibres lie so close that the clutter around each is only other fibres.

A ridge is held against the clutter around it, so that texture is no fibre. In a mat that would
drop the more fibres the more there are. A mat has no quiet place, unlike a loose network; its
ridges go on, unlike those of granules; none of them stands far out, as fibres on a texture do; and
white noise lies under it, unlike under smooth noise.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..numerics.fast_gaussian import fast_gaussian, passes
from .ridges import Points
from .scale_space import ScaleSpace

# of the white noise's curvature; chosen: clutter above this is specimen. A factor of 1.5 moves
# `length` in mats by up to 3 %.
_LOUD = 2.0
# finest scales; chosen: the deviation of the window in which a quiet place is sought. A factor of
# 1.5 moves `length` in mats by up to 2 %.
_WINDOW = 12.0
# of that window; chosen: so much is loud where crowding begins, and where it is full.
_FILLED = (0.8, 0.97)
# finest scales; chosen: a granule's ridge has ended by then. A factor of 1.5 moves `length` in mats
# by up to 23 %.
_AHEAD = 5.2
# of a ridge's curvature; chosen: above the 0.14 of real granules, and under the 0.29 of generated
# mats.
_GOES_ON = (0.17, 0.25)
# of the ridge points; chosen: they stand for the clearest fibres. A factor of 1.5 moves `length` in
# mats by up to 3 %.
_CLEAREST = 0.02
# of the clutter; chosen: the clearest fibres have 4 where all have merged, and 11 or more in real
# images whose clutter is texture.
_STANDS_OUT = (4.0, 10.0)
_FOURTH = math.comb(8, 4)  # a variance; derived: of the fourth difference of unit white noise
_MEDIAN_SIZE = 0.6745  # deviations; derived: the median size of Gaussian noise
_ENOUGH = 2000  # points; chosen: their median is then good to about 0.02


def white_noise(planes: Sequence[np.ndarray], relatives: Sequence[np.ndarray]) -> float:
    """Return the typical deviation of noise at the highest frequency, which no fibre reaches."""
    taps, sizes = np.array([1, -4, 6, -4, 1], np.float32) / math.sqrt(_FOURTH), [np.empty(0)]
    for plane, relative in zip(planes, relatives, strict=True):
        rows, columns = (length // 5 for length in plane.shape)
        cells = plane[: 5 * rows, : 5 * columns].reshape(rows, 5, columns, 5)
        typical = relative[2 : 5 * rows : 5, 2 : 5 * columns : 5]
        sizes.append((abs(taps @ (cells @ taps)) / typical).ravel())
    every = np.concatenate(sizes)
    return float(np.median(every)) / _MEDIAN_SIZE if every.size else 0.0


def crowding(clutter: np.ndarray, noise: np.ndarray, space: ScaleSpace) -> np.ndarray:
    """Return 1 where the finest `clutter` exceeds `noise` all around, and 0 near a quiet place."""
    loud = (clutter > np.float32(_LOUD) * noise).astype(np.float32)
    fast_gaussian(loud, passes(tuple((_WINDOW * space.scales[0] / space.steps).tolist())))
    loud -= _FILLED[0]
    loud /= _FILLED[1] - _FILLED[0]
    return loud.clip(0, 1, out=loud)


def ridge_traits(space: ScaleSpace, points: Points, clutter: float) -> np.ndarray:
    """Return some points' share of curvature that is left further on, and it over `clutter`."""
    from scipy.ndimage import map_coordinates

    points = points.take(np.arange(0, len(points.pixel), 1 + len(points.pixel) // _ENOUGH))
    along = points.tangent * space.scales[0]
    ahead, aside = _AHEAD * along / space.steps, along[:, ::-1] * (1.3, -1.3) / space.steps
    shifts = np.array([-1, 0, 1])[:, None, None]
    places = points.pixel + points.offset + (shifts * ahead)[:, None] + shifts * aside
    values = map_coordinates(space.levels[0], np.moveaxis(places, -1, 0), order=1, mode="nearest")
    behind, own, onward = 2 * values[:, 1] - values[:, 0] - values[:, 2]
    curved = own > 0
    height = points.contrast / (2 * points.scale**2 * clutter)
    return np.array([(behind + onward)[curved] / (2 * own[curved]), height[curved]])


def judged(onward: np.ndarray, height: np.ndarray) -> tuple[float, float]:
    """Say from 0 to 1 how far `ridge_traits` are those of fibres, and how far these have merged."""
    if not onward.size:
        return 0.0, 0.0
    fibrous = np.interp(np.median(onward), _GOES_ON, (0, 1))
    return float(fibrous), float(np.interp(np.quantile(height, 1 - _CLEAREST), _STANDS_OUT, (1, 0)))
