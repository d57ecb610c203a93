"""From points on centre lines to whole fibres, and the places where they meet.

Points are linked into lines. Where lines come near each other the image shows their sum, so these
stretches are set aside, and the clean pieces are paired across them. Two fibres that go on are a
crossing. An end that stops on another fibre is a branch point.

The work is done in units of the fibres' width, with Z shrunk until the blur is round.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import cancellation
from .curves import Curves, components, dot, norm, runs
from .linking import neighbour_links
from .pairing import STEP, Ends, paired

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

_THINNEST = 3.0  # px; derived: the width of the finest filter, below which no detail is seen
CONTACT = 1.1  # widths; chosen: lines nearer than this disturb each other
_AHEAD = 0.6  # widths; chosen: how far an end may stop short of the line that it disturbs
_TIP = 0.5  # widths; chosen: the fading tip of a line, which often curls
_PIECE = 1.0  # widths; chosen: a shorter piece is left to the later rounds
_SCRAPS = (0.4, 1.5)  # widths; chosen: the shortest curves that two further rounds pair
_COVERED = 0.4  # widths; chosen: a line this near to a bridge is the same fibre
_SHARED = 0.7  # of a piece; chosen: with so much under another's bridge, it is two fibres
_SHORTEST = 1.5  # widths; chosen: a shorter fibre is a spot or a spur
_BRANCH = 2.0  # widths; chosen: how far from an end its parent may lie
_SLANTING = 4.0  # widths; chosen: how far ahead of it they may meet, at a small angle
_FADING = 0.25  # widths; chosen: in a plane, a ridge is lost so far before a fibre's end
_AROUND = (1.5, 15.0)  # widths; chosen: over which a stretch's and its fibre's brightness are taken
_FADED = 0.7  # of the contrast; chosen: a stretch that is so much darker than its fibre is noise
_NOISY = 0.4  # of the contrast; chosen: with less scatter, a dim stretch is the fibre's own
_SUPPLE = (6.0, 300.0)  # weights on differences; chosen: the smoothing of the paths
_UNSURE = 0.1  # a weight; chosen: of tips, bridges and crowded vertices in that smoothing


class Points(NamedTuple):
    """Points on centre lines, in physical units.

    Attributes
    ----------
    place, tangent
        A row of ([z,] y, x) for each. The tangent may have either sign.
    traits
        A row of width, brightness and contrast for each. Dark fibres have a negative contrast.
    """

    place: np.ndarray
    tangent: np.ndarray
    traits: np.ndarray


@dataclass(frozen=True)
class Network:
    """The fibres of one plane or volume, in physical units.

    Attributes
    ----------
    fibres
        With the `traits` of `Points`, which are NaN where a fibre was bridged.
    stops_on
        For both ends of each fibre, the vertex on which it stops, or -1.
    branch_points
        Where three or more arms meet.
    width
        The typical width along each axis, as the image shows it.
    crowded
        For each vertex, whether another fibre is too near to be told apart from it.
    """

    fibres: Curves
    stops_on: np.ndarray
    branch_points: np.ndarray
    width: np.ndarray
    crowded: np.ndarray

    @property
    def widths(self) -> np.ndarray:
        """The fibres' width at each vertex, interpolated along the bridges."""
        width = self.fibres.traits[:, 0]
        known = np.flatnonzero(~np.isnan(width))
        return np.interp(np.arange(len(width)), known, width[known]) if len(known) else width

    @property
    def groups(self) -> np.ndarray:
        """For each fibre, the number of the network that it forms with those that it stops on."""
        fibre, side = np.nonzero(self.stops_on >= 0)
        parent = self.fibres.curve[self.stops_on[fibre, side]]
        return components(len(self.fibres), np.stack([fibre, parent], axis=1))


def traced(points: Points, pixel: float, z_blur: float = 0.0) -> Network:
    """Trace the fibres. `z_blur` is the full width of the blur that Z has beyond the plane's."""
    from scipy.spatial import cKDTree

    typical = max(
        float(np.median(points.traits[:, 0])) if len(points.place) else 0, _THINNEST * pixel
    )
    width = np.array([np.hypot(typical, z_blur), typical, typical])[-points.place.shape[1] :]
    place, tangent = points.place / width, points.tangent / width
    links = neighbour_links(place, tangent / norm(tangent)[:, None])
    lines = Curves.along(place, points.traits, links).longer_than(STEP / 2).resampled(STEP)
    lines = lines.kept(~_is_dark(lines)).longer_than(STEP / 2)
    tree = cKDTree(lines.place)
    fibres = _joined(lines, _clean(lines, tree), tree)
    cancellation.check()
    for least in _SCRAPS:
        fibres = fibres.longer_than(least).resampled(STEP)
        fibres = _joined(fibres, np.ones(len(fibres.curve), bool), tree)
    fibres = _without_doubles(fibres.longer_than(_SHORTEST).resampled(STEP))
    crowded = _near_others(fibres, cKDTree(fibres.place), CONTACT)
    is_unsure = crowded | np.isnan(fibres.traits[:, 0]) | _is_tip(fibres)
    fibres = fibres.smoothed(*_SUPPLE, np.where(is_unsure, _UNSURE, 1))
    fibres, stops_on, origin = _attached(fibres)
    branch_points = _branch_points(fibres, stops_on)
    fibres = replace(fibres, place=fibres.place * width)
    return Network(fibres, stops_on, branch_points * width, width, crowded[origin])


