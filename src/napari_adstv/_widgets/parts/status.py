"""The strip at a widget's foot: progress, Cancel, and what happened."""

import html
import time

from magicgui.widgets import Container, ProgressBar, PushButton
from qtpy.QtCore import QTimer

from .controls import Note, row
from .warmup import is_compiling
from .worker import Worker

ERROR_COLOUR, WARNING_COLOUR = "#dd5544", "#c27c0e"  # readable on both of napari's themes
_MOST_LETTERS = 280  # of warnings; the tooltip has them all
_EXPECTED = (ValueError, TypeError, OSError, MemoryError)
_POLL = 200  # milliseconds


def complain(note: Note, error: BaseException) -> None:
    """Show what went wrong. A fault of ours also goes on to napari, which keeps its traceback."""
    note.say(str(error) or type(error).__name__, ERROR_COLOUR)
    if not isinstance(error, _EXPECTED):
        raise error


class Status(Container):
    """Shows how `runner` is doing, and why any of the widget's workers keeps the user waiting."""

    def __init__(self, runner: Worker) -> None:
        super().__init__(
            widgets=[
                Note(name="warnings", tooltip="What to check."),
                Note(name="message", tooltip="What happened last."),
                Note(name="compiling", tooltip="The result is kept, so later starts are quick."),
                row(
                    [
                        ProgressBar(name="bar", tooltip="Tiles done in this step."),
                        PushButton(
                            name="cancel",
                            text="Cancel",
                            tooltip="Stop. Only finished images are kept.",
                        ),
                    ],
                    name="running",
                    visible=False,
                ),
            ],
            labels=False,
        )
        self.margins = (0, 0, 0, 0)
        self._workers: list[Worker] = []
        self._step_began = 0.0
        self._warnings: dict[str, None] = {}
        self.subject = ""
        self._timer = QTimer(self.native)
        self._timer.setInterval(_POLL)
        self._timer.timeout.connect(self._poll)
        self.follow(runner)
        runner.busy_changed.connect(self._show_bar)
        runner.progressed.connect(self._progressed)
        runner.failed.connect(self.fail)

    def follow(self, worker: Worker) -> None:
        """Say so whenever `worker` waits for the compiler."""
        self._workers.append(worker)
        worker.busy_changed.connect(self._poll)

    def begin(self) -> None:
        """Forget the last run."""
        self.subject, self._warnings = "", {}
        self.warnings.say("")
        self.message.say("Starting\u2026")

    def warn(self, text: str) -> None:
        """Add a warning, once."""
        self._warnings[text] = None
        whole = "\n".join(self._warnings)
        rest = "\u2026 Point here to read it all."
        long = len(whole) > _MOST_LETTERS + len(rest)
        self.warnings.say(whole[:_MOST_LETTERS] + rest if long else whole, WARNING_COLOUR)
        self.warnings.tooltip = "<qt>" + "<br>".join(map(html.escape, self._warnings))

    def fail(self, error: BaseException) -> None:
        """Report an error."""
        complain(self.message, error)

    def _poll(self) -> None:
        waiting = any(worker.busy for worker in self._workers)
        text = "Compiling for this computer. This happens only once."
        self.compiling.say(text if waiting and is_compiling() else "")
        if not waiting:
            self._timer.stop()
        elif not self._timer.isActive():
            self._timer.start()

    def _show_bar(self, busy: bool) -> None:
        self.running.bar.native.setRange(0, 0)
        self.running.visible = busy

    def _progressed(self, step: str, done: int, total: int) -> None:
        if done == 0:
            self._step_began = time.monotonic()
        # The first tiles all run at once, so until they are in, any estimate is too long.
        left = (time.monotonic() - self._step_began) * (total - done) / done if done >= 4 else 0
        if left >= 90:
            step += f", about {left / 60:.0f} min left"
        elif left >= 3:
            step += f", about {left:.0f} s left"
        self.message.say(f"{self.subject}{step}\u2026")
        self.running.bar.native.setRange(0, total)
        self.running.bar.native.setValue(done)
