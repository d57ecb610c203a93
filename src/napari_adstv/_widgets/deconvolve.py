"""The Deconvolve widget."""

import numpy as np
from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel
from napari.layers import Image

from .._api.denoise import denoise
from .._api.jobs import DECONVOLVE
from .._api.options.deconvolve import Optics
from .._layers.psfs import optics_in
from .._tiling.plan import Plan
from .frame.image_controls import own_options
from .frame.words import noise_words
from .images.blur import OPTICAL, Blur
from .images.settings import SettingsPanel
from .parts.controls import Note, column
from .parts.status import WARNING_COLOUR
from .parts.values import control_for
from .parts.warmup import warm_up


class DeconvolveWidget(SettingsPanel):
    """Deconvolve an image layer, with a preview that follows the controls and the view."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        tooltip = "Deconvolve the whole image, and add it as a new layer."
        super().__init__(napari_viewer, DECONVOLVE, tooltip, "sharpness")
        controls = self.image_controls
        self.blur = Blur(lambda: controls.layers(Image))
        self.optics_note = Note(tooltip="Check these, and type the right value over a wrong one.")
        others = (each for each in own_options(DECONVOLVE) if each.name not in OPTICAL)
        self._others = [control_for(each) for each in others if each.name != "sharpness"]
        for control in (self.blur, *self._others):
            control.changed.connect(self.recalibrate)
        advanced = [self.saved_settings, *self._others]
        self.arrange(
            controls=[self.amount, self.blur, *self.blur.optics.values(), *advanced],
            top=[
                column([controls.image, controls.scope, *self.blur.widgets, self.amount]),
                controls.volumetric,
                controls.temporal,
                controls.all_frames,
                self.optics_note,
                *self.notes,
            ],
            advanced=advanced,
            buttons=[self.preview_box, self.compare_button],
        )
        warm_up(denoise)

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls that the chosen kind of blur has a use for."""
        loaded = self.saved_settings.value is not None
        others = [x for x in self._others if not (loaded and x.name in ("gain", "read_noise"))]
        return [self.amount, self.blur, *self.blur.applicable(), self.saved_settings, *others]

    def show_what_applies(self) -> None:
        """Hide the controls of the other kinds of blur, and say what the optics are taken for."""
        layer = self.image_controls.image.value
        self.blur.show_what_applies(Optics() if layer is None else optics_in(layer))
        applicable = self.applicable()
        for control in self._others:
            control.visible = any(control is each for each in applicable)
        self.optics_note.say("")
        self.image_controls.offer(guide=True, volumetric=True, temporal=True)

    def check(self) -> None:
        """Refuse optics that are not complete."""
        text = self.blur.described()
        self.optics_note.say(text, WARNING_COLOUR if "Guessed" in text else None)

    def is_told(self, warning: str) -> bool:
        """Add the chosen layer's guessed optics. Those of other layers may differ."""
        shown = "Guessed" in self.optics_note.value and not self.status.subject
        return (shown and warning.startswith("PSF: ")) or super().is_told(warning)

    def summary(self, plan: Plan) -> str:
        """Say what was estimated."""
        counts = ", ".join(f"{n:.0f}" for n in np.asarray(plan.estimates["iterations"], float))
        noise = noise_words(plan.estimates["settings"], blur=False)
        return f"{noise} Sharpness 1 takes {counts} iterations."
