"""How the widgets look, and how they are found."""

import re
import subprocess
import sys
import threading

import numpy as np
import pytest

import napari_adstv as adstv
from napari_adstv._layers.samples import fibres
from tests.widgets.driving import open_widget, pause, run, tick, wait

LONG_NAME = "a stack with a very long name from the microscope's own software " * 2


def controls(widget):
    from qtpy import QtWidgets as qt

    kinds = (qt.QPushButton, qt.QCheckBox, qt.QComboBox, qt.QLineEdit, qt.QSlider, qt.QTableView)
    # magicgui's slider always holds a spin box, which is never shown.
    boxes = widget.native.findChildren(qt.QAbstractSpinBox)
    unused = [box.lineEdit() for box in boxes if box.isHidden()]
    children = widget.native.findChildren(qt.QWidget)
    return [child for child in children if isinstance(child, kinds) and child not in unused]


def words(widget):
    from qtpy import QtWidgets as qt

    return [part.text() for part in widget.native.findChildren((qt.QLabel, qt.QAbstractButton))]


@pytest.mark.parametrize("name", ["Denoise", "Deconvolve", "Directions", "ADSTV", "Repair"])
def test_nothing_is_clipped_and_every_control_has_a_tooltip(viewer, name):
    from qtpy.QtCore import QPoint
    from qtpy.QtWidgets import QLabel, QScrollArea

    viewer.add_image(fibres((6, 48, 48), 4), name=LONG_NAME, scale=(1, 0.1, 0.1), units="um")
    widget = open_widget(viewer, name)
    if name == "Directions":
        tick(widget, "angle", "vectors")
    if name == "Deconvolve":
        widget.update(mode="confocal", na=1.2, wavelength=0.5)
    run(widget)
    widget.advanced.native.click()
    widget.folder.fold.native.click()
    assert [control for control in controls(widget) if not control.toolTip()] == []
    jargon = "lambda|psf|QYX|[Cc]alibrat|_" + "|[Tt]au|[Aa]lpha" * (name != "ADSTV")
    assert not re.search(jargon, " ".join(words(widget)))
    for page, viewer.theme in enumerate(("light", "dark")):
        if name == "Directions":
            widget.pages.setCurrentIndex(page)
        pause(0.1)
        (scroller,) = [each for each in widget.native.findChildren(QScrollArea) if each.isVisible()]
        assert widget.native.window().size().width() == 1366
        assert widget.native.window().size().height() == 768
        assert widget.native.width() < 400
        assert scroller.widget().width() <= scroller.viewport().width()
        for part in controls(widget) + widget.native.findChildren(QLabel):
            if part.isVisible():
                assert (
                    part.mapTo(widget.native, QPoint(part.width(), 0)).x() <= widget.native.width()
                )
                if part.hasHeightForWidth():
                    assert part.height() >= part.heightForWidth(part.width()), part.text()
                elif hasattr(part, "click") or isinstance(part, QLabel):
                    assert part.width() >= part.sizeHint().width(), part.text()


def test_denoise_shows_little_at_first(viewer):
    viewer.add_image(fibres((48, 48), 4))
    widget = open_widget(viewer, "Denoise")
    pause(0.05)
    shown = [type(part).__name__ for part in controls(widget) if part.isVisible()]
    texts = {
        part.text() for part in controls(widget) if part.isVisible() and hasattr(part, "click")
    }
    assert (shown.count("QComboBox"), shown.count("QSlider")) == (1, 1)
    folds = {"\u25b8 Advanced", "\u25b8 Run on a folder"}
    assert texts == {*folds, "Keep spots", "Copy as Python", "Preview", "Show original", "Run"}


def test_the_layers_menus_offer_the_widgets(viewer):
    from qtpy.QtWidgets import QMenu

    menus = {menu.title(): menu for menu in viewer.window.layers_menu.findChildren(QMenu)}
    filters = [("Filter", name) for name in ("Denoise", "Deconvolve", "ADSTV", "Repair")]
    for title, name in (*filters, ("Measure", "Directions"), ("Measure", "Fibres")):
        (action,) = [each for each in menus[title].actions() if each.text().startswith(name)]
        action.trigger()
        assert f"{name} (ADSTV)" in viewer.window.dock_widgets


def test_the_second_widget_opens_in_front_as_a_tab(viewer):
    denoise, directions = (open_widget(viewer, name).native for name in ("Denoise", "Directions"))
    pause(0.1)
    assert directions.height() > 600
    assert denoise.visibleRegion().isEmpty()
    assert not directions.visibleRegion().isEmpty()


def test_a_widget_behind_a_tab_reads_no_image_until_it_is_shown(viewer):
    behind, front = (open_widget(viewer, name) for name in ("ADSTV", "Denoise"))
    pause(0.1)
    viewer.add_image(fibres((48, 48), 4))
    wait(lambda: not (behind.preview.busy or front.preview.busy))
    assert (behind.preview.plan is None, front.preview.plan is None) == (True, False)
    behind.native.parent().raise_()
    wait(lambda: behind.preview.plan is not None, 60)


def test_long_names_that_differ_at_their_end_can_be_told_apart(viewer):
    layers = viewer.add_image(np.ones((2, 8, 8)), channel_axis=0, name=LONG_NAME)
    choice, pictures = open_widget(viewer, "Directions").image, []
    for choice.value in layers:
        pictures.append(choice.native.grab().toImage())
    assert pictures[0] != pictures[1]


def test_a_wait_for_the_compiler_is_explained(viewer):
    import numba

    widget = open_widget(viewer, "Directions")
    seen = threading.Event()

    def work(_):
        while not seen.is_set():
            numba.njit(lambda x: x + 1)(1)

    widget.launch(work, lambda _: None, [])
    try:
        wait(lambda: widget.status.compiling.visible, 30)
    finally:
        seen.set()
    wait(lambda: not widget.status.compiling.visible)


def test_view_opens_files_beside_the_widgets(viewer, tmp_path, monkeypatch):
    import napari

    from napari_adstv._viewer import view

    monkeypatch.setattr(napari, "Viewer", lambda: viewer)
    monkeypatch.setattr(napari, "run", lambda: None)
    view([adstv.write(np.ones((8, 8), np.uint8), tmp_path / "a.tif", spacing=(2, 2), units="nm")])
    assert viewer.layers["a"].scale.tolist() == [2, 2]
    pause(0.1)
    hidden = [each.native.visibleRegion().isEmpty() for each in viewer.window.dock_widgets.values()]
    assert hidden[:3] == [False, True, True]
    assert all(hidden[3:])
    monkeypatch.setenv("QT_QPA_PLATFORM", "broken")
    with pytest.raises(ValueError, match="Cannot open napari: Qt does not start"):
        view([])


def test_the_demo_saves_a_screenshot(tmp_path):
    from skimage.io import imread

    command = [sys.executable, "-m", "napari_adstv._demo", "--save", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert str(tmp_path / "screenshot.png") in done.stdout
    assert imread(tmp_path / "screenshot.png").std() > 20
