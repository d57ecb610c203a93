"""The preview's layer: denoised pixels that lie on part of their source."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.events import Event
from psygnal import Signal
from qtpy.QtCore import QTimer

from .._layers.denoising import look_of
from .._layers.geometry import placement, translation_to
from .._tiling.inputs import Region
from .image_controls import PREVIEW_KEY

_FOLLOWED = ("contrast_limits", "gamma", "colormap", "interpolation2d")


class Patch:
    """Keeps the layer in the viewer, without taking the user's selection."""

    deleted = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._source: Image | None = None
        self.layer: Image | None = None
        viewer.layers.events.removed.connect(self._removed)

    def show(self, source: Image, pixels: np.ndarray, region: Region, framed: bool) -> None:
        """Lay `pixels` on `region` of `source`."""
        self._source = source
        corner = [part.start for part in region[: source.ndim]]
        place = placement(source) | {"translate": translation_to(source, corner)}
        if self.layer is None:
            self.layer = self._added(source, pixels, place)
        else:
            self.layer.data = pixels
            now = placement(self.layer)
            for name, value in place.items():
                if not np.array_equal(
                    np.asarray(now[name]), np.asarray(value)
                ):  # each change redraws
                    setattr(self.layer, name, value)
        self.layer.bounding_box.visible = framed

    def remove(self) -> None:
        """Take the layer away."""
        layer, layers = self.layer, self._viewer.layers
        self.layer = self._source = None
        if layer is not None:
            # Deferred, because napari may be in the middle of removing several layers.
            QTimer.singleShot(0, lambda: layers.remove(layer) if layer in layers else None)

    def _added(self, source: Image, pixels: np.ndarray, place: dict[str, object]) -> Image:
        # The preview must cover its source, not add to it.
        look = look_of(source) | {"blending": "translucent_no_depth", "opacity": 1.0}
        name, metadata = f"{source.name} preview", {PREVIEW_KEY: True}
        layer = Image(pixels, name=name, metadata=metadata, **look, **place)
        layer.bounding_box.points = False
        layer.bounding_box.line_color = "orange"
        selection = list(self._viewer.layers.selection)
        self._viewer.add_layer(layer)
        self._viewer.layers.selection = selection
        for name in _FOLLOWED:
            source.events[name].connect(self._follow_look)
        return layer

    def _removed(self, event: Event) -> None:
        if event.value is self.layer:
            self.layer = None
            self.deleted.emit()

    def _follow_look(self) -> None:
        if self.layer is not None and self._source is not None:
            for name in _FOLLOWED:
                setattr(self.layer, name, getattr(self._source, name))
