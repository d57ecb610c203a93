import gc
import os

import pytest

from tests.needs import HAS_DISPLAY, lacking, need_module
from tests.widgets.driving import idle, wait

os.environ["NAPARI_CONFIG"] = ""  # neither read nor change the developer's own preferences
need_module("napari.layers")


@pytest.fixture(autouse=True, scope="session")
def display():
    """Decide before pytest-qt starts Qt, which aborts without a display."""
    if not HAS_DISPLAY:
        lacking("there is no display; run the tests under xvfb-run")


@pytest.fixture(scope="session")
def window(display, qapp):
    """One real window for all tests: software OpenGL takes seconds to open one."""
    import napari

    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    # Drawing in software is much of each test's time. Screenshots are still drawn.
    viewer.window._qt_viewer.canvas.native.setUpdatesEnabled(False)
    gc.freeze()  # napari collects garbage at each deleted layer, which takes long with all imports
    yield viewer
    gc.unfreeze()
    viewer.close()


@pytest.fixture
def viewer(window, qtbot):
    """The window, left empty again. Through `qtbot`, an exception in any slot fails the test."""
    yield window
    for widget in list(window.window.dock_widgets.values()):
        window.window.remove_dock_widget(widget.native)
    wait(idle)
    window.layers.clear()
    window.dims.ndisplay = 2
    window.theme = "dark"


@pytest.fixture
def drawn(viewer):
    """Have the canvas drawn after each change, as it is for users."""
    canvas = viewer.window._qt_viewer.canvas.native
    canvas.setUpdatesEnabled(True)
    yield
    canvas.setUpdatesEnabled(False)
