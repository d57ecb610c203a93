"""Tiles of a time-lapse, whose frames are handed over one by one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core.block import Block
from .._core.temporal.series import Frames, Series
from .axes import Layout
from .inputs import BlockSplitter, Region

_OVERVIEW = 512  # pixels along Y and X


def overview_of(layout: Layout, region: Region) -> Region:
    """Return the middle of the field, in the frames and planes of `region`."""
    overview = list(region)
    for axis in layout.space[-2:]:
        start = max(0, layout.shape[axis] - _OVERVIEW) // 2
        overview[axis] = slice(start, min(start + _OVERVIEW, layout.shape[axis]))
    return tuple(overview)


@dataclass(frozen=True)
class SeriesWorker:
    """Computes one tile from the pixels read for it.

    Attributes
    ----------
    works
        Per channel, what yields the core of each wanted frame of a series.
    """

    splitter: BlockSplitter
    works: Sequence[Callable[[Series], Iterator[np.ndarray]]]
    dtype: np.dtype

    def run(
        self, core: Region, outer: Region, image: np.ndarray, *others: np.ndarray | None
    ) -> np.ndarray:
        """Take image, mask and guide within `outer`, then image and mask of its overview.

        The overview is left out if it is `outer` itself.
        """
        layout = self.splitter.layout
        inner = tuple(
            slice(part.start - whole.start, part.stop - whole.start)
            for part, whole in zip(core, outer, strict=True)
        )
        time, *plane = (inner[axis] for axis in layout.space)
        arrays, overviews = (image, *others[:2]), (*(others[2:] or (image, others[0])), None)
        result = image[inner].astype(self.dtype, order="C")
        view = self.splitter.arranged(result)
        for index in np.ndindex(view.shape[: len(layout.outer)]):
            frames = self._frames(outer, index, arrays, tuple(plane))
            series = Series(
                frames,
                self._frames(overview_of(layout, outer), index, overviews, None),
                range(time.start, time.stop),
                tuple(plane),
            )
            results = self.works[frames[0].channel](series)
            for t, values in zip(series.wanted, results, strict=True):
                valid = frames[t].valid
                counts = True if valid is None else valid[series.core]
                target = view[index][: layout.colours, t - time.start]
                np.copyto(target, values, "same_kind", counts)
        return result

    def _frames(
        self,
        region: Region,
        index: tuple[int, ...],
        arrays: Sequence[np.ndarray | None],
        core: Region | None,
    ) -> Frames:
        """Cut each frame of one plane and channel as a plane is, so that its gaps are its own."""
        layout = self.splitter.layout
        planar = replace(self.splitter, layout=replace(layout, solved="YX"))
        time = layout.space[0]

        def frame(t: int) -> Block:
            steps = dict(zip((time, *layout.outer), (t, *index), strict=True))
            within = {axis: slice(step, step + 1) for axis, step in steps.items()}
            place = list(region)
            for axis, step in steps.items():
                place[axis] = slice(region[axis].start + step, region[axis].start + step + 1)
            parts = [
                None if array is None else array[*(within.get(a, slice(None)) for a in axes or ())]
                for array, axes in zip(arrays, planar.array_axes, strict=True)
            ]
            ((_, block),) = planar.blocks(tuple(place), parts, core)
            return block

        return Frames(region[time].stop - region[time].start, frame)
