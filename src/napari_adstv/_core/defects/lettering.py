"""Burnt-in text whose edges were smoothed, so that its strokes are not of one exact value.

A stroke is thinner and steeper than optics allow, and it has no noise along its length. Text is
where many strokes run both ways.
"""

from collections.abc import Sequence

import numpy as np

from ..numerics.compiling import kernel
from ..numerics.filters import blur
from .morphology import dilated

_WIDEST = 4  # pixels across a stroke
_BOLD = 6  # grains by which a stroke stands out, at least
_LEVEL = np.float32(0.15)  # of a stroke's height, within which the field beside it stays
_STEADY = 0.25  # grains within which a stroke stays along its length
_RADIUS = 12  # within which strokes are counted
_FEWEST, _FEWEST_EACH_WAY = 12, 3  # steady pixels of strokes
_ALONG = 16  # pixels further along a line of text, where any stroke counts
_SPREAD = 3  # pixels around a stroke that belong to its letter
_CELL, _SAMPLE = 32, 300_000  # pixels
_STEPS = ((0, 1), (0, -1), (1, 0), (-1, 0))

_ACROSS, _DOWN, _UNSTEADY = 1, 2, 4

REACH = 2 * _RADIUS + _ALONG + _SPREAD + _WIDEST + 1


def lettering(
    plane: np.ndarray, usable: np.ndarray, grain: float, bold: float
) -> np.ndarray | None:
    """Mark the letters in a plane, with a small margin; None if it has none.

    Strokes count that stand out by more than `bold`.
    """
    strokes = np.zeros(plane.shape, np.uint8)
    if _mark_strokes(plane, usable, grain, bold, strokes) < _FEWEST:
        return None
    box = [np.ones(2 * _RADIUS + 1)] * 2
    across, down, unsteady = (blur(strokes & kind > 0, box) for kind in (_ACROSS, _DOWN, _UNSTEADY))
    steady = across + down
    text = (steady >= _FEWEST) & (np.minimum(across, down) >= _FEWEST_EACH_WAY)
    text &= (3 * steady > unsteady) & (strokes > 0)
    if not text.any():
        return None
    return dilated(dilated(text, _RADIUS, _ALONG) & (strokes > 0), _SPREAD) & usable


def least_stroke(planes: Sequence[tuple[np.ndarray, np.ndarray]], grain: float) -> float:
    """Return by how much a stroke must stand out for the specimen itself to have few."""
    planes = planes[:: 1 + sum(plane.size for plane, _ in planes) // _SAMPLE]
    cells = sum(np.count_nonzero(usable) for _, usable in planes) / _CELL**2
    for bold in _BOLD * grain * 2.0 ** np.arange(8):
        occupied = 0
        for plane, usable in planes:
            strokes = np.zeros(plane.shape, np.uint8)
            _mark_strokes(plane, usable, grain, bold, strokes)
            rows, columns = np.divmod(np.flatnonzero(strokes), plane.shape[1])
            counts = np.bincount(rows // _CELL * plane.shape[1] + columns // _CELL)
            occupied += int((counts > 4).sum())
        if occupied < 0.15 * cells + 12:
            break
    # A specimen this sharp also has some strokes that are bolder still.
    return float(2 * bold if bold > 2 * _BOLD * grain else bold)


@kernel
def _mark_strokes(
    plane: np.ndarray, usable: np.ndarray, grain: float, bold: float, strokes: np.ndarray
) -> int:
    """Mark the pixels of strokes by which way those run, and count the steady ones."""
    height, width = plane.shape
    least, count = plane.dtype.type(bold), 0
    steep = np.zeros(max(width - 4, 0), np.uint8)
    for y in range(2, height - 2):
        row = plane[y, 2:-2]
        steep[:] = 0
        for side, (dy, dx) in enumerate(_STEPS):
            field = plane[y - dy, 2 - dx : width - 2 - dx]
            beyond = plane[y - 2 * dy, 2 - 2 * dx : width - 2 - 2 * dx]
            bit = np.uint8(1 << side)
            for x in range(len(steep)):
                rise = abs(row[x] - field[x])
                leaps = (rise > least) & (abs(beyond[x] - field[x]) < _LEVEL * rise)
                steep[x] |= bit if leaps else np.uint8(0)
        for x in range(2, width - 2):
            if not steep[x - 2]:
                continue
            for side, (dy, dx) in enumerate(_STEPS):
                if not steep[x - 2] >> side & 1:
                    continue
                # It is a stroke if the values soon fall back to the field that they leapt from.
                level, share = np.float64(plane[y - dy, x - dx]), 1.0
                for k in range(-2, _WIDEST + 1):
                    j, i = y + k * dy, x + k * dx
                    if not (0 <= j < height and 0 <= i < width and usable[j, i]):
                        share = 1
                        break
                    share = (plane[j, i] - level) / (plane[y, x] - level)
                    if k > 0 and not _LEVEL / 2 < share < 2:
                        break
                if -_LEVEL < share <= _LEVEL / 2:
                    before, after = plane[y - dx, x - dy], plane[y + dx, x + dy]
                    change = min(abs(before - plane[y, x]), abs(after - plane[y, x]))
                    way = _ACROSS if dy else _DOWN
                    strokes[y, x] |= way if change <= _STEADY * grain else _UNSTEADY
            count += strokes[y, x] & (_ACROSS | _DOWN) > 0
    return count
