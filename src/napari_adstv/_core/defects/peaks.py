"""What a sample's lone peaks are: faulty pixels, a detector's spikes, or spots of light.

No single peak tells. Taken together, spots of light have a flank, however coarse the pixels are.
A faulty pixel is in the same place in every plane, and a photomultiplier's spikes are not.
"""

import math
from collections.abc import Sequence

import numpy as np

from .steps import WAYS, Plane

Peaks = tuple[Plane, np.ndarray]
"""A plane, and the flat places of its lone peaks."""

_SIDES = np.array(WAYS).T[..., None]
# px, down and across; derived: the border of the square of 5, which no narrow spot reaches
_AROUND = np.argwhere(np.pad(np.zeros((3, 3)), 1, constant_values=1)).T[..., None] - 2
_SURE = 3  # standard errors; chosen: chance passes it once in 700 samples
_CURVED = 0.5  # standard errors; chosen: allows for the specimen's own curvature under a peak
_FEWEST = 4  # peaks; chosen: with fewer, one that blinks would decide
_STAYS = 0.25  # of its height, that a peak keeps in another plane; chosen: noise gives under 0.1


def have_flanks(found: Sequence[Peaks]) -> bool:
    """Tell whether the pixels beside the peaks are raised too, as light would raise them."""
    scores = [np.empty(0)]
    for plane, places in found:
        level, scatter = _surroundings(plane, places)
        sides, known = plane.at(places, *_SIDES)
        # Faulty pixels come in pairs, too.
        known &= ~np.isin(places + _SIDES[0] * plane.values.shape[1] + _SIDES[1], places)
        flank = ((sides - level) * known).sum(axis=0) / np.sqrt(np.maximum(known.sum(axis=0), 1))
        scores.append(np.nan_to_num(flank / scatter)[plane.values.take(places) > level])
    every = np.concatenate(scores)
    return bool(every.size and np.median(every) > _CURVED + _SURE / math.sqrt(every.size))


def move(found: Sequence[Peaks], fields: Sequence[object]) -> bool:
    """Tell whether most peaks are gone in another plane. Planes of equal `fields` lie alike."""
    stays = [np.empty(0, bool)]
    for field in dict.fromkeys(fields):
        alike = [each for each, own in zip(found, fields, strict=True) if own == field]
        others = alike[len(alike) // 2 :] + alike[: len(alike) // 2]
        for (plane, places), (other, _) in zip(alike, others, strict=True):
            if other is not plane and np.ptp(other.values) > 0:
                here, there = (
                    each.values.take(places) - _surroundings(each, places)[0]
                    for each in (plane, other)
                )
                stays.append(there / here > _STAYS)
    every = np.concatenate(stays)
    return bool(every.size >= _FEWEST and every.mean() < 0.5)


def _surroundings(plane: Plane, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the deviation of the pixels a little way from each place."""
    around, known = plane.at(places, *_AROUND)
    count = np.maximum(known.sum(axis=0), 1)
    level = around.sum(axis=0, where=known) / count
    return level, np.sqrt(((around - level) ** 2).sum(axis=0, where=known) / count)
