"""A widget whose estimates can be saved and loaded, and whose one slider needs no new ones."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from napari.components import ViewerModel
from napari.layers import Image

from ..._api.jobs import Job
from ..._api.settings.settings import Settings
from ..._io.formats import WRITABLE, suffix_of
from ..._io.reading import peek
from ..._layers.inputs import layer_request
from ..._runs.progress import ProgressMonitor
from ..._runs.repeating import with_earlier_run
from ..._tiling.plan import Plan
from ..frame.advice import better_mode, other_noise
from ..frame.offers import Offer
from ..parts.status import complain
from ..parts.values import Factor, SavedSettings
from .panel import ImagePanel

_SETTINGS_FILES = "Settings (*.json)"


class SettingsPanel(ImagePanel):
    """`amount` names the one option that needs no new estimates when it changes."""

    def __init__(self, viewer: ViewerModel, job: Job, run_tooltip: str, amount: str) -> None:
        super().__init__(viewer, job, run_tooltip)
        self.amount = Factor(job.described[amount])
        self.saved_settings = SavedSettings()
        self.amount.changed.connect(self.pass_amount)
        self.saved_settings.changed.connect(self._take_settings)
        self.on_click(self.saved_settings.load, self._load_settings)
        self.on_click(self.saved_settings.save, self._save_settings)

    def offers_for(self, layer: Image) -> list[Offer]:
        """Add the modes that suit a film or a stack, unless loaded settings decide the mode."""
        modes = self.image_controls.idle_modes() if self.saved_settings.value is None else {}
        better = (better_mode(layer, *each, self.image_controls.solved) for each in modes.items())
        return [*super().offers_for(layer), *better]

    def recalibrate(self) -> None:
        """Estimate again. Until that is done, there are no settings to save."""
        self.saved_settings.save.enabled = False
        super().recalibrate()

    def calibrated(self, plan: Plan) -> None:
        """Say what was estimated, or where it was loaded from."""
        self.saved_settings.save.enabled = True
        loaded = self.saved_settings.value is not None and "settings" in plan.estimates
        self.found.say(f"From {self.saved_settings.origin}:\n" * loaded + self.summary(plan))
        if isinstance(settings := plan.estimates.get("settings"), Settings) and not loaded:
            doubts = [each.noise.doubt for each in settings.channels]
            self.suspect(other_noise(self.image_controls.layer(), doubts))

    def pass_amount(self) -> None:
        """Go on with the estimates that there are, unless a bad value kept them from starting."""
        if not self.preview.has_source:
            self.recalibrate()
            return
        try:
            self.preview.set_options(self.own_keywords())
            self.preview_note.say("")
            if self.preview_box.value:
                self.compare(False)
        except ValueError as error:
            complain(self.preview_note, error)

    def repeat(self, path: Path) -> None:
        """Set the controls as they were for a saved result."""
        record = peek(path, 0).record or {}
        names, chosen = record.get("layers", {}), {}
        for name in {"mask", "guide"} & record.get("inputs", {}).keys():
            choice = self.image_controls.mask if name == "mask" else self.image_controls.guide
            layers = [each for each in choice.choices if each and each.name == names.get(name)]
            chosen[name] = layers[0] if layers else choice.value
            if chosen[name] is None:
                was = names.get(name) or record["inputs"][name]["path"]
                raise ValueError(
                    f"{path.name} was made with the {name} {was}; open that, choose it under "
                    f"{name.title()}, and load the result again."
                )
        options = with_earlier_run(self.job, {"settings": path, **chosen})
        if len(record.get("decided", {}).get("psf", ())) > 1:  # the box holds one channel's widths
            options["psf"] = record["options"]["psf"]
        self.update({name: value for name, value in options.items() if name in self.controls})
        self.saved_settings.origin = path.name

    def _take_settings(self, settings: Settings | None) -> None:
        if settings is not None:
            self.image_controls.temporal.value = settings.temporal
            self.image_controls.volumetric.value = settings.volumetric
        self.recalibrate()

    def _load_settings(self) -> None:
        kinds = "Settings or a result (*.json *.tif *.tiff *.png)"
        if path := self.ask_path("Load settings", "", kinds, existing=True):
            if suffix_of(path) in WRITABLE:
                self.repeat(path)
            else:
                self.saved_settings.value = path

    def _save_settings(self) -> None:
        """Save those of the layer; or of all its channels, if Run is for more than the layer."""
        plan, chosen = self.preview.plan, self.image_controls.layer()
        calls = self.calls("layer" if self.image_controls.scope.value == "layer" else "channels")
        if plan is None:
            return
        path = self.ask_path("Save settings", "settings.json", _SETTINGS_FILES)
        if path is None or self.runner.busy:
            return

        def work(monitor: ProgressMonitor) -> list[Settings]:
            plans = (
                plan
                if layer is chosen
                else layer_request(self.job, layer, kept).planned(None, monitor)[0]
                for layer, kept in calls
            )
            return [cast(Settings, each.estimates["settings"]) for each in plans]

        def save(found: list[Settings]) -> None:
            replace(found[0], channels=sum((each.channels for each in found), ())).save(path)
            self.status.message.say(f"Saved {path.name}. It does not hold the {self.amount.name}.")

        if len(calls) == 1:
            save(work(ProgressMonitor()))
        else:
            self.launch(work, partial(self.attempt, save), [layer for layer, _ in calls])
