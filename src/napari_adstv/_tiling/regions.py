"""Sums of maps over labelled regions, gathered tile by tile."""

import itertools
import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, GraphNode, List, Task, TaskRef
from dask.typing import Key

from .._arrays import Array, Result
from .._core.orientation.shapes import is_deep, moment_sums
from .._core.orientation.statistics import Sums
from .._core.region import Region, shape_of, within
from .axes import Layout
from .graph import RegionReader, is_local, threads
from .grid import cuts, padded, tile_shape
from .inputs import AlignedArray, BlockSplitter
from .plan import Progress

RegionSums = tuple[np.ndarray, Sums]
"""A key for each region (its place along the outer axes, then its label), and their sums."""

Summer = Callable[[Mapping[str, np.ndarray], np.ndarray | None, int, Sequence[int]], Sums]
"""Sums one plane or volume of a tile. It must pickle.

It gets the maps by name; each pixel's region, with -1 for none, or None if all are in region 0; the
number of regions; and the first pixel's index along every axis of the image.
"""

_FAN = 16  # tiles' sums merged at once


@dataclass(frozen=True)
class Maps:
    """A plan's stacked `fields`, with its layout.

    They are summed in tiles of `edge`, or the usual ones. It is not the user's, since fibres and
    pores are followed only within a tile, and a table must not depend on how an image was cut.
    """

    stack: Array
    fields: tuple[str, ...]
    layout: Layout
    edge: int | None

    @property
    def array(self) -> Result:
        """The stack, as a dask array if it is stored on disk."""
        if isinstance(self.stack, np.ndarray | da.Array):
            return self.stack
        return da.from_array(self.stack, getattr(self.stack, "chunks", None) or "auto")


def sum_regions(
    maps: Maps,
    labels: AlignedArray | None,
    summer: Summer,
    progress: Progress | None,
    shrink: float | None = None,
) -> RegionSums:
    """Sum the maps over each region, less a rim of `shrink`. The keys come back sorted.

    With labels, the sums also hold the "moments" of the whole regions.
    """
    layout = maps.layout
    rank = len(layout.shape)
    grey = tuple(axis for axis in range(rank) if axis != layout.sample)
    edges = tile_shape(layout, layout.shape, maps.edge)
    grid = [cuts(slice(0, n), edge) for n, edge in zip(layout.shape, edges, strict=True)]
    # The fields are one more axis of the regions, behind the image's own.
    regions = list(itertools.product(*grid, [slice(0, len(maps.fields))]))
    readers = RegionReader(AlignedArray(maps.stack, (rank, *grey))), RegionReader(labels)
    done = itertools.count(1)
    report = (lambda: progress(next(done), len(regions))) if progress and is_local() else None
    splitter = BlockSplitter(layout, (grey, None if labels is None else labels.axes), ())

    name = f"adstv-sums-{uuid.uuid4().hex}"
    counter = _Counter(splitter, maps.fields, summer, report, shrink)
    graph: dict[Key, GraphNode] = {
        name: DataNode(name, counter),
        **readers[0].nodes,
        **readers[1].nodes,
    }

    def added(function: Callable[..., RegionSums], *arguments: object) -> TaskRef:
        key = (name, len(graph))
        graph[key] = Task(key, function, *arguments)
        return TaskRef(key)

    halo = [math.ceil(shrink / size) + 1 if shrink else 0 for size in layout.spacing]
    parts = []
    for region in regions:
        outer = padded(layout, region, halo)
        reads = readers[0].task(region), readers[1].task(outer)
        parts.append(added(_Counter.run, TaskRef(name), region, outer, *reads))
    while len(parts) > 1:
        parts = [added(_merged, List(*parts[at : at + _FAN])) for at in range(0, len(parts), _FAN)]
    sources = [collection for reader in readers for collection in reader.collections]
    layers = HighLevelGraph.from_collections(name, graph, dependencies=sources)  # type: ignore[arg-type]
    return Delayed(parts[0].key, layers, layer=name).compute(optimize_graph=False, **threads())


@dataclass(frozen=True)
class _Counter:
    """Sums one tile."""

    splitter: BlockSplitter
    fields: tuple[str, ...]
    summer: Summer
    report: Callable[[], None] | None
    shrink: float | None

    def run(
        self, region: Region, outer: Region, stack: np.ndarray, labels: np.ndarray | None
    ) -> RegionSums:
        layout = self.splitter.layout
        grey, label_axes = self.splitter.array_axes
        views = [self.splitter.arranged(field, grey) for field in stack]
        counts = views[0].shape[: len(layout.outer)]
        if labels is not None:
            labels = self.splitter.arranged(whole_numbers(labels), label_axes)
            first = (slice(None),) * len(counts) + (slice(1),)  # of the colours
            labels = np.broadcast_to(
                labels[first], (*counts, 1, *(shape_of(outer)[axis] for axis in layout.space))
            )
        core = tuple(within(region, outer)[axis] for axis in layout.space)
        position = [part.start for part in region]
        planes = []
        for index in np.ndindex(counts):
            for axis, step in zip(layout.outer, index, strict=True):
                position[axis] = region[axis].start + step
            maps = {name: view[index][0] for name, view in zip(self.fields, views, strict=True)}
            if labels is None:
                names, sums = np.zeros(1, np.int64), self.summer(maps, None, 1, position)
            else:
                names, regions = _numbered(labels[index][0][core])
                corner = [position[axis] for axis in layout.space]
                sums = {"moments": moment_sums(regions, len(names), corner, layout.spacing)}
                if self.shrink:
                    regions[~is_deep(labels[index][0], self.shrink, layout.spacing)[core]] = -1
                sums |= self.summer(maps, regions, len(names), position)
            places = [np.full(len(names), position[axis]) for axis in layout.outer]
            planes.append((np.stack([*places, names], axis=1), sums))
        if self.report is not None:
            self.report()
        return _merged(planes)


def _numbered(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the labels that occur, and each pixel's place among them, or -1."""
    marked = labels != 0
    names, regions = np.unique(labels[marked]), np.full(labels.shape, -1)
    regions[marked] = np.searchsorted(names, labels[marked])
    return names, regions


def whole_numbers(labels: np.ndarray) -> np.ndarray:
    """Return labels as int64, or refuse them."""
    with np.errstate(invalid="ignore"):
        whole = labels.astype(np.int64)
    if (odd := whole != labels).any():
        raise ValueError(
            f"labels holds {labels[odd][0]}; give whole numbers below 2**63, with 0 for no region."
        )
    return whole


def _merged(planes: Sequence[RegionSums]) -> RegionSums:
    keys, places = np.unique(np.concatenate([t[0] for t in planes]), axis=0, return_inverse=True)
    sums = {}
    for name in planes[0][1]:
        parts = np.concatenate([each[name] for _, each in planes], axis=-1)
        sums[name] = np.zeros((*parts.shape[:-1], len(keys)))
        np.add.at(sums[name].T, places.ravel(), parts.T)
    return keys, sums
