"""The one path from arrays to results: a function on blocks, mapped over tiles by dask."""

import itertools
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, GraphNode, List, Task, TaskRef
from dask.typing import Key

from .._arrays import Result
from .._core.block import Block, stacked
from .._core.defects import glow
from .._core.defects.gaps import PADDING_SQUARE
from .._core.defects.screen import REACH
from .._core.noise.model import Noise
from .findings import Findings, TileFindings, corner_of, log_report
from .graph import RegionReader, is_local, threads
from .grid import cuts, padded, tile_shape
from .inputs import BlockSplitter, Inputs, Region

Progress = Callable[[int, int], None]
"""Told the number of tiles done and their total. It may raise, to cancel the run."""

_MARGIN = PADDING_SQUARE + 3


@dataclass(frozen=True)
class Plan:
    """A planned run: everything global is decided, and no tile is computed yet.

    Attributes
    ----------
    work
        Maps a block to an array of shape (colours or fields, [Z,] Y, X). It must pickle.
    halo
        How far `work` reaches along each spatial axis, in pixels.
    tile
        The user's tile edge, or None.
    edges
        A tile's length along each solved axis, if the usual ones do not suit `work`.
    fields
        Empty if the result is an image like the input; then alpha and the pixels that do not
        count pass through. Otherwise the result is float32, has no S axis, and has these maps
        along a new first axis.
    estimates
        What planning chose, as keyword arguments that repeat the run.
    stacks
        Whether `work` also takes a tile's planes as one stack. Threads that call NumPy for each
        small plane spend their time queueing for the GIL.
    noises
        Of each channel, if `work` denoises and nothing else. Then the run gets a verdict.
    """

    inputs: Inputs
    work: Callable[[Block], np.ndarray]
    halo: tuple[int, ...]
    tile: int | None = None
    edges: tuple[int, ...] | None = field(default=None, kw_only=True)
    fields: tuple[str, ...] = ()
    estimates: Mapping[str, object] = field(default_factory=dict)
    stacks: bool = False
    noises: Sequence[Noise] = ()

    def result(self) -> Result:
        """Return a dask array for a lazy image, and a NumPy array otherwise. Log its report."""
        if self.inputs.is_lazy:
            self._findings.announce()
            return self.lazy()
        result = self.compute()
        log_report(self.report())
        return result

    def report(self) -> dict[str, Mapping[str, object]]:
        """Say what was left out of the whole result and how denoising went, as records do.

        Ask once the result is computed. Tiles that ran elsewhere, or before a run was resumed,
        are read again.
        """
        findings = self._findings
        missing = [
            core
            for core in itertools.product(*self._grid(None))
            if corner_of(core) not in findings.tiles
            and (self.inputs.is_screened or corner_of(core) in findings.judged)
        ]
        if missing:
            name = f"adstv-findings-{uuid.uuid4().hex}"
            tiles: dict[Key, Region] = {(name, number): core for number, core in enumerate(missing)}
            graph = self._graph(name, TileRunner.examine, tiles, findings, gather=True)
            found = Delayed(name, graph, layer=name).compute(optimize_graph=False, **threads())
            findings.tiles.update(zip(map(corner_of, missing), found, strict=True))
        return findings.report()

    def lazy(self, region: Sequence[slice] | None = None) -> da.Array:
        """Build the result, or only `region` of it, with one task per regular chunk."""
        layout = self.inputs.layout
        grid = self._grid(region)
        result_axes = [
            axis for axis in range(len(grid)) if not (self.fields and axis == layout.sample)
        ]
        lead = (0,) if self.fields else ()

        name = f"adstv-{uuid.uuid4().hex}"
        tiles: dict[Key, Region] = {
            (name, *lead, *(place[axis] for axis in result_axes)): tuple(
                along[at] for along, at in zip(grid, place, strict=True)
            )
            for place in itertools.product(*(range(len(along)) for along in grid))
        }
        findings = self._findings if region is None else Findings((), frozenset(), ())
        layers = self._graph(name, TileRunner.run, tiles, findings)
        chunks = [tuple(part.stop - part.start for part in grid[axis]) for axis in result_axes]
        chunks = [(len(self.fields),)] * len(lead) + chunks
        return da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), self._dtype))

    def compute(
        self, region: Sequence[slice] | None = None, progress: Progress | None = None
    ) -> np.ndarray:
        """Compute the result, or only `region` of it, into memory."""
        lazy = self.lazy(region)
        if not is_local():
            return np.asarray(lazy.compute())
        # Storing tile by tile needs half the memory of gathering and joining them.
        target = _Target(np.empty(lazy.shape, lazy.dtype), lazy.npartitions, progress)
        da.store(lazy, target, lock=False, **threads())  # type: ignore[arg-type]
        return target.array

    @property
    def _dtype(self) -> np.dtype:
        return np.dtype(np.float32) if self.fields else self.inputs.result_type

    @cached_property
    def _findings(self) -> Findings:
        return Findings.of(self.inputs, self.noises, self._grid(None))

    def _grid(self, region: Sequence[slice] | None) -> list[list[slice]]:
        """Cut `region`, or the whole image, into tiles along each axis."""
        layout = self.inputs.layout
        parts = [slice(None)] * len(layout.shape) if region is None else list(region)
        if layout.sample is not None:
            parts[layout.sample] = slice(None)
        parts = [slice(*part.indices(n)[:2]) for part, n in zip(parts, layout.shape, strict=True)]
        edges = tile_shape(
            layout, [part.stop - part.start for part in parts], self.edges or self.tile
        )
        return [cuts(part, edge) for part, edge in zip(parts, edges, strict=True)]

    def _graph(
        self,
        name: str,
        function: Callable[..., object],
        tiles: Mapping[Key, Region],
        findings: Findings,
        gather: bool = False,
    ) -> HighLevelGraph:
        """Apply a method of `TileRunner` to each tile. To `gather` lists all, as `name`."""
        worker, halo = f"worker-{name}", self._full_halo()
        readers = [RegionReader(aligned) for aligned in self.inputs.arrays]
        runner = self._worker(halo, findings)
        graph: dict[Key, GraphNode] = {worker: DataNode(worker, runner)}
        for reader in readers:
            graph.update(reader.nodes)
        if self.inputs.is_screened:
            # Defects in the halo matter too. Only their search reads this far.
            planar = map(max, (depth + _MARGIN for depth in halo[-2:]), REACH)
            halo = (*halo[:-2], *planar)
        for key, core in tiles.items():
            outer = self._outer(core, halo)
            reads = self._reads(readers, outer)
            graph[key] = Task(key, function, TaskRef(worker), core, outer, *reads)
        if gather:
            graph[name] = Task(name, list, List(*map(TaskRef, tiles)))
        sources = [collection for reader in readers for collection in reader.collections]
        return HighLevelGraph.from_collections(name, graph, dependencies=sources)  # type: ignore[arg-type]

    def _worker(self, halo: tuple[int, ...], findings: Findings) -> "TileRunner":
        splitter, fields = self.inputs.splitter(), len(self.fields)
        return TileRunner(splitter, self.work, fields, self._dtype, self.stacks, halo, findings)

    def _outer(self, core: Region, halo: Sequence[int]) -> Region:
        return padded(self.inputs.layout, core, halo)

    def _reads(self, readers: Sequence[RegionReader], outer: Region) -> list[Task | None]:
        return [reader.task(outer) for reader in readers]

    def _full_halo(self) -> tuple[int, ...]:
        """Add the reach of filling gaps and of a glow, where the image is known to have them."""
        gaps = self.inputs.mask is not None or any(self.inputs.padding)
        more = gaps * PADDING_SQUARE + bool(self.inputs.glows) * glow.REACH
        return (*self.halo[:-2], *(depth + more for depth in self.halo[-2:]))


