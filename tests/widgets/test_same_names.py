"""Files of one name in two folders, as the conditions of an experiment often are."""

import numpy as np
import pytest

import napari_adstv as adstv
from tests.widgets.driving import answer_dialogs, copied, open_widget, run
from tests.widgets.experiment import CONDITIONS, cell, write_cell


@pytest.fixture
def paths(viewer, tmp_path):
    found = {
        name: write_cell(tmp_path / name / "cell.ome.tif", cell(0, spread))
        for name, spread in CONDITIONS.items()
    }
    for path in found.values():
        viewer.open(path, plugin="napari-adstv")
    return found


@pytest.mark.parametrize("reopened", [(), ("control",), ("treated", "control")])
def test_a_copied_script_finds_its_own_file_in_a_new_session(viewer, qapp, paths, reopened):
    widget = open_widget(viewer, "Directions")
    widget.update(image=viewer.layers["cell tubulin [1]"], scope="channels")
    wanted = copied(widget)["table"].order.tolist()
    script, variables = qapp.clipboard().text(), {}
    viewer.layers.clear()
    for name in reopened:
        viewer.open(paths[name], plugin="napari-adstv")
    exec(script, variables)
    assert variables["table"].order.tolist() == wanted
    sources = [layer for layer in viewer.layers if layer.source.path == str(paths["treated"])]
    assert len(sources) == 2


@pytest.mark.parametrize(
    ("plugin", "error"), [("napari-adstv", KeyError), ("napari", AssertionError)]
)
def test_a_stack_is_not_replaced_by_its_first_file(viewer, qapp, tmp_path, plugin, error):
    planes = [str(adstv.write(cell(at)[0], tmp_path / f"t{at}.tif")) for at in range(3)]
    viewer.open(planes, stack=True, plugin=plugin)
    assert copied(open_widget(viewer, "Denoise"))["result"].data.shape == (3, 64, 64)
    viewer.layers.clear()
    with pytest.raises(error):
        exec(qapp.clipboard().text(), {})


def test_saved_results_name_their_folders(viewer, paths, tmp_path, monkeypatch):
    widget = open_widget(viewer, "Denoise")
    widget(scope="images", method="tv", tau=4)
    answer_dialogs(monkeypatch, tmp_path)
    run(widget, widget.save_button)
    for name, path in paths.items():
        wanted = adstv.solve(np.asarray(adstv.read(path).data), 4, method="tv", axes="CYX")
        saved = adstv.read(tmp_path / f"{name}_cell denoised.ome.tif")
        np.testing.assert_array_equal(saved.data, wanted)


def test_a_missing_channel_is_refused(viewer, paths):
    with pytest.raises(ValueError, match="has no channel 2"):
        adstv.layers.opened(viewer, paths["control"], channel=2)
