"""Burnt-in text whose edges were smoothed, so that its strokes are not of one exact value.

A stroke is thinner and steeper than optics allow, and it has no noise along its length. Text is
where many strokes run both ways.
"""

from collections.abc import Sequence

import numpy as np

from .morphology import dilated
from .steps import STEEP, Plane, Steps, offsets

_WIDEST = 4  # px across a stroke; chosen: 3 misjudges 4 and 6 misjudges 7 cases
# Of a stroke's height, within which the field beside it stays; chosen: no case changes at 0.1 or
# 0.22
_LEVEL = 0.15
# Rows within which strokes are counted; chosen: about a letter; 8 misjudges 4 and 18 misjudges 7
# cases
_RADIUS = 12
_LINE = 24  # columns of the same; chosen: a short word; no case changes at 16 or 36
_FEWEST = 10  # steady pixels of strokes; chosen: no case changes at 7 or 15
_FEWEST_EACH_WAY = 3  # of those; chosen: no case changes at 2 or 4
# Share of a noisy stroke that is steady; chosen: as seen in noise; no case changes at 0.17 or 0.38
_CHANCE = 0.25
# Times the least stroke; chosen: a step that few specimens have; no case changes at 2 or 4
_CLIFF = 3
# Pixels of strokes that are cliffs, each way; chosen: no case changes at 13 or 30
_FEWEST_TALL = 20
# Columns along a line of text, within which any stroke or cliff is a letter; chosen: no case
# changes at 40 or 90
_ALONG = 60
_SPREAD = 3  # px around a stroke that belong to its letter; chosen: no case changes at 2 or 4
# px across the cells in which a sample's strokes are counted; chosen: no case changes at 21 or 48
_CELL = 32
_CROWDED = 0.15  # share of those cells that text may fill; chosen: no case changes at 0.1 or 0.22
_SAMPLE = 300_000  # px; chosen: bounds the time
# px, along a leap and beside it; derived: its two ends with their neighbours
_BEFORE = np.mgrid[-1:1, -1:2][..., None]
# px; derived: from two before a stroke to its far side
_ALONG_RAY = np.arange(-2, _WIDEST + 1)[:, None]

REACH = tuple(depth + _SPREAD + _WIDEST + 1 for depth in (2 * _RADIUS, _LINE + _ALONG))
"""Rows and columns; derived: the windows and margins above, added up."""


def lettering(plane: Plane, steps: Steps, bold: float) -> np.ndarray | None:
    """Mark the letters in a plane, with a small margin; None if it has none.

    Strokes count that stand out by more than `bold`.
    """
    steady = steps.steady_leaps
    places = np.unique(steps.places[_strokes(plane, steps, steady, bold, _FEWEST)[1]])
    if (
        len(places) < _FEWEST
        or plane.crowds(places, places, 2 * _RADIUS, 2 * _LINE).max() < _FEWEST
    ):
        return None
    ways, numbers, rises = _strokes(plane, steps, steps.leaps, bold)
    down, across = offsets(ways)
    behind, beside = _BEFORE
    rows, columns = behind * down + beside * across, behind * across + beside * down
    lines, known = plane.at(steps.places[numbers], rows, columns)
    # On a field with no noise, text has none either. A gap between saturated fibres does.
    on_blank, exact = (known & (lines == lines[:, :1])).all(axis=1)
    is_steady = np.where(on_blank, exact, steady[ways, numbers])
    places = steps.places[np.unique(numbers)]

    def count(some: np.ndarray) -> np.ndarray:
        return plane.crowds(steps.places[np.unique(numbers[some])], places, _RADIUS, _LINE)

    def each_way(some: np.ndarray) -> np.ndarray:
        return np.minimum(count(some & (down == 0)), count(some & (down != 0)))

    steadies, tall = count(is_steady), rises > _CLIFF * bold
    others, cliffs = count(~is_steady), each_way(tall)
    # Noise leaves some of any stroke steady, so a sharp specimen's low strokes must beat chance.
    by_chance = _CHANCE * (steadies + others)
    is_text = (steadies > by_chance + 3 * np.sqrt(by_chance)) | (cliffs >= _FEWEST_EACH_WAY)
    is_text &= (each_way(is_steady) >= _FEWEST_EACH_WAY) & (5 * steadies > others)
    # Round letters are steady only along their stems, and a strip has no noise to make any.
    is_text |= (cliffs >= _FEWEST_TALL) | (count(on_blank & exact) >= _FEWEST)
    is_text &= steadies >= _FEWEST
    if not is_text.any():
        return None
    text, strokes = np.zeros((2, *plane.values.shape), bool)
    text.flat[places], strokes.flat[places] = is_text, True
    around, known = plane.at(steps.places, *offsets(np.arange(4)[:, None]))
    is_cliff = known & (np.abs(around - plane.values.take(steps.places)) > _CLIFF * bold)
    strokes.flat[steps.places[is_cliff.any(axis=0)]] = True
    letters = dilated(dilated(text, _RADIUS, _ALONG - _RADIUS) & strokes, _SPREAD)
    return letters if plane.usable is None else letters & plane.usable


def least_stroke(planes: Sequence[Plane], roughness: float) -> float:
    """Return by how much a stroke must stand out for the specimen itself to have few."""
    bolds = STEEP * roughness * 2.0 ** np.arange(8)
    pixels, occupied = 0, np.zeros(len(bolds))
    for plane in planes[:: 1 + sum(plane.values.size for plane in planes) // _SAMPLE]:
        pixels += plane.values.size if plane.usable is None else int(plane.usable.sum())
        steps, width = Steps.of(plane, roughness), plane.values.shape[1]
        _, numbers, rises = _strokes(plane, steps, steps.leaps, bolds[0])
        for number, bold in enumerate(bolds[bolds < rises.max(initial=0)]):
            rows, columns = np.divmod(steps.places[np.unique(numbers[rises > bold])], width)
            occupied[number] += (np.bincount(rows // _CELL * width + columns // _CELL) > 4).sum()
    bold = bolds[occupied < _CROWDED * pixels / _CELL**2 + 12].min(initial=bolds[-1])
    # A specimen this sharp also has some strokes that are bolder still.
    return float(2 * bold if bold > bolds[1] else bold)


def _strokes(
    plane: Plane, steps: Steps, leaps: np.ndarray, bold: float, fewest: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows and the columns of those `leaps` that land on a stroke, and its heights.

    If fewer than `fewest` may, those are returned untested.
    """
    ways, numbers = np.divmod(np.flatnonzero(leaps), leaps.shape[1])
    places, (down, across) = steps.places[numbers], offsets(ways)
    stride = down * plane.values.shape[1] + across
    beyond, field, top = (plane.values.take(places - k * stride, mode="clip") for k in (2, 1, 0))
    rises = np.abs(top - field)
    found = np.flatnonzero((rises > bold) & (np.abs(beyond - field) < _LEVEL * rises))
    if len(found) >= fewest:
        ray, known = plane.at(places[found], _ALONG_RAY * down[found], _ALONG_RAY * across[found])
        # It is a stroke if the values soon fall back to the field that they leapt from.
        shares = np.where(known[3:], (ray[3:] - ray[1]) / (ray[2] - ray[1]), 2)
        first_off = ((shares <= _LEVEL / 2) | (shares >= 2)).argmax(axis=0)
        share = shares[first_off, np.arange(len(found))]
        found = found[known[:3].all(axis=0) & (share > -_LEVEL) & (share <= _LEVEL / 2)]
    return ways[found], numbers[found], rises[found]
