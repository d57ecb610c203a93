"""The page of single fibres, in a real window."""

import numpy as np
import pytest
from qtpy.QtCore import Qt

from tests.tangles import drawn, segment
from tests.widgets.driving import pause, run
from tests.widgets.test_fibres import open_fibres


def test_a_row_leads_to_its_fibre_in_a_volume(viewer, tmp_path, monkeypatch):
    paths = [segment((10, 12, 8), (10, 12, 38)), segment((30, 45, 6), (30, 45, 58))]
    viewer.add_image(drawn(paths, (22, 64, 64)), scale=(2, 1, 1), axis_labels=tuple("ZYX"))
    widget = open_fibres(viewer)
    widget.update(volumetric=True, traces=True)
    run(widget)
    page = widget.single
    assert "2 fibres" in page.note.value
    page.colour_by.value = "length"
    assert "yellow is 5" in page.scale.value
    page.view.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    page.view.selectRow(0)
    assert page.chosen in viewer.layers
    assert page.chosen.data[:, 0, :2].mean(axis=0) == pytest.approx((15, 45), abs=0.5)
    assert viewer.dims.point[0] == pytest.approx(30, abs=1)
    monkeypatch.setattr(type(widget), "ask_path", lambda *_: tmp_path / "a.swc")
    page.save_button.native.click()
    assert np.count_nonzero(np.loadtxt(tmp_path / "a.swc")[:, 6] < 0) == 2
    viewer.layers.remove(page.lines)
    pause(0.02)
    assert "chosen fibre" not in viewer.layers
    assert not page.save_button.enabled
