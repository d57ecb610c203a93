"""The Repair widget."""

from typing import cast

from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel
from napari.layers import Image

from .._api.jobs import REPAIR
from .._api.repair import repair
from .._tiling.plan import Plan
from .frame.image_controls import own_options
from .frame.words import flaws_in
from .images.panel import ImagePanel
from .images.patch import Picture
from .parts.controls import column
from .parts.sources import LayerOrFile
from .parts.values import Treatment
from .parts.warmup import warm_up

_ABOVE = ("stripes", "ripple", "scan_offset", "hot_pixels")
_NUMBERS = {"stripes": "angle (\u00b0)", "scan_offset": "shift (px)"}
_OWN_CONTRAST = Picture("repaired", lambda _, plan, *tiles: plan.compute(*tiles), {})


class RepairWidget(ImagePanel):
    """Remove stripes, ripple, a scan offset and hot pixels from an image layer."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        tooltip = "Repair the whole image, and add it as a new layer."
        super().__init__(napari_viewer, REPAIR, tooltip)
        controls, options = self.image_controls, own_options(REPAIR)
        kinds = {x.name: Treatment(x, _NUMBERS.get(x.name)) for x in options if x.kind != "image"}
        frames = [
            LayerOrFile(each, lambda: controls.layers(Image))
            for each in options
            if each.kind == "image"
        ]
        self._own: list[BaseValueWidget] = [*kinds.values(), *frames]
        for control in self._own:
            control.changed.connect(self.recalibrate)
        self.arrange(
            controls=self._own,
            top=[
                column([controls.image, controls.scope, *map(kinds.__getitem__, _ABOVE), *frames]),
                controls.all_frames,
                *self.notes,
            ],
            advanced=[each for name, each in kinds.items() if name not in _ABOVE],
            buttons=[self.preview_box, self.compare_button],
        )
        warm_up(repair)

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls, which all apply."""
        return self._own

    def show_what_applies(self) -> None:
        """Hide the controls of the jobs that look at structure, and suit the preview."""
        self.image_controls.offer(guide=False, volumetric=False)
        # With the source's contrast, the image less its dark frame would show black.
        own = cast(LayerOrFile, self.controls["dark"]).source.value is not None
        if own != (self.preview.patch.picture is not None):
            self.preview.set_picture(_OWN_CONTRAST if own else None)

    def summary(self, plan: Plan) -> str:
        """Say what Run will remove."""
        flaws = flaws_in(plan.estimates)
        return f"To be removed: {flaws}." if flaws else "No flaws were found."
