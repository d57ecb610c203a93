"""The Denoise widget."""

import numpy as np
from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel

from .._api.functions.images import denoise
from .._api.jobs import DENOISE
from .._tiling.plan import Plan
from .frame.words import noise_words
from .images.method import MethodControls
from .images.settings import SettingsPanel
from .parts.controls import column
from .parts.values import control_for
from .parts.warmup import warm_up


class DenoiseWidget(SettingsPanel):
    """Denoise an image layer, with a preview that follows the controls and the view."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        tooltip = "Denoise the whole image, and add it as a new layer."
        super().__init__(napari_viewer, DENOISE, tooltip, "strength")
        self.method_controls = MethodControls(self.saved_settings)
        self.keep_spots = control_for(DENOISE.described["keep_spots"])
        self.method_controls.changed.connect(self.recalibrate)
        self.keep_spots.changed.connect(self.recalibrate)
        controls = self.image_controls
        self.arrange(
            controls=[self.amount, self.keep_spots, *self.method_controls.widgets],
            top=[
                column([controls.image, controls.scope, self.amount]),
                self.keep_spots,
                controls.volumetric,
                controls.temporal,
                controls.all_frames,
                *self.notes,
            ],
            advanced=self.method_controls.widgets,
            buttons=[self.preview_box, self.compare_button],
        )
        warm_up(denoise)

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls that the method has a use for."""
        automatic = [self.amount, self.keep_spots] if self.method_controls.is_automatic else []
        return [*self.method_controls.applicable(), *automatic]

    def show_what_applies(self) -> None:
        """Hide the controls of the other methods."""
        self.method_controls.show_what_applies()
        automatic = self.method_controls.is_automatic
        self.amount.visible = self.keep_spots.visible = automatic
        self.image_controls.offer(self.method_controls.takes_guide, automatic, automatic)

    def summary(self, plan: Plan) -> str:
        """Say what was estimated."""
        if "settings" in plan.estimates:
            self.found.tooltip = str(plan.estimates["settings"])
            return noise_words(plan.estimates["settings"])
        listed = (
            f"{DENOISE.described[name].label.lower()} "
            + ", ".join(f"{each:.4g}" for each in np.atleast_1d(np.asarray(value)))
            for name, value in plan.estimates.items()
        )
        return f"Using {' and '.join(listed)}."
