"""A layer that shows each region's number on the image, and outlines the selected regions."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Points
from qtpy.QtCore import QTimer
from scipy import ndimage
from skimage.segmentation import find_boundaries

from ..._arrays import Array
from ..._layers.geometry import placement
from ..._layers.view import bring_to_top
from ..._tiling.axes import Layout
from ..frame.image_controls import PREVIEW_KEY
from ..parts.worker import Worker

_EDGE = 768  # pixels; larger planes are looked at in steps
_MOST_NUMBERS, _MOST_DOTS = 300, 4000
_OUTLINE = (0, 1, 1)  # cyan, since the vectors are yellow


@dataclass(frozen=True)
class Marked:
    """A layer that was measured, and its regions: an array with its last axes, or Y and X."""

    layer: Image
    layout: Layout
    labels: Array | None


class Marks:
    """Keeps the layer in the viewer, without taking the user's selection."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.layer: Points | None = None
        self.worker = Worker()
        self.worker.finished.connect(lambda made: self._show(*made))

    def show(self, marked: Marked, pixel: Sequence[int], chosen: Collection[int]) -> None:
        """Mark the plane through `pixel`, with the `chosen` regions outlined."""
        self.worker.start(lambda _: (marked.layer, *_points(marked, pixel, chosen)))

    def remove(self) -> None:
        """Take the layer away."""
        self.worker.cancel()
        layer, layers, self.layer = self.layer, self._viewer.layers, None
        if layer is not None:
            # Deferred, because napari may be in the middle of removing several layers.
            QTimer.singleShot(0, lambda: layers.remove(layer) if layer in layers else None)

    def _show(self, source: Image, points: np.ndarray, texts: list[str], size: float) -> None:
        layers, name = self._viewer.layers, f"{source.name} region numbers"
        if source not in layers:
            return
        if self.layer is None or self.layer not in layers or self.layer.name != name:
            self.remove()
            self.layer = Points(
                ndim=source.ndim,
                name=name,
                metadata={PREVIEW_KEY: True},
                border_width=0,
                canvas_size_limits=(3, 5),
                blending="translucent_no_depth",
                **placement(source),
            )
            selection = list(layers.selection)
            layers.append(self.layer)
            layers.selection = selection
        layer = self.layer
        bring_to_top(self._viewer, layer)
        layer.text = None
        layer.data = points
        if len(points):
            layer.size = size
            colours = np.array([[*_OUTLINE, not text] for text in texts], float)
            layer.face_color = layer.border_color = colours  # a small dot is mostly border
            layer.text = {"string": texts, "color": "white", "size": 18}
        layer.editable = False


def _points(
    marked: Marked, pixel: Sequence[int], chosen: Collection[int]
) -> tuple[np.ndarray, list[str], float]:
    """Return points in the layer's pixels, with a number or no text for each; and their size."""
    ndim, array = marked.layer.ndim, marked.labels
    assert array is not None
    plane = sorted(marked.layout.axes.index(letter) for letter in "YX")
    axes = plane if len(array.shape) == 2 else range(ndim - len(array.shape), ndim)
    lengths = dict(zip(axes, array.shape, strict=True))
    step = -(-max(lengths[axis] for axis in plane) // _EDGE)
    at = {axis: int(np.clip(pixel[axis], 0, n - 1)) for axis, n in lengths.items()}
    index = (
        slice(0, n, step) if a in plane else slice(at[a], at[a] + 1) for a, n in lengths.items()
    )
    part = np.asarray(array[tuple(index)])
    labels = part.reshape([n for a, n in zip(axes, part.shape, strict=True) if a in plane])
    labels = np.pad(labels.astype(np.int64), 1)
    numbers = [n for n in np.unique(labels).tolist() if n]
    if len(numbers) > _MOST_NUMBERS:
        numbers = [n for n in numbers if n in chosen][:_MOST_NUMBERS]
    edges = find_boundaries(labels, mode="inner")
    # The point deepest inside, since a bent region's centre may lie outside it.
    depth = ndimage.uniform_filter(ndimage.distance_transform_edt((labels != 0) & ~edges), 3)
    centres = np.reshape(
        ndimage.maximum_position(depth, labels, numbers) if numbers else [], (-1, 2)
    )
    outline = np.argwhere(edges & np.isin(labels, list(chosen)) & (labels != 0))
    outline = outline[:: max(1, -(-len(outline) // _MOST_DOTS))]
    points = np.tile(np.array(pixel, float), (len(centres) + len(outline), 1))
    points[:, plane] = (np.concatenate([centres, outline]) - 1) * step
    return points, [*map(str, numbers), *[""] * len(outline)], float(step)
