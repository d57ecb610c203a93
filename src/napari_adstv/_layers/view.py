"""What is on screen: which of a layer's pixels, and which layer lies on top."""

import itertools

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from .._core.region import Region
from .._tiling.axes import Layout
from .geometry import to_world

# The most that a preview covers along each displayed axis.
_PLANE_EDGE = 768
_SECTION_EDGE = 192  # each pixel of a volume's plane, or of a side view, needs a halo in depth
_SLAB_PLANES = 16


def current_pixel(viewer: ViewerModel, layer: Image) -> list[int]:
    """Return the layer's indices at the sliders' position."""
    return _pixels(viewer, layer, np.array(viewer.dims.point)).round().astype(int).tolist()


def visible_region(viewer: ViewerModel, layer: Image, layout: Layout) -> tuple[Region, bool] | None:
    """Return the part of `layer` to preview, and whether that is less than is on screen.

    None if the layer is out of sight.
    """
    dims, camera = viewer.dims, viewer.scene.camera
    skipped = dims.ndim - layer.ndim
    shown = [axis - skipped for axis in dims.displayed if axis >= skipped]
    corners = np.tile(np.array(dims.point, float), (4, 1))
    flat = dims.ndisplay == 2
    if flat:
        reach = np.array(viewer.canvas.viewbox_size(viewer.layers)) / camera.zoom / 2
        signs = np.array(list(itertools.product((-1, 1), repeat=2)))
        corners[:, list(dims.displayed)] = np.array(camera.center[-2:]) + signs * reach
    else:  # a slab around the current plane, in the middle of the view
        corners[:, list(dims.displayed[-2:])] = camera.center[-2:]
    pixels = _pixels(viewer, layer, corners)

    cheap = len(shown) <= 2 and set(shown) <= set(layout.space) and layout.solved == "YX"
    region, cropped = [], False
    for axis, length in enumerate(layout.shape[: layer.ndim]):
        low, high = round(pixels[:, axis].min()), round(pixels[:, axis].max()) + 1
        if axis not in shown:
            low = round(pixels[:, axis].mean())
            high = low + 1
        most = _PLANE_EDGE if cheap else _SECTION_EDGE
        if axis in shown and not flat:
            most = _SLAB_PLANES if axis not in layout.space[-2:] else most
            low = max(0, min(low - most // 2, length - most))
            high = low + most
            cropped |= most < length
        low, high = max(low, 0), min(high, length)
        if low >= high:
            return None
        if high - low > most:
            low = (low + high - most) // 2
            high, cropped = low + most, True
        region.append(slice(low, high))
    return (*region, *(slice(0, n) for n in layout.shape[layer.ndim :])), cropped


def _pixels(viewer: ViewerModel, layer: Image, points: np.ndarray) -> np.ndarray:
    inverse = np.linalg.inv(to_world(layer, viewer.dims.units))
    return points[..., -layer.ndim :] @ inverse[:-1, :-1].T + inverse[:-1, -1]


def bring_to_top(viewer: ViewerModel, layer: Layer) -> None:
    """Move a layer above all others, and keep the selection."""
    layers, selection = viewer.layers, list(viewer.layers.selection)
    if layer is not layers[-1]:
        layers.move(layers.index(layer), len(layers))
        layers.selection = selection
