"""Hot and dead pixels: found against the local noise, and filled along the local direction.

A faulty pixel stands further from its neighbours than noise can, even noise that comes in whole
photons. It has no flank, whereas optics give one to every spot of light. In several planes, it is
also in the same place in each.
"""

from dataclasses import dataclass

import numpy as np

from .planes import Plane, binned, floored, local_mean
from .survey import finest

SUSPECT = 6.0  # deviations; derived: Gaussian noise passes it once in a billion pixels
_BARS = (SUSPECT, 8.0, 11.0)  # deviations; chosen: steps by which the bar rises above sharp texture
_TALL = 16.0  # deviations; chosen: 98 % of sound recordings have no such peak
_CERTAIN = 25.0  # deviations; chosen: none of 500 has
_FLANK = (
    0.2  # of its height; derived: a spot of 0.6 px, the narrowest that is well sampled, has 0.25
)
_SLIGHT = 0.05  # of its height; derived: a spot of 0.3 px, summed over its pixel, has that much
_MOST = 0.02  # of all pixels; chosen: more lone peaks are the noise's own
_PATCH = 8  # px across the bins that give the local noise; chosen: 64 pixels give it within a tenth
_AT_ONCE = 2**14  # suspects; chosen: bounds the memory, and changes no result
# px, down and across; derived: a row, a column and the two diagonals
_WAYS = np.array([(0, 1), (1, 0), (1, 1), (1, -1)]).T[..., None]
_WINDOW = np.mgrid[-3:4, -3:4].reshape(2, -1, 1)  # px; chosen: 48 neighbours, for a robust scale


@dataclass(frozen=True)
class Suspects:
    """A plane's lone peaks and pits, with no flank.

    Attributes
    ----------
    places
        Flat.
    heights
        Above their neighbours, or below.
    scores
        The same in deviations of the noise, on a scale on which shot noise is Gaussian.
    """

    places: np.ndarray
    heights: np.ndarray
    scores: np.ndarray

    def some(self, kept: np.ndarray) -> "Suspects":
        """Keep some of them."""
        return Suspects(self.places[kept], self.heights[kept], self.scores[kept])

    def bar(self) -> float:
        """Return the score above which they are faulty pixels; 0 if none is.

        Noise and sharp texture give ever fewer peaks of ever greater height. Faults do not.
        """
        tall = np.count_nonzero(self.scores > _TALL)
        for bar in _BARS:
            low = np.count_nonzero((self.scores > bar) & (self.scores < 1.5 * bar))
            if tall > low / 2 and (bar == SUSPECT or (self.scores > _CERTAIN).any()):
                return bar
        return _TALL if (self.scores > _CERTAIN).any() else 0.0


def suspects(plane: Plane) -> Suspects:
    """Find the pixels that may be faulty, alone or in pairs."""
    values, empty = plane.values, np.empty(0)
    if min(values.shape) < _PATCH:
        return Suspects(empty.astype(int), empty, empty)
    wide = np.pad(values, 1, "reflect")
    rows, columns = (wide[1:-1, :-2], wide[1:-1, 2:]), (wide[:-2, 1:-1], wide[2:, 1:-1])
    # Of a pair, each stands out one way.
    above = values - np.minimum(np.maximum(*rows), np.maximum(*columns))
    below = np.maximum(np.minimum(*rows), np.minimum(*columns)) - values
    sizes = np.abs(finest(values))
    usual = floored(local_mean(sizes, _PATCH, _PATCH))
    usual = floored(local_mean(np.minimum(sizes, 2 * usual), _PATCH, _PATCH))
    places: np.ndarray = np.flatnonzero((np.maximum(above, below) > 4 * usual) & plane.valid)
    parts = [_measured(plane, places[at : at + _AT_ONCE]) for at in range(0, len(places), _AT_ONCE)]
    heights, flanks, spreads = np.hstack(parts) if parts else (empty,) * 3
    # No place is taken for quieter than the quiet parts of the plane, nor than its rounding.
    spreads = np.maximum(spreads, max(np.quantile(usual[::_PATCH, ::_PATCH], 0.2), 0.3))
    tall = np.abs(heights) > SUSPECT * spreads
    places, heights, flanks, spreads = (each[tall] for each in (places, heights, flanks, spreads))
    photon = _photon(plane, places) if places.size else 0.0
    size = np.abs(heights)
    # Anscombe's transform, in a form that holds where the photon's size is 0.
    scores = 2 * size / (np.sqrt(spreads**2 + photon * np.maximum(heights, 0)) + spreads)
    sound = flanks > np.maximum(_FLANK * size, 3 * spreads)
    faint = ~sound & (flanks > np.maximum(_SLIGHT * size / 2, 3 * spreads))
    if faint.sum() > max(2, 0.1 * (~sound).sum()):
        # There are undersampled spots, so a pixel must prove that it is none.
        sound |= (heights > 0) & (np.abs(flanks) + 3 * spreads > _SLIGHT * size / 10)
    kept = ~sound & (scores > (SUSPECT if len(places) < _MOST * plane.valid.sum() else _CERTAIN))
    return Suspects(places[kept], heights[kept], scores[kept])


