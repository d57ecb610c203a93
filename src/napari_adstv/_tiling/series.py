"""Tiles of a time-lapse, whose frames are handed over one by one."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from dask.task_spec import Task

from .._core.block import Block
from .._core.temporal.series import Frames, TimeLapse
from .axes import Layout
from .findings import Findings, TileFindings, corner_of
from .graph import RegionReader
from .inputs import Region
from .plan import Plan, TileRunner, keep_freed_memory, within

_OVERVIEW = 512  # pixels along Y and X
_JUDGED_EVERY = 7  # frames
_KEPT = 2**23  # pixels in a series, up to which all its frames are kept between their uses

SeriesWork = Callable[[TimeLapse], Iterator[np.ndarray]]
"""Yields the core of each wanted frame."""


@dataclass(frozen=True)
class SeriesPlan(Plan):
    """A plan whose solved axes are T, Y and X.

    Attributes
    ----------
    works
        One per channel. They take the place of `work`, which is for a frame on its own.
    """

    works: Sequence[SeriesWork] = field(kw_only=True)

    def _worker(self, halo: tuple[int, ...], findings: Findings) -> TileRunner:
        return _SeriesWorker(**vars(super()._worker(halo, findings)), works=self.works)

    def _outer(self, core: Region, halo: Sequence[int]) -> Region:
        """Begin on an even row and column, so that all tiles have the same cells."""
        plane = self.inputs.layout.space[-2:]
        return tuple(
            slice(part.start - part.start % 2 * (axis in plane), part.stop)
            for axis, part in enumerate(super()._outer(core, halo))
        )

    def _reads(self, readers: Sequence[RegionReader], outer: Region) -> list[Task | None]:
        """Read image, mask and guide; then image and mask of the overview, if that is other."""
        overview = _overview_of(self.inputs.layout, outer)
        extra = [] if overview == outer else super()._reads(readers[:2], overview)
        return super()._reads(readers, outer) + extra


def _overview_of(layout: Layout, region: Region) -> Region:
    """Return the middle of the field, in the frames and planes of `region`."""
    overview = list(region)
    for axis in layout.space[-2:]:
        start = max(0, layout.shape[axis] - _OVERVIEW) // 2
        overview[axis] = slice(start, min(start + _OVERVIEW, layout.shape[axis]))
    return tuple(overview)


@dataclass(frozen=True)
class _SeriesWorker(TileRunner):
    works: Sequence[SeriesWork]

    def _blocks(
        self, core: Region, outer: Region, arrays: Sequence[np.ndarray | None], found: TileFindings
    ) -> Iterator[tuple[tuple[int, ...], Block]]:
        for index, series in self._series(core, outer, arrays):
            for t in series.wanted:
                found.count(block := series.frames[t])
                yield index, block

    def _result(
        self, core: Region, outer: Region, arrays: Sequence[np.ndarray | None], found: TileFindings
    ) -> np.ndarray:
        keep_freed_memory()
        assert arrays[0] is not None
        result = arrays[0][within(core, outer)].astype(self.dtype, order="C")
        view = self.splitter.arranged(result)
        for index, series in self._series(core, outer, arrays):
            results = self.works[series.frames[0].channel](series)
            judged = range(len(series.wanted))[::-_JUDGED_EVERY]
            for step, (t, values) in enumerate(zip(series.wanted, results, strict=True)):
                found.count(block := series.frames[t].trimmed((0, 0)))
                counts = True if block.valid is None else block.valid
                np.copyto(view[index][: len(values), step], values, "same_kind", counts)
                if corner_of(core) in self.findings.judged and step in judged:
                    found.judge(block, values, self.findings.noises[block.channel])
        return result

    def _series(
        self, core: Region, outer: Region, arrays: Sequence[np.ndarray | None]
    ) -> Iterator[tuple[tuple[int, ...], TimeLapse]]:
        """Yield the series of each plane in the tile, with its index along the outer axes."""
        layout = self.splitter.layout
        time, *plane = (within(core, outer)[axis] for axis in layout.space)
        for index in np.ndindex(*(core[axis].stop - core[axis].start for axis in layout.outer)):
            frames = self._frames(outer, index, arrays[:3], tuple(plane))
            # A frame is needed as an overview, to be merged, and a halo later for its result.
            is_small = (
                math.prod(outer[axis].stop - outer[axis].start for axis in layout.space) < _KEPT
            )
            overviews = frames = frames.remembered(len(frames) if is_small else self.halo[0] + 1)
            if arrays[3:]:
                overviews = self._frames(_overview_of(layout, outer), index, (*arrays[3:], None))
            yield index, TimeLapse(frames, overviews, range(time.start, time.stop), tuple(plane))

    def _frames(
        self,
        region: Region,
        index: tuple[int, ...],
        arrays: Sequence[np.ndarray | None],
        core: Region | None = None,
    ) -> Frames:
        """Cut each frame of one plane and channel as a plane is, so that its gaps are its own."""
        layout = self.splitter.layout
        planar = replace(self.splitter, layout=replace(layout, solved="YX"))
        time = layout.space[0]

        def frame(t: int) -> Block:
            steps = dict(zip((time, *layout.outer), (t, *index), strict=True))
            own = {axis: slice(step, step + 1) for axis, step in steps.items()}
            place = list(region)
            for axis, step in steps.items():
                place[axis] = slice(region[axis].start + step, region[axis].start + step + 1)
            parts = [
                None if array is None else array[*(own.get(a, slice(None)) for a in axes or ())]
                for array, axes in zip(arrays, planar.array_axes, strict=True)
            ]
            ((_, block),) = planar.blocks(tuple(place), parts, core)
            return block

        return Frames(region[time].stop - region[time].start, frame)
