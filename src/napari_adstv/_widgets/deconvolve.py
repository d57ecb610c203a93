"""The Deconvolve widget."""

from collections.abc import Sequence

import numpy as np
from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel
from napari.layers import Image

from .._api.functions.images import denoise
from .._api.jobs import DECONVOLVE
from .._api.options.deconvolve import AUTO, TRANSMITTED, Optics
from .._core.suspicion import Suspicion
from .._layers.psfs import optics_in
from .._layers.script import Call
from .._tiling.plan import Plan
from .frame.image_controls import own_options
from .frame.offers import Offer
from .frame.words import noise_words
from .images.blur import OPTICAL, Blur
from .images.settings import SettingsPanel
from .parts.controls import Note, column
from .parts.status import WARNING_COLOUR
from .parts.values import control_for
from .parts.warmup import warm_up

_FOR_VOLUMES = ("towards_lens", "keep_total", "haze_planes")
_UNLIT = "This channel is taken for transmitted light, so it is only denoised."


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
            advanced=[*self.blur.advanced, *advanced],
            buttons=[self.preview_box, self.compare_button],
        )
        warm_up(denoise)

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls that the chosen kind of blur has a use for."""
        loaded = self.saved_settings.value is not None
        idle = ("gain", "read_noise") * loaded + _FOR_VOLUMES * (
            not self.image_controls.volumetric.value
        )
        others = [each for each in self._others if each.name not in idle]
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

    def offers_for(self, layer: Image) -> list[Offer]:
        """Add the blur from the image, where the optics or the pixel size are not known."""
        offers = super().offers_for(layer)
        if self.blur.source.value != "optics" or self._is_unlit(layer):
            return offers
        typed = any(box.native.text().strip() for box in self.image_controls.sizes)
        unsized = not typed and set(layer.scale[-2:]) == {1} and str(layer.units[-1]) == "pixel"
        if not (self.blur.missing() or unsized):
            return offers
        finding = f"The {'optics are' if self.blur.missing() else 'pixel size is'} not known."
        find = Suspicion(finding, "Find the blur in the image", {"psf": AUTO})
        return [Offer(layer, find, warning=False), *offers]

    def calls(self, scope: str | None = None) -> list[Call]:
        """List each layer with its keywords. Transmitted light gets no blur, as in a file's run."""
        return [
            (layer, {k: v for k, v in kept.items() if k not in OPTICAL} | {"psf": 0})
            if self._is_unlit(layer)
            else (layer, kept)
            for layer, kept in super().calls(scope)
        ]

    def finish(self, message: str, calls: Sequence[Call]) -> None:
        """Report a run, and the channels that were only denoised."""
        for layer, _ in calls:
            if self._is_unlit(layer):
                self.findings.say(layer, _UNLIT)
        super().finish(message, calls)

    def check(self) -> None:
        """Refuse optics that are not complete."""
        if self._is_unlit(self.image_controls.layer()):
            remedy = "If it is fluorescence, give its microscope and wavelength, and run it alone."
            self.optics_note.say(f"{_UNLIT} {remedy}", WARNING_COLOUR)
            return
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

    def _is_unlit(self, layer: Image) -> bool:
        """Tell whether the file says, or its other channels suggest, that this is unstained."""
        controls, own, boxes = self.image_controls, optics_in(layer), self.blur.optics
        if self.blur.source.value != "optics":
            return False
        if own.mode == TRANSMITTED:
            return boxes["mode"].value is None or controls.scope.value != "layer"
        typed = any(boxes[name].native.text().strip() for name in ("wavelength", "excitation"))
        if typed or own.wavelength or own.excitation or own.mode == "two-photon":
            return False
        channels = next((each for each in controls.images() if layer in each), [])
        return any(each.wavelength or each.excitation for each in map(optics_in, channels))
