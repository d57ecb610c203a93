"""What a worker does with one tile: cut it into blocks, run the steps, and fill the sink."""

import contextlib
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from dask.task_spec import Task

from .._core import cancellation
from .._core.block import Block
from .._core.region import Region, within
from .._core.steps import Judge, Step, run_steps
from .findings import Findings, TileFindings, corner_of
from .graph import RegionReader
from .grid import padded
from .inputs import BlockSplitter
from .sinks import Sink

Arrays = Sequence[np.ndarray | None]
"""What was read for a tile. Image, mask and guide come first."""

Results = Iterator[tuple[tuple[int | slice, ...], Block]]
"""What the steps gave for each block, and where that goes in the sink's view of the tile."""

_TURN = threading.Lock()


@dataclass(frozen=True)
class TileRunner:
    """Computes the tiles of planes and volumes.

    Attributes
    ----------
    steps
        For each channel, in order.
    halo
        How much of what was read around a block the steps get.
    turns
        If tiles must take turns to spare memory, the threads for each one's transforms; or 0.
    """

    splitter: BlockSplitter
    steps: Sequence[Sequence[Step]]
    sink: Sink
    dtype: np.dtype
    halo: tuple[int, ...]
    findings: Findings
    turns: int = 0

    def outer(self, core: Region, halo: Sequence[int]) -> Region:
        """Return what is read for a tile."""
        return padded(self.splitter.layout, core, halo)

    def reads(self, readers: Sequence[RegionReader], outer: Region) -> list[Task | None]:
        """Return the tasks that give a tile's `Arrays`."""
        return [reader.task(outer) for reader in readers]

    def run(self, core: Region, outer: Region, *arrays: np.ndarray | None) -> np.ndarray:
        """Return a tile of the result."""
        found = TileFindings()
        result = self._tile(core, outer, arrays, found)
        self.findings.add(corner_of(core), found)
        return result

    def examine(self, core: Region, outer: Region, *arrays: np.ndarray | None) -> TileFindings:
        """Return only a tile's findings, with as little work as they need."""
        found = TileFindings()
        if corner_of(core) in self.findings.judged:
            self._tile(core, outer, arrays, found)
        else:
            for _, block in self._blocks(core, outer, arrays):
                found.count(block)
        return found

    def _tile(self, core: Region, outer: Region, arrays: Arrays, found: TileFindings) -> np.ndarray:
        keep_freed_memory()
        assert arrays[0] is not None
        steps = self.steps[self.splitter.layout.channel_at(corner_of(core))]
        judge = found.judge if corner_of(core) in self.findings.judged else None
        tile, view = self.sink.tile(self.splitter, arrays[0][within(core, outer)], self.dtype)
        with _in_turn(self.turns) if self.turns else contextlib.nullcontext():
            for place, result in self._results(steps, core, outer, arrays, found, judge):
                self.sink.put(result, view[place])
        return tile

    def _blocks(self, core: Region, outer: Region, arrays: Arrays) -> Results:
        inner = within(core, outer)
        space = tuple(inner[axis] for axis in self.splitter.layout.space)
        return self.splitter.blocks(outer, arrays, space)

    def _results(
        self,
        steps: Sequence[Step],
        core: Region,
        outer: Region,
        arrays: Arrays,
        found: TileFindings,
        judge: Judge | None,
    ) -> Results:
        places, blocks = [], []
        for place, block in self._blocks(core, outer, arrays):
            found.count(block)
            if self.sink.wants(block):
                places.append(place)
                blocks.append(block.trimmed(self.halo))
        del block  # it has the deep halo in which defects were looked for
        return zip(places, run_steps(steps, blocks, judge), strict=True)


@contextlib.contextmanager
def _in_turn(threads: int) -> Iterator[None]:
    """Wait until no other large tile of this process is at work."""
    from scipy import fft

    while not _TURN.acquire(timeout=0.1):
        cancellation.check()
    try:
        with fft.set_workers(threads):
            yield
    finally:
        _TURN.release()


@cache
def keep_freed_memory() -> None:
    """Have glibc reuse one tile's memory for the next, which spares a tenth of the time.

    A thread keeps up to twice the largest block yet freed, if that was under 32 MiB, and returns
    the rest to the system. This block is never touched, so it costs nothing.
    """
    np.empty(2**25 - 2**14, np.uint8)
