"""The Fibres widget, in a real window."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import napari_adstv as adstv
from napari_adstv._widgets.fibres import FibresWidget
from tests.orientations import bars
from tests.truth import expose
from tests.widgets.driving import copied, open_widget, pause, run, type_into, wait

BAR = expose(20 + 100 * ndimage.gaussian_filter(bars(20, [(30, 0)], 128)[0], 1.2), 0)


def open_fibres(viewer):
    widget = FibresWidget(viewer)
    viewer.window.add_dock_widget(widget, name="Fibres")
    pause(0.02)
    viewer.reset_view()
    return widget


def drawn_lines(widget):
    pause(0.05)
    wait(lambda: not widget.preview.busy)
    return widget.overlay.lines


def test_the_preview_draws_the_middle_and_the_sides_on_the_image(viewer):
    viewer.add_image(BAR[::2], scale=(1, 0.5), translate=(7, -3), units="um")
    widget = open_fibres(viewer)
    lines = drawn_lines(widget)
    y, x = (np.array([lines.data_to_world(a + b / 2) for a, b in lines.data]) - (39, 29)).T
    across, is_centre = abs(x / 2 + y * np.sqrt(3) / 2), lines.edge_color[:, 0] == 1
    assert np.median(across[is_centre]) < 0.3
    assert np.median(across[~is_centre]) == pytest.approx(5, abs=0.3)
    assert "bright fibres about 10 \u00b5m wide, as bands" in widget.found.value
    assert widget.results.table.empty


def test_the_preview_follows_the_controls_and_the_slider(viewer):
    viewer.add_image(np.stack([BAR] * 4 + [BAR.T]), axis_labels=tuple("TYX"))
    widget = open_fibres(viewer)
    viewer.dims.set_point(0, 4)
    steps = drawn_lines(widget).data[:, 1]
    assert set(widget.overlay.lines.data[:, 0, 0]) == {4}
    assert np.median(abs(steps[:, 1] / steps[:, 2])) == pytest.approx(np.sqrt(3), rel=0.05)
    widget.polarity.value = "dark"
    drawn_lines(widget)
    assert "dark fibres" in widget.found.value
    widget.update(polarity="bright", model="band", fibre_threshold=500)
    assert not len(drawn_lines(widget).data)
    type_into(widget.fibre_width, "5000")
    drawn_lines(widget)
    assert "width is 5000" in widget.found.value


def test_the_preview_goes_when_it_is_not_wanted(viewer):
    image = viewer.add_image(BAR)
    widget = open_fibres(viewer)
    viewer.layers.remove(drawn_lines(widget))
    wait(lambda: not widget.preview_box.value, 10)
    widget.preview_box.value = True
    assert drawn_lines(widget) in viewer.layers
    other = open_widget(viewer, "Directions")
    wait(lambda: list(viewer.layers) == [image], 10)
    viewer.window.remove_dock_widget(other.native)
    wait(lambda: widget.overlay.lines is not None, 60)
    viewer.window.remove_dock_widget(widget.native)
    wait(lambda: list(viewer.layers) == [image], 10)


def test_run_and_its_script_give_the_functions_table(viewer):
    viewer.add_image(BAR, name="mat")
    labels = viewer.add_labels(np.pad(np.ones((60, 100), int), ((34, 34), (14, 14))))
    widget = open_fibres(viewer)
    widget.update(regions=labels, shrink=5, pores=True, smoothing=30)
    (angle,) = run(widget)
    found = adstv.find_fibres(BAR, smoothing=30)
    wanted = adstv.measure_fibres(found, labels.data, shrink=5, pores=True)
    pd.testing.assert_frame_equal(widget.results.table[wanted.columns], wanted)
    assert angle.metadata["adstv"]["decided"]["fibres"] == [
        {"model": "band", "polarity": "bright", "width": pytest.approx(20, abs=0.5)}
    ]
    before = len(viewer.layers)
    copied(widget)
    pd.testing.assert_frame_equal(viewer.layers[before].metadata["table"], wanted)
