"""The one path from arrays to results: steps that end in a sink, mapped over tiles by dask."""

import itertools
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, GraphNode, List, Task, TaskRef
from dask.typing import Key

from .._arrays import Result
from .._core.block import Block
from .._core.defects import glow
from .._core.defects.gaps import PADDING_SQUARE
from .._core.defects.screen import REACH
from .._core.region import Region
from .._core.steps import Step, run_steps, total_halo
from .findings import Findings, corner_of, log_report
from .graph import RegionReader, is_local, local_map, thread_count, threads
from .grid import cuts, tile_shape
from .inputs import Inputs
from .runner import TileRunner
from .sample import sample_channels
from .series import TimeLapseRunner
from .sinks import ImageSink, Sink

Found = TypeVar("Found")

Progress = Callable[[int, int], None]
"""Told the number of tiles done and their total. It may raise, to cancel the run."""

_MARGIN = PADDING_SQUARE + 3


@dataclass(frozen=True)
class Plan:
    """A planned run: everything global is decided, and no tile is computed yet.

    A planner grows it: it fits a step on the `sampled` windows, and adds that with `then`.

    Attributes
    ----------
    tile
        The user's tile edge, or None.
    steps
        In order, each as one `Step` per channel.
    sink
        What the last step's values become.
    estimates
        What planning chose, as keyword arguments that repeat the run.
    edges, overlap
        A tile's length and halo along each solved axis, if the usual ones do not suit the steps.
    in_turns
        Whether tiles are so large that a process works on one at a time.
    glance
        Is shown each channel's first sample, to say what else the image may need.
    """

    inputs: Inputs
    tile: int | None = None
    steps: tuple[Sequence[Step], ...] = ()
    sink: Sink = field(default_factory=ImageSink)
    estimates: Mapping[str, object] = field(default_factory=dict)
    edges: tuple[int, ...] | None = None
    overlap: tuple[int, ...] | None = None
    in_turns: bool = False
    glance: Callable[[list[Block]], None] | None = None

    def sampled(
        self, fit: Callable[[list[Block]], Found], solved: str | None = None
    ) -> tuple["Plan", list[Found]]:
        """Apply `fit` to each channel's windows, as the steps so far leave them.

        The windows span the `solved` axes, by default the plan's. Also return the plan, which then
        knows which pixels are left out.
        """
        layout = self.inputs.layout

        def after_steps(windows: list[Block]) -> Found:
            if self.glance is not None:
                self.glance(windows)
            if steps := self._steps_of(windows[0].channel):
                done = local_map(lambda window: run_steps(steps, [window])[0], windows)
                windows = [replace(window, core=None) for window in done]
            return fit(windows)

        inputs = replace(self.inputs, layout=layout.solving(solved or layout.solved))
        inputs, found = sample_channels(inputs, after_steps)
        return replace(self, inputs=replace(inputs, layout=layout), glance=None), found

    def then(self, step: Sequence[Step], **estimates: object) -> "Plan":
        """Add a step, as one for each channel, with what was estimated for it."""
        return replace(self, steps=(*self.steps, step), estimates={**self.estimates, **estimates})

    def into(self, sink: Sink) -> "Plan":
        """End in another sink."""
        return replace(self, sink=sink)

    @property
    def fields(self) -> tuple[str, ...]:
        """The maps along the result's first axis; empty if it is an image like the input."""
        return self.sink.fields

    @property
    def halo(self) -> tuple[int, ...]:
        """How far the steps reach along each solved axis, in pixels."""
        layout = self.inputs.layout
        halos = [
            total_halo([step.halo for step in self._steps_of(channel)], len(layout.space))
            for channel in range(layout.channels)
        ]
        return self.overlap or tuple(map(max, zip(*halos, strict=True)))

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
        grid, result_axes = self._grid(region), self.sink.axes(self.inputs.layout)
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
        return self.sink.dtype(self.inputs)

    def _steps_of(self, channel: int) -> list[Step]:
        return [step[channel] for step in self.steps]

    @cached_property
    def _findings(self) -> Findings:
        noises = [each.noise for step in self.steps for each in step if each.noise]
        return Findings.of(self.inputs, noises, self._grid(None))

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
        runner = self._runner(halo, findings)
        graph: dict[Key, GraphNode] = {worker: DataNode(worker, runner)}
        for reader in readers:
            graph.update(reader.nodes)
        if self.inputs.is_screened:
            # Defects in the halo matter too. Only their search reads this far.
            planar = map(max, (depth + _MARGIN for depth in halo[-2:]), REACH)
            halo = (*halo[:-2], *planar)
        for key, core in tiles.items():
            outer = runner.outer(core, halo)
            reads = runner.reads(readers, outer)
            graph[key] = Task(key, function, TaskRef(worker), core, outer, *reads)
        if gather:
            graph[name] = Task(name, list, List(*map(TaskRef, tiles)))
        sources = [collection for reader in readers for collection in reader.collections]
        return HighLevelGraph.from_collections(name, graph, dependencies=sources)  # type: ignore[arg-type]

    def _runner(self, halo: tuple[int, ...], findings: Findings) -> TileRunner:
        layout, turns = self.inputs.layout, thread_count() if self.in_turns else 0
        kind = TimeLapseRunner if "T" in layout.solved else TileRunner
        steps = list(map(self._steps_of, range(layout.channels)))
        return kind(self.inputs.splitter(), steps, self.sink, self._dtype, halo, findings, turns)

    def _full_halo(self) -> tuple[int, ...]:
        """Add the reach of filling gaps and of a glow, where the image is known to have them."""
        gaps = self.inputs.mask is not None or any(self.inputs.padding)
        more = gaps * PADDING_SQUARE + bool(self.inputs.glows) * glow.REACH
        return (*self.halo[:-2], *(depth + more for depth in self.halo[-2:]))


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
