"""The Denoise widget."""

from functools import partial
from pathlib import Path
from typing import cast

import numpy as np
from magicgui.widgets import CheckBox, PushButton
from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtWidgets import QApplication

from .._api.denoise import denoise
from .._api.jobs import DENOISE
from .._api.settings import Settings
from .._layers.denoising import image_layer, residual_layer, result_bytes
from .._layers.script import image_script
from .._layers.storing import fits_in_memory, free_path
from .._tiling.plan import Plan
from .controls import Note, column, row
from .method import MethodControls
from .panel import Panel
from .preview import Preview
from .status import complain
from .values import Factor
from .warmup import warm_up

_SETTINGS_FILES = "Settings (*.json)"


class DenoiseWidget(Panel):
    """Denoise an image layer, with a preview that follows the controls and the view."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(
            napari_viewer, DENOISE, "Denoise the whole image, and add it as a new layer."
        )
        self.strength = Factor(DENOISE.described["strength"])
        self.method_controls = MethodControls()
        self.found = Note(tooltip="What was measured on a sample of the image.")
        self.preview_note = Note(tooltip="Large views are previewed in part, at full resolution.")
        self.preview_box = CheckBox(
            text="Preview", tooltip="Denoise what is on screen. Hide its layer to compare."
        )
        self.copy_button = PushButton(
            text="Copy as Python", tooltip="Copy a script that gives exactly what Run gives."
        )
        self.residual_button = PushButton(
            text="Add residual",
            tooltip="Add the input minus the last result. It should show noise, not structure.",
            visible=False,
        )
        self.preview = Preview(self.viewer)
        self._last: tuple[Image, Image, Path | None] | None = None

        self.image_controls.changed.connect(self._recalibrate)
        self.method_controls.changed.connect(self._recalibrate)
        self.closing.closed.connect(self._close)
        self.closing.reopened.connect(self._recalibrate)
        self.strength.changed.connect(self._pass_strength)
        self.preview_box.changed.connect(self.preview.switch)
        self.preview.calibrated.connect(self._calibrated)
        self.preview.noted.connect(lambda text: self.preview_note.say(text))
        self.preview.patch.deleted.connect(self._end_preview)
        self.preview.planner.failed.connect(partial(complain, self.found))
        self.preview.painter.failed.connect(partial(complain, self.preview_note))
        self.status.follow(self.preview.planner)
        self.status.follow(self.preview.painter)
        self.copy_button.changed.connect(lambda: self.attempt(self._copy))
        self.residual_button.changed.connect(lambda: self.attempt(self._add_residual))
        self.method_controls.settings.load.changed.connect(
            lambda: self.attempt(self._load_settings)
        )
        self.method_controls.settings.save.changed.connect(
            lambda: self.attempt(self._save_settings)
        )
        self.viewer.layers.events.removed.connect(self._forget_last)

        image_controls = self.image_controls
        self.arrange(
            controls=[self.strength, *self.method_controls.widgets],
            top=[
                column([image_controls.image, self.strength]),
                image_controls.volumetric,
                image_controls.assumed,
                self.found,
                self.preview_note,
                row([self.copy_button, self.residual_button]),
            ],
            advanced=self.method_controls.widgets,
            buttons=[self.preview_box],
        )
        warm_up(denoise)

    def applicable(self) -> list[BaseValueWidget]:
        """List the controls that the method has a use for."""
        strength = [self.strength] if self.method_controls.is_automatic else []
        return [*self.method_controls.applicable(), *strength]

    def begin(self) -> None:
        """Denoise the whole image."""
        layer, options = self.image_controls.layer(), self._checked_arguments()
        output = self.output_path
        if output is None and not fits_in_memory(result_bytes(layer)):
            title = "The result is too large for memory: save it as"
            output = self.ask_path(title, f"{layer.name} denoised.ome.zarr", "OME-Zarr (*.zarr)")
            if output is None:
                return
        if output is not None and output.suffix.lower() != ".zarr":
            output = output.with_name(f"{output.name}.ome.zarr")
        work = partial(image_layer, DENOISE, layer, options, output)
        self.launch(work, partial(self._add, layer, output), [layer, *options.values()])

    def _add(self, source: Image, output: Path | None, result: Image) -> None:
        self._end_preview()
        self.viewer.add_layer(result)
        if source.blending in ("additive", "minimum"):  # or the noise would show through
            source.visible = False
        self._last = source, result, output
        self.residual_button.visible = True
        self.finish(f"Added {result.name}.", output)
        self.called.emit(result)

    def _add_residual(self) -> None:
        if self._last is not None and not self.runner.busy:
            source, result, output = self._last
            beside = None if output is None else free_path(output, " residual")
            work = partial(residual_layer, source, result, beside)
            self.launch(work, self.viewer.add_layer, [source, result])

    def _forget_last(self, event: Event) -> None:
        if self._last is not None and event.value in self._last[:2]:
            self._last = None
            self.residual_button.visible = False

    def _recalibrate(self) -> None:
        """Show the controls that apply, and calibrate again."""
        self.method_controls.show_what_applies()
        self.strength.visible = self.method_controls.is_automatic
        self.image_controls.offer(
            guide=self.method_controls.takes_guide, volumetric=self.method_controls.is_automatic
        )
        self.method_controls.settings.save.enabled = False
        layer = None if self.closing.is_closed else self.image_controls.image.value
        self.preview_box.enabled = self.copy_button.enabled = layer is not None
        self.found.say("" if layer is None else "Calibrating\u2026")
        try:
            self.preview.set_source(layer, {} if layer is None else self._checked_arguments())
        except (ValueError, TypeError) as error:
            self.preview.set_source(None, {})
            complain(self.found, error)

    def _checked_arguments(self) -> dict[str, object]:
        arguments = self.arguments()
        DENOISE.options(arguments)
        return arguments

    def _pass_strength(self) -> None:
        """Strength needs no new calibration, unless a bad one kept that from starting."""
        if not self.preview.has_source:
            self._recalibrate()
            return
        try:
            self.preview.set_options(self._checked_arguments())
            self.preview_note.say("")
        except ValueError as error:
            complain(self.preview_note, error)

    def _calibrated(self, plan: Plan) -> None:
        self.method_controls.settings.save.enabled = True
        if "settings" not in plan.estimates:
            values = {
                name: np.atleast_1d(np.asarray(value)) for name, value in plan.estimates.items()
            }
            listed = (f"{name} {', '.join(f'{v:.4g}' for v in values[name])}" for name in values)
            self.found.say(f"Using {' and '.join(listed)}.")
        elif self.settings.value is None:
            self.found.say(str(plan.estimates["settings"]))
        else:
            self.found.say(f"From {self.settings.origin}:\n{self.settings.value}")

    def _end_preview(self) -> None:
        self.preview_box.value = False

    def _close(self) -> None:
        self._end_preview()
        self._recalibrate()

    def _copy(self) -> None:
        options = self.arguments()
        if self.output_path is not None:
            options["output"] = self.output_path
        clipboard = QApplication.clipboard()
        assert clipboard is not None
        clipboard.setText(image_script(DENOISE, self.image_controls.layer(), options))
        self.status.message.say("Copied. Paste it into napari's console or a script.")

    def _load_settings(self) -> None:
        if path := self.ask_path("Load settings", "", _SETTINGS_FILES, existing=True):
            self.settings.value = path

    def _save_settings(self) -> None:
        plan = self.preview.plan
        if plan and (path := self.ask_path("Save settings", "settings.json", _SETTINGS_FILES)):
            cast(Settings, plan.estimates["settings"]).save(path)
            self.status.message.say(f"Saved {path.name}. It does not hold the strength.")