def _is_dark(lines: Curves) -> np.ndarray:
    """Mark the stretches that have left their fibre, to run on along streaks of noise."""
    _, brightness, contrast = lines.traits.T
    change = abs(brightness - brightness[lines.window(2.5 * STEP)[1]])
    near, far = (
        lines.sums(np.c_[1 + 0 * change, brightness, contrast, change], reach) for reach in _AROUND
    )
    here, (usual, contrast, scatter) = near[:, 1] / near[:, 0], far[:, 1:].T / far[:, 0]
    is_faded = (usual - here) * contrast > _FADED * contrast**2
    return is_faded & (scatter > _NOISY * abs(contrast))


def _near_others(curves: Curves, tree: "cKDTree", distance: float) -> np.ndarray:
    """Mark the vertices within `distance` of another curve, or of a far part of their own."""
    pairs = tree.query_pairs(distance, output_type="ndarray")
    near = np.zeros(len(curves.curve), bool)
    near[pairs[_are_apart(curves, *pairs.T)]] = True
    return near


def _are_apart(curves: Curves, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (curves.curve[a] != curves.curve[b]) | (
        abs(curves.arc[a] - curves.arc[b]) > 2 * (_BRANCH + CONTACT)
    )


def _clean(lines: Curves, tree: "cKDTree") -> np.ndarray:
    """Mark the vertices that no other line disturbs."""
    from scipy.spatial import cKDTree

    clean = ~_near_others(lines, tree, CONTACT)
    ends = Ends.of(lines)
    ahead = cKDTree(ends.place + _AHEAD * ends.heading)
    met = ahead.sparse_distance_matrix(tree, CONTACT, output_type="ndarray")
    clean[met["j"][_are_apart(lines, lines.ends.ravel()[met["i"]], met["j"])]] = False
    pieces = lines.kept(clean := clean & ~_is_tip(lines))
    clean[clean] = (pieces.lengths > _PIECE)[pieces.curve]
    return clean


def _is_tip(lines: Curves) -> np.ndarray:
    return np.minimum(lines.arc, lines.lengths[lines.curve] - lines.arc) <= _TIP


def _joined(lines: Curves, clean: np.ndarray, tree: "cKDTree") -> Curves:
    """Bridge the `clean` pieces that belong together, and keep what no bridge replaces."""
    from scipy.spatial import cKDTree

    clean = clean.copy()
    for is_last in (False, False, True):
        pieces, vertex = lines.kept(clean), np.flatnonzero(clean)
        ends = Ends.of(pieces)
        pairs = paired(ends, tree)
        counts = np.rint(ends.spans(pairs) / STEP).astype(int).clip(2) - 1
        bridge, number = runs(counts)
        added = ends.bridges(pairs[bridge], (number + 1) / (counts[bridge] + 1))
        covered = cKDTree(added).query(lines.place, distance_upper_bound=_COVERED)[0] < np.inf
        # Fibres that cross at a small angle share one line for a while. It belongs to neither.
        shared = np.bincount(pieces.curve, covered[vertex]) > _SHARED * np.bincount(pieces.curve)
        if is_last or not shared.any():
            break
        clean[vertex] = ~shared[pieces.curve]
    tips = vertex[pieces.ends.ravel()[pairs]]
    alive, is_bridged = clean | ~covered, np.zeros(len(clean), bool)
    is_bridged[tips] = True
    old = lines.links
    old = old[clean[old].all(axis=1) | (alive & ~is_bridged)[old].all(axis=1)]
    new = len(clean) + np.arange(len(added))
    before = np.where(number == 0, tips[bridge, 0], new - 1)
    links = [old, np.c_[before, new], np.c_[new[np.cumsum(counts) - 1], tips[:, 1]]]
    traits = np.pad(lines.traits, [(0, len(added)), (0, 0)], constant_values=np.nan)
    return Curves.along(np.r_[lines.place, added], traits, np.concatenate(links))


def _without_doubles(fibres: Curves) -> Curves:
    """Drop what runs beside longer fibres all the way, as the middle of a shallow crossing does."""
    from scipy.spatial import cKDTree

    pairs = cKDTree(fibres.place).query_pairs(2 * _COVERED, output_type="ndarray")
    lengths, is_beside = fibres.lengths[fibres.curve[pairs]], np.zeros(len(fibres.curve), bool)
    is_beside[pairs[lengths < lengths[:, ::-1]]] = True
    return fibres.kept((np.bincount(fibres.curve, ~is_beside) > 0)[fibres.curve])


def _attached(fibres: Curves) -> tuple[Curves, np.ndarray, np.ndarray]:
    """Carry each end on to a fibre just ahead of it, or else to where it fades.

    Return the fibres, the vertex on which each end stops, and the old vertex for each new one.
    """
    from scipy.spatial import cKDTree

    ends, tips = Ends.of(fibres), fibres.ends.ravel()
    near = cKDTree(fibres.place[tips]).sparse_distance_matrix(
        cKDTree(fibres.place), _SLANTING, output_type="ndarray"
    )
    near = near[_are_apart(fibres, tips[near["i"]], near["j"])]
    end, vertex, distance = near["i"], near["j"], near["v"]
    ahead = dot(fibres.place[vertex] - fibres.place[tips[end]], ends.heading[end])
    aside = np.sqrt(np.maximum(distance**2 - ahead.clip(0) ** 2, 0))
    is_close = np.bincount(end, distance < _BRANCH, len(tips)) > 0
    cone = ahead.clip(0) / np.where(distance < _BRANCH, 2, 8)
    fits = np.flatnonzero(is_close[end] & (aside < _COVERED + cone))
    fits = fits[np.lexsort((vertex[fits], (distance + aside)[fits], end[fits]))]
    fits = fits[np.unique(end[fits], return_index=True)[1]]
    target = np.full(len(tips), -1)
    target[end[fits]] = vertex[fits]
    # Of two ends that stop on each other's tips, one stays, or the gap would count twice.
    moves = np.flatnonzero(target >= 0)
    from_ends = abs(target[moves, None] - fibres.ends[fibres.curve[target[moves]]])
    other = 2 * fibres.curve[target[moves]] + from_ends.argmin(axis=1)
    mutual = (target[other] >= 0) & (abs(target[other] - tips[moves]) <= _SLANTING / STEP)
    # A step sideways onto the parent would bend the fibre, and add a direction that it never had.
    onward = dot(fibres.place[target[moves]] - fibres.place[tips[moves]], ends.heading[moves])
    moves, onward = (
        each[~(mutual & (other < moves)) & (onward > STEP / 2)] for each in (moves, onward)
    )
    copies = 1 + np.bincount(tips[moves], minlength=len(fibres.curve))
    origin = np.repeat(np.arange(len(copies)), copies)
    longer = Curves(fibres.place[origin], fibres.traits[origin], fibres.curve[origin])
    grown = longer.ends.ravel()[moves]
    longer.place[grown] += onward[:, None] * ends.heading[moves]
    longer.traits[grown] = np.nan
    # A tube's axis is followed to its very end.
    free = np.flatnonzero((target < 0) & (fibres.place.shape[1] == 2))
    longer.place[longer.ends.ravel()[free]] += _FADING * ends.heading[free]
    renumbered = np.cumsum(copies) - copies
    renumbered[tips[moves[moves % 2 == 0]]] += 1
    return longer, np.where(target >= 0, renumbered[target], -1).reshape(-1, 2), origin


def _branch_points(fibres: Curves, stops_on: np.ndarray) -> np.ndarray:
    """Return the places where three or more arms meet. Two that meet are only a corner."""
    from scipy.spatial import cKDTree

    end = np.flatnonzero(stops_on >= 0)
    vertex = stops_on.ravel()[end]
    place, parent = fibres.place[vertex], fibres.curve[vertex]
    junction = components(len(end), cKDTree(place).query_pairs(CONTACT, output_type="ndarray"))
    # An arm is named by the end of a fibre at which it begins, or would if that were cut here.
    behind, ahead = fibres.arc[vertex], fibres.lengths[parent] - fibres.arc[vertex]
    arms = np.r_[
        np.c_[junction, end],
        np.c_[junction, 2 * parent][ahead > CONTACT],
        np.c_[junction, 2 * parent + 1][behind > CONTACT],
    ]
    sizes = np.bincount(junction)
    is_branch = np.bincount(np.unique(arms, axis=0)[:, 0], minlength=len(sizes)) > 2
    middles = np.stack([np.bincount(junction, axis) / sizes for axis in place.T], axis=1)
    return middles[is_branch]
