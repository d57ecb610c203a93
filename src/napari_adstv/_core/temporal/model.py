"""The model of a time-lapse.

Each frame is merged with its neighbours, and then denoised as a plane or a volume, by a model that
is told how much noise is left at each pixel. What noise that leaves is evened out between adjacent
frames. Last, the coarsest part of all that was removed is put back, so that each frame keeps
its own total.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..block import Block
from ..noise.model import Noise
from ..numerics.fast_gaussian import fast_gaussian, passes
from ..region import Region, grown, within
from .cells import cells_of, enlarged
from .merging import Frame, Merger, levelled, unmerged
from .registration import Link, farthest, link_frames
from .series import Frames, TimeLapse
from .steadying import steadied

MOST_FIXED = 0.9
"""The most of the noise's variance that frames may share; chosen: beyond it, averaging could
remove no more than a tenth."""

# Per share of the noise that a full match would have removed; chosen: by the scores; 0.1 dB
_DOUBT = 1.6
_COARSE = 1.2  # px; chosen: about a lens's blur; 0.1 dB
_SHADING = 32.0  # px; chosen: so wide that it puts back 1 % of the noise's deviation; 0.03 dB
_SHADING_DEPTH = 8.0  # px, along Z; chosen: keeps the seams between tiles under 0.01 deviations
_SHADING_REACH = 28  # px; chosen: the same; only tiles' seams depend on it
_MERGING_REACH = 28  # px beyond the shifts of whole frames; chosen: the same, on generated films
_OVERLAP = 16  # px; chosen: the same for volumes, whose seams reach 0.008 deviations with it


class Spatial(Protocol):
    """A model of planes, or of volumes."""

    @property
    def halo(self) -> tuple[int, ...]:
        """How far it reaches along ([Z,] Y, X)."""

    def __call__(self, block: Block) -> np.ndarray:
        """Return the block's values, denoised at least within its core."""


@dataclass(frozen=True)
class Averaging:
    """How one channel's frames are averaged in time.

    Attributes
    ----------
    reach
        How many frames to either side may be used: 0, 1, 4 or 13.
    scatter
        The variance by which frames of a still scene differ, over what the noise model predicts.
    fixed
        The share of the noise's variance that is the same in every frame, and so stays.
    """

    reach: int = 0
    scatter: float = 1.0
    fixed: float = 0.0

    def __str__(self) -> str:
        if not self.reach:
            why = "have the same noise" if self.fixed > MOST_FIXED else "share too little"
            return f"Frames {why}, and are denoised apart."
        words = f"Each frame is averaged with up to {self.reach} on either side."
        if self.fixed >= 0.1:
            words += f" {self.fixed:.0%} of the noise is the same in adjacent frames."
        return words

    def noise_left(self, frame: Frame) -> np.ndarray:
        """Return each pixel's variance in a merged frame, over that in a raw one."""
        left = self.fixed + min(1 - self.fixed, self.scatter) * np.minimum(frame.share, 1)
        return enlarged(left, frame.values.shape)


def merged_block(block: Block, frame: Frame, noise: Noise, mix: float = 1.0) -> Block:
    """Return `block` as it is after merging. Only the change is added, so hot pixels stay."""
    change = frame.values - levelled(block, noise)
    # Where neighbours matched only in part, the frame itself knows the coarser detail better.
    doubt = enlarged(np.clip(_DOUBT * (frame.share - 1 / frame.count), 0, 1), change.shape)
    change -= doubt * fast_gaussian(change.copy(), passes((_COARSE, _COARSE)))
    change = np.multiply(change, mix * noise.deviation, dtype=block.values.dtype)
    return replace(block, values=block.values + change)


