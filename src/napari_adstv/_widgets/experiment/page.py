"""The page that takes a folder's run to statistics, a figure and a report."""

import contextlib
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from magicgui.widgets import CheckBox, LineEdit, PushButton
from napari.components import ViewerModel
from psygnal import Signal

from ..._api.compare import compared
from ..._experiment import design
from ..._experiment.experiment import SHEET, Experiment
from ..._experiment.pictures import Picture, picture_of
from ..._experiment.words import DISTRIBUTION, POINTS, findings
from ..._runs.progress import ProgressMonitor
from ..parts.controls import Choice, Note, Scroller, column, row
from ..parts.status import WARNING_COLOUR, complain
from ..parts.worker import Worker
from .images import ImageList
from .showing import Showing

if TYPE_CHECKING:
    from .canvas import Canvas

_EMPTY = "Run a folder to compare its conditions, or open an experiment that you began earlier."


class ExperimentPage:
    """Every change is saved at once, beside the results.

    Attributes
    ----------
    loaded
        Emitted with an experiment that is now on the page.
    """

    loaded = Signal(object)

    def __init__(self, viewer: ViewerModel, ask_path: Callable[..., Path | None]) -> None:
        self._viewer, self._ask_path = viewer, ask_path
        self.experiment: Experiment | None = None
        self.canvas: Canvas | None = None
        self.showing, self.images = Showing(viewer), ImageList()
        self.worker, self.reader = Worker(), Worker()
        self.measure = Choice([], tooltip="What to compare.")
        self.channel = Choice([], tooltip="The channel to show. The report has all of them.")
        self.kind = Choice([], tooltip="The kind of plot. The report has all of them.")
        self.condition = Choice([], label="Condition", tooltip="What tells the conditions apart.")
        self.replicate = Choice(
            [], label="Replicate", tooltip="What tells the dishes or animals apart. n counts these."
        )
        self.control = Choice([], label="Control", tooltip="What the others are compared with.")
        self.paired = CheckBox(
            text="Replicates are paired",
            tooltip="Replicates of the same name belong together, as when each day's cells were "
            "split between the conditions.",
        )
        self.reason = LineEdit(
            tooltip="Type why the selected images must not count, and press Enter. Clear it to "
            "take them back in."
        )
        self.reason.native.setPlaceholderText("To leave it out, type a reason")
        self.statistics = Note(
            tooltip="Each condition's mean, and its difference from the control."
        )
        self.cautions = Note(tooltip="What a reader of these numbers must know.")
        self.about = Note(tooltip="About the selected image.")
        self.message = Note(tooltip="What was done last.")
        self.sheet_button = PushButton(
            text="Sheet\u2026", tooltip="Read a CSV file with image, condition and replicate."
        )
        self.open_button = PushButton(
            text="Open\u2026", tooltip="Open the experiment in a folder of results."
        )
        self.report_button = PushButton(
            text="Save report", tooltip="Write the report, figures and tables beside the results."
        )
        for choice in (self.measure, self.channel, self.kind):
            choice.min_width = 70  # three must fit side by side in a narrow dock
            choice.native.setMinimumContentsLength(2)
        self.body = column(
            [
                row([self.measure, self.channel, self.kind]),
                *(self.statistics, self.cautions, self.about, self.reason),
                column([self.condition, self.replicate, self.control]),
                row([self.paired, self.sheet_button]),
            ],
            labels=False,
        )
        self.body.native.layout().insertWidget(3, self.images)
        self.body.native.layout().addStretch()
        self.body.visible = self.report_button.enabled = False
        self.page = column(
            [self.message, row([self.open_button, self.report_button])], labels=False
        )
        self.page.native.layout().insertWidget(0, Scroller(column([self.body], labels=False)), 1)
        self.message.say(_EMPTY)
        self._then: Callable[..., None] = self._take
        self._connect()

    def load(self, make: Callable[[], Experiment]) -> None:
        """Read an experiment in the background, and show it."""

        def work(_: ProgressMonitor) -> Experiment:
            from ..._experiment import plots  # noqa: F401  # matplotlib is slow to load

            return make()

        self._start("Reading the tables\u2026", work, self._take)

    def show_result(self, table: Path, channel: str) -> None:
        """Show the image that a table of results was made from, if it is in the experiment."""
        if self.experiment is not None and self.experiment.folder == table.parent:
            tables = [each.table for each in self.experiment.entries]
            if table.name in tables:
                if channel in self.channel.choices:
                    self.channel.value = channel
                self.images.selectRow(tables.index(table.name))

    def close(self) -> None:
        """Stop, and take the shown image away."""
        self.worker.cancel()
        self.reader.cancel()
        self.showing.remove()

    def _connect(self) -> None:
        def change(signal: object, action: Callable[..., None]) -> None:
            signal.connect(lambda *values: self._change(action, *values))  # type: ignore[attr-defined]

        change(self.condition.changed, lambda x, source: x.take_from("condition", source))
        change(self.replicate.changed, lambda x, source: x.take_from("replicate", source))
        change(self.control.changed, lambda x, name: setattr(x.choices, "control", name))
        change(self.paired.changed, lambda x, value: setattr(x.choices, "paired", value))
        change(self.measure.changed, lambda x, name: setattr(x.choices, "columns", [name]))
        change(self.images.cells.edited, self._edit)
        change(self.reason.native.returnPressed, self._leave_out)
        change(self.sheet_button.changed, self._use_sheet)
        self.kind.changed.connect(self._draw)
        self.channel.changed.connect(self._draw)
        self.channel.changed.connect(self._show_image)
        self.images.picked.connect(self._show_image)
        self.open_button.changed.connect(self._open)
        self.report_button.changed.connect(self._report)
        self.worker.finished.connect(lambda result: self._then(result))
        self.worker.failed.connect(partial(complain, self.message))
        self.worker.progressed.connect(self._progress)
        self.worker.busy_changed.connect(self._enable)
        self.reader.finished.connect(lambda found: self.showing.show(*found))
        self.reader.failed.connect(partial(complain, self.about))

    def _start(
        self, words: str, work: Callable[[ProgressMonitor], object], then: Callable[..., None]
    ) -> None:
        self._then = then
        self.message.say(words)
        self.worker.start(work)

    def _enable(self, busy: bool) -> None:
        self.body.enabled = not busy
        self.report_button.enabled = not busy and self.experiment is not None

    def _progress(self, name: str, done: int, total: int) -> None:
        self.message.say(f"{name}: image {done + 1} of {total}." if total else f"{name}\u2026")

    def _take(self, experiment: Experiment) -> None:
        from .canvas import Canvas

        if self.canvas is None:
            self.canvas = Canvas(self._viewer, self.images.selectRow)
            self.body.native.layout().insertWidget(1, self.canvas)
        self.experiment = experiment
        self.images.list_images(experiment)
        self.body.visible = self.report_button.enabled = True
        self._change(lambda _: None)
        self.images.selectRow(next(iter(experiment.records)))
        self.loaded.emit(experiment)

    def _change(self, action: Callable[..., None], *values: object) -> None:
        experiment = self.experiment
        assert experiment is not None
        try:
            action(experiment, *values)
            experiment.save()
            self.message.say("")
        except (ValueError, OSError) as error:
            complain(self.message, error)
        fields = [(design.described(name, experiment.fields), name) for name in experiment.fields]
        for choice, source in zip(
            (self.condition, self.replicate), experiment.sources, strict=True
        ):
            sheet = [("the sheet", SHEET)] * (source == SHEET)
            _offer(choice, [*sheet, *fields, (design.NONE, design.NONE)], source)
        _offer(self.control, [(x, x) for x in experiment.conditions], experiment.control)
        measures = [(name.replace("_", " "), name) for name in experiment.columns]
        _offer(self.measure, measures, experiment.choices.columns[0])
        channels = experiment.rows["channel"].unique()
        _offer(self.channel, [(name or "unnamed", name) for name in channels], self.channel.value)
        self.channel.visible = len(channels) > 1
        kinds = [(x, x) for x in (POINTS, DISTRIBUTION)]
        kinds += [(f"over {experiment.title(x)}", x) for x in experiment.courses]
        _offer(self.kind, kinds, self.kind.value)
        with self.paired.changed.blocked():
            self.paired.value = experiment.choices.paired
        self.cautions.say("\n".join(experiment.cautions()), WARNING_COLOUR)
        self.images.redraw()
        self._describe()
        self._draw()

    def _edit(self, experiment: Experiment, at: int, what: str, text: str) -> None:
        experiment.edit({at, *self.images.chosen()}, what, text)

    def _leave_out(self, experiment: Experiment) -> None:
        experiment.edit(self.images.chosen(), "left_out", self.reason.value)

    def _use_sheet(self, experiment: Experiment, _: object) -> None:
        if path := self._ask_path("Open the sheet", "", "CSV (*.csv *.tsv *.txt)", existing=True):
            experiment.use_sheet(path)

    def _draw(self) -> None:
        experiment, kind = self.experiment, self.kind.value
        assert experiment is not None
        assert self.canvas is not None
        name, channel = self.measure.value, self.channel.value
        try:
            levels = experiment.levels(name, channel=channel)
            self.statistics.say("\n".join(findings(compared(levels, experiment.choices.paired))))
            if kind in experiment.courses:
                levels = experiment.levels(name, kind, channel)
            self.canvas.plot(experiment, levels, name, kind)
        except ValueError as error:
            self.canvas.empty()
            complain(self.statistics, error)

    def _describe(self) -> None:
        assert self.experiment is not None
        chosen = self.images.chosen()
        self.reason.enabled = bool(chosen)
        entry = self.experiment.entries[chosen[0]] if chosen else None
        self.reason.value = entry.left_out if entry else ""
        words = entry and (entry.error or self.experiment.warnings.get(chosen[0]))
        self.about.say(words or "", WARNING_COLOUR)

    def _show_image(self) -> None:
        experiment, chosen, channel = self.experiment, self.images.chosen(), self.channel.value
        assert experiment is not None
        self._describe()
        if len(chosen) != 1:
            return
        if (at := chosen[0]) not in experiment.records:
            self.reader.cancel()
            self.showing.remove()
            return

        def work(_: ProgressMonitor) -> tuple[str, Picture]:
            channels = experiment.channels(at)
            shown = channel if channel in channels else next(iter(channels))
            name = f"{experiment.entries[at].name} {shown}".strip()
            return name, picture_of(experiment, at, channels[shown])

        self.reader.start(work)

    def _open(self) -> None:
        kinds = "Experiment (*_experiment.json)"
        if path := self._ask_path("Open an experiment", "", kinds, existing=True):
            self.load(partial(Experiment.open, path))

    def _report(self) -> None:
        from ..._experiment.report import write_report

        experiment = self.experiment
        assert experiment is not None
        self._start(
            "Writing the report\u2026",
            lambda monitor: write_report(experiment, monitor.step("Writing the report")),
            lambda path: self.message.say(
                f"Saved {path.name}, figures and tables in {path.parent}."
            ),
        )


def _offer(choice: Choice, entries: Sequence[tuple[str, str]], value: object) -> None:
    """List these entries, and choose `value` if it is among them, with no signal."""
    with choice.changed.blocked():
        choice.choices = list(entries)
        with contextlib.suppress(ValueError):
            choice.value = value
