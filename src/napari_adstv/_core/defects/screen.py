"""The one place that decides which pixels are not the specimen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..block import Block, luminance_weights
from . import lettering, peaks, plateaus
from .hot_pixels import hot_pixels
from .morphology import dilated
from .steps import Plane, Steps

PLATEAU, HOT, SPIKE = range(1, 4)
"""Kinds of defect: a border or something burnt in; a hot or dead pixel; a spike of noise."""

REACH = (lettering.REACH[0] + plateaus.REACH, lettering.REACH[1])
"""Rows and columns within which pixels decide a pixel's kind; derived: from the searches' own."""

# px across the least flat area that a fill's value alone gives away; chosen: no case changes at 6
# or 14
_SQUARE = 9
# Share of a fill's rim that must be unnatural; chosen: most of it; no case changes at 0.5
_UNNATURAL = 0.75
# Share of neighbours that differ, where there is noise or shading; chosen: no case changes at 0.4
# or 0.9
_UNEQUAL = 0.6
# Lone peaks per step, where there are sparse photons; chosen: no case changes at 0.02 or 0.045
_PEAKS = 0.03
_FEWEST_STEPS = 50  # steps; chosen: fewer are dots on a blank field; no case changes at 33 or 75
_MOST_FILLS = 256  # values; chosen: bounds the settings file
_SAMPLE = 2**14  # px; chosen: enough for a median; 10923 misjudges 4 and 24576 misjudges 5 cases


@dataclass(frozen=True)
class Screen:
    """Finds a channel's defects. Each is judged by its surroundings, and by these few facts.

    Attributes
    ----------
    roughness
        The typical step between neighbours that differ. It is 0 for a drawing, in which flat
        shapes and dots are the content.
    stroke
        By how much thin, steep strokes must stand out to be text rather than specimen.
    fills
        Values of flat areas that are too wide to be judged by their rims alone, and that the
        sample showed to be wedges, padding or strips.
    glow
        Whether the field has a smooth glow, which is then not taken for structure.
    spikes
        Whether lone peaks are in a new place in each plane, and so are noise.
    spots
        Whether they are undersampled spots of light, and so are specimen.
    """

    roughness: float = 0.0
    stroke: float = 0.0
    fills: tuple[float, ...] = ()
    glow: bool = False
    spikes: bool = False
    spots: bool = False

    @classmethod
    @np.errstate(all="ignore")
    def fit(cls, sample: Sequence[Block]) -> "Screen":
        """Decide all but the glow, which shows only once the rest is left out, from a sample."""
        planes = [plane for block in sample for plane in _planes(block.values, block.valid)]
        roughness = _roughness(planes)
        screen = cls(roughness, roughness and lettering.least_stroke(planes, roughness))
        rims: dict[float, np.ndarray] = {}
        for plane in planes:
            for value, counts in screen._rims(plane).items():
                rims[value] = rims.get(value, 0) + counts
        fills = [
            value
            for value, (unnatural, length, unmarked) in rims.items()
            if unnatural > _UNNATURAL * length and unmarked
        ]
        screen = replace(screen, fills=tuple(sorted(fills[:_MOST_FILLS])))
        if not roughness:
            return screen
        found = [(each, hot_pixels(each, Steps.of(each, roughness), roughness)) for each in planes]
        if not any(places.size for _, places in found):
            return screen
        if peaks.have_flanks(found):
            return replace(screen, spots=True)
        fields = [
            (block.origin[-2:], block.shape[-2:])
            for block in sample
            for _ in np.ndindex(block.shape[:-2])
        ]
        return replace(screen, spikes=peaks.move(found, fields))

    @np.errstate(all="ignore")
    def kinds(self, values: np.ndarray, valid: np.ndarray | None) -> np.ndarray | None:
        """Return each pixel's kind of defect or 0, as uint8; None if there is no defect.

        `values` and `valid` are as in a `Block`, but what is not valid may hold anything.
        """
        found = None
        for number, plane in enumerate(_planes(values, valid)):
            steps = Steps.of(plane, self.roughness)
            flat = self._plateaus(plane, steps)
            if flat is not None:
                plane = Plane(plane.values, plane.counts & ~flat)
                steps = Steps.of(plane, self.roughness)
            hot = np.empty(0, np.intp)
            if self.roughness and not self.spots:
                hot = hot_pixels(plane, steps, self.roughness)
            if flat is not None or hot.size:
                found = np.zeros(values.shape[1:], np.uint8) if found is None else found
                kinds = found.reshape(-1, *plane.values.shape)[number]
                kinds[False if flat is None else flat] = PLATEAU
                kinds.flat[hot] = SPIKE if self.spikes else HOT
        return found

    def _plateaus(self, plane: Plane, steps: Steps) -> np.ndarray | None:
        marked = plateaus.plateaus(plane, steps, self.roughness)
        text = lettering.lettering(plane, steps, self.stroke) if self.roughness else None
        if text is not None:
            marked = text if marked is None else marked | text
            # Letters hide the rim of the strip that they stand on.
            rest = Plane(plane.values, plane.counts & ~text)
            strip = plateaus.plateaus(rest, Steps.of(rest, self.roughness), self.roughness)
            marked = marked if strip is None else marked | strip
        if not self.fills or not _may_be_flat(plane.values):
            return marked
        suspect = np.isin(plane.values, self.fills) & plane.counts
        if not suspect.any() or not (centres := _flat_centres(plane.values) & suspect).any():
            return marked
        near = dilated(centres, plateaus.RADIUS + _SQUARE // 2)
        suspect &= dilated(centres, _SQUARE // 2 + 1)
        marked = suspect if marked is None else marked | suspect
        # Closing takes in what is left of the lettering on a strip.
        return marked | (near & plane.counts & ~dilated(~dilated(marked, 5), 5))

    def _rims(self, plane: Plane) -> dict[float, np.ndarray]:
        """Count for each value of flat areas: their unnatural rim, all rim, and unmarked pixels."""
        if not _may_be_flat(plane.values):
            return {}
        if not (centres := _flat_centres(plane.values) & plane.counts).any():
            return {}
        marked = self._plateaus(plane, Steps.of(plane, self.roughness))
        marked = np.zeros_like(centres) if marked is None else marked
        rim = centres & dilated(~centres, 1) & ~dilated(~plane.counts, _SQUARE)
        parts = [rim & dilated(marked, _SQUARE), rim, ~marked]
        values, which = np.unique(plane.values[centres], return_inverse=True)
        counts = np.stack([np.bincount(which, part[centres]) for part in parts], axis=1)
        return dict(zip(values.tolist(), counts, strict=True))


def _planes(values: np.ndarray, valid: np.ndarray | None) -> list[Plane]:
    """Return each plane as one finite colour, with where it counts."""
    if valid is not None:
        values = np.where(valid, values, 0)
    grey = values[0]
    if len(values) > 1:
        # Term by term, so that equal colours give equal greys wherever they lie.
        weights = luminance_weights(len(values)).astype(values.dtype)
        grey = sum(map(np.multiply, weights[1:], values[1:]), weights[0] * grey)
    grey = np.require(grey, None, ["C", "W"]).reshape(-1, *grey.shape[-2:])
    if valid is None:
        return [Plane(plane, None) for plane in grey]
    return list(map(Plane, grey, np.require(valid, None, ["C", "W"]).reshape(grey.shape)))


def _roughness(planes: Sequence[Plane]) -> float:
    """Return the median step, if the planes have noise or shading rather than flat shapes."""
    stride = 1 + sum(plane.values.size for plane in planes) // _SAMPLE
    steps, pixels, extremes = [np.empty(0)], 0, 0
    for plane in planes:
        height, width = plane.values.shape
        if min(height, width) < 3:
            continue
        shifts = [
            np.s_[j : height - 2 + j : stride, i : width - 2 + i] for j, i in np.ndindex(3, 3)
        ]
        centre = plane.values[shifts[4]]
        around = np.array([plane.values[shift] for shift in shifts[:4] + shifts[5:]])
        counts = np.ones(centre.shape, bool)
        for shift in shifts if plane.usable is not None else ():
            counts &= plane.counts[shift]
        step = np.abs(centre - around[4], dtype=np.float64)
        steps.append(step[counts & (step > 0)])
        pixels += int(counts.sum())
        extremes += int((counts & ((centre > around.max(0)) | (centre < around.min(0)))).sum())
    sizes = np.concatenate(steps)
    is_rough = len(sizes) > _UNEQUAL * pixels or extremes > _PEAKS * len(sizes)
    # A few dots or hot pixels on a blank field do not make it rough.
    return float(np.median(sizes)) if is_rough and len(sizes) > _FEWEST_STEPS else 0.0


def _may_be_flat(plane: np.ndarray) -> bool:
    """Look quickly for a part of a flat square, on a grid that every one must cover."""
    grid = plane[::3, ::3]
    level = (grid[:, :-2] == grid[:, 1:-1]) & (grid[:, :-2] == grid[:, 2:])
    column = (grid[:-2, :-2] == grid[1:-1, :-2]) & (grid[:-2, :-2] == grid[2:, :-2])
    return bool((level[:-2] & level[1:-1] & level[2:] & column).any())


def _flat_centres(plane: np.ndarray) -> np.ndarray:
    """Mark the centres of squares of one value."""
    changes = np.zeros(plane.shape, bool)
    for before, after in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        differ = plane[before] != plane[after]
        changes[before] |= differ
        changes[after] |= differ
    return ~dilated(changes, _SQUARE // 2 - 1)
