"""Sums of direction maps over labelled regions, gathered tile by tile."""

import itertools
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from .._core.probe import Probe
from .._core.tally import Sums, region_sums
from .axes import Layout
from .graph import Reader, is_local
from .grid import cuts, tile_shape
from .job import Progress
from .scene import Cutter, Feed, Region

Tally = tuple[np.ndarray, Sums]
"""A key for each region (its place along the outer axes, then its label), and their sums."""

_FAN = 16  # tallies merged at once


@dataclass(frozen=True)
class Maps:
    """A job's stacked `fields`, with its layout, its tile edge and each channel's probe."""

    stack: Any
    fields: tuple[str, ...]
    layout: Layout
    tile: int | None
    probes: Sequence[Probe]


def tally(maps: Maps, labels: Feed | None, bins: int | None, progress: Progress | None) -> Tally:
    """Sum the maps over each region. The keys come back sorted."""
    layout = maps.layout
    rank = len(layout.shape)
    grey = tuple(axis for axis in range(rank) if axis != layout.sample)
    edges = tile_shape(layout, layout.shape, maps.tile)
    grid = [cuts(slice(0, n), edge) for n, edge in zip(layout.shape, edges, strict=True)]
    # The fields are one more axis of the regions, behind the image's own.
    regions = list(itertools.product(*grid, [slice(0, len(maps.fields))]))
    readers = Reader(Feed(maps.stack, (rank, *grey))), Reader(labels)
    done = itertools.count(1)
    report = (lambda: progress(next(done), len(regions))) if progress and is_local() else None
    cutter = Cutter(layout, (grey, None if labels is None else labels.axes), ())

    name = f"adstv-tally-{uuid.uuid4().hex}"
    counter = _Counter(cutter, maps.fields, maps.probes, bins, report)
    graph: dict[Any, Any] = {name: DataNode(name, counter), **readers[0].nodes, **readers[1].nodes}

    def added(function: Callable[..., Tally], *arguments: Any) -> TaskRef:
        key = (name, len(graph))
        graph[key] = Task(key, function, *arguments)
        return TaskRef(key)

    parts = [
        added(_Counter.run, TaskRef(name), region, *(reader.task(region) for reader in readers))
        for region in regions
    ]
    while len(parts) > 1:
        parts = [added(_merged, List(*parts[at : at + _FAN])) for at in range(0, len(parts), _FAN)]
    sources: list[Any] = [collection for reader in readers for collection in reader.collections]
    layers = HighLevelGraph.from_collections(name, graph, dependencies=sources)
    return Delayed(parts[0].key, layers, layer=name).compute(optimize_graph=False)


@dataclass(frozen=True)
class _Counter:
    """Tallies one tile."""

    cutter: Cutter
    fields: tuple[str, ...]
    probes: Sequence[Probe]
    bins: int | None
    report: Callable[[], None] | None

    def run(self, region: Region, stack: np.ndarray, labels: np.ndarray | None) -> Tally:
        layout = self.cutter.layout
        grey, label_axes = self.cutter.feed_axes
        views = [self.cutter.arranged(field, grey) for field in stack]
        counts = views[0].shape[: len(layout.outer)]
        if labels is not None:
            labels = self.cutter.arranged(_whole_numbers(labels), label_axes)
            first: Any = (..., slice(1), *[slice(None)] * len(layout.space))  # of the colours
            labels = np.broadcast_to(labels[first], views[0].shape)
        position = [part.start for part in region]
        tallies = []
        for index in np.ndindex(counts):
            for axis, step in zip(layout.outer, index, strict=True):
                position[axis] = region[axis].start + step
            plane = [view[index].ravel() for view in views]
            named = None if labels is None else labels[index].ravel()
            names, sums = self._plane(plane, named, self.probes[layout.channel_at(position)])
            places = [np.full(len(names), position[axis]) for axis in layout.outer]
            tallies.append((np.stack([*places, names], axis=1), sums))
        if self.report is not None:
            self.report()
        return _merged(tallies)

    def _plane(self, plane: list[np.ndarray], labels: np.ndarray | None, probe: Probe) -> Tally:
        counts = ~np.isnan(plane[0])
        if labels is None:
            names, regions = np.zeros(1, np.int64), np.zeros(np.count_nonzero(counts), np.intp)
        else:
            names = np.unique(labels[labels != 0])
            counts &= labels != 0
            regions = np.searchsorted(names, labels[counts])
        if not counts.all():
            plane = [values[counts] for values in plane]
        maps = dict(zip(self.fields, plane, strict=True))
        return names, region_sums(maps, regions, len(names), probe, self.bins)


def _whole_numbers(labels: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        whole = labels.astype(np.int64)
    if (odd := whole != labels).any():
        raise ValueError(
            f"labels holds {labels[odd][0]}; give whole numbers below 2**63, with 0 for no region."
        )
    return whole


def _merged(tallies: Sequence[Tally]) -> Tally:
    keys, places = np.unique(np.concatenate([t[0] for t in tallies]), axis=0, return_inverse=True)
    sums = {}
    for name in tallies[0][1]:
        parts = np.concatenate([each[name] for _, each in tallies], axis=-1)
        sums[name] = np.zeros((*parts.shape[:-1], len(keys)))
        np.add.at(sums[name].T, places.ravel(), parts.T)
    return keys, sums
