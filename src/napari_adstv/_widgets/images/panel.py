"""A widget that makes an image: its preview, its result, before and after, and Save."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import cast

from magicgui.widgets import CheckBox, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.events import Event

from ..._api.jobs import Job
from ..._api.settings.settings import Settings
from ..._io.formats import WRITABLE, suffix_of
from ..._io.reading import peek
from ..._layers.channels import file_of, images_among, names_of
from ..._layers.inputs import layer_request
from ..._layers.results.images import image_layer, residual_layer, result_bytes
from ..._layers.saving import save_layers
from ..._layers.script import Call, image_script
from ..._layers.storing import fits_in_memory, free_path
from ..._runs.progress import ProgressMonitor
from ..._runs.repeating import with_earlier_run
from ..._tiling.plan import Plan
from ..frame.panel import Panel, file_name
from ..parts.controls import Note, row
from ..parts.status import WARNING_COLOUR, complain
from ..parts.values import Factor, SavedSettings
from .preview import Preview
from .showing import add_result, show

_SETTINGS_FILES = "Settings (*.json)"
_IMAGE_FILES = (
    "OME-TIFF (*.ome.tif);;ImageJ TIFF (*.tif *.tiff);;OME-Zarr (*.ome.zarr);;PNG (*.png)"
)


@dataclass(frozen=True)
class _Made:
    source: Image
    result: Image
    output: Path | None


class ImagePanel(Panel):
    """`amount` names the one option that needs no new estimates when it changes."""

    def __init__(self, viewer: ViewerModel, job: Job, run_tooltip: str, amount: str) -> None:
        super().__init__(viewer, job, run_tooltip)
        self.amount = Factor(job.described[amount])
        self.saved_settings = SavedSettings()
        self.found = Note(tooltip="What was measured on a sample of the image.")
        self.cautions = Note(tooltip="What to check before you run.")
        self.preview_note = Note(tooltip="Large views are previewed in part, at full resolution.")
        self.preview_box = CheckBox(text="Preview", tooltip="Try the options on what is on screen.")
        self.compare_button = PushButton(
            text="Show original",
            tooltip="Switch between the original, and the preview or the result.",
        )
        self.save_button = PushButton(
            text="Save\u2026",
            tooltip="Save the last result, with its pixel size, colours and settings.",
        )
        self.residual_button = PushButton(
            text="Show what was removed",
            tooltip="Add the input minus the last result, which is called the residual. It should "
            "show noise, not structure.",
            visible=False,
        )
        self.preview = Preview(self.viewer, job)
        self._made: list[_Made] = []
        self._before = False

        self.image_controls.changed.connect(self.recalibrate)
        self.saved_settings.changed.connect(self._take_settings)
        self.closing.closed.connect(self._close)
        self.closing.reopened.connect(self.recalibrate)
        self.amount.changed.connect(self.pass_amount)
        self.preview_box.changed.connect(self._switch_preview)
        self.preview.calibrated.connect(self._calibrated)
        self.preview.noted.connect(lambda text: self.preview_note.say(text))
        self.preview.patch.deleted.connect(self._end_preview)
        self.preview.planner.failed.connect(partial(complain, self.found))
        self.preview.planner.warned.connect(self._caution)
        self.preview.painter.failed.connect(partial(complain, self.preview_note))
        self.status.follow(self.preview.planner)
        self.status.follow(self.preview.painter)
        self.on_click(self.compare_button, lambda: self._compare(not self._before))
        self.on_click(self.save_button, self._save)
        self.on_click(self.residual_button, self._add_residual)
        self.on_click(self.saved_settings.load, self._load_settings)
        self.on_click(self.saved_settings.save, self._save_settings)
        self.runner.busy_changed.connect(self._show_buttons)
        self.viewer.layers.events.removed.connect(self._forget)
        self._show_buttons()

    @property
    def notes(self) -> list[Widget]:
        """What is said about the image and the result, and the buttons that go with that."""
        buttons = row([self.copy_button, self.save_button])
        notes = [self.image_controls.assumed, self.found, self.cautions, self.preview_note]
        return [*notes, *self.findings.widgets, self.residual_button, buttons]

    def show_what_applies(self) -> None:
        """Hide the controls that have no use as things stand."""
        raise NotImplementedError

    def summary(self, plan: Plan) -> str:
        """Say what was estimated."""
        raise NotImplementedError

    def check(self) -> None:
        """Refuse options that are not complete, in the widget's own words."""

    def script(self) -> str:
        """Return Python source that does what Run does."""
        return image_script(self.job, self.stored(self.calls(), self._named(self.output.path)))

    def begin(self) -> None:
        """Work on the whole image."""
        calls, output = self._checked_calls(), self.output.path
        if output is None and not fits_in_memory(sum(result_bytes(each) for each, _ in calls)):
            title = "The result is too large for memory: save it as"
            name = f"{self.image_controls.layer().name} {self.job.done}.ome.zarr"
            if (output := self.ask_path(title, name, _IMAGE_FILES)) is None:
                return
        calls, made = self.stored(calls, self._named(output)), list[_Made]()
        chosen, plan = self.image_controls.layer(), self.preview.plan

        def work(layer: Image, keywords: dict[str, object], monitor: ProgressMonitor) -> Image:
            path = cast(Path | None, keywords.pop("output", None))
            known = plan.estimates if plan is not None and layer is chosen else None
            result = image_layer(self.job, layer, keywords, path, monitor, known)
            self.runner.hand(
                monitor, partial(self._add, made, _Made(layer, result, path), keywords)
            )
            return result

        self.launch_each(calls, work, partial(self._added, calls))

    def recalibrate(self) -> None:
        """Show the controls that apply, and estimate again."""
        self.show_what_applies()
        self.saved_settings.save.enabled = False
        layer = None if self.closing.is_closed else self.image_controls.image.value
        self.preview_box.enabled = layer is not None
        self.found.say("" if layer is None else "Estimating the noise\u2026")
        self.cautions.say("")
        try:
            self.preview.set_source(layer, {} if layer is None else self._own_keywords())
        except (ValueError, TypeError) as error:
            self.preview.set_source(None, {})
            complain(self.found, error)

    def pass_amount(self) -> None:
        """Go on with the estimates that there are, unless a bad value kept them from starting."""
        if not self.preview.has_source:
            self.recalibrate()
            return
        try:
            self.preview.set_options(self._own_keywords())
            self.preview_note.say("")
            if self.preview_box.value:
                self._compare(False)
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
        self.update({name: value for name, value in options.items() if name in self._controls})
        self.saved_settings.origin = path.name

    def _checked_calls(self, scope: str | None = None) -> list[Call]:
        self.check()
        calls = self.calls(scope)
        for _, keywords in calls:
            self.job.options({k: v for k, v in keywords.items() if k != "all_frames"})
        return calls

    def _own_keywords(self) -> dict[str, object]:
        return dict(self._checked_calls("layer")[0][1])

    @staticmethod
    def _named(output: Path | None) -> Path | None:
        unnamed = output is not None and suffix_of(output) not in WRITABLE
        return output.with_name(f"{output.name}.ome.zarr") if output and unnamed else output

    def _add(self, run: list[_Made], made: _Made, keywords: dict[str, object]) -> None:
        self._end_preview()
        self._compare(False)
        add_result(self.viewer, made.source, made.result)
        run.append(made)
        self._made = run
        self.findings.add(made.source, keywords, made.result.metadata["adstv"])

    def _added(self, calls: Sequence[Call], results: list[Image]) -> None:
        single = len(results) == 1
        self.finish(f"Added {results[0].name if single else f'{len(results)} layers'}.", calls)
        self.called.emit(results[0] if single else results)

    def _show_buttons(self) -> None:
        ready = bool(self._made) and not self.runner.busy
        self.save_button.visible = bool(self._made)
        self.residual_button.visible = bool(self._made) and self.job.name == "denoise"
        self.save_button.enabled = self.residual_button.enabled = ready
        self.compare_button.enabled = bool(self._made) or self.preview_box.value
        self.compare_button.text = "Show result" if self._before else "Show original"

    def _compare(self, before: bool) -> None:
        if before != self._before:
            self._before = before
            if self.preview_box.value:
                self.preview.patch.show_source(before)
            else:
                show(self.viewer, [each.source if before else each.result for each in self._made])
        self._show_buttons()

    def _switch_preview(self, on: bool) -> None:
        self._before = False
        self.preview.switch(on)
        self._show_buttons()

    def _add_residual(self) -> None:
        chosen = self.image_controls.image.value
        made = next((each for each in self._made if each.source is chosen), self._made[0])
        beside = None if made.output is None else free_path(made.output, " residual")
        work = partial(residual_layer, made.source, made.result, beside)
        self.launch(work, self.viewer.add_layer, [made.source, made.result])

    def _save(self) -> None:
        results = {each.source: each.result for each in self._made}
        sources = images_among([*results])
        images = [[results[layer] for layer in each] for each in sources]
        firsts = [each[0] for each in sources]
        names = [
            _folder_prefix(first, firsts)
            + (layers[0].name if len(layers) == 1 else f"{names_of(first)[0]} {self.job.done}")
            for layers, first in zip(images, firsts, strict=True)
        ]
        if len(images) == 1:
            place = self.ask_path("Save the result", f"{names[0]}.ome.tif", _IMAGE_FILES)
        else:
            place = self.ask_folder("Save the results in")
        if place is None:
            return

        def work(monitor: ProgressMonitor) -> None:
            for layers, name in zip(images, names, strict=True):
                # The dialog has asked about a file, but not about those in a folder.
                path = free_path(place / f"{file_name(name)}.ome.tif") if images[1:] else place
                progress = monitor.step(f"Saving {path.name}")
                save_layers(layers, path, overwrite=True, progress=progress)

        words = f"Saved {len(images)} files in {place}." if images[1:] else f"Saved {place.name}."
        self.launch(work, lambda _: self.status.message.say(words), results.values())

    def _forget(self, event: Event) -> None:
        self._made = [each for each in self._made if event.value not in (each.source, each.result)]
        self._show_buttons()

    def _caution(self, text: str) -> None:
        if not self.is_told(text):
            self.cautions.say(f"{self.cautions.value}\n{text}".strip(), WARNING_COLOUR)

    def _calibrated(self, plan: Plan) -> None:
        self.saved_settings.save.enabled = True
        loaded = self.saved_settings.value is not None and "settings" in plan.estimates
        self.found.say(f"From {self.saved_settings.origin}:\n" * loaded + self.summary(plan))

    def _end_preview(self) -> None:
        self.preview_box.value = False

    def _close(self) -> None:
        self._end_preview()
        self.recalibrate()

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


def _folder_prefix(layer: Image, among: Sequence[Image]) -> str:
    """Name a layer's folder, if the images are from several: it often stands for a condition."""
    folders, file = {each.parent for each in map(file_of, among) if each}, file_of(layer)
    return f"{file.resolve().parent.name}_" if file and len(folders) > 1 else ""
