"""From a plane to the centre lines of its fibres.

Crests are linked into pieces, pieces are carried through crossings, and a line is kept if its
crests add up to more than noise would give.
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
from .ladder import FINEST, RATIO, RUNGS, Ladder
from .maps import painted
from .ridges import Points, ridge_points
from .widths import FULL_WIDTH, widths

_THRESHOLD = 3.0
"""About the score that a short fibre needs, at which the constants here were set."""

_SURVEYED = 2**19  # pixels
_COARSER = 0.3  # the power of a long pixel's length by which the scales grow
_STREAKED = (
    1.1,
    4.0,
)  # the noise model's slant that is worth measuring, and the power it may reach
_CLUTTER, _CLUTTER_SD = 0.87, 5.65  # its weight against noise, and the finest scales it spans
_FAINTEST = 0.1  # of the typical contrast: noise counts as at least this
_ROUNDING = 1e-4  # of the image's spread
_CHANCE, _CERTAIN = 1.7, 5.0  # the score of noise's crests, and the most that a crest counts for
_BEYOND_NOISE = (6.0, 9.0)  # scores that no noise reaches, so that its grain ceases to matter
_PIECE = 3.0  # the evidence that it needs: scores above chance, summed per scale of length
_LINE = (25.0, 15.0)  # likewise, where sure lines are rare and where they are common
_SURE, _COMMON = 21.0, (3e-4, 1.5e-3)  # their evidence, and their points per pixel
_GAP = 0.1  # the score below chance that a point counts for, if no crest was seen
_FADED = 0.3  # of its piece's contrast, under which a point is past the fibre's tip
_PARALLEL, _BESIDE = 0.35, 1.0
_MARGIN = 1.8  # scales of real pixels that a crest needs to each side
# In finest scales:
_PIECE_REACH, _LINE_REACH, _TIP_REACH, _ANGLE_REACH, _SHORTEST = 17, 30, 11, 11, 9
_RADIUS, _HALO = 26, 115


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
        Of the ladder.
    noise, centre, unit
        The noise model, and the intensities that count as 0 and as a step of 1.
    deviations, slant
        Of the curvature in typical noise, at each scale, as `ridge_points` takes them.
    grain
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
    grain: float = 0.0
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
        sign, rung = survey.strongest(lead, sign)
        if width is None:
            finest *= RATIO**rung
        else:
            finest = max(finest, width / min(spacing) / FULL_WIDTH / RATIO)
        scales = tuple(finest * RATIO**k for k in range(RUNGS))
        radius = radius or _RADIUS * finest * min(spacing)
        finder = cls(spacing, radius, threshold, sign, scales, noise, centre, unit)._measured(
            blocks
        )
        return replace(finder, even=not lead.any() and finder.evidence < _LINE[0])

    def _measured(self, blocks: Sequence[Block]) -> "FibreFinder":
        """Measure the noise at each scale, and then the typical fibre."""
        seen = [(self._ladder(block), self._relative(block), block.valid) for block in blocks]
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
        if excess[axis := int(excess.argmax())] > _STREAKED[0]:
            cells = [survey.quiet_cells(*s, axis) for s in seen]
            across = survey.measured_deviations(cells, self.scales) / deviations.clip(1e-30)
            least = slant[:, 2 * axis]
            slant[:, 2 * axis] = np.clip(across**2, least, least * excess[axis] ** _STREAKED[1])
        finder = replace(
            self,
            deviations=tuple(deviations.tolist()),
            slant=tuple(map(tuple, slant.tolist())),
            grain=survey.grain(measured, self.scales),
        )
        traits, pixels = [], 1
        for ladder, relative, valid in seen:
            chains = finder._chains(ladder, relative, valid)
            points = chains.points.take(finder._support(chains)[1] > _SURE)
            noise = np.sqrt(mean)[ladder.nearest(points.scale)] * relative[*points.pixel.T]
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
        ladder, finest = self._ladder(block), self.scales[0]
        chains = self._pieces(self._chains(ladder, self._relative(block), block.valid))
        chains = chains.straightened(_TIP_REACH * finest, 1.4)
        chains = replace(chains, points=chains.points._replace(width=widths(ladder, chains.points)))
        cancellation.check()
        chains = extended(bridged(chains, ladder), ladder)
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
        """Return each point's evidence per length. Noise is alike over a scale and its grain."""
        excess = np.where(points.score > 0, np.minimum(points.score, _CERTAIN) - _CHANCE, -_GAP)
        # Scan lines make noise alike for longer along them, as its slant shows.
        along_rows, _, along_columns = np.sqrt(self.slant[0]).tolist()
        stretch = along_columns + (along_rows - along_columns) * points.tangent[:, 1] ** 2
        extra = (points.scale**2 + self.grain) * np.maximum(stretch, 1) - points.scale**2
        low, high = _BEYOND_NOISE
        return excess / np.sqrt(
            points.scale**2 + extra * ((high - points.score) / (high - low)).clip(0, 1)
        )

    def _ladder(self, block: Block) -> Ladder:
        plane = in_units(block.values[0], self.centre, self.sign * self.unit)
        return Ladder.of(plane, self.scales, _steps(self.spacing))

    def _relative(self, block: Block) -> np.ndarray:
        if not self.noise.deviation:
            return np.ones(block.values.shape[1:], np.float32)
        relative = self.noise.relative(self.noise.standardise(block.values[0]))
        # A dark streak of chance has few photons, but the noise that made it is that around it.
        return relative if self.sign > 0 else fast_gaussian(relative, self._surroundings)

    @property
    def _surroundings(self) -> np.ndarray:
        return passes(tuple(_CLUTTER_SD * self.scales[0] / step for step in _steps(self.spacing)))

    def _chains(self, ladder: Ladder, relative: np.ndarray, valid: np.ndarray | None) -> Chains:
        """Link the crests that stand out from noise, and from the clutter around them."""
        deviation = fast_gaussian(ladder.clutter(), self._surroundings)
        factor = self.threshold / _THRESHOLD
        faintest = max(min(factor, 1) * _FAINTEST * self.contrast, _ROUNDING)
        for level, scale, typical in zip(deviation, self.scales, self.deviations, strict=True):
            weights = np.array([typical, factor, _CLUTTER, faintest / (2 * scale**2)], np.float32)
            _combine(level.ravel(), relative.ravel(), weights)
        points = ridge_points(ladder, deviation, np.array(self.slant, np.float32))
        cancellation.check()
        points = points.take(_clear_of_borders(points, ladder, valid))
        return Chains.of(points, relative.shape, ladder.steps, self.scales[0])


@kernel
def _combine(clutter: np.ndarray, relative: np.ndarray, weights: np.ndarray) -> None:
    """Replace `clutter` by the largest of the noise, the clutter beyond noise, and a floor."""
    typical, factor, weight, floor = weights[0], weights[1], weights[2], weights[3]
    for i in range(len(clutter)):
        noise = typical * relative[i]
        beyond = np.sqrt(max(clutter[i] * clutter[i] - noise * noise, np.float32(0)))
        clutter[i] = max(factor * max(noise, weight * beyond), floor)


def _clear_of_borders(points: Points, ladder: Ladder, valid: np.ndarray | None) -> np.ndarray:
    """Mark the points that have real pixels to both sides. A mirrored slope is a crest too."""
    shape = np.array(ladder.levels.shape[1:], np.int32)
    aside = (
        points.tangent[:, ::-1] * points.scale[:, None] * (np.array([1, -1], "f4") / ladder.steps)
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
