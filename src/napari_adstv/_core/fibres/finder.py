"""From a plane to the centre lines of its fibres.

Ridge points are linked into pieces, pieces are carried through crossings, and a line is kept if its
ridge points add up to more than noise would give.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import cancellation
from ..block import Block
from ..noise.fit import estimate_noise
from ..noise.model import Noise, in_units
from ..numerics.compiling import kernel
from ..numerics.fast_gaussian import fast_gaussian, passes
from ..orientation.tensor_filter import centre_and_spread, grey
from . import survey
from .chains import Chains
from .gaps import bridged, extended
from .maps import painted
from .ridges import Points, ridge_points
from .scale_space import FINEST, LEVELS, RATIO, ScaleSpace
from .widths import FULL_WIDTH, widths

_THRESHOLD = 3.0  # noise deviations; derived: the option's default, at which the rest were set
_SURVEYED = 2**19  # px; chosen: half of the sample, for speed. Smaller images are read whole
# a power of a pixel's length over its width; chosen: long pixels need coarser scales. A factor of
# 1.5 moves `length` by up to 7 %.
_COARSER = 0.3
# a ratio of deviations; chosen: the least slant of the noise that is worth measuring. A factor of
# 1.5 moves `length` by up to 1 %.
_STREAKED = 1.1
# a power of that slant; chosen: the most that measuring may make of it. A factor of 1.5 moves
# `length` by up to 1 %.
_LONGEST_STREAKS = 4.0
# a weight against noise; chosen: so that a clean image's texture is no fibre. A factor of 1.5 moves
# `length` by up to 10 %.
_CLUTTER = 0.87
# finest scales; chosen: the window in which clutter is averaged. A factor of 1.5 moves `length` by
# up to 4 %.
_CLUTTER_SD = 5.65
# of the typical contrast; chosen: noise counts as at least this. A factor of 1.5 moves `length` by
# up to 2 %.
_FAINTEST = 0.1
_ROUNDING = 1e-4  # of the image's spread; derived: a thousand times the rounding of float32
# noise deviations; chosen: about the score of ridge points in pure noise. A factor of 1.5 moves
# `length` by up to 13 %.
_CHANCE = 1.7
# noise deviations; chosen: the most that one point counts for. A factor of 1.5 moves `length` by up
# to 9 %.
_CERTAIN = 5.0
# noise deviations; chosen: over these, the noise's blur ceases to matter. A factor of 1.5 moves
# `length` by up to 4 %.
_BEYOND_NOISE = (6.0, 9.0)
# evidence, which is score above chance per scale of length; chosen: what a piece needs. A factor of
# 1.5 moves `length` by up to 2 %.
_PIECE = 3.0
# evidence; chosen: what a line needs where sure lines are rare, and common. A factor of 1.5 moves
# `length` by up to 8 %.
_LINE = (25.0, 15.0)
# evidence; chosen: what makes a line sure. A factor of 1.5 changes nothing on the few scenes tried.
_SURE = 21.0
# sure points per pixel; chosen: what counts as rare, and as common. A factor of 1.5 changes nothing
# on generated scenes.
_COMMON = (3e-4, 1.5e-3)
# noise deviations; chosen: the cost of a point at which no ridge was seen. A factor of 1.5 moves
# `length` by up to 1 %.
_GAP = 0.1
# of a piece's contrast; chosen: a fainter point lies past the fibre's tip. A factor of 1.5 moves
# `length` by up to 4 %.
_FADED = 0.3
# a sine; chosen: pieces at a smaller angle may be one fibre, found twice. A factor of 1.5 moves
# `length` by up to 5 %.
_PARALLEL = 0.35
# scales; chosen: how near such pieces lie. A factor of 1.5 moves `length` by up to 4 %.
_BESIDE = 1.0
# scales; chosen: the real pixels that a ridge needs to each side. A factor of 1.5 moves `length` by
# up to 1 %.
_MARGIN = 1.8
# finest scales; chosen: over which a piece's evidence is summed. A factor of 1.5 moves `length` by
# up to 4 %.
_PIECE_REACH = 17
# finest scales; chosen: over which a line's evidence is summed. A factor of 1.5 moves `length` by
# up to 4 %.
_LINE_REACH = 30
# finest scales; chosen: over which an end's direction is fitted. A factor of 1.5 moves `length` by
# up to 2 %.
_TIP_REACH = 11
# finest scales; chosen: over which angles are fitted. A factor of 1.5 moves `order` by up to 0.008.
_ANGLE_REACH = 11
# finest scales; chosen: a shorter line is a spot. A factor of 1.5 changes nothing on generated
# scenes.
_SHORTEST = 9
_RADIUS = 26  # finest scales; derived: the 30 px that `radius` has by default
_HALO = 115  # finest scales; chosen: the tests find that tiles then equal the whole image


@dataclass(frozen=True)
class FibreFinder:
    """Maps a block of one channel to `maps.FIELDS`.

    Attributes
    ----------
    spacing, radius, threshold
        The pixel size, the radius of `alignment` in the same unit, and the user's threshold.
    sign
        1 for bright fibres, and -1 for dark ones.
    scales
        Of the scale space.
    noise, centre, unit
        The noise model, and the intensities that count as 0 and as a step of 1.
    deviations, slant
        Of the curvature in typical noise, at each scale, as `ridge_points` takes them.
    noise_blur
        The noise's own blur, as a variance.
    contrast
        Of a typical fibre.
    evidence
        That a line needs. Among many fibres the odd false line does less harm than missing the
        faint ones, but where there are none it would be the whole result.
    noisiness
        The noise over a typical fibre's curvature, without clutter.
    even
        Whether lines are common, but dark ones as much so as bright ones.
    """

    spacing: tuple[float, ...]
    radius: float
    threshold: float
    sign: int
    scales: tuple[float, ...]
    noise: Noise
    centre: float
    unit: float
    deviations: tuple[float, ...] = ()
    slant: tuple[tuple[float, ...], ...] = ()
    noise_blur: float = 0.0
    contrast: float = 0.0
    evidence: float = _LINE[0]
    noisiness: float = 0.0
    even: bool = False

    @classmethod
    def fit(
        cls,
        sample: Sequence[Block],
        spacing: tuple[float, ...],
        width: float | None = None,
        sign: int | None = None,
        threshold: float = _THRESHOLD,
        radius: float | None = None,
    ) -> "FibreFinder":
        """Decide everything global from one channel's sample. None is chosen from the image."""
        blocks = [grey(block) for block in sample]
        pixels = np.cumsum([block.values.size for block in blocks])
        blocks = blocks[: np.searchsorted(pixels, _SURVEYED) + 1]
        noise, (centre, unit) = estimate_noise(blocks), centre_and_spread(blocks)
        steps = _steps(spacing)
        finest = FINEST * max(steps) ** _COARSER
        planes = [replace(b, values=in_units(b.values, centre, unit)) for b in blocks]
        lead = survey.line_evidence(planes, finest, steps)
        sign, level = survey.strongest(lead, sign)
        if width is None:
            finest *= RATIO**level
        else:
            finest = max(finest, width / min(spacing) / FULL_WIDTH / RATIO)
        scales = tuple(finest * RATIO**k for k in range(LEVELS))
        radius = radius or _RADIUS * finest * min(spacing)
        finder = cls(spacing, radius, threshold, sign, scales, noise, centre, unit)._measured(
            blocks
        )
        return replace(finder, even=not lead.any() and finder.evidence < _LINE[0])

    def _measured(self, blocks: Sequence[Block]) -> "FibreFinder":
        """Measure the noise at each scale, and then the typical fibre."""
        seen = [(self._scale_space(block), self._relative(block), block.valid) for block in blocks]
        measured = survey.measured_deviations([survey.quiet_cells(*s) for s in seen], self.scales)
        steps = _steps(self.spacing)
        terms = survey.modelled_variances(self.noise, self.scales, steps)
        mean = np.sqrt(terms[:, 0] * terms[:, 2])
        modelled = np.sqrt(mean) * self.noise.deviation / self.unit
        # The model can take even stripes for noise, but they are no clutter.
        deviations = np.clip(modelled, measured, 1.5 * measured)
        slant = terms / mean[:, None]
        white = survey.modelled_variances(replace(self.noise, spectrum=()), self.scales[:1], steps)
        excess = np.sqrt(terms[0, ::2] / white[0, ::2] * (white[0, ::-2] / terms[0, ::-2]))
        # The model sees too few pixels at a time to tell how long a scanner's streaks are.
        if excess[axis := int(excess.argmax())] > _STREAKED:
            cells = [survey.quiet_cells(*s, axis) for s in seen]
            across = survey.measured_deviations(cells, self.scales) / deviations.clip(1e-30)
            least = slant[:, 2 * axis]
            slant[:, 2 * axis] = np.clip(across**2, least, least * excess[axis] ** _LONGEST_STREAKS)
        finder = replace(
            self,
            deviations=tuple(deviations.tolist()),
            slant=tuple(map(tuple, slant.tolist())),
            noise_blur=survey.noise_blur(measured, self.scales),
        )
        traits, pixels = [], 1
        for space, relative, valid in seen:
            chains = finder._chains(space, relative, valid)
            points = chains.points.take(finder._support(chains)[1] > _SURE)
            noise = np.sqrt(mean)[space.nearest(points.scale)] * relative[*points.pixel.T]
            traits.append([points.contrast, 2 * points.scale**2 * noise / points.contrast])
            pixels += relative.size if valid is None else int(valid.sum())
        sure, noisy = np.concatenate(traits, axis=1)
        evidence = np.interp(len(sure) / pixels * self.scales[0] / FINEST, _COMMON, _LINE)
        if not len(sure):
            return finder
        return replace(
            finder,
            # A median would jump where bright and faint fibres are about as common.
            contrast=float(np.exp(np.log(sure).mean())),
            evidence=float(evidence),
            noisiness=float(np.median(noisy)) * self.noise.deviation / self.unit,
        )

    @property
    def width(self) -> float:
        """The `width` that gives these scales."""
        return self.scales[1] * FULL_WIDTH * min(self.spacing)

    @property
    def halo(self) -> tuple[int, ...]:
        """How far, in pixels along each axis, a pixel can change the maps."""
        reach = _HALO * self.scales[0] * min(self.spacing) + 1.6 * self.radius
        return tuple(math.ceil(reach / size) for size in self.spacing)

    def __call__(self, block: Block) -> np.ndarray:
        block = grey(block)
        return painted(self.lines(block), block.valid, min(self.spacing), self.radius)

    def lines(self, block: Block) -> Chains:
        """Find the centre lines of a `grey` block."""
        space, finest = self._scale_space(block), self.scales[0]
        chains = self._pieces(self._chains(space, self._relative(block), block.valid))
        chains = chains.straightened(_TIP_REACH * finest, 1.4)
        chains = replace(chains, points=chains.points._replace(width=widths(space, chains.points)))
        cancellation.check()
        chains = extended(bridged(chains, space), space)
        length, evidence = self._support(chains)
        sure = (evidence > self.evidence) & (length > _SHORTEST * finest)
        # A fibre's ends see only half as much of it, so they go with their middle.
        chains = chains.kept(chains.sums([sure], _LINE_REACH * finest / 2)[1] > 0)
        # Noise and crossings widen a few profiles by much. A harmonic mean heeds those least.
        length, inverse = chains.sums([1 / chains.points.width], _LINE_REACH * finest)
        chains = replace(chains, points=chains.points._replace(width=length / inverse))
        return chains.straightened(_ANGLE_REACH * finest, 1.4)

    def _pieces(self, chains: Chains) -> Chains:
        """Keep the pieces that may be part of a fibre, and of two side by side the surer."""
        points = chains.points
        traits = [self._evidence(points), points.scale, points.contrast]
        length, evidence, scale, contrast = chains.sums(traits, _PIECE_REACH * self.scales[0])
        keep = (evidence > _PIECE) & (length > 2 * scale / length)
        keep &= points.contrast > _FADED * contrast / length
        np.minimum(points.score, _BEYOND_NOISE[1], out=points.score)
        chains = chains.kept(keep)
        return chains.kept(
            ~chains.doubled(evidence[keep], _BESIDE * chains.points.scale, _PARALLEL)
        )

    def _support(self, chains: Chains) -> np.ndarray:
        """Return the length of line near each point, and the evidence for it."""
        return chains.sums([self._evidence(chains.points)], _LINE_REACH * self.scales[0])

    def _evidence(self, points: Points) -> np.ndarray:
        """Return each point's evidence per length. Noise is alike over a scale and its blur."""
        excess = np.where(points.score > 0, np.minimum(points.score, _CERTAIN) - _CHANCE, -_GAP)
        # Scan lines make noise alike for longer along them, as its slant shows.
        along_rows, _, along_columns = np.sqrt(self.slant[0]).tolist()
        stretch = along_columns + (along_rows - along_columns) * points.tangent[:, 1] ** 2
        extra = (points.scale**2 + self.noise_blur) * np.maximum(stretch, 1) - points.scale**2
        low, high = _BEYOND_NOISE
        return excess / np.sqrt(
            points.scale**2 + extra * ((high - points.score) / (high - low)).clip(0, 1)
        )

    def _scale_space(self, block: Block) -> ScaleSpace:
        plane = in_units(block.values[0], self.centre, self.sign * self.unit)
        return ScaleSpace.of(plane, self.scales, _steps(self.spacing))

    def _relative(self, block: Block) -> np.ndarray:
        if not self.noise.deviation:
            return np.ones(block.values.shape[1:], np.float32)
        relative = self.noise.relative(self.noise.standardise(block.values[0]))
        # A dark streak of chance has few photons, but the noise that made it is that around it.
        return relative if self.sign > 0 else fast_gaussian(relative, self._surroundings)

    @property
    def _surroundings(self) -> np.ndarray:
        return passes(tuple(_CLUTTER_SD * self.scales[0] / step for step in _steps(self.spacing)))

    def _chains(self, space: ScaleSpace, relative: np.ndarray, valid: np.ndarray | None) -> Chains:
        """Link the ridge points that stand out from noise, and from the clutter around them."""
        deviation = fast_gaussian(space.clutter(), self._surroundings)
        factor = self.threshold / _THRESHOLD
        faintest = max(min(factor, 1) * _FAINTEST * self.contrast, _ROUNDING)
        for level, scale, typical in zip(deviation, self.scales, self.deviations, strict=True):
            weights = np.array([typical, factor, _CLUTTER, faintest / (2 * scale**2)], np.float32)
            _combine(level.ravel(), relative.ravel(), weights)
        points = ridge_points(space, deviation, np.array(self.slant, np.float32))
        cancellation.check()
        points = points.take(_clear_of_borders(points, space, valid))
        return Chains.of(points, relative.shape, space.steps, self.scales[0])