@dataclass(frozen=True)
class TemporalModel:
    """Denoises a series.

    Attributes
    ----------
    alone, averaged
        The models of a frame that has no like neighbour, and of one that is merged.
    noise, averaged_noise
        The noise that each of the two assumes.
    strength
        As in those models. Below 1, the averaging in time fades too.
    aspect
        As in `windows`.
    """

    alone: Spatial
    averaged: Spatial
    noise: Noise
    averaged_noise: Noise
    averaging: Averaging
    strength: float = 1.0
    aspect: float = 0.0

    @property
    def halo(self) -> tuple[int, ...]:
        """How far pixels influence the result noticeably, along (T, [Z,] Y, X)."""
        if not self._reach:
            return (0, *self.alone.halo)
        # One more frame steadies the last, and two tell whether the first of all is a copy.
        return (self._reach + 3, *np.add(self._margins, self._most_travel).tolist())

    def __call__(self, series: TimeLapse) -> Iterator[np.ndarray]:
        """Yield the core of each wanted frame."""
        if not self._reach:
            yield from (self.alone(series.frames[t])[:, *series.core] for t in series.wanted)
            return
        links = link_frames(series.overviews, self.noise, self.aspect)
        merger = Merger(self.noise, links, self.averaging.scatter)
        # The halo that was read allows for more travel than most series have.
        travel = np.minimum(_travel(links, self._reach + 1, self._rank), self._most_travel)
        shaded = np.minimum(travel, farthest(self._rank))
        shaded[-2:] += _SHADING_REACH
        shaded[:-2] += math.ceil(self.aspect * _SHADING_DEPTH)
        solved, core = _in_cells(series.core, shaded)
        merged, solved = _in_cells(solved, self._margins + travel - shaded)
        blocks = Frames(len(series.frames), lambda t: series.frames[t].cropped(merged, solved))

        span = merger.needed(series.wanted, 1)
        results = zip(span, self._denoised(blocks, merger, span), strict=True)
        held: dict[int, tuple[Block, np.ndarray, Frame]] = {}
        for t in series.wanted:
            while min(t + 1, span[-1]) not in held:
                held.update([next(results)])
            raw, values, frame = held[t]
            beside = [
                (held[t + side][2], link, flow)
                for side, flow in frame.adjacent.items()
                if (link := merger.link(t, t + side))
            ]
            if beside:
                change = steadied(frame, beside, self.noise)
                unit = self._mix * self.noise.deviation
                values = values + np.multiply(change, unit, dtype=values.dtype)
                values += _shading(raw, values, self.noise, self.aspect)
            yield values[:, *core]
            held.pop(t - 1, None)

    @property
    def _reach(self) -> int:
        return self.averaging.reach if self.noise.deviation and self.strength else 0

    @property
    def _mix(self) -> float:
        return min(self.strength, 1)

    @property
    def _rank(self) -> int:
        return len(self.alone.halo)

    @property
    def _margins(self) -> np.ndarray:
        """How far pixels of a still specimen influence the result, along each axis."""
        models = np.maximum(self.alone.halo, self.averaged.halo)
        if self._rank == 2:
            return models + _SHADING_REACH + _MERGING_REACH
        # Each of these fades with distance, and a volume cannot afford their sum.
        widest = np.array(
            [self.aspect * _MERGING_REACH, *[max(_MERGING_REACH, _SHADING_REACH)] * 2]
        )
        overlap = _OVERLAP * np.array([self.aspect, 1, 1])
        return np.ceil(np.maximum(models, widest) + overlap).astype(int)

    @property
    def _most_travel(self) -> tuple[int, ...]:
        """The shift between merged frames that the halo allows for, along each axis."""
        if self._rank == 2:
            return tuple(2 * most for most in farthest(2))
        planes, *pixels = farthest(3)
        return planes if self.aspect else 0, *pixels

    def _denoised(
        self, blocks: Sequence[Block], merger: Merger, span: range
    ) -> Iterator[tuple[Block, np.ndarray, Frame]]:
        """Yield the core of each frame of `span`: raw, denoised, and ready to be steadied."""
        places = merger.needed(span, self._reach)
        frames = unmerged(blocks, places, merger.links, self.noise, self.aspect)
        unit = (self.noise.deviation / self.averaged_noise.deviation) ** 2
        for t, frame in zip(span, merger.merged(frames, self._reach, span), strict=True):
            block = blocks[t]
            if frame.adjacent:
                share = self.averaging.noise_left(frame) * unit
                merged = merged_block(block, frame, self.noise, self._mix)
                result = self.averaged(replace(merged, noise_share=share))
            else:
                result = self.alone(block)
            raw, core = block.trimmed((0,) * self._rank), block.kept
            flows = {side: flow[:, *cells_of(core)].copy() for side, flow in frame.adjacent.items()}
            values = self.noise.standardise(result[:, *core])
            ready = Frame(values, frame.share, raw.valid, adjacent=flows, aspect=self.aspect)
            yield raw, result[:, *core], ready


def _travel(links: Sequence[Link | None], frames: int, rank: int) -> np.ndarray:
    """Return the largest shift along each axis, between any that are up to `frames` apart."""
    still = (0.0,) * rank
    places = np.cumsum([still, *(link.shift if link else still for link in links)], axis=0)
    spans = [np.ptp(places[at : at + frames + 1], axis=0) for at in range(len(places))]
    return np.ceil(np.max(spans, axis=0)).astype(int)


def _in_cells(core: Region, depths: np.ndarray) -> tuple[Region, Region]:
    """Return `core` with a halo of whole cells, and the core's place within that."""
    *planes, rows, columns = cells_of(grown(core, depths.tolist())[0])
    outer = *planes, *(slice(2 * part.start, 2 * part.stop) for part in (rows, columns))
    return outer, within(core, outer)


def _shading(raw: Block, result: np.ndarray, noise: Noise, aspect: float) -> np.ndarray:
    """Spread what was removed widely over the pixels that count, keeping its sum."""
    wide = passes((aspect * _SHADING_DEPTH, _SHADING, _SHADING))
    removed = ((raw.values - result) / noise.deviation).astype(np.float32)
    if raw.valid is not None:
        removed *= raw.valid / np.maximum(fast_gaussian(raw.valid.astype(np.float32), wide), 1e-6)
    return np.multiply(fast_gaussian(removed, wide), noise.deviation, dtype=result.dtype)
