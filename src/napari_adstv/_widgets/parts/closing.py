"""Notice that a docked widget was closed. napari tells it nothing."""

from qtpy.QtCore import QEvent, QObject, Signal
from qtpy.QtWidgets import QApplication, QMainWindow, QWidget


class CloseWatcher(QObject):
    """Watches a widget, its dock and its window. Merely hiding the dock does not count.

    Attributes
    ----------
    closed, reopened
        Emitted when any of the three closes, and when the widget shows again.
    moved
        Emitted when one of them moves, as a dock does when its tab is chosen.
    """

    closed = Signal()
    reopened = Signal()
    moved = Signal()

    def __init__(self, widget: QWidget) -> None:
        super().__init__(widget)  # type: ignore[arg-type]
        self.is_closed = False
        self._window_is_closing = False
        widget.installEventFilter(self)  # type: ignore[arg-type]
        application: QObject | None = QApplication.instance()
        if isinstance(application, QApplication):
            application.aboutToQuit.connect(self._close)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        """Follow the events of the widget and its ancestors."""
        kind = None if event is None else event.type()
        if kind == QEvent.Type.Close:
            # The window may yet stay open: napari asks the user first.
            self._window_is_closing = isinstance(watched, QMainWindow)
            if not self._window_is_closing:
                self._close()
        elif kind == QEvent.Type.Move:
            self.moved.emit()
        elif kind == QEvent.Type.Hide and isinstance(watched, QMainWindow):
            if self._window_is_closing and event is not None and not event.spontaneous():
                self._close()
        elif kind in (QEvent.Type.ParentChange, QEvent.Type.Show) and watched is self.parent():
            self._moved(watched, shown=kind == QEvent.Type.Show)
        return False

    def _moved(self, widget: QObject | None, shown: bool) -> None:
        ancestor = None if widget is None else widget.parent()
        if ancestor is None and not shown:  # how napari takes a widget out of its dock
            self._close()
        elif self.is_closed and shown:
            self.is_closed = False
            self.reopened.emit()
        while ancestor is not None:
            ancestor.installEventFilter(self)
            ancestor = ancestor.parent()

    def _close(self) -> None:
        self.is_closed = True
        self.closed.emit()
