"""A widget that makes an image: its preview, its result, before and after, and Save."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import cast

from magicgui.widgets import CheckBox, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.events import Event

from ..._api.jobs import DECONVOLVE, Job
from ..._core.suspicion import Suspicion
from ..._io.formats import WRITABLE, suffix_of
from ..._layers.channels import file_of, images_among, names_of
from ..._layers.results.images import image_layer, residual_layer, result_bytes
from ..._layers.saving import save_layers
from ..._layers.script import Call, image_script
from ..._layers.storing import fits_in_memory, free_path
from ..._runs.progress import ProgressMonitor
from ..._tiling.plan import Plan
from ..frame.offers import Offer
from ..frame.panel import Panel, file_name
from ..parts.controls import Note, row
from ..parts.docking import is_covered
from ..parts.status import WARNING_COLOUR, complain
from .preview import Preview
from .showing import add_result, show

_IMAGE_FILES = (
    "OME-TIFF (*.ome.tif);;ImageJ TIFF (*.tif *.tiff);;OME-Zarr (*.ome.zarr);;"
    "MRC (*.mrc);;PNG (*.png)"
)


@dataclass(frozen=True)
class _Made:
    source: Image
    result: Image
    output: Path | None


class ImagePanel(Panel):
    """Plans for the chosen image as soon as a control changes, and says what it found.

    Attributes
    ----------
    make
        Given the last arguments of `image_layer`, it makes a result and any layers that go with it.
    """

    def __init__(self, viewer: ViewerModel, job: Job, run_tooltip: str) -> None:
        super().__init__(viewer, job, run_tooltip)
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
            "not show your specimen.",
            visible=False,
        )
        self.preview = Preview(self.viewer, job, partial(is_covered, self.native))
        self.make: Callable[..., list[Image]] = lambda *given: [image_layer(job, *given)]
        self._made: list[_Made] = []
        self._suspected: list[Offer] = []
        self._before = False

        self.image_controls.changed.connect(self.recalibrate)
        self.closing.closed.connect(self._close)
        self.closing.moved.connect(self.preview.resume)
        self.closing.reopened.connect(self.recalibrate)
        self.preview_box.changed.connect(self._switch_preview)
        self.preview.calibrated.connect(self.calibrated)
        self.preview.noted.connect(lambda text: self.preview_note.say(text))
        self.preview.patch.deleted.connect(self._end_preview)
        self.preview.planner.failed.connect(partial(complain, self.found))
        self.preview.planner.warned.connect(self._caution)
        self.preview.painter.failed.connect(partial(complain, self.preview_note))
        self.status.follow(self.preview.planner)
        self.status.follow(self.preview.painter)
        self.on_click(self.compare_button, lambda: self.compare(not self._before))
        self.on_click(self.save_button, self._save)
        self.on_click(self.residual_button, self._add_residual)
        self.runner.busy_changed.connect(self._show_buttons)
        self.viewer.layers.events.removed.connect(self._forget)
        self._show_buttons()

    @property
    def notes(self) -> list[Widget]:
        """What is said about the image and the result, and the buttons that go with that."""
        buttons = row([self.copy_button, self.save_button])
        notes = [self.image_controls.assumed, self.found, self.cautions, self.offers]
        return [*notes, self.preview_note, *self.findings.widgets, self.residual_button, buttons]

    def show_what_applies(self) -> None:
        """Hide the controls that have no use as things stand."""
        raise NotImplementedError

    def summary(self, plan: Plan) -> str:
        """Say what was estimated."""
        raise NotImplementedError

    def check(self) -> None:
        """Refuse options that are not complete, in the widget's own words."""

    def offers_for(self, layer: Image) -> list[Offer]:
        """Add what planning suspects."""
        return [*super().offers_for(layer), *(x for x in self._suspected if x.layer is layer)]

    def is_told(self, warning: str) -> bool:
        """Add that the image is a result, which stands beside its own button."""
        return " was already " in warning or super().is_told(warning)

    def size_of(self, layer: Image) -> int:
        """Return the memory that Run takes for a layer."""
        return result_bytes(layer)

    def returned(self, layers: list[Image]) -> Image | list[Image]:
        """Return what a call of the widget gives for the layers that it added."""
        return layers[0] if len(layers) == 1 else layers

    def placed(self, calls: Sequence[Call], output: Path | None) -> list[Call]:
        """Complete the calls for Run. An `output` with no known ending becomes an OME-Zarr."""
        if output is not None and suffix_of(output) not in WRITABLE:
            output = output.with_name(f"{output.name}.ome.zarr")
        return self.stored(calls, output)

    def script(self) -> str:
        """Return Python source that does what Run does."""
        return image_script(self.job, self.placed(self.calls(), self.output.path))

    def begin(self) -> None:
        """Work on the whole image."""
        calls, output = self._checked_calls(), self.output.path
        if output is None and not fits_in_memory(sum(self.size_of(each) for each, _ in calls)):
            title = "The result is too large for memory: save it as"
            name = f"{self.image_controls.layer().name} {self.job.done}.ome.zarr"
            if (output := self.ask_path(title, name, _IMAGE_FILES)) is None:
                return
        calls, chosen, plan = (
            self.placed(calls, output),
            self.image_controls.layer(),
            self.preview.plan,
        )
        # Save must still write every channel, if only some are done again.
        made = [each for each in self._made if self.amended and each.source not in self.amended]
        suspected = list(self._suspected)

        def work(
            layer: Image, keywords: dict[str, object], monitor: ProgressMonitor
        ) -> list[Image]:
            path = cast(Path | None, keywords.pop("output", None))
            known = plan.estimates if plan is not None and layer is chosen else None
            result, *maps = self.make(layer, keywords, path, monitor, known)
            self.runner.hand(
                monitor, partial(self._add, made, _Made(layer, result, path), maps, keywords)
            )
            for offer in suspected if layer is chosen else ():  # this run did not estimate again
                self.runner.hand(monitor, partial(self.findings.suspect, offer))
            return [result, *maps]

        self.launch_each(calls, work, partial(self._added, calls))

    def recalibrate(self) -> None:
        """Show the controls that apply, and estimate again."""
        self.show_what_applies()
        layer = None if self.closing.is_closed else self.image_controls.image.value
        self.preview_box.enabled = layer is not None
        self.found.say("" if layer is None else "Looking at the image\u2026")
        self.cautions.say("")
        self._suspected = []
        self.show_offers()
        try:
            self.preview.set_source(layer, {} if layer is None else self.own_keywords())
        except (ValueError, TypeError) as error:
            self.preview.set_source(None, {})
            complain(self.found, error)

    def calibrated(self, plan: Plan) -> None:
        """Say what was estimated."""
        self.found.say(self.summary(plan))

    def suspect(self, offers: Sequence[Offer]) -> None:
        """Add to what planning suspects."""
        self._suspected += offers
        self.show_offers()

    def own_keywords(self) -> dict[str, object]:
        """Return the checked keywords for the chosen layer."""
        return dict(self._checked_calls("layer")[0][1])

    def compare(self, before: bool) -> None:
        """Show the original, or else the preview or the result."""
        if before != self._before:
            self._before = before
            if self.preview_box.value:
                self.preview.patch.show_source(before)
            else:
                show(self.viewer, [each.source if before else each.result for each in self._made])
        self._show_buttons()

    def _checked_calls(self, scope: str | None = None) -> list[Call]:
        self.check()
        calls = self.calls(scope)
        for _, keywords in calls:
            self.job.options({k: v for k, v in keywords.items() if k != "all_frames"})
        return calls

    def _add(
        self, run: list[_Made], made: _Made, maps: Sequence[Image], keywords: dict[str, object]
    ) -> None:
        self._end_preview()
        self.compare(False)
        add_result(self.viewer, made.source, made.result)
        for each in maps:
            self.viewer.add_layer(each)
        self.viewer.layers.selection.active = made.result
        run.append(made)
        self._made = run
        self.findings.add(made.source, keywords, made.result.metadata["adstv"])

    def _added(self, calls: Sequence[Call], made: list[list[Image]]) -> None:
        layers = [layer for each in made for layer in each]
        what = layers[0].name if len(made) == 1 else f"{len(layers)} layers"
        self.finish(
            f"Added {what}{', and what steered it' * (len(layers) > len(made) == 1)}.", calls
        )
        self.called.emit(self.returned(layers))

    def _show_buttons(self) -> None:
        ready = bool(self._made) and not self.runner.busy
        self.save_button.visible = bool(self._made)
        self.residual_button.visible = bool(self._made) and self.job is not DECONVOLVE
        self.save_button.enabled = self.residual_button.enabled = ready
        self.compare_button.enabled = bool(self._made) or self.preview_box.value
        self.compare_button.text = "Show result" if self._before else "Show original"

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

    def _caution(self, text: str, suspicion: Suspicion | None) -> None:
        if offer := self.offer_of(self.image_controls.layer(), suspicion):
            self.suspect([offer])
        elif not self.is_told(text):
            self.cautions.say(f"{self.cautions.value}\n{text}".strip(), WARNING_COLOUR)

    def _end_preview(self) -> None:
        self.preview_box.value = False

    def _close(self) -> None:
        self._end_preview()
        self.recalibrate()


def _folder_prefix(layer: Image, among: Sequence[Image]) -> str:
    """Name a layer's folder, if the images are from several: it often stands for a condition."""
    folders, file = {each.parent for each in map(file_of, among) if each}, file_of(layer)
    return f"{file.resolve().parent.name}_" if file and len(folders) > 1 else ""
