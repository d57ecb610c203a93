"""What the widgets share: their frame, running one layer, many or a folder, and cancelling."""

import re
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from magicgui.widgets import PushButton, Widget
from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.events import Event
from psygnal import Signal
from qtpy.QtCore import QEventLoop
from qtpy.QtWidgets import QApplication, QFileDialog, QWidget

from ..._api.jobs import Job
from ..._core.suspicion import Suspicion
from ..._io.formats import suffix_of
from ..._layers.results.defects import defects_layer
from ..._layers.results.patterns import pattern_layer
from ..._layers.script import Call, batch_script
from ..._layers.storing import free_path
from ..._runs.batch.run import Batch, Outcome, Report
from ..._runs.progress import ProgressMonitor
from ..parts.closing import CloseWatcher
from ..parts.controls import Fold, Scroller, column, delay, row
from ..parts.docking import share_dock
from ..parts.opengl import guard_deletions
from ..parts.status import ERROR_COLOUR, Status
from ..parts.worker import Result, Work, Worker
from .advice import raw_instead
from .folder import FolderControls, for_files
from .form import Form
from .notes import RunNotes
from .offers import Offer, Offers

_FOR_DEFECTS = ("axes", "spacing", "volumetric", "temporal", "mask", "all_frames", "settings")
_FOR_PATTERNS = ("axes", "mask", "all_frames", "keep_defects", "flaws")
_panels: "weakref.WeakSet[Panel]" = weakref.WeakSet()


