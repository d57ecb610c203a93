"""The outlines in a label image of any size, gathered tile by tile."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core import cancellation
from .._core.fibres.boundary import REACH, Outline, outline_points
from .axes import Layout
from .graph import read_regions
from .grid import cuts, padded
from .inputs import AlignedArray

_EDGE = 1024


@dataclass(frozen=True)
class Outlines:
    """An `Outline` for each place along those `axes` of the image that the labels have."""

    axes: tuple[int, ...]
    planes: dict[tuple[int, ...], Outline]

    @classmethod
    def of(cls, labels: AlignedArray, layout: Layout) -> "Outlines":
        """Read all labels once. Only their outlines stay in memory."""
        axes = tuple(axis for axis in layout.outer if axis in labels.axes)
        tiles = list(
            itertools.product(*(cuts(slice(0, layout.shape[a]), _EDGE) for a in layout.space))
        )
        planes = {}
        for place in np.ndindex(*(layout.shape[axis] for axis in axes)):
            at = {axis: slice(n, n + 1) for axis, n in zip(axes, place, strict=True)}
            parts = [
                _points(labels, layout, at | dict(zip(layout.space, tile, strict=True)))
                for tile in tiles
            ]
            planes[place] = Outline(np.concatenate(parts), layout.spacing)
        return cls(axes, planes)

    def at(self, position: Sequence[int]) -> Outline:
        """Return the outline for `position`, which has an index for every axis."""
        return self.planes[tuple(position[axis] for axis in self.axes)]


def _points(labels: AlignedArray, layout: Layout, parts: dict[int, slice]) -> np.ndarray:
    cancellation.check()
    core = tuple(parts.get(axis, slice(0, 1)) for axis in range(len(layout.shape)))
    outer = padded(layout, core, (REACH, REACH))
    read = np.asarray(read_regions(labels, [outer])[0])
    read = np.moveaxis(read, [labels.axes.index(axis) for axis in layout.space], (0, 1))
    plane = read.reshape(read.shape[:2])
    if plane.dtype.kind == "f" and (odd := plane != np.rint(plane)).any():
        raise ValueError(f"boundary holds {plane[odd][0]}; give labels, which are whole numbers.")
    rows, columns = (
        slice(core[axis].start - outer[axis].start, core[axis].stop - outer[axis].start)
        for axis in layout.space
    )
    points = outline_points(plane, (rows, columns), layout.spacing)
    points[:, :2] += [outer[axis].start for axis in layout.space]
    return points
