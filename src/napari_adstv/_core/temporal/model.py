"""The model of a time-lapse.

Each frame is merged with its neighbours, and then denoised as a plane by a model that is told how
much noise is left at each pixel. What noise that leaves is evened out between adjacent frames.
Last, the coarsest part of all that was removed is put back, so that each frame keeps its own total.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..block import Block
from ..noise.model import Noise
from ..numerics.fast_gaussian import fast_gaussian, passes
from ..region import Region
from .cells import enlarged
from .merging import Frame, Merger, levelled, unmerged
from .registration import FARTHEST_SHIFT, link_frames
from .series import Frames, TimeLapse
from .steadying import steadied

MOST_FIXED = 0.9
"""The share of the noise that frames may have in common, and still be worth averaging."""

_DOUBT = 1.6  # per share of the noise that a full match would have removed
_COARSE = 1.2  # pixels
_SHADING = 32.0  # pixels
_SHADING_REACH = 28
_MERGING_REACH = 28  # pixels beyond the shifts of whole frames, measured on generated series
_MOST_TRAVEL = 2 * FARTHEST_SHIFT


class Planar(Protocol):
    """A model of planes."""

    @property
    def halo(self) -> tuple[int, ...]:
        """How far it reaches along Y and X."""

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
    """

    alone: Planar
    averaged: Planar
    noise: Noise
    averaged_noise: Noise
    averaging: Averaging
    strength: float = 1.0

    @property
    def halo(self) -> tuple[int, ...]:
        """How far pixels influence the result noticeably, along T, Y and X."""
        if not self._reach:
            return (0, *self.alone.halo)
        # One more frame steadies the last, and two tell whether the first of all is a copy.
        return (self._reach + 3, *self._margins(_MOST_TRAVEL))

    def __call__(self, series: TimeLapse) -> Iterator[np.ndarray]:
        """Yield the core of each wanted frame."""
        if not self._reach:
            yield from (self.alone(series.frames[t])[:, *series.core] for t in series.wanted)
            return
        links = link_frames(series.overviews, self.noise)
        merger = Merger(self.noise, links, self.averaging.scatter)
        shifts = np.cumsum([(0, 0), *(link.shift if link else (0, 0) for link in links)], axis=0)
        travel = min(math.ceil(np.ptp(shifts, axis=0).max()), _MOST_TRAVEL)
        # The halo that was read allows for more travel than most series have.
        shaded = _SHADING_REACH + min(travel, FARTHEST_SHIFT)
        solved, core = _grown(series.core, (shaded, shaded))
        merged, solved = _grown(solved, [margin - shaded for margin in self._margins(travel)])
        blocks = Frames(len(series.frames), lambda t: _part(series.frames[t], merged, solved))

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
                values += _shading(raw, values, self.noise)
            yield values[:, *core]
            held.pop(t - 1, None)

    @property
    def _reach(self) -> int:
        return self.averaging.reach if self.noise.deviation and self.strength else 0

    @property
    def _mix(self) -> float:
        return min(self.strength, 1)

    def _margins(self, travel: int) -> list[int]:
        extra = _SHADING_REACH + _MERGING_REACH + travel
        return [max(pair) + extra for pair in zip(self.alone.halo, self.averaged.halo, strict=True)]

    def _denoised(
        self, blocks: Sequence[Block], merger: Merger, span: range
    ) -> Iterator[tuple[Block, np.ndarray, Frame]]:
        """Yield the core of each frame of `span`: raw, denoised, and ready to be steadied."""
        frames = unmerged(blocks, merger.needed(span, self._reach), merger.links, self.noise)
        unit = (self.noise.deviation / self.averaged_noise.deviation) ** 2
        for t, frame in zip(span, merger.merged(frames, self._reach, span), strict=True):
            block = blocks[t]
            if frame.adjacent:
                share = self.averaging.noise_left(frame) * unit
                merged = merged_block(block, frame, self.noise, self._mix)
                result = self.averaged(replace(merged, noise_share=share))
            else:
                result = self.alone(block)
            raw, core = block.trimmed((0, 0)), block.core or ()
            cells = [slice(part.start // 2, (part.stop + 1) // 2) for part in core]
            flows = {side: flow[:, *cells].copy() for side, flow in frame.adjacent.items()}
            values = self.noise.standardise(result[:, *core])
            yield raw, result[:, *core], Frame(values, frame.share, raw.valid, adjacent=flows)


def _grown(core: Sequence[slice], depths: Sequence[int]) -> tuple[Region, Region]:
    """Return `core` with a halo of whole cells, and the core's place within that."""
    outer = tuple(
        slice(max(0, part.start - depth) // 2 * 2, (part.stop + depth + 1) // 2 * 2)
        for part, depth in zip(core, depths, strict=True)
    )
    ends = zip(core, outer, strict=True)
    return outer, tuple(slice(c.start - o.start, c.stop - o.start) for c, o in ends)


def _part(block: Block, region: Region, core: Region) -> Block:
    return replace(replace(block, core=region).trimmed((0, 0)), core=core)


def _shading(raw: Block, result: np.ndarray, noise: Noise) -> np.ndarray:
    """Spread what was removed widely over the pixels that count, keeping its sum."""
    wide = passes((_SHADING, _SHADING))
    removed = ((raw.values - result) / noise.deviation).astype(np.float32)
    if raw.valid is not None:
        removed *= raw.valid / np.maximum(fast_gaussian(raw.valid.astype(np.float32), wide), 1e-6)
    return np.multiply(fast_gaussian(removed, wide), noise.deviation, dtype=result.dtype)
