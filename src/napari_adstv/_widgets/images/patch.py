"""The preview's layer: new pixels that lie on part of their source."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.events import Event
from psygnal import Signal
from qtpy.QtCore import QTimer

from ..._core.region import Region
from ..._layers.channels import adds_up
from ..._layers.geometry import placement, translation_to
from ..._layers.results.images import look_of
from ..._tiling.plan import Plan, Progress
from ..frame.image_controls import PREVIEW_KEY
from .showing import show, versions

_FOLLOWED = ("contrast_limits", "gamma", "colormap", "interpolation2d")


class Picture(NamedTuple):
    """What a preview may show in the result's place, and the arguments of its layer."""

    name: str
    compute: Callable[[Image, Plan, Region, Progress], np.ndarray]
    look: Mapping[str, object]


class Patch:
    """Keeps the layer in the viewer, without taking the user's selection."""

    deleted = Signal()

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._source: Image | None = None
        self.layer: Image | None = None
        self._seen: list[Image] = []
        self._adding = False
        self.picture: Picture | None = None
        viewer.layers.events.removed.connect(self._removed)

    def show(self, source: Image, pixels: np.ndarray, region: Region, framed: bool) -> None:
        """Lay `pixels` on `region` of `source`."""
        self._source = source
        corner = [part.start for part in region[: source.ndim]]
        place = placement(source) | {"translate": translation_to(source, corner)}
        if self.layer is None:
            self.layer = self._added(source, pixels, place)
            self._take_turns()
        else:
            self.layer.data = pixels
            now = placement(self.layer)
            for name, value in place.items():
                if not np.array_equal(
                    np.asarray(now[name]), np.asarray(value)
                ):  # each change redraws
                    setattr(self.layer, name, value)
        self.layer.bounding_box.visible = framed

    def show_source(self, instead: bool) -> None:
        """Show the layer that is previewed in the preview's place, or the preview again."""
        if self.layer is not None:
            self.layer.visible = not instead

    def remove(self) -> None:
        """Take the layer away."""
        layer, layers = self.layer, self._viewer.layers
        self.layer = self._source = None
        if layer is not None:
            layer.visible = False
            self._restore()
            # Deferred, because napari may be in the middle of removing several layers.
            QTimer.singleShot(0, lambda: layers.remove(layer) if layer in layers else None)

    def _added(self, source: Image, pixels: np.ndarray, place: dict[str, object]) -> Image:
        layers, own = self._viewer.layers, versions(self._viewer, source)
        at = layers.index(own[-1]) + 1
        # The preview covers its source, unless other channels lie beneath and must show through.
        beneath = (x for x in layers[:at] if x.visible and isinstance(x, Image) and x not in own)
        self._adding = adds_up(source) and any(PREVIEW_KEY not in x.metadata for x in beneath)
        self._adding &= self.picture is None
        self._seen = [each for each in own if each.visible]
        look = look_of(source) if self.picture is None else dict(self.picture.look)
        if not self._adding:
            look |= {"blending": "translucent_no_depth", "opacity": 1.0}
        name = f"{source.name} {self.picture.name + ' ' if self.picture else ''}preview"
        layer = Image(pixels, name=name, metadata={PREVIEW_KEY: True}, **look, **place)
        layer.bounding_box.points = False
        layer.bounding_box.line_color = "orange"
        selection = list(self._viewer.layers.selection)
        layers.insert(at, layer)
        layers.selection = selection
        layer.events.visible.connect(self._take_turns)
        for name in _FOLLOWED:
            source.events[name].connect(self._follow_look)
        return layer

    def _removed(self, event: Event) -> None:
        if event.value is self.layer:
            self.layer = None
            self._restore()
            self.deleted.emit()

    def _take_turns(self) -> None:
        """Hiding the preview shows its source, never an earlier result, and never both."""
        if self.layer is not None and self._source is not None:
            show(self._viewer, [self._source])
            self._source.visible = not (self._adding and self.layer.visible)

    def _restore(self) -> None:
        seen, self._seen = self._seen, []
        for layer in versions(self._viewer, seen[0]) if seen else ():
            layer.visible = layer in seen

    def _follow_look(self) -> None:
        if self.layer is not None and self._source is not None and self.picture is None:
            for name in _FOLLOWED:
                setattr(self.layer, name, getattr(self._source, name))
