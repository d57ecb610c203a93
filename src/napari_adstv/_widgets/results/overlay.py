"""The preview of fibres: their centre lines and sides, drawn over the image."""

from collections.abc import Callable

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Vectors
from napari.utils.events import Event
from qtpy.QtCore import QTimer

from ..._core.region import Region
from ..._layers.geometry import placement
from ..._layers.results.outlines import segments
from ..._layers.view import bring_to_top
from ..._tiling.plan import Plan
from ..frame.image_controls import PREVIEW_KEY
from ..images.patch import Patch
from ..parts.controls import delay

_CENTRE, _SIDES = (1, 0, 1, 1), (0, 1, 1, 0.8)  # magenta and cyan show on bright and on dark
_THICKNESS = 1.3  # pixels of the screen
_ZOOM_PAUSE = 100  # milliseconds


class Overlay(Patch):
    """Takes the place of a preview's patch of pixels.

    Attributes
    ----------
    lines
        The layer, while it is shown.
    """

    def __init__(self, viewer: ViewerModel, plan: Callable[[], Plan | None]) -> None:
        self.lines: Vectors | None = None
        super().__init__(viewer)
        self._plan = plan
        self._zoom_timer = delay(_ZOOM_PAUSE, self._keep_thin)
        viewer.scene.camera.events.zoom.connect(self._zoomed)

    def show(self, source: Image, pixels: np.ndarray, region: Region, framed: bool) -> None:
        """Draw the fibres in `pixels`, which are the plan's fields in `region` of `source`."""
        plan, layers = self._plan(), self._viewer.layers
        assert plan is not None
        self._source = source
        layout = plan.inputs.layout
        data, is_centre = segments(dict(zip(plan.fields, pixels, strict=True)), layout, region)
        place = placement(source, None if source.rgb else layout.sample)
        if self.lines is not None and self.lines.ndim != data.shape[-1]:
            self.remove()
        if self.lines is None:
            self.lines = Vectors(
                ndim=data.shape[-1],
                name=f"{source.name} fibres preview",
                metadata={PREVIEW_KEY: True},
                vector_style="line",
                opacity=1,
                blending="translucent_no_depth",
                **place,
            )
            self.lines.bounding_box.points = False
            self.lines.bounding_box.line_color = "orange"
            selection = list(layers.selection)
            layers.append(self.lines)
            layers.selection = selection
        lines, now = self.lines, placement(self.lines)
        for name, value in place.items():
            if not np.array_equal(np.asarray(now[name]), np.asarray(value)):
                setattr(lines, name, value)
        lines.data = data
        if len(data):
            lines.edge_color = np.where(is_centre[:, None], _CENTRE, _SIDES)
        lines.bounding_box.visible = framed and bool(len(data))
        bring_to_top(self._viewer, lines)
        self._keep_thin()

    def remove(self) -> None:
        """Take the layer away."""
        lines, layers, self.lines = self.lines, self._viewer.layers, None
        if lines is not None:
            lines.visible = False
            # Deferred, because napari may be in the middle of removing several layers.
            QTimer.singleShot(0, lambda: layers.remove(lines) if lines in layers else None)

    def _removed(self, event: Event) -> None:
        if event.value is self.lines:
            self.lines = None
            QTimer.singleShot(0, self._tell_if_unwanted)

    def _tell_if_unwanted(self) -> None:
        """Switch the preview off if it was deleted, but not if it was closed with its image."""
        if self._source is not None and self._source in self._viewer.layers:
            self.deleted.emit()

    def _zoomed(self) -> None:
        if self.lines is not None:
            self._zoom_timer.start()

    def _keep_thin(self) -> None:
        if self.lines is not None:
            pixel = self._viewer.scene.camera.zoom * float(abs(self.lines.scale[-1]))
            self.lines.edge_width = _THICKNESS / pixel
