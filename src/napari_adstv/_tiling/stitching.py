"""The centre lines of all tiles, gathered as points, so that one graph can be made of them.

A tile's maps are dropped as soon as its points are taken, so memory grows only with the fibres. The
points are put in one order, whatever the tiles were.
"""

import itertools
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, GraphNode, List, Task, TaskRef
from dask.typing import Key

from .._core.region import Region
from .._core.tracing.maps import rim_of
from .axes import Layout
from .graph import RegionReader, is_local, threads
from .grid import cuts, tile_shape
from .inputs import AlignedArray, BlockSplitter
from .plan import Progress
from .regions import Maps, whole_numbers

Found = TypeVar("Found")

Position = tuple[int, ...]
"""Of a plane or volume, along the layout's outer axes."""


@dataclass(frozen=True)
class Marked:
    """What the maps of one plane or volume hold.

    Attributes
    ----------
    pixels, values
        The ([z,] y, x) of each pixel on a centre line, and a row of its values in all maps.
    rim
        Pixels that do not count, among which are those next to any that do.
    """

    pixels: np.ndarray
    values: np.ndarray
    rim: np.ndarray


def gathered(maps: Maps, progress: Progress | None) -> Iterator[tuple[Position, Marked]]:
    """Read the maps tile by tile, and yield the centre lines of each plane or volume."""
    layout, rank = maps.layout, len(maps.layout.shape)
    grey = tuple(axis for axis in range(rank) if axis != layout.sample)
    # The fields are one more axis of the regions, behind the image's own.
    regions = [(*tile, slice(0, len(maps.fields))) for tile in _tiles(layout, maps.edge)]
    work = partial(_marked, BlockSplitter(layout, (grey,), ()), maps.fields)
    stack = AlignedArray(maps.stack, (rank, *grey))
    planes: dict[Position, list[Marked]] = {}
    for position, part in itertools.chain(*_each(stack, regions, [work] * len(regions), progress)):
        planes.setdefault(position, []).append(part)
    for position in sorted(planes):
        parts = planes.pop(position)
        pixels, values, rim = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("pixels", "values", "rim")
        )
        order = np.lexsort(pixels.T[::-1])
        yield position, Marked(pixels[order], values[order], rim)


def _marked(
    splitter: BlockSplitter, fields: Sequence[str], region: Region, stack: np.ndarray
) -> list[tuple[Position, Marked]]:
    layout, found = splitter.layout, []
    views = [splitter.arranged(field, splitter.array_axes[0]) for field in stack]
    corner = np.array([region[axis].start for axis in layout.space], np.int32)
    for index, position in _positions(layout, region):
        maps = dict(zip(fields, (view[index][0] for view in views), strict=True))
        valid = ~np.isnan(maps["length"])
        pixels = np.argwhere(valid & ~np.isnan(maps["angle"])).astype(np.int32)
        values = np.stack([each[*pixels.T] for each in maps.values()], axis=1)
        found.append((position, Marked(pixels + corner, values, rim_of(valid) + corner)))
    return found


def labels_at(
    labels: AlignedArray, layout: Layout, places: np.ndarray, progress: Progress | None
) -> tuple[np.ndarray, np.ndarray]:
    """Read labels tile by tile, at `places`, which are rows of a position and a pixel.

    Also return all regions, as sorted rows of a position and a label.
    """
    tiles, axes = _tiles(layout, None), [*layout.outer, *layout.space]
    edges = np.array([tiles[0][axis].stop for axis in axes])
    counts = -(-np.take(layout.shape, axes) // edges)
    owners = np.ravel_multi_index(tuple((places // edges).T), counts)
    order = np.argsort(owners, kind="stable")
    groups = np.split(places[order], np.searchsorted(owners[order], np.arange(1, len(tiles))))
    tiles.sort(key=lambda tile: [tile[axis].start for axis in axes])
    splitter = BlockSplitter(layout, (labels.axes,), ())
    found = _each(labels, tiles, [partial(_labels, splitter, each) for each in groups], progress)
    values = np.empty(len(places), np.int64)
    values[order] = np.concatenate([each for each, _ in found])
    return values, np.unique(np.concatenate([regions for _, regions in found]), axis=0)


def _labels(
    splitter: BlockSplitter, places: np.ndarray, region: Region, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    layout = splitter.layout
    parts = [region[axis] for axis in (*layout.outer, *layout.space)]
    view = splitter.arranged(whole_numbers(labels), splitter.array_axes[0])
    view = np.broadcast_to(view.take(0, len(layout.outer)), [p.stop - p.start for p in parts])
    regions = [
        (*position, label)
        for index, position in _positions(layout, region)
        for label in np.unique(view[index][view[index] != 0])
    ]
    values = view[*(places - [part.start for part in parts]).T]
    return values, np.array(regions, np.int64).reshape(-1, len(layout.outer) + 1)


def _tiles(layout: Layout, edge: int | None) -> list[Region]:
    pairs = zip(layout.shape, tile_shape(layout, layout.shape, edge), strict=True)
    return list(itertools.product(*(cuts(slice(0, length), size) for length, size in pairs)))


def _positions(layout: Layout, region: Region) -> Iterator[tuple[Position, Position]]:
    """Yield the index of each plane or volume within a tile, and within the image."""
    parts = [region[axis] for axis in layout.outer]
    for index in np.ndindex(*(part.stop - part.start for part in parts)):
        yield index, tuple(part.start + at for part, at in zip(parts, index, strict=True))


def _each(
    array: AlignedArray,
    regions: Sequence[Region],
    works: Sequence[Callable[[Region, np.ndarray], Found]],
    progress: Progress | None,
) -> list[Found]:
    """Do each region's work on its pixels."""
    reader, name, done = RegionReader(array), f"adstv-points-{uuid.uuid4().hex}", itertools.count(1)
    report = (lambda: progress(next(done), len(regions))) if progress and is_local() else None
    graph: dict[Key, GraphNode] = {(name, -1): DataNode((name, -1), report), **reader.nodes}
    keys = [(name, number) for number in range(len(regions))]
    for key, region, work in zip(keys, regions, works, strict=True):
        graph[key] = Task(key, _done, work, region, reader.task(region), TaskRef((name, -1)))
    graph[name] = Task(name, list, List(*map(TaskRef, keys)))
    layers = HighLevelGraph.from_collections(name, graph, dependencies=reader.collections)  # type: ignore[arg-type]
    return Delayed(name, layers, layer=name).compute(optimize_graph=False, **threads())


def _done(
    work: Callable[[Region, np.ndarray], Found],
    region: Region,
    pixels: np.ndarray,
    report: Callable[[], None] | None,
) -> Found:
    found = work(region, pixels)
    if report is not None:
        report()
    return found