@kernel
def _combine(clutter: np.ndarray, relative: np.ndarray, weights: np.ndarray) -> None:
    """Replace `clutter` by the largest of the noise, the clutter beyond noise, and a floor."""
    typical, factor, weight, floor = weights[0], weights[1], weights[2], weights[3]
    for i in range(len(clutter)):
        noise = typical * relative[i]
        beyond = np.sqrt(max(clutter[i] * clutter[i] - noise * noise, np.float32(0)))
        clutter[i] = max(factor * max(noise, weight * beyond), floor)


def _clear_of_borders(points: Points, space: ScaleSpace, valid: np.ndarray | None) -> np.ndarray:
    """Mark the points that have real pixels to both sides. A mirrored slope is a ridge too."""
    shape = np.array(space.levels.shape[1:], np.int32)
    aside = (
        points.tangent[:, ::-1] * points.scale[:, None] * (np.array([1, -1], "f4") / space.steps)
    )
    aside = np.rint(_MARGIN * aside).astype(np.int32)
    clear = np.minimum(points.pixel, shape - 1 - points.pixel) >= abs(aside)
    clear = clear[:, 0] & clear[:, 1]
    if valid is not None:
        for side in (-1, 0, 1):
            clear &= valid[tuple((points.pixel + side * aside).clip(0, shape - 1).T)]
    return clear


def _steps(spacing: Sequence[float]) -> tuple[float, ...]:
    return tuple(size / min(spacing) for size in spacing)
