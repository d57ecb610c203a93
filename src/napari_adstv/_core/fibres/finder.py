"""From a plane to maps of its fibres, by the model that suits them.

Thin or rounded fibres are ridges (`lines`). Fibres with a flat top or bright rims, and those of a
mask, are bands between two edges (`bands`). A sample decides which, and shows what to doubt.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..block import Block
from ..noise.model import NoiseKind, in_units
from ..orientation.tensor_filter import centre_and_spread, grey
from . import survey
from .bands import BandTracer
from .chains import Chains
from .lines import RidgeTracer
from .maps import painted
from .profiles import typical_profile
from .scale_space import FINEST
from .stains import Stain

# a power of a pixel's length over its width; chosen: long pixels need coarser scales. A factor of
# 1.5 moves `length` by up to 2 %.
_COARSER = 0.3
# of the squared slope; chosen: bands explain 0.7 or more of real and generated mats, and 0.1 of
# real cells.
_BANDED = 0.35
_USUAL_BAND = 20.0  # px; chosen: where no edge is clear, it only sets how far gaps are bridged
# radii; derived: the window of `alignment` ends at 3.2 deviations, of half a radius each.
_WINDOW_REACH = 1.6


@dataclass(frozen=True)
class Wishes:
    """What the user gave, with lengths in the unit of `spacing`. None is chosen from the image."""

    spacing: tuple[float, ...]
    threshold: float
    model: str | None = None
    sign: int | None = None
    width: float | None = None
    smoothing: float | None = None
    radius: float | None = None
    stain: str | None = None
    noise: NoiseKind = "auto"

    def in_pixels(self, size: float | None) -> float | None:
        """Convert a length to units of the pixel's shorter side."""
        return size and size / min(self.spacing)


@dataclass(frozen=True)
class FibreFinder:
    """Maps a block of one channel to `maps.FIELDS`.

    Attributes
    ----------
    spacing, radius
        The pixel size, and the radius of `alignment` in the same unit.
    doubts
        What the sample showed that may make the result wrong.
    """

    tracer: RidgeTracer | BandTracer
    spacing: tuple[float, ...]
    radius: float
    stain: Stain | None
    doubts: survey.Doubts

    @classmethod
    def fit(cls, sample: Sequence[Block], wishes: Wishes) -> "FibreFinder":
        """Decide everything global from one channel's sample."""
        stain = Stain.fit(wishes.stain, sample) if wishes.stain else None
        blocks = survey.richest([(stain or grey)(block) for block in sample])
        pixel = min(wishes.spacing)
        tracer, doubts = _fitted(blocks, tuple(size / pixel for size in wishes.spacing), wishes)
        return cls(tracer, wishes.spacing, wishes.radius or tracer.radius * pixel, stain, doubts)

    @property
    def model(self) -> Literal["ridge", "band"]:
        """The model's name."""
        return "band" if isinstance(self.tracer, BandTracer) else "ridge"

    @property
    def polarity(self) -> Literal["bright", "dark"]:
        """What the fibres are, against their background."""
        return "bright" if self.tracer.unit > 0 else "dark"

    @property
    def width(self) -> float:
        """The `width` that was given or chosen."""
        return self.tracer.width * min(self.spacing)

    @property
    def halo(self) -> tuple[int, ...]:
        """How far, in pixels along each axis, a pixel can change the maps."""
        reach = self.tracer.reach * min(self.spacing) + _WINDOW_REACH * self.radius
        return tuple(math.ceil(reach / size) for size in self.spacing)

    def lines(self, block: Block) -> Chains:
        """Find a block's centre lines."""
        return self.tracer.lines((self.stain or grey)(block))

    def __call__(self, block: Block) -> np.ndarray:
        block = (self.stain or grey)(block)
        lines = self.tracer.lines(block)
        return painted(lines, block, self.tracer.unit, min(self.spacing), self.radius)


def _fitted(
    blocks: Sequence[Block], steps: tuple[float, ...], wishes: Wishes
) -> tuple[RidgeTracer | BandTracer, survey.Doubts]:
    centre, unit = centre_and_spread(blocks)
    finest = FINEST * max(steps) ** _COARSER
    planes = (replace(block, values=in_units(block.values, centre, unit)) for block in blocks)
    pyramids = [list(survey.pyramid(plane, finest, steps)) for plane in planes]
    width, smoothing = wishes.in_pixels(wishes.width), wishes.in_pixels(wishes.smoothing)
    if wishes.sign is None and _is_mask(blocks) and max(b.values.max() for b in blocks) == 1:
        wishes = replace(wishes, sign=1)  # in a mask of 0 and 1, the ones are the fibres
    profile = None if wishes.model == "ridge" else typical_profile(pyramids, wishes.sign, width)
    is_certain = wishes.model == "band" or (profile is not None and _is_mask(blocks))
    if is_certain or (profile and profile.is_flat):
        sign, scale, usual = profile[:3] if profile else (wishes.sign or 1, finest, _USUAL_BAND)
        bands = BandTracer(
            steps, centre, sign * unit, scale, width or usual, wishes.threshold, smoothing
        )
        doubts = bands.doubts(blocks)
        # The outlines of nuclei and vesicles pair up too, but give no lines.
        if is_certain or doubts.explained > _BANDED:
            return bands, doubts._replace(even=bool(profile and profile.is_tied))
    lead = survey.line_evidence(pyramids)
    sign, level = survey.strongest(lead, wishes.sign)
    scales = RidgeTracer.scales_for(finest, level, width)
    ridges, doubts = RidgeTracer.fit(
        blocks,
        steps,
        centre,
        sign * unit,
        scales,
        wishes.threshold,
        smoothing,
        wishes.noise,
        bool(lead.any()),
    )
    return ridges, doubts._replace(even=not lead.any() and ridges.has_many)


def _is_mask(blocks: Sequence[Block]) -> bool:
    """Tell whether the sample has only two values."""
    low, high = min(b.values.min() for b in blocks), max(b.values.max() for b in blocks)
    return all(((block.values == low) | (block.values == high)).all() for block in blocks)