def within(core: Region, outer: Region) -> Region:
    """Return where `core` lies in `outer`."""
    return tuple(
        slice(part.start - whole.start, part.stop - whole.start)
        for part, whole in zip(core, outer, strict=True)
    )


class _Target:
    """Receives finished tiles, and reports each."""

    def __init__(self, array: np.ndarray, total: int, progress: Progress | None) -> None:
        self.array = array
        self._total = total
        self._progress = progress
        self._done = itertools.count(1)
        self._token = uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token

    def __setitem__(self, index: Region, tile: np.ndarray) -> None:
        self.array[index] = tile
        if self._progress is not None:
            self._progress(next(self._done), self._total)


@cache
def keep_freed_memory() -> None:
    """Have glibc reuse one tile's memory for the next, which spares a tenth of the time.

    A thread keeps up to twice the largest block yet freed, if that was under 32 MiB, and returns
    the rest to the system. This block is never touched, so it costs nothing.
    """
    np.empty(2**25 - 2**14, np.uint8)


@dataclass(frozen=True)
class TileRunner:
    """Computes one tile from the pixels read for it."""

    splitter: BlockSplitter
    work: Callable[[Block], np.ndarray]
    fields: int
    dtype: np.dtype
    stacks: bool
    halo: tuple[int, ...]
    findings: Findings

    def run(
        self, core: Region, outer: Region, image: np.ndarray, *others: np.ndarray | None
    ) -> np.ndarray:
        found = TileFindings()
        result = self._result(core, outer, (image, *others), found)
        self.findings.add(corner_of(core), found)
        return result

    def examine(self, core: Region, outer: Region, *arrays: np.ndarray | None) -> TileFindings:
        """Return only a tile's findings, with as little work as they need."""
        found = TileFindings()
        if corner_of(core) in self.findings.judged:
            self._result(core, outer, arrays, found)
        else:
            for _ in self._blocks(core, outer, arrays, found):
                pass
        return found

    def _blocks(
        self, core: Region, outer: Region, arrays: Sequence[np.ndarray | None], found: TileFindings
    ) -> Iterator[tuple[tuple[int, ...], Block]]:
        inner = within(core, outer)
        space = tuple(inner[axis] for axis in self.splitter.layout.space)
        for index, block in self.splitter.blocks(outer, arrays, space):
            found.count(block)
            yield index, block.trimmed(self.halo)

    def _result(
        self, core: Region, outer: Region, arrays: Sequence[np.ndarray | None], found: TileFindings
    ) -> np.ndarray:
        keep_freed_memory()
        layout, inner, image = self.splitter.layout, within(core, outer), arrays[0]
        assert image is not None
        blocks = self._blocks(core, outer, arrays, found)
        # Where the core lies within the blocks, once they are trimmed to the halo.
        kept = padded(layout, core, self.halo)
        space = tuple(within(core, kept)[axis] for axis in layout.space)
        if self.fields:
            axes = [axis for axis in range(len(core)) if axis != layout.sample]
            lengths = [core[axis].stop - core[axis].start for axis in axes]
            result = np.empty((self.fields, *lengths), self.dtype)
            views = [self.splitter.arranged(part, axes) for part in result]
            for index, block in blocks:
                for view, values in zip(views, self.work(block), strict=True):
                    view[index] = values[space]
            return result
        result = image[inner].astype(self.dtype, order="C")
        view = self.splitter.arranged(result)
        wanted = {
            i: block for i, block in blocks if block.valid is None or block.valid[space].any()
        }
        for (index, block), values in zip(
            wanted.items(), self._each([*wanted.values()]), strict=True
        ):
            counts = True if block.valid is None else block.valid[space]
            np.copyto(view[index][: layout.colours], values[:, *space], "same_kind", counts)
            if corner_of(core) in self.findings.judged:
                found.judge(block, values, self.findings.noises[block.channel])
        return result

    def _each(self, blocks: list[Block]) -> Iterable[np.ndarray]:
        if self.stacks and len(blocks) > 1:
            return self.work(stacked(blocks)).swapaxes(0, 1)
        return map(self.work, blocks)
