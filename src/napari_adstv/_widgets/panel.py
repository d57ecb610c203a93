"""What the two widgets share: their frame, running, cancelling and closing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import Container, FileEdit, PushButton, Widget
from magicgui.widgets.bases import BaseValueWidget
from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.events import Event
from psygnal import Signal
from qtpy.QtCore import QEventLoop, QSize, Qt
from qtpy.QtWidgets import QDockWidget, QFileDialog, QFrame, QMainWindow, QScrollArea

from .._api.jobs import Job
from .._io.formats import suffix_of
from .._layers.geometry import unwrapped
from .._layers.storing import free_path
from .closing import CloseWatcher
from .controls import Fold, column, delay, row
from .image_controls import ImageControls
from .opengl import guard_deletions
from .status import Status
from .worker import Result, Work, Worker

_WIDTH = 320


class _Scroller(QScrollArea):
    """Scrolls up and down only, and asks for little enough that two docks fit a laptop."""

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, 400)

    def minimumSizeHint(self) -> QSize:
        return QSize(_WIDTH, 60)


class Panel(Container):
    """A scrolling body with a collapsed section, above buttons that stay in sight.

    As in magicgui's own widgets, each option's control is an attribute of its name, `asdict` and
    `update` get and set their values, and a call runs the widget.

    Attributes
    ----------
    called
        Emitted with what a finished run added.
    """

    called = Signal(object)

    def __init__(self, viewer: ViewerModel, job: Job, run_tooltip: str) -> None:
        super().__init__(labels=False)
        self.job = job
        self._controls: dict[str, BaseValueWidget] = {}
        self.viewer: ViewerModel = unwrapped(viewer)
        guard_deletions(self.viewer)
        self.image_controls = ImageControls(self.viewer)
        self.runner = Worker()
        self.status = Status(self.runner)
        self.run_button = PushButton(text="Run", tooltip=run_tooltip)
        self.output = FileEdit(
            mode=FileDialogMode.OPTIONAL_FILE,
            nullable=True,
            name="output",
            label="Save to",
            tooltip="Where to write the result as it is computed. If this is empty, it is kept "
            "in memory, and you are asked for a place only if it does not fit.",
        )
        self.output.choose_btn.text = "\u2026"
        self.output.line_edit.tooltip = self.output.choose_btn.tooltip = self.output.tooltip
        self.output.line_edit.native.setPlaceholderText("memory")
        self.advanced = Fold("Advanced", "Show or hide the controls that few images need.")
        self.closing = CloseWatcher(self.native)
        self._dock_timer = delay(0, self._share_dock)  # napari docks a widget once it is made
        self._needed: list[Layer] = []
        self._then: Callable[..., object] = lambda _: None

        self.run_button.changed.connect(lambda: self.attempt(self.begin))
        self.status.running.cancel.changed.connect(self.cancel)
        self.runner.finished.connect(self._finished)
        self.runner.busy_changed.connect(self._enable_run)
        self.closing.closed.connect(self.cancel)
        self.viewer.layers.events.removed.connect(self._layer_removed)
        for name in ("inserted", "removed", "reordered", "renamed"):
            self.viewer.layers.events[name].connect(self.reset_choices)
        self.image_controls.image.changed.connect(self._enable_run)

    def arrange(
        self,
        controls: Sequence[BaseValueWidget],
        top: Sequence[Widget],
        advanced: Sequence[Widget],
        buttons: Sequence[Widget] = (),
    ) -> None:
        """Name the job's `controls`; lay out what is above and in the fold, and beside Run."""
        for control in (*self.image_controls.widgets, *controls, self.output):
            self._controls[control.name] = control
            setattr(self, control.name, control)
        inside = column([*advanced, *self.image_controls.advanced, self.output])
        body = column([*top, self.advanced, inside], labels=False)
        body.margins = (0, 0, 4, 0)
        inside.visible = False
        self.advanced.native.toggled.connect(inside.native.setVisible)
        self.extend([body, self.status, row([*buttons, self.run_button])])
        self.margins = (6, 4, 6, 6)

        # napari would dock a scrollable magicgui container without its scroll area.
        body.native.layout().addStretch()
        scroller = _Scroller()
        scroller.setFrameShape(QFrame.Shape.NoFrame)
        scroller.setWidgetResizable(True)
        scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        scroller.setWidget(body.native)
        self.native.layout().insertWidget(0, scroller, 1)
        self._enable_run()
        self.image_controls.refresh()
        self._dock_timer.start()

    def applicable(self) -> list[BaseValueWidget]:
        """List the job's controls that apply, as things stand."""
        raise NotImplementedError

    def asdict(self) -> dict[str, object]:
        """Return the value of each control that applies, by the name of its option."""
        controls = (*self.image_controls.applicable(), *self.applicable())
        return {control.name: control.value for control in controls} | {"output": self.output_path}

    def update(
        self, mapping: Mapping[str, object] | Iterable[tuple[str, object]] = (), **values: object
    ) -> None:
        """Set controls by the names of their options."""
        values = dict(mapping, **values)
        if unknown := sorted(values.keys() - self._controls.keys()):
            names = ", ".join(self._controls)
            raise TypeError(f"{unknown[0]} is not an option of this widget; choose from {names}.")
        # The image clears what was typed for the last one, and these three decide what applies.
        first = {"image": 0, "method": 1, "axes": 2}
        for name in sorted(values, key=lambda name: first.get(name, len(first))):
            self._controls[name].value = values[name]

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

    def arguments(self) -> dict[str, object]:
        """Return the options that are not at their default, as keywords of `layers`' function."""
        described = self.job.described
        return {
            name: value
            for name, value in self.asdict().items()
            if name in described and value is not None and value != described[name].default
        }

    @property
    def output_path(self) -> Path | None:
        """Where the user wants the result stored, if anywhere."""
        text = self.output.line_edit.value.strip()
        return Path(text).expanduser().absolute() if text else None

    def attempt(self, action: Callable[..., None], *arguments: object) -> None:
        """Do what a button stands for, and show any complaint in the widget."""
        try:
            action(*arguments)
        except (ValueError, TypeError, OSError) as error:
            self.status.fail(error)

    def begin(self) -> None:
        """Read the controls and call `launch`."""
        raise NotImplementedError

    def launch(
        self, work: Work[Result], then: Callable[[Result], object], inputs: Iterable[object]
    ) -> None:
        """Do `work` in the background and pass its result on, unless an input layer is deleted."""
        self._needed = [thing for thing in inputs if isinstance(thing, Layer)]
        self._then = then
        self.status.message.say("Starting\u2026")
        self.runner.start(work)

    def cancel(self) -> None:
        """Stop the run, and add nothing."""
        if self.runner.busy:
            self.runner.cancel()
            self.status.message.say("Cancelled.")

    def finish(self, message: str, output: Path | None) -> None:
        """Report a run. If it went to disk, offer the next run a place of its own."""
        if output is not None:
            message += f" It is stored in {output}."
            self.output.value = free_path(output)
        self.status.message.say(message)

    def ask_path(
        self, title: str, name: str, kinds: str = "", existing: bool = False
    ) -> Path | None:
        """Ask for a file to save, or for an existing one."""
        dialog = QFileDialog.getOpenFileName if existing else QFileDialog.getSaveFileName
        text, _ = dialog(self.native, title, name, kinds)
        if not text:
            return None
        # Not every platform's dialog adds the ending.
        return Path(text if Path(text).suffix or not kinds else text + suffix_of(Path(name)))

    def _share_dock(self) -> None:
        """Become a tab beside our other widget. Stacked under it, this one would get a sliver."""
        dock, window = self.native.parent(), self.native.window()
        if not isinstance(window, QMainWindow) or not isinstance(dock, QDockWidget):
            return
        for other in window.findChildren(QDockWidget):
            ours = other is not dock and other.findChild(_Scroller) is not None
            beside = window.dockWidgetArea(other) == window.dockWidgetArea(dock)
            shown = other.isVisible() and not other.isFloating()
            if ours and beside and shown and not window.tabifiedDockWidgets(dock):
                window.tabifyDockWidget(other, dock)
                dock.raise_()

    def _finished(self, result: object) -> None:
        self.status.message.say("")
        self._then(result)

    def _enable_run(self) -> None:
        self.run_button.enabled = (
            self.image_controls.image.value is not None and not self.runner.busy
        )

    def _layer_removed(self, event: Event) -> None:
        if self.runner.busy and event.value in self._needed:
            self.runner.cancel()
            self.status.message.say(f"Cancelled, because {event.value.name} was deleted.")
