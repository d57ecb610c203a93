"""Whether a sample's fibres have a flat top between sharp edges, or a ridge.

Edges are paired at a few scales, as bright fibres and as dark ones. The reading that explains most
of the contrast says how wide the fibres are, and how the image slopes between their edges.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..orientation.medians import weighted_median
from .bands import WIDEST
from .edges import edge_pairs, slope_deviation
from .scale_space import ScaleSpace
from .survey import Level

_SEARCHED = (0, 2, 4)  # levels; derived: every other one, up to a sixteenth of the widest fibre
# px; chosen: about so many are tried at each scale, which is quick. A factor of 1.5 moves `length`
# by up to 1 %.
_EDGES = 2**14
# noise deviations; chosen: for an edge to count. A factor of 1.5 moves `length` by up to 1 %.
_LEAST_SCORE = 4.0
# noise deviations; chosen: typical edges need this, or noise would flatten them. A factor of 1.5
# moves `length` by up to 22 %.
_CLEAR = 6.5
# of the best scale's contrast; chosen: with this, a finer scale is preferred. A factor of 1.5
# changes nothing on the few scenes tried.
_RIVAL = 0.3
_ROUND = 0.82  # of an edge's slope; derived: a Gaussian's, halfway from there to its top
# of all edges' squared contrast, times their flatness; chosen: real images of ridges have up to
# 0.14, and bars of 7 px 0.23.
_FLAT = 0.18
# scales in a width; chosen: finer scales would show a wide fibre's texture. A factor of 1.5 moves
# `length` by up to 21 %.
_SHARPEST = 16
# px; chosen: the most smoothing for that reason, as thin fibres may lie between. A factor of 1.5
# moves `length` by up to 38 %.
_COARSEST = 3.0
# of the better polarity's contrast; chosen: the other is then in doubt. It only decides a warning.
_TIE = 0.45


class Profile(NamedTuple):
    """The typical fibre, as its edges show it.

    Attributes
    ----------
    sign
        1 if it is bright, and -1 if it is dark.
    scale, width
        The smoothing that its edges need, and the distance between them.
    is_flat, is_tied
        Whether its top is flat, and whether the gaps between fibres explain about as much.
    """

    sign: int
    scale: float
    width: float
    is_flat: bool
    is_tied: bool


class _Pairs(NamedTuple):
    """The pairs of one sign and scale. `weight` is their squared contrast; `energy` all edges'."""

    sign: int
    scale: float
    energy: float
    weight: np.ndarray
    width: np.ndarray
    slope: np.ndarray
    score: np.ndarray


def typical_profile(
    pyramids: Sequence[Sequence[Level]], sign: int | None, width: float | None
) -> Profile | None:
    """Describe the fibres of this sign and about this width, or any; None if no edge is clear."""
    readings = []
    for k in _SEARCHED:
        pairs = _pairs([each[k] for each in pyramids if k < len(each)], sign)
        # Even stripes explain as much either way. Fibres are usually narrower than their gaps.
        pairs.sort(key=_merit, reverse=True)
        best, weight = pairs[0], pairs[0].weight
        is_tied = len(pairs) > 1 and _merit(pairs[1]) > _TIE * _merit(best)
        if width is not None:
            weight = weight * (width / 2 < best.width) * (best.width < 3 * width)
        if weight.any():
            readings.append((best, weight, bool(is_tied)))
    most = max((weight.sum() for _, weight, _ in readings), default=0)
    for best, weight, is_tied in readings:
        usual, slope, score = (
            weighted_median(x, weight) for x in (best.width, best.slope, best.score)
        )
        if weight.sum() >= _RIVAL * most and score >= _CLEAR:
            scale = max(best.scale, min(usual / _SHARPEST, _COARSEST))
            flat = best.weight.sum() / best.energy * (1 - slope / _ROUND)
            return Profile(best.sign, scale, usual, bool(flat > _FLAT), is_tied)
    return None


def _merit(pairs: _Pairs) -> float:
    return float((pairs.weight / np.sqrt(pairs.width)).sum())


def _pairs(levels: Sequence[Level], sign: int | None) -> list[_Pairs]:
    stride = 1 + sum(level.plane.size for level in levels) // _EDGES
    found: dict[int, list[np.ndarray]] = {each: [] for each in ((sign,) if sign else (1, -1))}
    energies = dict.fromkeys(found, 0.0)
    for level in levels:
        pixel = float(level.pitch.min())
        scales, steps = np.array([level.scale / pixel], "f4"), (level.pitch / pixel).astype("f4")
        deviation = slope_deviation(ScaleSpace(level.plane[None], scales, steps))
        for each, rows in found.items():
            space = ScaleSpace(each * level.plane[None], scales, steps)
            points, slope, keep, energy = edge_pairs(
                space, deviation, _LEAST_SCORE, WIDEST / pixel, stride
            )
            energies[each] += energy * stride * pixel
            if level.valid is not None:
                keep &= level.valid[*points.pixel.T]
            weight = points.contrast**2 * (stride * pixel)
            rows.append(np.array([weight, pixel * points.width, slope, points.score])[:, keep])
    scale = levels[0].scale if levels else 0.0
    return [
        _Pairs(each, scale, energies[each], *np.concatenate([np.empty((4, 0)), *rows], axis=1))
        for each, rows in found.items()
    ]
