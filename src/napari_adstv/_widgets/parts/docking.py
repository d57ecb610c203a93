"""Where a widget goes in napari's window."""

from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

from .controls import Scroller


def share_dock(widget: QWidget) -> None:
    """Become a tab beside our other widget. Stacked under it, this one would get a sliver."""
    dock, window = widget.parent(), widget.window()
    if not isinstance(window, QMainWindow) or not isinstance(dock, QDockWidget):
        return
    for other in window.findChildren(QDockWidget):
        ours = other is not dock and other.findChild(Scroller) is not None
        beside = window.dockWidgetArea(other) == window.dockWidgetArea(dock)
        shown = other.isVisible() and not other.isFloating()
        if ours and beside and shown and not window.tabifiedDockWidgets(dock):
            window.tabifyDockWidget(other, dock)
            dock.raise_()


def is_covered(widget: QWidget) -> bool:
    """Tell whether a widget lies behind another tab. Qt then moves it out of sight."""
    return widget.isVisible() and widget.visibleRegion().isEmpty()
