"""Centre lines in a volume: a fibre is a tube, along whose axis the smoothed image is brightest.

A ridge point lies where the slope vanishes across the tube (Steger, 1998; Sato et al., 1998, for
volumes). It is sought in coordinates in which the blur is round, so that no direction is favoured,
and at the scale that shows it best. A line is kept if its points add up to more than noise would
give. Lengths are in units of the pixel's shorter side.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from .. import cancellation
from ..block import Block
from ..fibres import survey
from ..fibres.finder import Wishes
from ..fibres.scale_space import FINEST
from ..fibres.widths import FULL_WIDTH
from ..noise.fit import estimate_noise
from ..noise.model import Noise, in_units
from ..numerics.eigen import eigen3
from ..numerics.filters import blur, gaussian_taps
from ..numerics.tensor import pairs
from ..orientation.axial_blur import measured_blur
from ..orientation.tensor_filter import centre_and_spread, grey
from .curves import Curves, dot, followed, norm, unit
from .linking import neighbour_links
from .voxels import Axes, painted

_RATIO = 1.5  # of one scale to the last; chosen: so that three serve a wide range of widths
_LEVELS = 3  # scales; derived: with that ratio, for fibres from half to three times the usual width
_SEARCHED = 7  # half steps of that ratio; derived: they reach fibres 20 px wide
_SHARPEN = 0.6  # of the next scale; chosen: taken from the finest, so that close fibres part
_THRESHOLD = 3.0  # noise deviations; derived: the option's default, at which the rest were set
_LEAST = 2.3  # noise deviations; chosen: what a point needs; low, since lines are judged later
_CHANCE = 2.7  # noise deviations; chosen: about the score of ridge points in pure noise
_CERTAIN = 7.0  # noise deviations; chosen: the most that one point counts for
_EVIDENCE = 11.0  # score above chance per scale of length; chosen: pure noise stays under it
_PIECE = 1.0  # the same; chosen: what a piece needs near a sure line
_NEAR = 8.0  # finest scales; chosen: how near that is
# of the contrast nearby; chosen: what a line and a piece need, or they are haze
_DIMMEST = (0.08, 0.2)
_REACH = 10.0  # finest scales; chosen: over which a line's evidence is summed
_SHORTEST = 5.0  # finest scales; chosen: a shorter line is a spot
_FLAT = 0.15  # of the greatest curvature; chosen: with less of the second, it is a sheet
_BLOB = 0.9  # of the greatest curvature; chosen: with more along the line, it is a spot
_TWIN = 0.6  # px; chosen: nearer points are one; it must stay under the pixels' own distance
_FLOOR = 0.0125  # of the strongest fibres' curvature; chosen: the noise of a clean image
_QUIET = 0.15  # of the cells; chosen: the share that is taken to hold only noise, as in planes
_CELL = (4, 12, 12)  # px at the finest scale; chosen: small enough to lie between fibres
_SPAN = 4.0  # coarsest scales to each side; chosen: a profile then reaches the background
_SAMPLES = 14  # to each side; derived: under a pixel apart at the finest scales
_DOME = 2.0  # of a plateau's height; chosen: more than sharpening takes from its eroded middle
_AS_IN_PLANES = 4 / 3  # a factor; derived: smoothing lowers a thin tube by a quarter more
_READ = 2**20  # voxels; chosen: of the sample, for speed. It is the whole of a usual one
_FREQUENCIES = np.fft.fftfreq(32)  # cycles per px; derived: a period longer than the filters


class _Found(NamedTuple):
    """Ridge points. `offset` leads from the voxel's middle to the point, in voxels."""

    voxel: np.ndarray
    offset: np.ndarray
    tangent: np.ndarray
    scale: np.ndarray
    curvature: np.ndarray
    score: np.ndarray

    def take(self, which: np.ndarray) -> "_Found":
        return _Found(*(array[which] for array in self))


