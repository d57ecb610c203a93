"""Work off the GUI thread, which can be cancelled and never reports once it is stale.

napari's own workers share a pool with as many threads as cores, where a preview would queue
behind a run, and they stop only at a `yield`, which dask's loop does not have.
"""

import contextlib
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from qtpy.QtCore import QObject, Qt, QTimer, Signal

from ..._core import cancellation
from ..._core.suspicion import Suspicion
from ..._runs.progress import Cancelled, ProgressMonitor

Result = TypeVar("Result")
Work = Callable[[ProgressMonitor], Result]

_TURN = 0.0005  # seconds
_BREATH = 15  # milliseconds
_turns_lock = threading.Lock()
_earlier_turns: list[float] = []
_listener: ContextVar[Callable[[str, Suspicion | None], None] | None] = ContextVar(
    "listener", default=None
)


def _overheard(record: logging.LogRecord) -> bool:
    """Pass a warning to the worker whose work logged it, since users of the window see no log."""
    if record.levelno >= logging.WARNING and (listener := _listener.get()) is not None:
        listener(record.getMessage(), getattr(record, "suspicion", None))
    return True


logging.getLogger("napari_adstv").addFilter(_overheard)


@contextlib.contextmanager
def _short_turns() -> Iterator[None]:
    """Hand the GIL over sooner, for as long as any work runs.

    A repaint calls Python dozens of times, and by default each call waits 5 ms for a thread that
    is building a dask graph.
    """
    with _turns_lock:
        _earlier_turns.append(sys.getswitchinterval())
        sys.setswitchinterval(_TURN)
    try:
        yield
    finally:
        with _turns_lock:
            sys.setswitchinterval(_earlier_turns.pop())


def check_wanted(monitor: ProgressMonitor) -> None:
    """End work that is cancelled, or that Python waits for in order to exit."""
    if not threading.main_thread().is_alive():
        monitor.cancel()
    monitor.check()


class Worker(QObject):
    """Runs one piece of work at a time; new work cancels the old, and waits for it to end.

    Attributes
    ----------
    finished, failed, progressed, warned
        Emitted on the GUI thread, for the newest work only: its result; its exception; the name
        of its current step, with the tiles done and their total; each warning that it logs, with
        its `Suspicion` or None.
    busy_changed
        Emitted with `busy`.
    """

    finished = Signal(object)
    failed = Signal(object)
    progressed = Signal(str, int, int)
    warned = Signal(str, object)
    busy_changed = Signal(bool)
    _handed = Signal(object)
    _posted = Signal(object, str, tuple)

    def __init__(self) -> None:
        super().__init__()
        self._monitor: ProgressMonitor | None = None
        self._thread: threading.Thread | None = None
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        self._handed.connect(lambda action: action())

    @property
    def busy(self) -> bool:
        """Whether a result is awaited."""
        return self._monitor is not None

    def start(self, work: Work[object]) -> None:
        """Call `work` in a thread."""
        self.cancel()
        monitor = self._monitor = ProgressMonitor(
            lambda *step: self._post(monitor, "progressed", *step)
        )
        arguments = (work, monitor, self._thread)
        self._thread = threading.Thread(target=self._run, args=arguments, name="adstv")
        self._thread.start()
        self.busy_changed.emit(True)

    def cancel(self) -> None:
        """Ask the work to stop at its next check, and drop whatever it still gives."""
        if self._monitor is not None:
            self._monitor.cancel()
            self._rest()

    def hand(self, monitor: ProgressMonitor, action: Callable[[], object]) -> None:
        """From within the work, have the GUI thread do something, and wait for that.

        The window is drawn between two such actions, where one long action would freeze it.
        """
        done = threading.Event()

        def act() -> None:
            try:
                action()
            finally:
                QTimer.singleShot(_BREATH, done.set)

        self._post(monitor, "_handed", act)
        while not done.wait(0.02):
            check_wanted(monitor)

    def _post(self, monitor: ProgressMonitor, signal: str, *values: object) -> None:
        with contextlib.suppress(RuntimeError):  # Qt is gone, as Python exits
            self._posted.emit(monitor, signal, values)

    def _rest(self) -> None:
        self._monitor = None
        self.busy_changed.emit(False)

    def _run(
        self, work: Work[object], monitor: ProgressMonitor, earlier: threading.Thread | None
    ) -> None:
        if earlier is not None:
            earlier.join()
        cancellation.hook.set(lambda: check_wanted(monitor))
        _listener.set(lambda *warning: self._post(monitor, "warned", *warning))
        try:
            monitor.check()
            with _short_turns():
                outcome = "finished", work(monitor)
        except Cancelled:
            return
        except Exception as error:
            outcome = "failed", error
        if not monitor.cancelled:
            self._post(monitor, *outcome)

    def _deliver(self, monitor: ProgressMonitor, signal: str, values: tuple[object, ...]) -> None:
        if monitor is self._monitor:
            if signal in ("finished", "failed"):
                self._rest()
            getattr(self, signal).emit(*values)
