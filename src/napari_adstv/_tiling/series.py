"""Tiles of a time-lapse, whose frames are handed over one by one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from dask.task_spec import Task

from .._core.block import Block
from .._core.region import Region, shape_of, within
from .._core.steps import Judge, Step
from .._core.temporal.series import Frames, TimeLapse
from .._core.temporal.step import run_in_time
from .axes import Layout
from .findings import TileFindings
from .graph import RegionReader
from .memory import reserved
from .runner import Arrays, Results, TileRunner

_OVERVIEW = {2: (512, 512), 3: (32, 256, 256)}  # pixels along each axis of a plane or a volume
_BYTES = 37  # per pixel of a frame and per frame of the halo, as measured on volumes
_KEPT = 2**23  # pixels in a series, up to which all its frames are kept between their uses


def _overview_of(layout: Layout, region: Region) -> Region:
    """Return the middle of the field, in the frames of `region`."""
    overview = list(region)
    space = layout.space[1:]
    for axis, edge in zip(space, _OVERVIEW[len(space)], strict=True):
        start = max(0, layout.shape[axis] - edge) // 2
        overview[axis] = slice(start, min(start + edge, layout.shape[axis]))
    return tuple(overview)


@dataclass(frozen=True)
class TimeLapseRunner(TileRunner):
    """Computes the tiles of an image whose first solved axis is T."""

    def outer(self, core: Region, halo: Sequence[int]) -> Region:
        """Begin on an even row and column, so that all tiles have the same cells."""
        plane = self.splitter.layout.space[-2:]
        return tuple(
            slice(part.start - part.start % 2 * (axis in plane), part.stop)
            for axis, part in enumerate(super().outer(core, halo))
        )

    def reads(self, readers: Sequence[RegionReader], outer: Region) -> list[Task | None]:
        """Read image, mask and guide; then image and mask of the overview, if that is other."""
        overview = _overview_of(self.splitter.layout, outer)
        extra = [] if overview == outer else super().reads(readers[:2], overview)
        return super().reads(readers, outer) + extra

    def _blocks(self, core: Region, outer: Region, arrays: Arrays) -> Results:
        for index, film in self._films(core, outer, arrays):
            yield from ((index, film.frames[t]) for t in film.wanted)

    def _results(
        self,
        steps: Sequence[Step],
        core: Region,
        outer: Region,
        arrays: Arrays,
        found: TileFindings,
        judge: Judge | None,
    ) -> Results:
        # A frame is needed as an overview, to be merged, and a halo later for its result.
        shape = [shape_of(outer)[axis] for axis in self.splitter.layout.space]
        kept = shape[0] if math.prod(shape) < _KEPT else self.halo[0] + 1
        with reserved(_BYTES * math.prod(shape[1:]) * (self.halo[0] + 1)):
            for index, film in self._films(core, outer, arrays):
                for t, result in enumerate(run_in_time(steps, film, kept, judge)):
                    found.count(result)
                    yield (*index, slice(None), t), result

    def _films(
        self, core: Region, outer: Region, arrays: Arrays
    ) -> Iterator[tuple[tuple[int, ...], TimeLapse]]:
        """Yield each time-lapse in the tile, with its index along the outer axes."""
        layout = self.splitter.layout
        time, *space = (within(core, outer)[axis] for axis in layout.space)
        for index in np.ndindex(*(shape_of(core)[axis] for axis in layout.outer)):
            overviews = frames = self._frames(outer, index, arrays[:3], tuple(space))
            if arrays[3:]:
                overviews = self._frames(_overview_of(layout, outer), index, (*arrays[3:], None))
            yield index, TimeLapse(frames, overviews, range(time.start, time.stop), tuple(space))

    def _frames(
        self,
        region: Region,
        index: tuple[int, ...],
        arrays: Arrays,
        core: Region | None = None,
    ) -> Frames:
        """Cut each frame as a single plane or volume is, so that its gaps are its own."""
        layout = self.splitter.layout
        spatial = replace(self.splitter, layout=layout.solving(layout.solved[1:]))
        time = layout.space[0]

        def frame(t: int) -> Block:
            steps = dict(zip((time, *layout.outer), (t, *index), strict=True))
            own = {axis: slice(step, step + 1) for axis, step in steps.items()}
            place = list(region)
            for axis, step in steps.items():
                place[axis] = slice(region[axis].start + step, region[axis].start + step + 1)
            parts = [
                None if array is None else array[*(own.get(a, slice(None)) for a in axes or ())]
                for array, axes in zip(arrays, spatial.array_axes, strict=True)
            ]
            ((_, block),) = spatial.blocks(tuple(place), parts, core)
            return block

        return Frames(region[time].stop - region[time].start, frame)
