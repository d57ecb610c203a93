"""Running a folder from the window."""

import threading

import numpy as np
import pandas as pd

import napari_adstv as adstv
from napari_adstv._runs.files.images import ImageFile
from tests.widgets.driving import copied, idle, open_widget, run, tick, wait
from tests.widgets.experiment import cell, write_cell


def test_failures_are_listed_and_a_cancelled_run_goes_on(viewer, tmp_path, monkeypatch):
    raw = tmp_path / "raw [1]"
    for name in "acd":
        write_cell(raw / f"{name}.ome.tif", cell(ord(name), shape=(32, 32)))
    (raw / "b.tif").write_text("no image")
    widget = open_widget(viewer, "Denoise")
    widget.update(method="tv", tau=(3, 9))
    widget.folder.input.value = raw
    gate, make = threading.Event(), ImageFile.run

    def waiting(store, progress):
        assert all(each.name != "c.ome.tif" for each in store.outputs.values()) or gate.wait(60)
        return make(store, progress)

    monkeypatch.setattr(ImageFile, "run", waiting)
    widget.folder.run_button.native.click()
    wait(lambda: "[3/4] c.ome.tif" in widget.status.message.value)
    widget.status.running.cancel.native.click()
    assert not widget.runner.busy
    gate.set()
    wait(idle)
    clean = tmp_path / "raw [1] denoised"
    assert [path.name for path in clean.glob("*.tif")] == ["a.ome.tif"]

    run(widget, widget.folder.run_button)
    assert widget.status.message.value.startswith("3 files are done, 1 of them earlier. 1 failed")
    lines = widget.folder.log.value.splitlines()
    assert lines[0].startswith("b.tif: failed.")
    done = [line for line in lines if line.endswith("done")]
    assert done == ["a.ome.tif: already done", "c.ome.tif: done", "d.ome.tif: done"]
    expected = adstv.solve(cell(ord("d"), shape=(32, 32)), (3, 9), method="tv", axes="CYX")
    np.testing.assert_array_equal(adstv.read(clean / "d.ome.tif").data, expected)

    widget.folder.output.value = tmp_path / "again"
    results = copied(widget, widget.folder.copy_button)["results"]
    assert (results.error != "").tolist() == [False, True, False, False]
    np.testing.assert_array_equal(adstv.read(results.image[3]).data, expected)
    widget.tau.value = 5
    run(widget, widget.folder.run_button)
    assert '"Replace earlier results"' in widget.folder.log.value.splitlines()[0]


def test_what_is_set_up_on_a_layer_serves_the_files_or_is_refused(viewer, tmp_path):
    path = write_cell(tmp_path / "raw" / "a.ome.tif", cell(1))
    actin, tubulin = viewer.open(path, plugin="napari-adstv")
    widget = open_widget(viewer, "Directions")
    tick(widget)
    widget.update(image=actin, scope="channels", guide=tubulin, spacing=(0.2, 0.1), axes="YX")
    run(widget)
    of_layers = widget.results.table
    widget.folder.input.value = path.parent
    run(widget, widget.folder.run_button)
    assert widget.status.message.value == "1 file is done."
    # The same image, measured alike, must not count twice.
    pd.testing.assert_frame_equal(widget.results.table, of_layers, check_dtype=False, rtol=1e-5)

    widget.mask.value = viewer.add_labels(np.ones((64, 64), int), name="cells")
    run(widget, widget.folder.run_button)
    assert "cells belongs to one image" in widget.status.message.value