class Panel(Form):
    """A scrolling body with collapsed sections, above buttons that stay in sight.

    As in magicgui's own widgets, a call runs the widget.

    Attributes
    ----------
    called
        Emitted with what a finished run added.
    offers, findings
        What is suspected of the chosen layer, and what the last run found. `arrange` finds a
        place for the first, unless it is given one.
    """

    called = Signal(object)

    def __init__(self, viewer: ViewerModel, job: Job, run_tooltip: str) -> None:
        super().__init__(viewer, job)
        guard_deletions(self.viewer)
        self.folder = FolderControls(job)
        self.offers = Offers(partial(self.attempt, self._take), self.is_open)
        self.findings = RunNotes(
            Offers(partial(self.attempt, self._take_and_run), self.is_open, ", and run again")
        )
        self.runner = Worker()
        self.status = Status(self.runner)
        self.run_button = PushButton(text="Run", tooltip=run_tooltip)
        self.copy_button = PushButton(
            text="Copy as Python", tooltip="Copy a script that gives exactly what Run gives."
        )
        self.advanced = Fold("Advanced", "Show or hide the controls that few images need.")
        self.closing = CloseWatcher(self.native)
        self._dock_timer = delay(0, partial(share_dock, self.native))  # napari docks it later
        self._needed: list[Layer] = []
        self._then: Callable[..., object] = lambda _: None
        self._warn = self._warn_of_layer
        self._subject: Image | None = None

        self.on_click(self.run_button, self.begin)
        self.on_click(self.copy_button, lambda: self._copy(self.script()))
        self.on_click(self.folder.run_button, self.begin_folder)
        self.on_click(self.folder.copy_button, lambda: self._copy(batch_script(self.batch())))
        self.on_click(self.findings.show_button, self._add_left_out)
        self.on_click(self.findings.pattern_button, self._add_patterns)
        self.on_click(self.findings.keep_button, self._keep_defects)
        self.folder.fold.native.toggled.connect(self._offer_folder)
        self.status.running.cancel.changed.connect(self.cancel)
        self.runner.finished.connect(self._finished)
        self.runner.warned.connect(lambda *warning: self._warn(*warning))
        self.runner.busy_changed.connect(self._enable_run)
        self.closing.closed.connect(self.cancel)
        self.viewer.layers.events.removed.connect(self._layer_removed)
        for name in ("inserted", "removed", "reordered", "renamed"):
            self.viewer.layers.events[name].connect(self._follow_layers)
        self.image_controls.image.changed.connect(self._enable_run)
        self.image_controls.changed.connect(self.show_offers)
        _panels.add(self)

    def on_click(self, button: PushButton, action: Callable[[], None]) -> None:
        """Have a button do something, and show any complaint in the widget."""
        button.changed.connect(lambda: self.attempt(action))

    def arrange(
        self,
        controls: Sequence[BaseValueWidget],
        top: Sequence[Widget],
        advanced: Sequence[Widget],
        buttons: Sequence[Widget] = (),
    ) -> None:
        """Name the job's `controls`; lay out what is above and in the fold, and beside Run."""
        image_controls = self.image_controls
        self.name_controls(controls)
        boxes = column([*advanced, *image_controls.advanced, self.output])
        inside = column([image_controls.repair, boxes, image_controls.keep_defects], labels=False)
        if not any(each is self.offers for each in top):
            at = next((n for n, each in enumerate(top) if each is image_controls.assumed), 0) + 1
            top = [*top[:at], self.offers, *top[at:]]
        body = column([*top, *self.folder.widgets, *self.advanced.holding(inside)], labels=False)
        body.margins = (0, 0, 4, 0)
        self.extend([body, self.status, row([*buttons, self.run_button])])
        self.margins = (6, 4, 6, 6)

        # napari would dock a scrollable magicgui container without its scroll area.
        body.native.layout().addStretch()
        self.scroller = Scroller(body)
        self.native.layout().insertWidget(0, self.framed(self.scroller), 1)
        self._enable_run()
        image_controls.refresh()
        self._follow_layers()
        self._dock_timer.start()

    def framed(self, body: QWidget) -> QWidget:
        """Return what holds the scrolling body."""
        return body

    def begin(self) -> None:
        """Read the controls and call `launch`."""
        raise NotImplementedError

    def script(self) -> str:
        """Return Python source that does what Run does."""
        raise NotImplementedError

    def offers_for(self, layer: Image) -> list[Offer]:
        """List what is suspected of the chosen layer, before it is run."""
        return raw_instead(layer, self.image_controls.layers(Image))

    def show_offers(self) -> None:
        """Show the offers that are still open, each in one place."""
        layer, later = self.image_controls.image.value, self.findings.offered
        self.findings.offers.present(later)
        self.offers.present(
            [] if layer is None else [x for x in self.offers_for(layer) if x not in later]
        )

    def is_told(self, warning: str) -> bool:
        """Tell whether the widget says in its own place what a logged warning says."""
        return self.findings.covers(warning)

    def __call__(self, **values: object) -> object:
        """Set these controls, run, and return what was added; None if the run is cancelled.

        The window stays alive while the call waits.
        """
        self.update(values)
        outcome: list[object] = []
        loop = QEventLoop()
        self.begin()
        self.called.connect(outcome.append)
        self.runner.failed.connect(outcome.append)
        self.runner.busy_changed.connect(loop.quit)
        try:
            while self.runner.busy:
                loop.exec()
        finally:
            self.called.disconnect(outcome.append)
            self.runner.failed.disconnect(outcome.append)
            self.runner.busy_changed.disconnect(loop.quit)
        if outcome and isinstance(outcome[0], BaseException):
            raise outcome[0]
        return outcome[0] if outcome else None

    def stored(self, calls: Sequence[Call], output: Path | None) -> list[Call]:
        """Give each call a place on disk, named after `output`, if there is one."""
        if output is None or len(calls) == 1:
            return [
                (layer, {**kept, "output": output} if output else kept) for layer, kept in calls
            ]
        return [
            (layer, {**kept, "output": free_path(output, f" {file_name(layer.name)}")})
            for layer, kept in calls
        ]

    def attempt(self, action: Callable[..., None], *arguments: object) -> None:
        """Do what a button stands for, and show any complaint in the widget."""
        try:
            action(*arguments)
        except (ValueError, TypeError, OSError) as error:
            self.status.fail(error)

    def launch(
        self, work: Work[Result], then: Callable[[Result], object], inputs: Iterable[object]
    ) -> None:
        """Do `work` in the background and pass its result on, unless an input layer is deleted."""
        self._needed = [thing for thing in inputs if isinstance(thing, Layer)]
        self._then, self._warn = then, self._warn_of_layer
        self._subject = next((each for each in self._needed if isinstance(each, Image)), None)
        self.status.begin()
        self.runner.start(work)

    def launch_each(
        self,
        calls: Sequence[Call],
        work: Callable[[Image, dict[str, object], ProgressMonitor], Result],
        then: Callable[[list[Result]], object],
    ) -> None:
        """Do `work` to one layer after another, and pass on all that it returned."""

        def each(monitor: ProgressMonitor) -> list[Result]:
            results = []
            for number, (layer, keywords) in enumerate(calls, 1):
                if len(calls) > 1:
                    subject = f"[{number}/{len(calls)}] {layer.name}: "
                    self.runner.hand(monitor, partial(self._turn_to, layer, subject))
                results.append(work(layer, dict(keywords), monitor))
            return results

        self.findings.keep(
            [x for x in self.viewer.layers if self.amended and x not in self.amended]
        )
        self.launch(each, then, [x for layer, kept in calls for x in (layer, *kept.values())])

    def batch(self) -> Batch:
        """Return the folder's run, with the options on screen."""
        controls, keywords = self.image_controls, self.arguments()
        keywords = {k: v for k, v in keywords.items() if k in self.job.described}
        if controls.image.value is not None:
            keywords = for_files(keywords, controls.channels(), controls.layer())
        return self.folder.batch(keywords)

    def begin_folder(self) -> None:
        """Run the folder."""
        batch = self.batch()

        def work(monitor: ProgressMonitor) -> Report:
            def notify(outcome: Outcome) -> None:
                if outcome.error is None:
                    outcome = self.take_file(outcome, monitor)
                outcomes.append(outcome)
                self.runner.hand(monitor, partial(self.folder.tell, outcome))

            outcomes: list[Outcome] = []
            report = batch.run(monitor, notify)
            report.outcomes = outcomes
            return report

        self.folder.log.value = ""
        self.findings.keep(())
        self.launch(work, self.finish_folder, [])
        self._warn = self._warn_of_file

    def take_file(self, outcome: Outcome, monitor: ProgressMonitor) -> Outcome:
        """In the background, use a finished file of a folder."""
        return outcome

    def finish_folder(self, report: Report) -> None:
        """Report a folder's run."""
        text = self.folder.conclude(report)
        self.status.message.say(text, ERROR_COLOUR if report.failures else None)

    def cancel(self) -> None:
        """Stop the run, and add nothing more."""
        if self.runner.busy:
            self.runner.cancel()
            resumable = self._warn == self._warn_of_file
            self.status.message.say("Cancelled." + " Run folder goes on from here." * resumable)

    def finish(self, message: str, calls: Sequence[Call]) -> None:
        """Report a run. If it went to disk, offer the next run a place of its own."""
        if isinstance(output := calls[0][1].get("output"), Path):
            single = len(calls) == 1
            message += f" It is stored in {output}." if single else f" See {output.parent}."
            if single:
                self.output.value = free_path(output)
        self.status.message.say(message)

    def ask_path(
        self, title: str, name: str, kinds: str = "", existing: bool = False
    ) -> Path | None:
        """Ask for a file to save, or for an existing one."""
        dialog = QFileDialog.getOpenFileName if existing else QFileDialog.getSaveFileName
        text, kind = dialog(self.native, title, file_name(name), kinds)
        if not text:
            return None
        # Not every platform's dialog adds the ending, and a name may hold a dot of its own.
        endings = re.findall(r"\*(\.[\w.]+)", kinds)
        if existing or not endings or text.lower().endswith(tuple(endings)):
            return Path(text)
        return Path(text + next(iter(re.findall(r"\*(\.[\w.]+)", kind)), suffix_of(Path(name))))

    def ask_folder(self, title: str) -> Path | None:
        """Ask for a folder."""
        text = QFileDialog.getExistingDirectory(self.native, title)
        return Path(text) if text else None

    def _copy(self, script: str) -> None:
        clipboard = QApplication.clipboard()
        assert clipboard is not None
        clipboard.setText(script)
        self.status.message.say("Copied. Paste it into napari's console or a script.")

    def _turn_to(self, layer: Image, subject: str) -> None:
        self._subject, self.status.subject = layer, subject

    def _warn_of_layer(self, text: str, suspicion: Suspicion | None) -> None:
        if self._subject is not None and (offer := self.offer_of(self._subject, suspicion)):
            self.findings.suspect(offer)
            self.show_offers()
        elif not self.is_told(text):
            self.status.warn(re.sub(r"^\[.*?\] ", "", self.status.subject) + text)

    def _warn_of_file(self, text: str, suspicion: Suspicion | None) -> None:
        if suspicion is not None and suspicion.options.keys() <= self.controls.keys():
            text = text.replace(suspicion.keywords, self.in_words(suspicion.options))
        self.folder.note(text)
        self.status.warn("There are warnings in the list under Run on a folder.")

    def _take(self, offers: Sequence[Offer]) -> None:
        options = offers[0].suspicion.options
        self.update(options)
        self.show_offers()
        if not all(self.controls[name].native.isVisibleTo(self.scroller) for name in options):
            self.advanced.native.setChecked(True)

    def _take_and_run(self, offers: Sequence[Offer]) -> None:
        """Do only the offers' layers again. What helps one channel may harm another."""
        layers = [offer.layer for offer in offers]
        if not any(layer in layers for layer, _ in self.calls()):
            self.image_controls.image.value = layers[0]
        self._take(offers)
        self.amended = [layer for layer, _ in self.calls() if layer in layers]
        try:
            self.begin()
        finally:
            self.amended = ()

    def _offer_folder(self, is_open: bool) -> None:
        """Start on the folder that another widget has, as the next step is usually on the same."""
        others = (each.folder.input.path for each in _panels if each.viewer is self.viewer)
        if (
            is_open
            and self.folder.input.path is None
            and (path := next(filter(None, others), None))
        ):
            self.folder.input.value = path

    def _add_left_out(self) -> None:
        words = "Borders, scale bars and text are orange, and hot pixels are cyan."
        self._add_each(self.findings.calls, _FOR_DEFECTS, defects_layer, "left out", words)

    def _add_patterns(self) -> None:
        words = "Grey is where nothing was removed. If you see the specimen, use Repair's controls."
        self._add_each(self.findings.repairs, _FOR_PATTERNS, pattern_layer, "pattern", words)

    def _add_each(
        self,
        calls: Sequence[Call],
        options: Sequence[str],
        make: Callable[[Image, Mapping[str, object], Path | None, ProgressMonitor], Layer],
        name: str,
        words: str,
    ) -> None:
        """Make a further layer for each call of the last run, with those of its `options`."""
        calls, stored = list(calls), self.output.path

        def work(monitor: ProgressMonitor) -> None:
            for layer, keywords in calls:
                own = {each: keywords[each] for each in options if each in keywords}
                path = stored and free_path(stored.with_name(f"{name}.ome.zarr"))
                new = make(layer, own, path, monitor)
                self.runner.hand(monitor, partial(self.viewer.add_layer, new))

        if not self.runner.busy:
            self.launch(work, lambda _: self.status.message.say(words), [x for x, _ in calls])

    def _keep_defects(self) -> None:
        keep = Suspicion("", "Keep it", {"keep_defects": True})
        self._take_and_run([Offer(layer, keep) for layer, _ in self.findings.calls])

    def _follow_layers(self) -> None:
        # The lists lie in several containers, not all of which magicgui knows to be ours.
        for control in (*self.controls.values(), self):
            if hasattr(control, "reset_choices"):
                control.reset_choices()
        self.image_controls.scope.visible = len(self.image_controls.scope.choices) > 1
        self.findings.keep(list(self.viewer.layers))
        self.show_offers()

    def _finished(self, result: object) -> None:
        self.status.message.say("")
        self._then(result)
        self.show_offers()

    def _enable_run(self) -> None:
        chosen, idle = self.image_controls.image.value is not None, not self.runner.busy
        self.run_button.enabled, self.copy_button.enabled = chosen and idle, chosen
        self.folder.run_button.enabled = self.findings.offers.enabled = idle

    def _layer_removed(self, event: Event) -> None:
        if self.runner.busy and event.value in self._needed:
            self.runner.cancel()
            self.status.message.say(f"Cancelled, because {event.value.name} was deleted.")


def file_name(name: str) -> str:
    """Replace what a layer's name may hold, and a file's may not."""
    return re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name)
