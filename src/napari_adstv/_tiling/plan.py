"""The one path from arrays to results: a function on blocks, mapped over tiles by dask."""

import itertools
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, GraphNode, Task, TaskRef
from dask.typing import Key

from .._arrays import Result
from .._core.block import Block, stacked
from .._core.defects.gaps import PADDING_SQUARE
from .graph import Reader, is_local, threads
from .grid import cuts, padded, tile_shape
from .inputs import BlockSplitter, Inputs, Region

Progress = Callable[[int, int], None]
"""Told the number of tiles done and their total. It may raise, to cancel the run."""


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
    """

    inputs: Inputs
    work: Callable[[Block], np.ndarray]
    halo: tuple[int, ...]
    tile: int | None = None
    edges: tuple[int, ...] | None = field(default=None, kw_only=True)
    fields: tuple[str, ...] = ()
    estimates: Mapping[str, object] = field(default_factory=dict)
    stacks: bool = False

    def result(self) -> Result:
        """Return a dask array for a lazy image, and a NumPy array otherwise."""
        return self.lazy() if self.inputs.is_lazy else self.compute()

    def lazy(self, region: Sequence[slice] | None = None) -> da.Array:
        """Build the result, or only `region` of it, with one task per regular chunk."""
        inputs, layout = self.inputs, self.inputs.layout
        parts = [slice(None)] * len(layout.shape) if region is None else list(region)
        if layout.sample is not None:
            parts[layout.sample] = slice(None)
        parts = [slice(*part.indices(n)[:2]) for part, n in zip(parts, layout.shape, strict=True)]
        edges = tile_shape(
            layout, [part.stop - part.start for part in parts], self.edges or self.tile
        )
        grid = [cuts(part, edge) for part, edge in zip(parts, edges, strict=True)]
        dtype = np.dtype(np.float32) if self.fields else inputs.result_type
        result_axes = [
            axis for axis in range(len(grid)) if not (self.fields and axis == layout.sample)
        ]
        lead = (0,) if self.fields else ()

        name = f"adstv-{uuid.uuid4().hex}"
        worker = f"worker-{name}"
        readers = [Reader(aligned) for aligned in inputs.arrays]
        runner = _Worker(inputs.splitter(), self.work, len(self.fields), dtype, self.stacks)
        graph: dict[Key, GraphNode] = {worker: DataNode(worker, runner)}
        for reader in readers:
            graph.update(reader.nodes)
        halo = self._full_halo()
        for place in itertools.product(*(range(len(along)) for along in grid)):
            core = tuple(along[at] for along, at in zip(grid, place, strict=True))
            outer = padded(layout, core, halo)
            key = (name, *lead, *(place[axis] for axis in result_axes))
            reads = (reader.task(outer) for reader in readers)
            graph[key] = Task(key, _Worker.run, TaskRef(worker), core, outer, *reads)

        chunks = [tuple(part.stop - part.start for part in grid[axis]) for axis in result_axes]
        chunks = [(len(self.fields),)] * len(lead) + chunks
        sources = [collection for reader in readers for collection in reader.collections]
        layers = HighLevelGraph.from_collections(name, graph, dependencies=sources)  # type: ignore[arg-type]
        return da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), dtype))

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

    def _full_halo(self) -> tuple[int, ...]:
        """Add the reach of finding and filling gaps, where the image is known to have them."""
        gaps = self.inputs.mask is not None or any(self.inputs.padding)
        return (*self.halo[:-2], *(depth + gaps * PADDING_SQUARE for depth in self.halo[-2:]))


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
def _keep_freed_memory() -> None:
    """Have glibc reuse one tile's memory for the next, which spares a tenth of the time.

    A thread keeps up to twice the largest block yet freed, if that was under 32 MiB, and returns
    the rest to the system. This block is never touched, so it costs nothing.
    """
    np.empty(2**25 - 2**14, np.uint8)


@dataclass(frozen=True)
class _Worker:
    """Computes one tile from the pixels read for it."""

    splitter: BlockSplitter
    work: Callable[[Block], np.ndarray]
    fields: int
    dtype: np.dtype
    stacks: bool

    def run(
        self, core: Region, outer: Region, image: np.ndarray, *others: np.ndarray | None
    ) -> np.ndarray:
        _keep_freed_memory()
        layout = self.splitter.layout
        inner = tuple(
            slice(part.start - whole.start, part.stop - whole.start)
            for part, whole in zip(core, outer, strict=True)
        )
        space = tuple(inner[axis] for axis in layout.space)
        blocks = self.splitter.blocks(outer, (image, *others), space)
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
        return result

    def _each(self, blocks: list[Block]) -> Iterable[np.ndarray]:
        if self.stacks and len(blocks) > 1:
            return self.work(stacked(blocks)).swapaxes(0, 1)
        return map(self.work, blocks)
