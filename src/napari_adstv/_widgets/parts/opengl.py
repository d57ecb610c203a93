"""A guard against a crash in napari 0.9 under Mesa, the OpenGL of servers and virtual desktops.

When a layer is deleted, napari frees its shaders in whichever OpenGL context is current. If that
is not the canvas's own, and the layer had several (Shapes, or the preview with its frame), the
next drawing ends the process.
"""

from napari.components import ViewerModel
from napari.qt import QtViewer
from napari.utils.events import Event
from qtpy.QtWidgets import QApplication


def guard_deletions(viewer: ViewerModel) -> None:
    """From now on, make the canvas's context current before any layer is deleted."""
    viewer.layers.events.removing.connect(_make_current)


def _make_current(event: Event) -> None:
    for window in QApplication.topLevelWidgets():
        for view in window.findChildren(QtViewer):
            if view.viewer.layers is event.source:
                view.canvas.native.makeCurrent()
