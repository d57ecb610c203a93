"""Tasks that read regions of arrays, and schedulers to run them."""

import itertools
import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import dask
import dask.array as da
import dask.threaded
import numpy as np
from dask.base import get_scheduler
from dask.local import get_sync
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, GraphNode, List, Task, TaskRef
from dask.typing import Key

from .._arrays import Array
from .._core import cancellation
from .._core.region import Region
from .grid import paste
from .inputs import AlignedArray

Item = TypeVar("Item")
Result = TypeVar("Result")


class RegionReader:
    """Makes the tasks that read regions of one array.

    A dask array is read through its chunks. Every other array is sliced by the task that needs
    it, so that tiles share nothing and memory does not grow with the image.

    Attributes
    ----------
    nodes, collections
        What a graph must include for the tasks to run.
    """

    def __init__(self, aligned: AlignedArray | None) -> None:
        self._aligned = aligned
        self._key = f"adstv-source-{uuid.uuid4().hex}"
        self.nodes: dict[Key, GraphNode] = {}
        self.collections: list[da.Array] = []
        if aligned is not None and isinstance(aligned.array, da.Array):
            self.collections.append(aligned.array)
            self._edges = [[0, *itertools.accumulate(sizes)] for sizes in aligned.array.chunks]
        elif aligned is not None:
            self.nodes[self._key] = DataNode(self._key, aligned.array)

    def task(self, region: Region) -> Task | None:
        """Return a task, to nest in another, that gives `region` as a NumPy array."""
        if self._aligned is None:
            return None
        index = self._aligned.index(region)
        if not self.collections:
            return Task(None, _slice, TaskRef(self._key), index)
        spans = [
            range(bisect_right(edges, part.start) - 1, bisect_left(edges, part.stop))
            for edges, part in zip(self._edges, index, strict=True)
        ]
        starts = [
            edges[span.start : span.stop] for edges, span in zip(self._edges, spans, strict=True)
        ]
        name = self.collections[0].name
        chunks = List(*(TaskRef((name, *place)) for place in itertools.product(*spans)))
        return Task(None, _assemble, chunks, starts, index)


def _slice(array: Array, index: Region) -> np.ndarray:
    return np.asarray(array[index])


def _assemble(
    chunks: Sequence[np.ndarray], starts: Sequence[Sequence[int]], index: Region
) -> np.ndarray:
    result = np.empty([part.stop - part.start for part in index], chunks[0].dtype)
    for chunk, corner in zip(chunks, itertools.product(*starts), strict=True):
        paste(result, index, chunk, corner)
    return result


def read_regions(
    aligned: AlignedArray | None, regions: Sequence[Region]
) -> list[np.ndarray | None]:
    """Read a few regions now, each chunk of a dask array once."""
    if aligned is None:
        return [None] * len(regions)
    if isinstance(aligned.array, da.Array):
        # The copies let go of the chunks that the regions are cut from.
        parts = [aligned.array[aligned.index(region)].map_blocks(np.array) for region in regions]
        return list(dask.compute(*parts, **threads()))
    return [_slice(aligned.array, aligned.index(region)) for region in regions]


def is_local() -> bool:
    """Tell whether dask's current scheduler shares this process's memory."""
    return get_scheduler() in (None, dask.threaded.get, get_sync)


def thread_count() -> int:
    """Return how many threads dask is set to use on this machine."""
    return dask.config.get("num_workers", None) or CPU_COUNT


def threads() -> dict[str, Any]:
    """Return the keywords that keep a dask computation to `thread_count` threads.

    Off the main thread, dask would start four more than there are cores. They starve the window,
    and each has to finish its tile before Cancel takes effect.
    """
    return {"num_workers": thread_count()} if is_local() else {}


def local_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply `function` to each item on this machine's cores, as many as dask is set to use."""
    cancellation.check()
    if len(items) < 2 or get_scheduler() is get_sync:
        return [function(item) for item in items]
    results: dict[int, Result] = {}
    waiting = iter(range(len(items)))

    def work() -> None:
        for place in waiting:
            results[place] = function(items[place])

    # Items take about a millisecond, which is too little for a task each.
    workers = min(len(items), thread_count())
    graph = {("adstv-map", n): Task(("adstv-map", n), work) for n in range(workers)}
    dask.threaded.get(graph, list(graph), num_workers=thread_count(), callbacks=[])
    return [results[place] for place in range(len(items))]
