"""Link points on centre lines to their neighbours, in any number of dimensions.

Two points are linked if each is the other's nearest along its own direction. That looks only a
short way, so a tile finds what the whole image would. Lengths are in fibre widths.
"""

import numpy as np

from .curves import dot, norm

_NEIGHBOURS = 8  # points; derived: three to each side on one line, and two of a line that crosses
_REACH = 1.2  # widths; chosen: over which points link
_ASIDE = 0.25  # widths; chosen: how far off course a neighbour may lie
_CONE = 0.3  # of a neighbour's distance; chosen: how much further off it may lie
_TURN = 0.75  # a cosine; chosen: of the largest angle between linked points


def neighbour_links(place: np.ndarray, tangent: np.ndarray) -> np.ndarray:
    """Return the linked pairs of points. A `tangent` may have either sign."""
    from scipy.spatial import cKDTree

    count = len(place)
    if not count:
        return np.zeros((0, 2), int)
    own = np.arange(count)
    wanted, least = np.full((count, 2), -1), np.full((count, 2), np.inf)
    for other in cKDTree(place).query(place, _NEIGHBOURS + 1, distance_upper_bound=_REACH)[1].T:
        other = np.where(other < count, other, own)
        way, theirs = place[other] - place, tangent[other]
        ahead = dot(way, tangent)
        along = np.minimum(abs(ahead), abs(dot(way, theirs)))
        aside = np.sqrt(np.maximum(norm(way) ** 2 - along**2, 0))
        cost, side = abs(ahead) + aside, (ahead > 0).astype(int)
        fits = (aside <= _ASIDE + _CONE * along) & (abs(dot(tangent, theirs)) > _TURN)
        better = np.flatnonzero(fits & (other != own) & (cost < least[own, side]))
        wanted[better, side[better]], least[better, side[better]] = other[better], cost[better]
    pairs = np.stack([np.repeat(own, 2), wanted.ravel()], axis=1)
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    return pairs[(wanted[pairs[:, 1]] == pairs[:, :1]).any(axis=1)]