def _at(values: np.ndarray, places: np.ndarray, down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Return the values at offsets from flat places, mirrored at the border."""
    rows, columns = (
        length - 1 - np.abs(length - 1 - np.abs(start + step))
        for start, step, length in zip(
            np.divmod(places, values.shape[1]), (down, across), values.shape, strict=True
        )
    )
    return values[rows, columns]


def _measured(plane: Plane, places: np.ndarray) -> np.ndarray:
    """Return each place's height, its flank, and the deviation of the noise and texture there."""
    window = _at(plane.values, places, *_WINDOW).reshape(7, 7, -1)
    inner = window[1:-1, 1:-1]
    sides = window[:-2, 1:-1] + window[2:, 1:-1] + window[1:-1, :-2] + window[1:-1, 2:]
    misfits = np.abs(inner - sides / 4)
    misfits[2, 1:4] = misfits[1:4, 2] = np.inf
    # The 11th of the 20 others. For white noise that is 0.8 of its deviation.
    spreads = np.partition(misfits.reshape(25, -1), 10, axis=0)[10] / 0.8
    ring = np.array([_at(plane.values, places, *(sign * _WAYS)) for sign in (1, -1)])
    value = window[3, 3]
    sign = np.sign(value - np.median(ring, axis=(0, 1)))
    ring, value = (sign * ring).reshape(8, -1), sign * value
    # One neighbour may be faulty too. The pixel opposite stands in for it.
    each, partner = np.arange(len(places)), ring.argmax(axis=0)
    ring[partner, each] = ring[(partner + 4) % 8, each]
    lines = (ring[:4] + ring[4:]) / 2
    height = np.maximum(value - lines.max(axis=0), 0)
    return np.array([sign * height, lines[:2].mean(axis=0) - lines[2:].mean(axis=0), spreads])


def _photon(plane: Plane, places: np.ndarray) -> float:
    """Return the size of a photon: how fast the noise's variance rises with the brightness."""
    values = filled(plane.values, plane.valid, places)
    known = binned(plane.valid, _PATCH, _PATCH) == 1
    if known.sum() < 8:
        return 0.0
    level, noise = (binned(each, _PATCH, _PATCH)[known] for each in (values, finest(values) ** 2))
    order = np.argsort(level)
    dark, bright = order[: len(order) // 2], order[len(order) // 2 :]
    rise = noise[bright].mean() - noise[dark].mean()
    return max(float(rise / (level[bright].mean() - level[dark].mean() + 1e-9)), 0.0)


def filled(values: np.ndarray, valid: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Replace the pixels at flat `places` from their neighbours, mostly along any structure."""
    if not places.size:
        return values
    usable = valid.copy()
    usable.flat[places] = False
    reaches = np.array([-2, -1, 1, 2])[:, None, None]
    offsets = reaches * _WAYS[0], reaches * _WAYS[1]
    lines, known = _at(values, places, *offsets).astype(float), _at(usable, places, *offsets)
    count = known[1:3].sum(axis=0)
    means = lines[1:3].sum(axis=0, where=known[1:3]) / np.maximum(count, 1)
    steps = np.abs(np.diff(lines, axis=0))
    roughness = steps.mean(axis=0)
    # Adding the least keeps noise from choosing one direction, where there is none.
    roughness = (roughness / (roughness.min(axis=0) + 1e-300)).clip(1, 1e6) + 1
    weights = count**2 / roughness**2 / np.hypot(*_WAYS) ** 2
    total = weights.sum(axis=0)
    result = values.copy()
    result.flat[places[total > 0]] = (weights * means).sum(axis=0)[total > 0] / total[total > 0]
    return result
