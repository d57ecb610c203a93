"""The stages of the work on a block, and how they follow one another.

Their order is fixed: repair, merge in time, denoise, and then deconvolve or measure. A step is made
for one channel, with all its parameters set. It says how far it reaches, so that the step before
it does no more work than is needed.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from . import cancellation
from .block import Block, stacked
from .defects import glow
from .noise.model import Noise
from .region import Region, clipped, divided, grown, shape_of, within

_PIECE = 2**23  # pixels; chosen: bounds the denoiser's memory, and acts on results as a tile does

Judge = Callable[[Block, np.ndarray, Noise], None]
"""Is shown a block, its values after denoising, and the noise that was to be removed."""


class Step(ABC):
    """Maps a block to one of the same extent, whose values are right within its core.

    It must pickle.

    Attributes
    ----------
    noise
        What the step removes, if it denoises. Then the run gets a verdict.
    """

    noise: Noise | None = None

    @property
    @abstractmethod
    def halo(self) -> tuple[int, ...]:
        """What the step adds to a tile's halo along the last axes, in pixels."""

    @abstractmethod
    def __call__(self, block: Block) -> Block:
        """Do the work."""

    def each(self, blocks: Sequence[Block]) -> list[Block]:
        """Do the work on like blocks."""
        results = []
        for block in blocks:
            cancellation.check()
            results.append(self(block))
        return results

    def needs(self, core: Region, block: Block) -> Region:
        """Return the part of `block` that must be right, for the result to be so in `core`."""
        more = (glow.REACH,) * 2 if block.glow else ()
        return clipped(grown(core, total_halo([self.halo, more], len(core)))[0], block.shape)


@dataclass(frozen=True)
class Filter(Step):
    """The step that gives a block new values: colours, or maps.

    Attributes
    ----------
    stacks
        Whether `work` also takes a tile's planes as one stack. Threads that call NumPy for each
        small plane spend their time queueing for the GIL.
    """

    work: Callable[[Block], np.ndarray]
    reach: tuple[int, ...]
    noise: Noise | None = None
    stacks: bool = False

    @property
    def halo(self) -> tuple[int, ...]:
        """How far `work` reaches."""
        return self.reach

    def __call__(self, block: Block) -> Block:
        """Do the work."""
        return replace(block, values=self.work(block))

    def each(self, blocks: Sequence[Block]) -> list[Block]:
        """Do the work on like blocks."""
        if not self.stacks or len(blocks) < 2:
            return super().each(blocks)
        cancellation.check()
        planes = self.work(stacked(blocks)).swapaxes(0, 1)
        return [replace(block, values=plane) for block, plane in zip(blocks, planes, strict=True)]


@dataclass(frozen=True)
class InPieces:
    """Does `work`, which reaches as far as `halo`, on a block that may be too large for it."""

    work: Callable[[Block], np.ndarray]
    halo: tuple[int, ...]

    def __call__(self, block: Block) -> np.ndarray:
        """Return a copy of the block's values, with the work done in its core."""
        core = block.kept
        count = math.ceil(math.sqrt(math.prod(shape_of(core)) / _PIECE))
        cuts = [[part] for part in core[:-2]] + [divided(part, count) for part in core[-2:]]
        result = block.values.copy()
        for piece in itertools.product(*cuts):
            outer, inner = grown(piece, self.halo)
            result[:, *piece] = self.work(block.cropped(outer, inner))[:, *inner]
        return result


def total_halo(halos: Sequence[Sequence[int]], rank: int) -> tuple[int, ...]:
    """Add up halos over the last `rank` axes. A short one does not reach along the first."""
    return tuple(
        sum(halo[-back] for halo in halos if back <= len(halo)) for back in range(rank, 0, -1)
    )


def needed(steps: Sequence[Step], core: Region, block: Block) -> list[Region]:
    """List the part of `block` that each step needs, and last `core`, where their result counts."""
    regions = [core]
    for step in reversed(steps):
        regions.insert(0, step.needs(regions[0], block))
    return regions


def run_steps(
    steps: Sequence[Step], blocks: Sequence[Block], judge: Judge | None = None
) -> list[Block]:
    """Take like blocks through the steps. The results may have lost some of their halo."""
    results = list(blocks)
    if not results:
        return results
    regions = needed(steps, blocks[0].kept, blocks[0])
    held = regions[0] = blocks[0].extent
    for step, (given, wanted) in zip(steps, itertools.pairwise(regions), strict=True):
        part, core = within(given, held), within(wanted, given)
        before = [block.cropped(part, core) for block in results]
        del results  # a large tile's memory
        results, held = step.each(before), given
        if judge and step.noise:
            for block, result in zip(before, results, strict=True):
                judge(block, result.values, step.noise)
    return results
