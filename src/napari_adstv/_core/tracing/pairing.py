"""Decide which ends of curves belong to one fibre, for all ends at once.

A fibre's direction wanders like that of a worm-like chain (Kratky and Porod, 1949), while its
brightness and width stay much the same. That gives each pair of ends the odds of being one fibre,
and the pairs are the matching with the greatest product of odds. Lengths are in fibre widths.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .curves import Curves, dot, norm, runs, unit

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

STEP = 1 / 3  # widths; derived: between vertices, about a pixel for the thinnest fibres
# weights on differences; chosen: the smoothing that gives an end's direction
_STIFF = (20.0, 300.0)
_LONGEST = 14.0  # widths; chosen: the longest bridge, enough for a shallow crossing
_ODDS = 5.0  # a logarithm; chosen: for two ends in a plane that fit perfectly
_DEEP = 2.2  # a logarithm; chosen: more for a volume, where ends seldom fit by chance
_PLACE = 0.12  # widths; chosen: the error of an end's place
_HEADING = 0.09  # radians; chosen: the error of a long curve's direction at its end
_SHORT = 0.11  # radians at a length of one width; chosen: what a short curve adds to that
_WANDER = 0.012  # squared radians per width; chosen: how fast a direction is lost
_SWERVE = 0.008  # squared radians per width; chosen: the same, for turning there and back
_TAIL = 3.3  # a power; chosen: of the misfit's long tail, since fibres kink and ends are misjudged
_VAGUE = 0.3  # a weight; chosen: on the room that a long or unsure bridge has to fit by chance
_ALIKE = 0.26  # of the contrast; chosen: by which one fibre's brightness varies
_UNLIKE = 3.0  # a logarithm; chosen: the most that brightness and width count against a pair
_MEMORY = 12.0  # widths; chosen: over which an end's brightness and width are averaged
_BESIDE = 0.6  # widths; chosen: a bridge this near to a centre line runs along it
_DARK = 0.7  # a logarithm per width; chosen: the cost of a bridge where there is no line
_PROBES = 12  # along a bridge; derived: about one for each width of the longest
_GRAIN = 10000.0  # per unit of a logarithm; derived: whole costs keep the solver from cycling


class Ends(NamedTuple):
    """The two ends of each curve, one after the other.

    Attributes
    ----------
    place, heading
        Of the smoothed curve. The heading points out of it.
    length
        Of the curve.
    traits
        The mean width, brightness and contrast near the end.
    """

    place: np.ndarray
    heading: np.ndarray
    length: np.ndarray
    traits: np.ndarray

    @classmethod
    def of(cls, curves: Curves) -> "Ends":
        """Describe the ends of curves whose vertices are `STEP` apart."""
        smooth, tips = curves.smoothed(*_STIFF).place, curves.ends.ravel()
        heading = unit(smooth[tips] - smooth[(curves.ends + np.array([1, -1])).ravel()])
        known = ~np.isnan(curves.traits)
        total, count = (
            curves.sums(each, _MEMORY)[tips] for each in (np.nan_to_num(curves.traits), known)
        )
        return cls(smooth[tips], heading, np.repeat(curves.lengths, 2), total / count.clip(1))

    def bridges(self, pairs: np.ndarray, part: np.ndarray) -> np.ndarray:
        """Return the place that is a `part` of the way along the cubic between each pair."""
        (a, b), t = pairs.T, part[:, None]
        chord = self.place[b] - self.place[a]
        bow = norm(chord)[:, None] * ((1 - t) * self.heading[a] + t * self.heading[b])
        return self.place[a] + t * t * (3 - 2 * t) * chord + t * (1 - t) * bow

    def spans(self, pairs: np.ndarray) -> np.ndarray:
        """Return the distance between the ends of each pair."""
        return norm(self.place[pairs[:, 1]] - self.place[pairs[:, 0]])


def paired(ends: Ends, lines: "cKDTree") -> np.ndarray:
    """Return the pairs of ends that belong together. `lines` is a k-d tree of all centre lines."""
    from scipy.spatial import cKDTree

    pairs = cKDTree(ends.place).query_pairs(_LONGEST, output_type="ndarray")
    pairs = pairs[dot(*ends.heading[pairs.T]) < 0.5]
    odds = _log_odds(ends, pairs)
    pairs, odds = pairs[odds > 0], odds[odds > 0]
    pair, number = runs(np.full(len(pairs), _PROBES))
    probes = ends.bridges(pairs[pair], (number + 0.5) / _PROBES)
    away = lines.query(probes, distance_upper_bound=2 * _BESIDE)[0]
    dark = (away / _BESIDE - 0.5).clip(0, 1).reshape(-1, _PROBES).mean(axis=1)
    odds -= _DARK * dark * ends.spans(pairs)
    return _matched(pairs[odds > 0], odds[odds > 0], len(ends.place))


def _log_odds(ends: Ends, pairs: np.ndarray) -> np.ndarray:
    """Return the logarithm of the odds that two ends are one fibre's, from the ends alone."""
    a, b = pairs.T
    chord, leaves, arrives = ends.place[b] - ends.place[a], ends.heading[a], -ends.heading[b]
    span, errors = norm(chord), _HEADING**2 + _SHORT**2 / ends.length.clip(STEP) ** 3
    error = errors[a] + errors[b]
    # On an arc of a circle, the chord runs midway between the directions at its ends.
    aside = chord - span[:, None] * unit(leaves + arrives)
    turn = arrives - leaves
    across = 2 * _PLACE**2 + span**2 * error / 4 + _SWERVE * span**3 / 12
    turning = error + _WANDER * span
    misfit = dot(aside, aside) / across + dot(turn, turn) / turning
    vagueness = np.log(across * turning / (2 * _PLACE * _HEADING) ** 2) * (chord.shape[1] - 1)
    width, brightness, contrast = ends.traits.T
    change = (
        (brightness[a] - brightness[b]) / abs(contrast[a] + contrast[b]).clip(1e-300) * 2
    ) ** 2
    change += ((width[a] - width[b]) / (width[a] + width[b]).clip(1e-300)) ** 2
    doubt = 1 + 1 / ends.length[a].clip(STEP) + 1 / ends.length[b].clip(STEP)
    unlike = _UNLIKE * np.tanh(change / (2 * _ALIKE**2 * doubt) / _UNLIKE)
    odds = _ODDS + _DEEP * (chord.shape[1] - 2) - _VAGUE * vagueness - unlike
    odds -= _TAIL * np.log1p(misfit / 2 / _TAIL)
    # A curve closes to a ring only if most of that was seen.
    return np.where((a // 2 == b // 2) & (ends.length[a] < 3 * (span + 1)), -1, odds)


def _matched(pairs: np.ndarray, gains: np.ndarray, count: int) -> np.ndarray:
    """Choose the pairs with the greatest total gain, no two of which share an end.

    Each end is assigned to another or to itself. The best assignment is mutual, except around the
    rare ring of an odd number of ends, where the best pairs are taken first.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    if not len(pairs):
        return pairs
    own, whole = np.arange(count), np.ceil(gains * _GRAIN)
    costs = whole.max() + 1 - np.r_[whole, whole, np.zeros(count)]
    (a, b), taken = pairs.T, np.zeros(count, bool)
    places = np.r_[a, b, own].astype(np.int32), np.r_[b, a, own].astype(np.int32)
    partner = min_weight_full_bipartite_matching(csr_array((costs, places)))[1]
    chosen = (partner[a] == b) & (partner[b] == a)
    taken[pairs[chosen]] = True
    rest = np.flatnonzero(~taken[pairs].any(axis=1))
    for pair in rest[np.argsort(-gains[rest], kind="stable")]:
        if not taken[pairs[pair]].any():
            chosen[pair] = taken[pairs[pair]] = True
    return pairs[chosen]
