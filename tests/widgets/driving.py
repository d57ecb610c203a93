"""Work the widgets as a user does. The benchmark and the docs' pictures use this too."""

import sys
import threading
import time
import traceback

import numpy as np


def wait(condition=lambda: True, seconds=400):
    """Run Qt's loop until `condition` holds, and return how long that took."""
    from qtpy.QtCore import QEventLoop, QTimer

    start, loop, timer = time.perf_counter(), QEventLoop(), QTimer()
    timer.timeout.connect(loop.quit)
    timer.start(5)
    while True:
        loop.exec()
        taken = time.perf_counter() - start
        if condition():
            return taken
        assert taken < seconds, "waited in vain"
        timer.setInterval(5 + int(min(10 * taken, 100)))  # looking often would slow the work


def pause(seconds):
    end = time.perf_counter() + seconds
    wait(lambda: time.perf_counter() > end)


def idle():
    """Tell whether all the widgets' work has ended, cancelled work too."""
    if any(thread.name.startswith("adstv") for thread in threading.enumerate()):
        return False
    # When a run is cancelled, dask leaves the tiles that are under way to finish by themselves.
    stacks = map(traceback.walk_stack, sys._current_frames().values())
    return not any(frame.f_code.co_name == "execute_task" for each in stacks for frame, _ in each)


def open_widget(viewer, name):
    widget = viewer.window.add_plugin_dock_widget("napari-adstv", name)[1]
    pause(0.02)  # for the dock to take its room
    viewer.reset_view()
    return widget


def run(widget, button=None):
    """Press Run or another button, and return the layers that it adds."""
    before = list(widget.viewer.layers)
    (button or widget.run_button).native.click()
    wait(lambda: not widget.runner.busy)
    new = (layer for layer in widget.viewer.layers if layer not in before)
    return [layer for layer in new if "adstv_preview" not in layer.metadata]


def offered(offers):
    """Return the buttons of the offers that are made, by their text."""
    return {button.text: button for button in offers.buttons if not button.native.isHidden()}


def answer_dialogs(monkeypatch, path):
    from magicgui.backends._qtpy.widgets import QFILE_DIALOG_MODES
    from magicgui.types import FileDialogMode
    from qtpy.QtWidgets import QFileDialog

    monkeypatch.setitem(QFILE_DIALOG_MODES, FileDialogMode.EXISTING_DIRECTORY, lambda *_: str(path))
    for name in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))


def click(widget):
    """Click a control with the mouse, which needs it to be in sight and enabled."""
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    native = getattr(widget, "native", widget)
    pause(0.02)
    assert native.isEnabled()
    assert not native.visibleRegion().isEmpty(), "the control is out of sight"
    QTest.mouseClick(native, Qt.MouseButton.LeftButton)


def pick(widget, *rows):
    """Select rows of the results, as a user does."""
    from qtpy.QtCore import QItemSelectionModel

    view, flags = widget.results.view, QItemSelectionModel.SelectionFlag
    view.clearSelection()
    for row in rows:
        view.selectionModel().select(view.model().index(row, 0), flags.Select | flags.Rows)


def copied(widget, button=None):
    """Run what "Copy as Python" copies, and return its variables."""
    from qtpy.QtWidgets import QApplication

    QApplication.clipboard().clear()
    (button or widget.copy_button).native.click()
    script, variables = QApplication.clipboard().text(), {}
    assert script, widget.status.message.value
    exec(script, variables)
    return variables


def tick(widget, *maps):
    widget.maps.value = maps


def type_into(box, text):
    from qtpy.QtCore import Qt
    from qtpy.QtTest import QTest

    box.native.clear()
    QTest.keyClicks(box.native, text)
    QTest.keyClick(box.native, Qt.Key.Key_Return)


def settled_preview(widget):
    """Wait until the preview is up to date; return its layer, and its place in the source."""
    pause(0.05)
    preview = widget.preview
    wait(lambda: not preview.busy)
    assert preview.patch.layer is not None, (widget.found.value, widget.preview_note.value)
    source, layer = widget.image.value, preview.patch.layer
    corner = source.world_to_data(layer.data_to_world(np.zeros(layer.ndim)))
    np.testing.assert_allclose(corner, corner.round(), atol=1e-6)
    starts = corner.round().astype(int).tolist()
    return layer, tuple(slice(at, at + n) for at, n in zip(starts, layer.data.shape, strict=False))
