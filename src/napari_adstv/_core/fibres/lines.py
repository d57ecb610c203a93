"""The ridge model: a fibre is a line along which the smoothed image is brightest.

Ridge points are linked into pieces, pieces are carried through crossings, and a line is kept if its
points add up to more than noise would give. Contrast is judged only against what lies nearby.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import cancellation
from ..block import Block
from ..noise.fit import estimate_noise
from ..noise.model import Noise, NoiseKind, in_units
from ..numerics.compiling import kernel
from ..numerics.fast_gaussian import fast_gaussian, passes
from . import crowding, survey
from .chains import Chains
from .gaps import bridged, extended
from .ridges import LEAST_SCORE, Points, ridge_points
from .scale_space import CLUTTER_SD, FINEST, LEVELS, RATIO, ROUNDING, ScaleSpace
from .widths import FULL_WIDTH, widths

_THRESHOLD = 3.0  # noise deviations; derived: the option's default, at which the rest were set
# a ratio of deviations; chosen: the least slant of the noise that is worth measuring. A factor of
# 1.5 moves `length` by up to 1 %.
_STREAKED = 1.1
# a power of that slant; chosen: the most that measuring may make of it. A factor of 1.5 moves
# `length` by up to 1 %.
_LONGEST_STREAKS = 4.0
# a weight against noise; chosen: so that a clean image's texture is no fibre. A factor of 1.5 moves
# `length` by up to 10 %.
_CLUTTER = 0.87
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
# finest scales; chosen: a shorter line is a spot. A factor of 1.5 changes nothing on generated
# scenes.
_SHORTEST = 9
# of the contrast of sure lines nearby; chosen: noise counts as at least this. A factor of 1.5 moves
# `length` in real collagen by up to 17 %.
_FAINTEST = 0.12
# finest scales; chosen: the deviation of the window in which they are nearby. A factor of 1.5 moves
# `length` in real collagen by up to 3 %.
_NEARBY = 40.0
# a factor; chosen: the most that this lowers a score, so that a dim cell's clear fibres stay. A
# factor of 1.5 changes nothing on the few scenes tried.
_DEMOTED = 4.0
# of the clutter; chosen: what is taken for other fibres in a mat. A factor of 1.5 moves `length` in
# mats by up to 4 %.
_RELIEF = 0.75
# a power; chosen: relief comes late, so that length rises to a level and not past it. A factor of
# 1.5 moves `length` in mats by up to 2 %.
_LATE = 6.0
_UNDERLYING = 0.04  # of the image's spread; chosen: smooth noise has less white noise under it
# finest scales; chosen: over which angles are fitted. A factor of 1.5 moves the `order` of crimped
# fibres by up to 0.10.
_ANGLE_REACH = 18
# finest scales; chosen: over which angles are fitted where fibres curl. A factor of 1.5 moves the
# `order` of crimped fibres by up to 0.13.
_CURL_REACH = 4.0
# degrees times the score; chosen: between what noise and crossings give, and crimp. A factor of 1.5
# moves the `order` of crimped fibres by up to 0.42.
_CURLED = (28.0, 38.0)
# of the curl that is seen; chosen: smoothing the image has flattened the rest. A factor of 1.5
# moves the `order` of crimped fibres by up to 0.38.
_SHARPEN = 1.15
# degrees times the score; chosen: the most that one point counts for, so that a crossing is no
# curl. A factor of 1.5 moves the `order` of crimped fibres by up to 0.39.
_KINK = 44.0
# finest scales; chosen: over which an end's direction is fitted. A factor of 1.5 moves `length` by
# up to 5 %.
_TIP_REACH = 11
_RADIUS = 26  # finest scales; derived: the 30 px that `radius` has by default
_HALO = 115  # finest scales; chosen: the tests find that tiles then equal the whole image


class _Seen(NamedTuple):
    """A block's scale space, its clutter, each pixel's relative noise, and which pixels count."""

    space: ScaleSpace
    clutter: np.ndarray
    relative: np.ndarray
    valid: np.ndarray | None


@dataclass(frozen=True)
class RidgeTracer:
    """Finds the centre lines along ridges.

    Attributes
    ----------
    steps
        The pixel's height and width.
    centre, unit
        The intensities that count as 0 and as a step of 1. The unit is negative for dark fibres.
    scales
        Of the scale space.
    threshold, smoothing
        The user's threshold, and the length to which angles are fitted, or None to follow curls.
    deviations, slant
        Of the curvature in typical noise, at each scale, as `ridge_points` takes them.
    noise_blur
        The noise's own blur, as a variance.
    floors
        The least deviation at each scale: that of rounding to the image's grey levels.
    white
        The finest curvature's deviation in white noise.
    fibrous, merged
        From 0 to 1: how far the clutter in crowded places is fibres, and how far these have merged.
    evidence
        That a line needs. Among many fibres the odd false line does less harm than missing the
        faint ones, but where there are none it would be the whole result.
    """

    steps: tuple[float, ...]
    centre: float
    unit: float
    scales: tuple[float, ...]
    threshold: float
    smoothing: float | None
    noise: Noise
    deviations: tuple[float, ...] = ()
    slant: tuple[tuple[float, ...], ...] = ()
    noise_blur: float = 0.0
    floors: tuple[float, ...] = ()
    white: float = 0.0
    fibrous: float = 0.0
    merged: float = 0.0
    evidence: float = _LINE[0]

    @staticmethod
    def scales_for(finest: float, level: int, width: float | None) -> tuple[float, ...]:
        """Return the scales for fibres of this width, or else those from this level up."""
        first = finest * RATIO**level if width is None else max(finest, width / FULL_WIDTH / RATIO)
        return tuple(first * RATIO**k for k in range(LEVELS))

    @classmethod
    def fit(
        cls,
        blocks: Sequence[Block],
        steps: tuple[float, ...],
        centre: float,
        unit: float,
        scales: tuple[float, ...],
        threshold: float,
        smoothing: float | None,
        kind: NoiseKind,
        has_lines: bool,
    ) -> tuple["RidgeTracer", survey.Doubts]:
        """Measure the noise, the crowding and then the lines, in blocks of one colour.

        `has_lines` says whether bright or dark lines prevail, which they do in no noise.
        """
        noise = estimate_noise(blocks, kind=kind)
        # Denoising keeps a doubtful grain as specimen. Here that would trace streaks of noise.
        if not has_lines and noise.doubt and noise.doubt.offer == "correlated":
            noise = estimate_noise(blocks, kind="correlated")
        tracer = cls(steps, centre, unit, scales, threshold, smoothing, noise)
        white = survey.modelled_variances(replace(noise, spectrum=()), scales, steps)
        rounding = survey.grey_step(blocks) / abs(unit) / math.sqrt(12)
        floors = np.maximum(
            rounding * (white[:, 0] * white[:, 2]) ** 0.25, ROUNDING / (2 * np.square(scales))
        )
        tracer = replace(tracer, floors=tuple(floors.tolist()))
        seen = [tracer._seen(block) for block in blocks]
        tracer, crowded = tracer._with_noise(seen)._with_mats(blocks, seen, has_lines)
        terms = survey.modelled_variances(noise, scales, steps)
        modelled = (terms[:, 0] * terms[:, 2]) ** 0.25 * noise.deviation / abs(unit)
        noisy, explained, pixels = [], np.zeros(3), 1
        for each in seen:
            chains = tracer._chains(each)
            evidence = tracer._support(chains)[1]
            sure = chains.points.take(evidence > _SURE)
            deviation = modelled[each.space.nearest(sure.scale)] * each.relative[*sure.pixel.T]
            noisy.append(2 * sure.scale**2 * deviation / sure.contrast)
            likely = chains.points.take(evidence > _LINE[1])
            explained += survey.explained(each.space, likely, 3 * likely.scale, each.valid)
            pixels += each.relative.size if each.valid is None else int(each.valid.sum())
        ratios = np.concatenate(noisy)
        needed = float(np.interp(len(ratios) / pixels * scales[0] / FINEST, _COMMON, _LINE))
        noisiness = float(np.median(ratios)) if ratios.size else 0.0
        return replace(tracer, evidence=needed), survey.Doubts.of(explained, noisiness, crowded)

    def _with_mats(
        self, blocks: Sequence[Block], seen: Sequence[_Seen], has_lines: bool
    ) -> tuple["RidgeTracer", float]:
        """Decide whether crowded places are mats of fibres. Also return the share that is."""
        planes = [block.values[0] for block in blocks]
        white = crowding.white_noise(planes, [each.relative for each in seen]) / abs(self.unit)
        if not self.deviations[0] or not (has_lines or white > _UNDERLYING):
            return self, 0.0
        terms = survey.modelled_variances(replace(self.noise, spectrum=()), self.scales, self.steps)
        tracer = replace(
            self, white=max(white * float(terms[0, 0] * terms[0, 2]) ** 0.25, ROUNDING)
        )
        traits, crowded = [np.empty((2, 0))], []
        for each in seen:
            clutter = fast_gaussian(each.clutter[0].copy(), self._surroundings)
            crowd = crowding.crowding(clutter, tracer.white * each.relative, each.space)
            crowded.append(crowd.mean())
            if np.mean(crowd > 0.5) > survey.FEW:
                finest = replace(each.space, levels=each.space.levels[:1])
                points = ridge_points(finest, clutter[None] / 2, np.array(self.slant, np.float32))
                points = points.take(crowd[*points.pixel.T] > 0.5)
                traits.append(
                    crowding.ridge_traits(
                        each.space, points, float(np.median(clutter[crowd > 0.5][::7]))
                    )
                )
        fibrous, merged = crowding.judged(*np.concatenate(traits, axis=1))
        share = fibrous * (merged > 0) * float(np.mean(crowded))
        blur = self.noise_blur * (1 - share)  # it was the fibres' own
        return replace(tracer, fibrous=fibrous, merged=merged, noise_blur=blur), share

    def _with_noise(self, seen: Sequence[_Seen]) -> "RidgeTracer":
        """Measure the noise at each scale."""
        measured = survey.measured_deviations([survey.quiet_cells(*s) for s in seen], self.scales)
        steps = self.steps
        terms = survey.modelled_variances(self.noise, self.scales, steps)
        mean = np.sqrt(terms[:, 0] * terms[:, 2])
        modelled = np.sqrt(mean) * self.noise.deviation / abs(self.unit)
        # The model can take even stripes for noise, but they are no clutter.
        deviations = np.clip(modelled, measured, 1.5 * measured)
        slant = terms / mean[:, None]
        white = survey.modelled_variances(replace(self.noise, spectrum=()), self.scales[:1], steps)
        excess = np.sqrt(terms[0, ::2] / white[0, ::2] * (white[0, ::-2] / terms[0, ::-2]))
        # The model sees too few pixels at a time to tell how long a scanner's streaks are.
        if excess[axis := int(excess.argmax())] > _STREAKED:
            cells = [survey.quiet_cells(s.space, s.space.curvature(axis), *s[2:]) for s in seen]
            across = survey.measured_deviations(cells, self.scales) / deviations.clip(1e-30)
            least = slant[:, 2 * axis]
            slant[:, 2 * axis] = np.clip(across**2, least, least * excess[axis] ** _LONGEST_STREAKS)
        return replace(
            self,
            deviations=tuple(deviations.tolist()),
            slant=tuple(map(tuple, slant.tolist())),
            noise_blur=survey.noise_blur(measured, self.scales),
        )

    @property
    def has_many(self) -> bool:
        """Whether sure lines are common."""
        return self.evidence < _LINE[0]

    @property
    def width(self) -> float:
        """The `width` that gives these scales."""
        return self.scales[1] * FULL_WIDTH

    @property
    def radius(self) -> float:
        """The usual radius of `alignment`."""
        return _RADIUS * self.scales[0]

    @property
    def reach(self) -> float:
        """How far a pixel can change the lines."""
        return _HALO * self.scales[0] + (self.smoothing or 0) / 2

    def lines(self, block: Block) -> Chains:
        """Find the centre lines of a block of one colour."""
        seen, finest = self._seen(block), self.scales[0]
        space = seen.space
        chains = self._pieces(self._without_faint(self._chains(seen)))
        del seen
        chains = self._fitted(chains, _TIP_REACH)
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
        return self._fitted(chains, _ANGLE_REACH)

    def _fitted(self, chains: Chains, reach: float) -> Chains:
        """Fit the tangents: to a long stretch, unless the line curls more than noise would."""
        finest = self.scales[0]
        if self.smoothing is not None:
            return chains.straightened(self.smoothing / 2, 1.4)
        short, long = (chains.straightened(n * finest, 1.4) for n in (_CURL_REACH, reach))
        near, far = short.points.tangent, long.points.tangent
        apart = np.degrees(abs(near[:, 0] * far[:, 1] - near[:, 1] * far[:, 0]))
        apart = np.minimum(apart * chains.points.score, _KINK)
        length, total = chains.sums([apart], _LINE_REACH * finest)
        tangent = far + np.interp(total / length, _CURLED, (0, _SHARPEN))[:, None] * (near - far)
        tangent /= np.hypot(*tangent.T)[:, None] + 1e-30
        return replace(long, points=long.points._replace(tangent=tangent.astype(np.float32)))

    def _without_faint(self, chains: Chains) -> Chains:
        """Hold each point against the sure lines nearby, beside which it may be only texture."""
        points, sure = chains.points, self._support(chains)[1] > _SURE
        sums = np.zeros((2, *chains.shape), np.float32)
        # A median would jump where bright and faint fibres are about as common.
        sums[:, *points.pixel[sure].T] = np.ones(sure.sum()), np.log(points.contrast[sure])
        fast_gaussian(sums, passes(tuple(_NEARBY * self.scales[0] / step for step in self.steps)))
        count, logs = sums[:, *points.pixel.T]
        typical = np.exp(logs / count.clip(1e-20)) * (count > 1e-20)
        faintest = min(self.threshold / _THRESHOLD, 1) * _FAINTEST * typical
        beside = points.contrast / faintest.clip(1e-20)
        np.clip(beside, points.score / _DEMOTED, points.score, out=points.score)
        return chains.kept(points.score > LEAST_SCORE)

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

    def _seen(self, block: Block) -> _Seen:
        plane = in_units(block.values[0], self.centre, self.unit)
        space = ScaleSpace.of(plane, self.scales, self.steps)
        return _Seen(space, space.clutter(), self._relative(block), block.valid)

    def _relative(self, block: Block) -> np.ndarray:
        if not self.noise.deviation:
            return np.ones(block.values.shape[1:], np.float32)
        relative = self.noise.relative(self.noise.standardise(block.values[0]))
        # A dark streak of chance has few photons, but the noise that made it is that around it.
        return relative if self.unit > 0 else fast_gaussian(relative, self._surroundings)

    @property
    def _surroundings(self) -> np.ndarray:
        return passes(tuple(CLUTTER_SD * self.scales[0] / step for step in self.steps))

    def _chains(self, seen: _Seen) -> Chains:
        """Link the ridge points that stand out from noise and clutter. This uses up the clutter."""
        space, clutter, relative, valid = seen
        deviation, factor = fast_gaussian(clutter, self._surroundings), self.threshold / _THRESHOLD
        if self.fibrous:
            crowd = self.fibrous * crowding.crowding(deviation[0], self.white * relative, space)
            # Where no place is quiet, what was measured as noise is fibres too.
            relative = relative * (1 - crowd * max(1 - self.white / self.deviations[0], 0))
        for level, floor, typical in zip(deviation, self.floors, self.deviations, strict=True):
            weights = np.array([typical, factor, _CLUTTER, floor], np.float32)
            _combine(level.ravel(), relative.ravel(), weights)
        if self.fibrous:
            deviation *= 1 - _RELIEF * self.merged**_LATE * crowd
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
