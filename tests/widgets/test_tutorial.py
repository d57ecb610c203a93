"""docs/tutorial.md, click by click."""

import numpy as np
import pandas as pd
from skimage.io import imread

import napari_adstv as adstv
from tests.widgets.driving import answer_dialogs, click, pause, wait
from tests.widgets.experiment import write_experiment

DIALOG = 2  # clicks: on the folder or in the name, and to confirm


def test_two_conditions_are_denoised_and_compared_in_under_25_clicks(viewer, tmp_path, monkeypatch):
    from qtpy.QtWidgets import QMenu

    paths, clicks = write_experiment(tmp_path / "raw", count=16), []

    def press(control, answer=None):
        answer_dialogs(monkeypatch, answer)
        clicks.append(1 + DIALOG * (answer is not None))
        click(control)

    def from_menu(title, name):
        menus = {menu.title(): menu for menu in viewer.window.layers_menu.findChildren(QMenu)}
        (action,) = [action for action in menus[title].actions() if name in action.text()]
        action.trigger()
        clicks.append(3)
        pause(0.1)
        return viewer.window.dock_widgets[f"{name} (ADSTV)"]

    denoise = from_menu("Filter", "Denoise")
    press(denoise.folder.fold)
    press(denoise.folder.input.choose_btn, tmp_path / "raw")
    press(denoise.folder.run_button)
    wait(lambda: not denoise.runner.busy)
    assert denoise.status.message.value == "6 files are done."

    directions = from_menu("Measure", "Directions")
    directions.setup.measure.value = "fibres"
    clicks.append(2)
    press(directions.folder.fold)
    press(directions.folder.run_button)
    wait(lambda: not directions.runner.busy)
    press(directions.results.save_table, tmp_path / "table.csv")
    press(directions.results.save_plot, tmp_path / "plot.png")
    assert sum(clicks) == 21

    clean = adstv.read(tmp_path / "raw denoised" / "treated_cell2.ome.tif")
    assert (clean.channels, clean.spacing) == (("actin", "tubulin"), (0.1, 0.1))
    raw = np.asarray(adstv.read(paths[4]).data)
    np.testing.assert_array_equal(clean.data, adstv.denoise(raw, axes="CYX", spacing=(0.1, 0.1)))
    assert len(list((tmp_path / "raw denoised").iterdir())) == 6

    table = pd.read_csv(tmp_path / "table.csv")
    assert table.image.tolist() == [f"{p.parent.name}/cell{p.name[4]}" for p in paths for _ in "12"]
    assert table.channel.tolist() == ["actin", "tubulin"] * 6
    assert table.group.tolist() == ["control"] * 6 + ["treated"] * 6
    expected = adstv.measure_fibres(adstv.find_fibres(raw, axes="CYX", spacing=(0.1, 0.1)))
    np.testing.assert_allclose(table.order[8:10], expected.order, rtol=1e-6)
    means = directions.results.plot.chart.numbers().set_index(["series", "group"])
    assert means.rows.tolist() == [3] * 4
    assert means.mean_order["actin", "treated"] > means.mean_order["actin", "control"] + 0.2
    np.testing.assert_allclose(means.mean_order, table.groupby(["channel", "group"]).order.mean())
    colours = imread(tmp_path / "plot.png")[..., :3].astype(int)
    blue = colours[..., 2] - colours[..., 0]
    assert min((blue > 60).sum(), (blue < -60).sum()) > 1000
