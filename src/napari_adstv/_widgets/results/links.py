"""Keeps the rows and the viewer in step: names, the current plane, and the marks on regions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.events import Event

from ..._layers.channels import images_among
from ..._layers.geometry import to_world
from ..._layers.view import current_pixel
from ..._runs.request import Request
from ..frame.image_controls import ImageControls
from .comparison import Results
from .marks import Marked, Marks
from .measuring import key_of, origin_of, renew_key
from .rows import Measurement, Origin


class Links:
    """Knows which layer each measurement was made on, for as long as that layer is the same."""

    def __init__(self, viewer: ViewerModel, results: Results, controls: ImageControls) -> None:
        self._viewer, self._results, self._controls = viewer, results, controls
        self.marks = Marks(viewer)
        self._marked: dict[object, Marked] = {}
        self._moving = False
        results.selected.connect(self._mark)
        controls.image.changed.connect(self._follow_image)
        viewer.dims.events.point.connect(self._follow_plane)
        viewer.layers.events.renamed.connect(self._follow_names)
        viewer.layers.events.removed.connect(self._removed)

    def origins(self) -> dict[Image, Origin]:
        """Describe each open image layer."""
        images = images_among(self._controls.layers(Image))
        return {layer: origin_of(layer, channels) for channels in images for layer in channels}

    def add(self, layer: Image, request: Request, rows: Sequence[Measurement]) -> None:
        """Add the rows that a request gave."""
        labels = request.result.images().get("labels")
        for each in rows:
            self._marked[each.key] = Marked(layer, request.layout, labels)  # type: ignore[arg-type]
        layer.events.data.connect(self._edited)
        self._results.add(rows)

    def select(self, measurements: Sequence[Measurement]) -> None:
        """Select the rows of these measurements that are in the current plane."""
        rows = self._results.rows
        chosen: list[int] = []
        for each in measurements:
            marked = self._marked.get(each.key)
            if marked is not None and marked.layer in self._viewer.layers:
                pixel = current_pixel(self._viewer, marked.layer)
                place = [pixel[axis] for axis in marked.layout.outer]
                here = (each.table[each.places].to_numpy() == place).all(axis=1)
                chosen += rows.rows_of(each)[here].tolist() if each in rows.measurements else []
        self._results.select(sorted(chosen))

    def _of(self, layer: Image | None) -> list[Measurement]:
        found = ((each, self._marked.get(each.key)) for each in self._results.rows.measurements)
        return [each for each, marked in found if marked is not None and marked.layer is layer]

    def _follow_image(self) -> None:
        self.select(self._of(self._controls.image.value))

    def _follow_plane(self) -> None:
        rows = self._results.rows
        selected = dict.fromkeys(rows.locate(at)[0] for at in self._results.view.chosen()[:1000])
        shown = list(selected) or self._of(self._controls.image.value)
        linked = all(each.key in self._marked for each in shown)
        if not self._moving and linked and any(each.places for each in shown):
            self.select(shown)

    def _mark(self, picked: bool) -> None:
        """Mark the regions of the first selected row's image, and outline the picked ones."""
        located = [self._results.rows.locate(at) for at in self._results.view.chosen()[:1000]]
        marked = self._marked.get(located[0][0].key) if located else None
        if marked is None or marked.layer not in self._viewer.layers:
            self.marks.remove()
            return
        (first, at), pixel = located[0], current_pixel(self._viewer, marked.layer)
        place = dict(zip(marked.layout.outer, first.table[first.places].iloc[at], strict=True))
        if picked and any(pixel[axis] != index for axis, index in place.items()):
            pixel = [int(place.get(axis, index)) for axis, index in enumerate(pixel)]
            self._go_to(marked.layer, pixel, list(place))
        if marked.labels is None:
            self.marks.remove()
        else:
            labels = {int(x.table["label"].iat[row]) for x, row in located if picked and x is first}
            self.marks.show(marked, pixel, labels)

    def _go_to(self, layer: Image, pixel: Sequence[int], axes: Sequence[int]) -> None:
        dims = self._viewer.dims
        point = to_world(layer, dims.units) @ np.r_[pixel, 1]
        self._moving = True
        try:
            dims.set_point([dims.ndim - layer.ndim + axis for axis in axes], point[axes])
        finally:
            self._moving = False

    def _follow_names(self) -> None:
        regions = {key_of(layer): layer.name for layer in self._viewer.layers}
        origins = self.origins()
        for each in self._results.rows.measurements:
            each.regions_name = regions.get(str(each.regions), each.regions_name)
            if (marked := self._marked.get(each.key)) and (new := origins.get(marked.layer)):
                each.origin = replace(each.origin, layer=new.layer, image=new.image)
        self._results.refresh(self._results.view.chosen())

    def _removed(self, event: Event) -> None:
        self._unlink(event.value, "closed")

    def _edited(self, event: Event) -> None:
        renew_key(event.source)
        self._unlink(event.source, "before it changed")

    def _unlink(self, layer: Image, why: str) -> None:
        """Keep the rows, but not under a name that other pixels may now have."""
        measurements = self._of(layer)
        for each in measurements:
            del self._marked[each.key]
            if isinstance(each.origin.key, str):  # a file's name stays true
                each.origin = replace(each.origin, image=f"{each.origin.image} ({why})")
        self._marked = {k: v for k, v in self._marked.items() if v.layer is not layer}
        if measurements:
            self._results.refresh(self._results.view.chosen())
