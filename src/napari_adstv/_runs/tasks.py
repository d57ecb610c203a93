"""Run a function on chosen chunks of a dask array, on threads or on a cluster."""

import itertools
import uuid
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import dask
import dask.array as da
import dask.threaded
import numpy as np
from dask.base import get_scheduler
from dask.task_spec import Task, TaskRef
from dask.typing import Graph, Key

from .._core.region import Region
from .._tiling.graph import thread_count

if TYPE_CHECKING:
    from distributed import Client

Value = TypeVar("Value")

Tile = tuple[tuple[int, ...], Region]
"""A chunk's place in the grid, and its pixels."""


def tiles_of(array: da.Array) -> list[Tile]:
    """List the chunks, row by row."""
    edges = (itertools.pairwise([0, *itertools.accumulate(sizes)]) for sizes in array.chunks)
    regions = itertools.product(*([slice(*pair) for pair in pairs] for pairs in edges))
    return list(zip(np.ndindex(array.numblocks), regions, strict=True))


def run_tiles(
    array: da.Array,
    tiles: Sequence[Tile],
    function: Callable[[Region, np.ndarray], Value],
    receive: Callable[[Region, Value], None],
) -> None:
    """Call `function` on each tile where it is computed, and `receive` here with what it gives.

    If `receive` raises, the run is cancelled.
    """
    if not tiles:
        return
    sources = [(array.name, *place) for place, _ in tiles]
    graph = dict(array.__dask_optimize__(array.__dask_graph__(), sources))
    name = f"adstv-store-{uuid.uuid4().hex}"
    regions: dict[Key, Region] = {}
    for number, (source, (_, region)) in enumerate(zip(sources, tiles, strict=True)):
        # dask breaks ties by the key's text. Row by row, neighbours share what was decoded.
        key = (name, f"{number:08}")
        graph[key] = Task(key, function, region, TaskRef(source))
        regions[key] = region

    def finished(key: Key, result: Value, *_: object) -> None:
        if key in regions:
            receive(regions[key], result)

    get: Any = get_scheduler(collections=[array])
    hooks = [(None, None, None, finished, None)]
    if hasattr(getattr(get, "__self__", None), "scheduler_info"):
        _run_on_cluster(get.__self__, graph, list(regions), finished)
    elif get is dask.threaded.get:
        # Leaving a pool of our own waits for its tasks, so nothing is written after a failure.
        with dask.threaded.ContextAwareThreadPoolExecutor(thread_count()) as pool:
            get(graph, list(regions), pool=pool, callbacks=hooks)
    else:
        get(graph, list(regions), callbacks=hooks)


def _run_on_cluster(
    client: "Client", graph: Graph, keys: list[Key], finished: Callable[[Key, Value], None]
) -> None:
    from distributed import as_completed

    waiting = {future.key: future for future in client.get(graph, keys, sync=False)}
    try:
        for future, result in as_completed(waiting.values(), with_results=True, loop=client.loop):
            if future.cancelled():
                raise ConnectionError("the cluster dropped the run")
            # A result that is held would be computed again if its worker died.
            waiting.pop(future.key).release()
            finished(future.key, result)
    finally:
        for future in waiting.values():
            future.release()
