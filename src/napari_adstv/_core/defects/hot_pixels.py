"""Hot and dead pixels, which are neither noise nor anything that the optics could have made.

Optics spread any point of light over its neighbours, so a spot has a flank, and noise has many
steps of a like size. A faulty pixel has neither.
"""

import numpy as np

from .steps import STEEP, Plane, Steps

# Times the range of its neighbours, by which a spike stands out; chosen: no case changes at 2.7 or
# 6
_SPREADS = np.float32(4)
# Noise deviations, on top of that; chosen: beyond any Gaussian noise; no case changes at 6.7 or 15
_DEVIATIONS = np.float32(10)

# px, of the window whose steps a hot pixel must outdo; chosen: 7 misjudges 6 and 15 misjudges 4
# cases
_RADIUS = 10
_CLEARANCE = 3  # times the range of its neighbours; chosen: 2 misjudges 4 and 4 misjudges 5 cases
# Times the step that nine in ten of those around it stay under; chosen: 5 misjudges 4 and 10
# misjudges 5 cases
_TALLER = 7
# The same, if it has rivals nearby, as single photons have; chosen: 7 misjudges 3 and 16 misjudges
# 4 cases
_FAR_TALLER = 11
# Steps, so three pixels; chosen: more are photons on an amplifying camera; 4 misjudges 4 and 9
# misjudges 5 cases
_MOST_RIVALS = 6
# Of its height; chosen: optics give most undersampled spots more; no case changes at 0.027 or 0.06
_MOST_FLANK = 0.04
# Of its neighbours' range, below which a flank may be noise; chosen: 0.4 misjudges 5 and 0.9
# misjudges 4 cases
_EXPLAINED = 0.6
_AT_ONCE = 1024  # windows; chosen: bounds the memory, and changes no result
# px, down and across; derived: the four sides, then the four corners
_RING = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)]).T[
    ..., None
]
# px; derived: from _RADIUS
_WINDOW = np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1][..., None]


def spikes(standard: np.ndarray) -> np.ndarray | None:
    """Return how far lone pixels stand out from their in-plane neighbours; None if none does.

    `standard` is contiguous float32, in units of the typical noise.
    """
    height, width = standard.shape[-2:]
    flat = standard.reshape(-1)
    steep = np.ones(flat.size + 1, bool)
    sizes = flat[1:] - flat[:-1]
    np.greater_equal(np.abs(sizes, out=sizes), _DEVIATIONS, out=steep[1:-1])
    if width > 1 and not steep[1:-1].any():
        return None
    steep[::width] = True
    places = np.flatnonzero(steep[:-1] & steep[1:])
    around, known = Plane(standard.reshape(-1, width), None).at(places, *_RING)
    rows = places // width % height + _RING[0]
    known &= (rows >= 0) & (rows < height) & (width > 1)
    value, seen = flat[places], known.sum(axis=0)
    least, most = (
        around.min(0, where=known, initial=1e30),
        around.max(0, where=known, initial=-1e30),
    )
    bar = _SPREADS * (most - least) + _DEVIATIONS
    gap = np.maximum(value - most, least - value)
    lone = (seen > 1) & (gap > bar)
    if not lone.any():
        return None
    excess = np.zeros(standard.shape, np.float32)
    mean = around.sum(axis=0, where=known)[lone] / seen[lone]
    # The ramp keeps the result continuous in the data.
    excess.flat[places[lone]] = (value[lone] - mean) * np.minimum(
        2 * (gap[lone] / bar[lone] - 1), 1
    )
    return excess


def mended(values: np.ndarray, hot: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Replace each colour's `hot` pixels by the mean of their `valid` in-plane neighbours."""
    *planes, rows, columns = np.nonzero(hot)
    total, count = np.zeros((len(values), len(rows))), np.zeros(len(rows))
    for down, across in np.ndindex(3, 3):
        row, column = rows + down - 1, columns + across - 1
        at = *planes, row.clip(0, hot.shape[-2] - 1), column.clip(0, hot.shape[-1] - 1)
        total += np.where(valid[at], values[:, *at], 0)
        count += valid[at]
    result = values.copy()
    result[:, hot] = total / np.maximum(count, 1)
    return result


def hot_pixels(plane: Plane, steps: Steps, roughness: float) -> np.ndarray:
    """Return the flat places of hot and dead pixels, alone or in pairs."""
    places = steps.places[steps.leaps.sum(axis=0, dtype=np.uint8) >= 3]
    if not places.size:
        return places
    rises = _rises(plane, places)
    tall = rises > STEEP * roughness
    places, rises = places[tall], rises[tall]
    hot = np.zeros(len(places), bool)
    for start in range(0, len(places), _AT_ONCE):
        some = np.s_[start : start + _AT_ONCE]
        hot[some] = _outdo_their_windows(plane, places[some], rises[some], roughness)
    return places[hot]


def _rises(plane: Plane, places: np.ndarray) -> np.ndarray:
    """Return how far pixels are from all their neighbours but one; 0 if optics could make that."""
    around, known = plane.at(places, *_RING)
    around -= plane.values.take(places)
    gaps = np.where(known, np.abs(around), np.inf)
    others = known & (np.arange(8)[:, None] != gaps.argmin(axis=0))
    seen, above = known.sum(axis=0), (known & (around > 0)).sum(axis=0)
    others |= known & (seen < 5)  # a corner has too few neighbours to spare one
    rise = np.where(others, gaps, np.inf).min(axis=0)
    gaps[~others] = 0
    scatter = gaps.max(axis=0) - rise
    lone = (seen >= 3) & ((above <= 1) | (above >= seen - 1)) & (rise > _CLEARANCE * scatter)
    sides, corners = gaps.reshape(2, 4, -1).sum(axis=1) / others.reshape(2, 4, -1).sum(axis=1)
    # A flank that the neighbours' own scatter explains is none.
    has_flank = corners - sides >= np.maximum(_MOST_FLANK * rise, _EXPLAINED * scatter)
    return np.where(lone & ~has_flank, rise, 0)


def _outdo_their_windows(
    plane: Plane, places: np.ndarray, rises: np.ndarray, roughness: float
) -> np.ndarray:
    """Tell defects from noise, and from single photons."""
    values, known = plane.at(places, *_WINDOW)
    known[_RADIUS - 1 : _RADIUS + 2, _RADIUS - 1 : _RADIUS + 2] = False
    sizes = np.where(known[:, 1:] & known[:, :-1], np.abs(np.diff(values, axis=1)), 0)
    steps, sizeable, large, rivals = (
        (sizes > least).sum(axis=(0, 1))
        for least in (0, rises / _FAR_TALLER, rises / _TALLER, rises / 4)
    )
    on_blank = (rivals == 0) & (rises > 4 * _FAR_TALLER * roughness)
    on_noise = (10 * np.where(rivals, sizeable, large) <= steps) & (rivals <= _MOST_RIVALS)
    return np.where(steps < 8, on_blank, on_noise)