@dataclass(frozen=True)
class TubeFinder:
    """Maps a block of one channel to `voxels.FIELDS`.

    Attributes
    ----------
    spacing
        The voxel's size.
    z_blur
        The deviation of the blur that Z has beyond the plane's, in that unit; None if not known.
    centre, unit
        The intensities that count as 0 and as a step of 1. The unit is negative for dark fibres.
    scales
        The deviations of the smoothing within the plane.
    deviations, floor
        Of the curvature at each scale in typical noise, and the least that it is taken to have.
    doubts, model, radius
        As in `FibreFinder`. A volume has no `alignment`, and so no radius.
    """

    spacing: tuple[float, ...]
    z_blur: float | None
    centre: float
    unit: float
    threshold: float
    noise: Noise
    scales: tuple[float, ...] = ()
    deviations: tuple[float, ...] = ()
    floor: float = 0.0
    doubts: survey.Doubts = field(default_factory=lambda: survey.Doubts(1, False, False))
    model: Literal["ridge"] = "ridge"
    radius: float = math.nan

    @classmethod
    def fit(cls, sample: Sequence[Block], wishes: Wishes, z_blur: float | None) -> "TubeFinder":
        """Decide everything global from one channel's sample; `z_blur` too, unless it is given."""
        blocks = [grey(block) for block in sample]
        centre, spread = centre_and_spread(blocks)
        noise = estimate_noise(blocks, kind=wishes.noise)
        z_blur = measured_blur(blocks, wishes.spacing) if z_blur is None else z_blur
        finder = cls(wishes.spacing, z_blur, centre, spread, wishes.threshold, noise)
        blocks.sort(key=lambda block: -float(block.values.std()))
        blocks = blocks[: np.searchsorted(np.cumsum([b.values.size for b in blocks]), _READ) + 1]
        sign, first = finder._strongest(blocks, wishes.sign)
        if width := wishes.in_pixels(wishes.width):
            first = max(width / FULL_WIDTH / _RATIO, FINEST)
        scales = tuple(first * _RATIO**level for level in range(_LEVELS))
        return replace(finder, unit=sign * spread, scales=scales)._with_noise(blocks)

    def _strongest(self, blocks: Sequence[Block], sign: int | None) -> tuple[int, float]:
        """Choose the fibres' sign, unless it is given, and the finest scale that shows them well.

        Noise curves as much one way as the other, so only fibres add to the sum of the cubes.
        """
        leads = []
        for level in range(_SEARCHED):
            cancellation.check()
            scale, lead = FINEST * _RATIO ** (level / 2), 0.0
            for block in blocks:
                bend = _laplacian(self._smoothed(self._volume(block), scale), self._steps(scale))
                bend = bend[:, ::2, ::2] * (1 if block.valid is None else block.valid[:, ::2, ::2])
                lead += scale**4 * float((bend * bend * bend).sum(dtype=float))
            leads.append(lead)
            if level and abs(lead) < abs(leads[-2]):
                break
        level = int(np.argmax(np.abs(leads)))
        return sign or (-1 if leads[level] < 0 else 1), FINEST * _RATIO ** (level / 2)

    def _with_noise(self, blocks: Sequence[Block]) -> "TubeFinder":
        """Measure the curvature of the noise in the quietest places, and that of the fibres."""
        deviations, tops = [], []
        seen = [(self._volume(block), self._relative(block), block.valid) for block in blocks]
        for scale in self.scales:
            cells = []
            for volume, relative, valid in seen:
                cancellation.check()
                bend = _laplacian(self._smoothed(volume, scale), self._steps(scale))
                tops.append(scale**2 * float(np.quantile(bend[:, ::2, ::2], 0.999)))
                size = np.ceil(np.multiply(_CELL, scale / FINEST)).astype(int)
                means = _cell_means(np.square(bend / relative), size)
                cells.append(means if valid is None else means[_cell_means(valid, size) > 0.9])
            means = np.concatenate(cells)
            measured = math.sqrt(np.quantile(means, _QUIET)) if means.size else 0.0
            # The model does not see texture, or noise that is alike from plane to plane.
            deviations.append(max(self._modelled(scale), measured))
        return replace(self, deviations=tuple(deviations), floor=_FLOOR * max(*tops, 1e-3))

    def _modelled(self, scale: float) -> float:
        """Return the deviation of the curvature that the noise's model gives."""
        turn, bend, passed = 2 * np.pi * _FREQUENCIES, 0, self.noise.power(*[_FREQUENCIES] * 2)
        for along, step in zip(np.ix_(turn, turn, turn), self._steps(scale), strict=True):
            bend = bend + (2 - 2 * np.cos(along)) / step**2
            passed = passed * np.exp(-((scale / step * along) ** 2))
        return math.sqrt(np.mean(passed * bend**2)) * self.noise.deviation / abs(self.unit)

    @property
    def polarity(self) -> Literal["bright", "dark"]:
        """What the fibres are, against their background."""
        return "bright" if self.unit > 0 else "dark"

    @property
    def width(self) -> float:
        """The `width` that gives these scales."""
        return self.scales[1] * FULL_WIDTH * self._pixel

    @property
    def depth(self) -> float:
        """The `z_blur` that is allowed for. Nothing finer than the z step can be seen."""
        return max(self.z_blur or 0, math.sqrt(max(self.spacing[0] ** 2 - self._pixel**2, 0)))

    @property
    def halo(self) -> tuple[int, ...]:
        """How far, in voxels along each axis, a voxel can change the maps."""
        along = (
            (1.5 * _REACH + _NEAR + 2 * FULL_WIDTH) * self.scales[0] / self._steps(self.scales[0])
        )
        across = 3 * self.scales[-1] / self._steps(self.scales[-1])
        return tuple(np.ceil(along + across + 2).astype(int).tolist())

    def __call__(self, block: Block) -> np.ndarray:
        block = replace(grey(block), core=block.core)
        return painted(self.axes(block), block)

    def axes(self, block: Block) -> Axes:
        """Find the centre lines of a block of one colour."""
        volume, finest = self._volume(block), self.scales[0]
        levels = [self._smoothed(volume, scale) for scale in self.scales]
        sharp, steps = levels[0] - np.float32(_SHARPEN) * levels[1], self._steps(finest)
        if (flat := _is_plateau(volume)).any():
            # Sharpening would give a saturated fibre two rims. It gets back a dome instead.
            sharp += np.float32(_DOME) * self._smoothed(volume * flat, self.scales[1])
        found = self._ridge_points(levels, sharp, self._relative(block), block.valid)
        cancellation.check()
        found = found.take(~_has_stronger_twin((found.voxel + found.offset) * steps, found.score))
        place = (found.voxel + found.offset) * steps
        links = neighbour_links(place / (FULL_WIDTH * finest), unit(found.tangent * steps))
        order, curve = followed(len(place), links)
        found, lines = found.take(order), Curves(place[order], place[order, :0], curve)
        keep = self._believed(lines, found)
        found, lines = found.take(keep), lines.kept(keep)
        chords = lines.tangents(3 * finest) / steps * self.spacing
        lines = replace(lines, place=lines.place / steps * self.spacing)
        tangent = unit(np.where(norm(chords)[:, None] > 0, chords, found.tangent * self.spacing))
        # Only the way along the line counts, and not the zigzag of the noise. An end stands for
        # as much beyond it as before it.
        low, high = (
            np.clip(np.arange(len(tangent)) + by, *lines.ends[lines.curve].T) for by in (-1, 1)
        )
        length = abs(dot(lines.place[high] - lines.place[low], tangent)) / (high - low).clip(1)
        at = (found.voxel + found.offset).T
        contrast = _AS_IN_PLANES * found.scale**2 * found.curvature * self.unit
        width = self._widths(levels[0], at, tangent) * self._pixel
        return Axes(found.voxel, found.offset, tangent, length, width, contrast)

    def _believed(self, lines: Curves, found: _Found) -> np.ndarray:
        """Mark the points that are neither noise, nor texture in a brighter line's haze."""
        from scipy.spatial import cKDTree

        finest, contrast = self.scales[0], found.scale**2 * found.curvature
        excess = np.minimum(found.score * _THRESHOLD / self.threshold, _CERTAIN) - _CHANCE
        terms = np.c_[lines.shares * excess / found.scale, lines.shares / finest]
        evidence, length = lines.sums(terms, _REACH * finest).T
        is_sure = (evidence > _EVIDENCE) & (length > _SHORTEST)
        # A fibre's ends see only half as much of it, so they go with their middle.
        is_sure = lines.sums(is_sure, _REACH * finest / 2) > 0
        # Among other fibres a line falls into pieces, each too short to be sure by itself.
        maybe, brightest = np.flatnonzero(is_sure | (evidence > _PIECE)), np.zeros(len(contrast))
        near = cKDTree(lines.place[maybe]).sparse_distance_matrix(
            cKDTree(lines.place[is_sure]), _NEAR * finest, output_type="ndarray"
        )
        np.maximum.at(brightest, maybe[near["i"]], contrast[is_sure][near["j"]])
        return (brightest > 0) & (contrast > np.where(is_sure, *_DIMMEST) * brightest)

    def _ridge_points(
        self,
        levels: Sequence[np.ndarray],
        sharp: np.ndarray,
        relative: np.ndarray,
        valid: np.ndarray | None,
    ) -> _Found:
        """Find the points of each level, and keep those that no other level shows better.

        `sharp` stands in for the finest level, where the places of the points are concerned.
        """
        parts, steps = [], [self._steps(scale) for scale in self.scales]
        for level, (smooth, scale) in enumerate(
            zip([sharp, *levels[1:]], self.scales, strict=True)
        ):
            cancellation.check()
            voxel = np.argwhere(_is_summit(smooth) & (True if valid is None else valid))
            bends = np.array(
                [_Probe(x, voxel).laplacian(by) for x, by in zip(levels, steps, strict=True)]
            )
            scales = np.array(self.scales)[:, None]
            noise = np.maximum(
                np.outer(self.deviations, relative[*voxel.T]), self.floor / scales**2
            )
            # Near a border, a voxel is averaged with its own mirror image.
            inside = (np.minimum(voxel, np.array(smooth.shape) - 1 - voxel) + 0.5) * self._steps(
                scale
            )
            noise = noise * np.sqrt(1 + np.exp(-2 * (inside / scale) ** 2)).prod(axis=1)
            # A lower bound on the curvature, so that noise leads to coarser scales.
            merit = bends - _LEAST * noise
            keep = (merit.argmax(axis=0) == level) & (merit[level] > 0)
            # A coarse scale also sees a ridge in the valley between two fibres.
            keep &= bends[0] > -_LEAST * noise[0]
            voxel, bend, score = voxel[keep], bends[level, keep], (bends / noise)[level, keep]
            offset, tangent, is_tube = _on_axis(_Probe(smooth, voxel), steps[level])
            found = _Found(voxel, offset, tangent, np.full(len(voxel), scale), bend, score)
            parts.append(found.take(is_tube))
        return _Found(*map(np.concatenate, zip(*parts, strict=True)))

    def _widths(self, smooth: np.ndarray, at: np.ndarray, tangent: np.ndarray) -> np.ndarray:
        """Return the full width at half maximum within the plane, where the blur is least."""
        from scipy.ndimage import map_coordinates

        turn = np.arctan2(tangent[:, 1], tangent[:, 2])
        aside = (
            np.stack([0 * turn, np.cos(turn), -np.sin(turn)])
            * self._pixel
            / np.c_[list(self.spacing)]
        )
        pitch, total, rows = _SPAN * self.scales[-1] / _SAMPLES, 0 * turn, np.arange(len(turn))
        for side in (-1, 1):
            places = at[..., None] + (side * pitch * aside)[..., None] * np.arange(_SAMPLES + 1)
            profile = map_coordinates(smooth, places, order=1, mode="nearest")
            half = (profile[:, 0] + profile.min(axis=1)) / 2
            past = (profile[:, 1:] <= half[:, None]).argmax(axis=1) + 1
            inner, outer = profile[rows, past - 1], profile[rows, past]
            total += pitch * (past - ((half - outer) / (inner - outer).clip(1e-30)).clip(0, 1))
        # Linear interpolation blurs by a sixth of a squared pixel.
        return np.sqrt((total**2 - FULL_WIDTH**2 * (self.scales[0] ** 2 + 1 / 6)).clip(1))

    @property
    def _pixel(self) -> float:
        return min(self.spacing[1:])

    def _steps(self, scale: float) -> np.ndarray:
        """Return the voxel's sides in coordinates in which a fibre of this scale is round."""
        more = self.depth / self._pixel
        return np.divide(self.spacing, self._pixel) * (scale / math.hypot(scale, more), 1, 1)

    def _volume(self, block: Block) -> np.ndarray:
        return in_units(block.values[0], self.centre, self.unit)

    def _smoothed(self, volume: np.ndarray, scale: float) -> np.ndarray:
        return blur(volume, [gaussian_taps(sd) for sd in (scale / self._steps(scale)).tolist()])

    def _relative(self, block: Block) -> np.ndarray:
        """Return each voxel's noise over the typical one."""
        if not self.noise.deviation:
            return np.ones(block.shape, np.float32)
        # A streak of chance was made by the noise around it, whatever its own brightness.
        standard = self._smoothed(self.noise.standardise(block.values[0]), self.scales[-1])
        return self.noise.at_means(standard)


