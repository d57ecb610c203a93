"""Open napari with the widgets, for `adstv view` and the demo."""

import os
import subprocess
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from magicgui.widgets import Container
    from napari import Viewer

PLUGIN = "napari-adstv"
_TABS = ("Denoise", "ADSTV", "Deconvolve", "Repair", "Directions", "Fibres")
_TABS_WIDTH = 430  # px, for the tabs' names to be whole
_TRIAL = """
from qtpy.QtGui import QGuiApplication, QOpenGLContext
application = QGuiApplication([])
raise SystemExit(0 if QOpenGLContext().create() else "no OpenGL")
"""


def why_no_window() -> str | None:
    """Say what keeps a window from opening. Qt would abort the process, so another one tries."""
    screens = ("DISPLAY", "WAYLAND_DISPLAY")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        return "there is no display"
    trial = subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, check=False)
    if trial.returncode == 0:
        return None
    if b"QtBindingsNotFound" in trial.stderr:
        return 'Qt is missing; run pip install "napari-adstv[all]"'
    lines = trial.stderr.decode(errors="replace").strip().splitlines() or ["no reason given"]
    cause = lines[-1] if lines[0].startswith("Traceback") else lines[0]
    return f"Qt does not start ({cause.strip()})"


def open_widgets(viewer: "Viewer") -> tuple["Container", "Container", "Container"]:
    """Dock the widgets as tabs, and return Denoise, Deconvolve and Directions."""
    from qtpy.QtCore import Qt, QTimer

    docks: dict[str, Any] = {}
    widgets: dict[str, Container] = {}
    for name in _TABS:
        add = viewer.window.add_plugin_dock_widget
        docks[name], widgets[name] = add(PLUGIN, name, tabify=bool(docks))
        docks[name].setWindowTitle(name)  # with the plugin's name too, no tab could be read

    def show_first() -> None:
        first = docks["Denoise"]
        first.raise_()
        first.parent().resizeDocks([first], [_TABS_WIDTH], Qt.Orientation.Horizontal)

    QTimer.singleShot(0, show_first)  # the tabs exist only once Qt has laid them out
    return widgets["Denoise"], widgets["Deconvolve"], widgets["Directions"]


def view(paths: Sequence[str | os.PathLike[str]] = ()) -> None:
    """Show these files, and return when the window is closed."""
    from ._io.reading import read

    for path in paths:
        read(path)  # a bad file gets its one line before any window
    if reason := why_no_window():
        raise ValueError(f"Cannot open napari: {reason}.")
    import napari

    viewer = napari.Viewer()
    for path in paths:
        viewer.open(os.fspath(path), plugin=PLUGIN)
    open_widgets(viewer)
    napari.run()
