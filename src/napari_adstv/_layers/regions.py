"""Labels, Shapes and Image layers as arrays on another layer's pixel grid.

Each is drawn only where a tile asks, so a region on a huge image costs no memory.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeGuard

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from skimage.draw import line
from skimage.measure import points_in_poly

from .._arrays import Array
from .._tiling.axes import Layout
from .geometry import full_resolution, last_axes, to_world

_ELLIPSE_CORNERS = 256
_OPEN = ("line", "path")


def is_blank(regions: object) -> TypeGuard[Shapes]:
    """Tell whether this is a Shapes layer in which nothing with an area is drawn."""
    return isinstance(regions, Shapes) and set(regions.shape_type) <= set(_OPEN)


def frame_axes(layout: Layout) -> list[int]:
    """List the axes along which the same field is seen again: all sliders but Z."""
    return [axis for axis in layout.outer if layout.axes[axis] != "Z"]


def on_grid(name: str, regions: Layer, image: Image, frames: Collection[int] = ()) -> Array:
    """Return the layer `regions`, which is the argument `name`, as an array for `image`.

    A shape that is drawn at one place along the axes `frames` applies all along them. Lines
    and paths count only in a "boundary".
    """
    if not isinstance(regions, Labels | Shapes | Image) or getattr(regions, "rgb", False):
        raise TypeError(
            f"{name} is the layer {regions.name!r}, which marks no regions; give a Labels layer, "
            "a Shapes layer or a grey image."
        )
    shape = tuple(full_resolution(image).shape[: image.ndim])
    own = to_world(regions, image.units)
    count = min(regions.ndim, image.ndim)
    to_image = np.linalg.solve(last_axes(to_world(image, None), count), last_axes(own, count))
    if isinstance(regions, Shapes):
        outlines = tuple(_outlines(regions, to_image, lines=name == "boundary"))
        if not outlines:
            raise ValueError(
                f"{name} is the layer {regions.name!r}, which has no shape with an area; draw a "
                "rectangle, an ellipse or a polygon."
            )
        free = tuple(axis - image.ndim + count for axis in frames if axis >= image.ndim - count)
        return _spread(_Drawn(shape[-count:], outlines, free), shape)
    data = full_resolution(regions)
    # A layer that was never placed, such as a fresh segmentation, is meant pixel for pixel.
    unplaced = np.allclose(own, np.eye(len(own)))
    if unplaced or regions.ndim > image.ndim or np.allclose(to_image, np.eye(count + 1)):
        return _spread(data, shape) if tuple(data.shape) == shape[-count:] else data
    return _spread(_Resampled(shape[-count:], data, np.linalg.inv(to_image)), shape)


def _outlines(
    layer: Shapes, to_image: np.ndarray, lines: bool
) -> Iterator[tuple[int, np.ndarray, bool]]:
    """Yield each shape's number, its corners in the image's pixels, and whether it has an area."""
    for number, (kind, corners) in enumerate(zip(layer.shape_type, layer.data, strict=True), 1):
        if kind in _OPEN and not lines:
            continue
        if kind == "ellipse":  # stored as the corners of its box
            turn = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)[:, None]
            first, second = corners[1] - corners[0], corners[3] - corners[0]
            corners = corners.mean(axis=0) + (np.cos(turn) * first + np.sin(turn) * second) / 2
        corners = corners[:, 1 - len(to_image) :]
        yield number, corners @ to_image[:-1, :-1].T + to_image[:-1, -1], kind not in _OPEN


def _spread(array: Array, shape: tuple[int, ...]) -> Array:
    """Repeat an array over the image's leading axes, as napari shows it."""
    return array if len(array.shape) in (2, len(shape)) else _Repeated(shape, array)


@dataclass(frozen=True)
class _Repeated:
    shape: tuple[int, ...]
    array: Array

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        part = np.asarray(self.array[index[-len(self.array.shape) :]])
        return np.broadcast_to(part, [len(along) for along in _positions(index, self.shape)])


@dataclass(frozen=True)
class _Drawn:
    """Shapes as labels: a pixel belongs to the last shape that holds its centre."""

    shape: tuple[int, ...]
    outlines: tuple[tuple[int, np.ndarray, bool], ...]
    free: tuple[int, ...] = ()
    dtype = np.dtype(np.int32)

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        positions = _positions(index, self.shape)
        labels = np.zeros([len(along) for along in positions], self.dtype)
        for number, corners, closed in self.outlines:
            low, high = np.round(corners.min(axis=0)), np.round(corners.max(axis=0))
            for axis in self.free:
                if low[axis] == high[axis]:
                    low[axis], high[axis] = 0, self.shape[axis]
            box = [
                np.flatnonzero((along >= start) & (along <= stop))
                for along, start, stop in zip(positions, low, high, strict=True)
            ]
            if not all(map(len, box)):
                continue
            plane = np.sort(np.argsort(np.ptp(corners, axis=0))[-2:])
            rows, columns = (positions[axis][box[axis]] for axis in plane)
            inside = (_filled if closed else _traced)(corners[:, plane], rows, columns)
            flat = [len(along) if axis in plane else 1 for axis, along in enumerate(box)]
            place = np.ix_(*box)
            labels[place] = np.where(inside.reshape(flat), number, labels[place])
        return labels


def _filled(corners: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    centres = np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2)
    # The nudge gives a centre on an edge to one side, so a 10 x 10 box has 100 pixels.
    return points_in_poly(centres + 1e-4, corners)


def _traced(corners: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    ends = np.round(corners).astype(int)
    y, x = np.hstack([line(*start, *stop) for start, stop in pairwise(ends)])
    seen = np.isin(y, rows) & np.isin(x, columns)
    marked = np.zeros((len(rows), len(columns)), bool)
    marked[np.searchsorted(rows, y[seen]), np.searchsorted(columns, x[seen])] = True
    return marked


@dataclass(frozen=True)
class _Resampled:
    """An array on another grid, read at the nearest pixel; zero beyond its edge."""

    shape: tuple[int, ...]
    array: Array
    from_image: np.ndarray

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        here = np.stack(np.meshgrid(*_positions(index, self.shape), indexing="ij"), axis=-1)
        there = np.floor(here @ self.from_image[:-1, :-1].T + self.from_image[:-1, -1] + 0.5)
        inside = ((there >= 0) & (there < self.array.shape)).all(axis=-1)
        result = np.zeros(inside.shape, self.dtype)
        if inside.any():
            there = there[inside].astype(int)
            low, high = there.min(axis=0), there.max(axis=0) + 1
            part = np.asarray(self.array[tuple(map(slice, low, high))])
            result[inside] = part[tuple((there - low).T)]
        return result


def _positions(index: tuple[slice, ...], shape: tuple[int, ...]) -> list[np.ndarray]:
    return [np.arange(*part.indices(n)) for part, n in zip(index, shape, strict=True)]