@dataclass(frozen=True)
class _Probe:
    """Differences of a volume at some voxels. The border repeats."""

    volume: np.ndarray
    voxel: np.ndarray

    def at(self, shift: np.ndarray | int) -> np.ndarray:
        index = np.ravel_multi_index(tuple((self.voxel + shift).T), self.volume.shape, "clip")
        return self.volume.take(index)

    def laplacian(self, steps: np.ndarray) -> np.ndarray:
        twice = 2 * self.at(0)
        sides = zip(np.eye(3, dtype=int), steps, strict=True)
        return np.sum([(twice - self.at(by) - self.at(-by)) / step**2 for by, step in sides], 0)

    def curvature(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        if a @ b:
            return 2 * self.at(0) - self.at(a) - self.at(-a)
        return (self.at(a - b) + self.at(b - a) - self.at(a + b) - self.at(-a - b)) / 4


def _on_axis(probe: _Probe, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the way to the tube's axis and its direction, in voxels, and whether there is one."""
    axes = np.eye(3, dtype=int)
    entries = np.array(
        [probe.curvature(axes[a], axes[b]) / (steps[a] * steps[b]) for a, b in pairs(3)]
    )
    (first, second, along), tangent = eigen3(entries)
    tangent = tangent.T.astype(float)
    is_tube = (second > _FLAT * first) & (along < _BLOB * first) & (first > 0)
    slope = np.stack([probe.at(by) - probe.at(-by) for by in axes], axis=1) / (2 * steps)
    slope -= tangent * dot(slope, tangent)[:, None]
    # Newton's step, with the curvature along the tube raised so that it can be inverted.
    hessian = entries[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]].transpose(2, 0, 1)
    hessian = hessian + (first - along)[:, None, None] * tangent[:, :, None] * tangent[:, None]
    hessian[~is_tube] = axes
    offset = np.linalg.solve(hessian, slope[..., None])[..., 0] / steps
    return offset, tangent / steps, is_tube & (abs(offset) < 1).all(axis=1)


def _is_plateau(volume: np.ndarray) -> np.ndarray:
    """Mark the bright voxels that equal four neighbours in the plane, as saturated ones do."""
    flat, middle = np.zeros(volume.shape, bool), volume[:, 1:-1, 1:-1]
    sides = volume[:, :-2, 1:-1], volume[:, 2:, 1:-1], volume[:, 1:-1, :-2], volume[:, 1:-1, 2:]
    flat[:, 1:-1, 1:-1] = np.logical_and.reduce([middle > 0, *(middle == each for each in sides)])
    return flat


def _is_summit(smooth: np.ndarray) -> np.ndarray:
    """Mark the voxels that are the brightest along two axes, as one in each slice of a tube is."""
    count = np.zeros(smooth.shape, np.uint8)
    for axis in range(3):
        along, counts = np.moveaxis(smooth, axis, 0), np.moveaxis(count, axis, 0)
        rises = along[1:] > along[:-1]
        counts[1:-1] += rises[:-1] & ~rises[1:]
        if len(rises):
            counts[0] += along[0] > along[1]
            counts[-1] += rises[-1]
    return count >= 2


def _laplacian(smooth: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Return the sum of the curvatures, positive on a ridge."""
    total = np.zeros_like(smooth)
    for axis, step in enumerate(steps.tolist()):
        rise = np.moveaxis(np.diff(smooth, axis=axis), axis, 0) / step**2
        sums = np.moveaxis(total, axis, 0)
        sums[1:] += rise
        sums[:-1] -= rise
    return total


def _cell_means(values: np.ndarray, size: np.ndarray) -> np.ndarray:
    size = np.minimum(size, values.shape)
    counts = values.shape // size
    cut = values[tuple(map(slice, counts * size))]
    return cut.reshape(np.c_[counts, size].ravel()).mean(axis=(1, 3, 5)).ravel()


def _has_stronger_twin(place: np.ndarray, score: np.ndarray) -> np.ndarray:
    """Mark the points that a second voxel or scale has found again."""
    from scipy.spatial import cKDTree

    a, b = cKDTree(place).query_pairs(_TWIN, output_type="ndarray").T
    return np.bincount(np.where(score[a] < score[b], a, b), minlength=len(place)) > 0
