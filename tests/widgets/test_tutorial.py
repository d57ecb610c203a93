"""docs/tutorial.md, click by click, and what else the Compare page does."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import napari_adstv as adstv
from napari_adstv._cli import main
from tests.experiment.making import write_dishes, write_masks
from tests.widgets.driving import answer_dialogs, click, open_widget, pause, pick, type_into, wait
from tests.widgets.experiment import CONDITIONS, cell, write_cell

DIALOG = 2  # clicks: on the folder or in the name, and to confirm


def settle(widget):
    page = widget.comparing
    wait(lambda: not (widget.runner.busy or page.worker.busy or page.reader.busy))


def test_an_experiment_becomes_a_report_in_under_20_clicks(viewer, tmp_path, monkeypatch):
    from qtpy.QtWidgets import QMenu

    monkeypatch.chdir(tmp_path)
    for at, (name, spread) in enumerate(CONDITIONS.items()):
        for dish in (1, 2, 3):
            write_cell(f"raw/{name}/dish{dish}/a.ome.tif", cell(3 * at + dish, spread, count=16))
            write_masks(f"masks/{name}/dish{dish}/a_cp_masks.png", 64)
    clicks = [3]

    def press(control, answer=None):
        answer_dialogs(monkeypatch, answer)
        clicks.append(1 + DIALOG * (answer is not None))
        click(control)
        settle(widget)

    menus = {menu.title(): menu for menu in viewer.window.layers_menu.findChildren(QMenu)}
    next(action for action in menus["Measure"].actions() if "Fibres" in action.text()).trigger()
    pause(0.1)
    widget = viewer.window.dock_widgets["Fibres (ADSTV)"]
    page = widget.comparing
    press(widget.folder.fold)
    pause(0.05)
    widget.scroller.ensureWidgetVisible(widget.folder.run_button.native)
    press(widget.folder.input.choose_btn, tmp_path / "raw")
    press(widget.folder.masks.choose_btn, tmp_path / "masks")
    press(widget.folder.run_button)
    image, regions, traces = viewer.layers
    assert image.name == "control/dish1/a.ome.tif actin"
    assert (regions.data.max(), len(traces.data) > 100) == (2, True)
    press(page.report_button)
    assert sum(clicks) == 12

    report = Path("raw fibres/fibres_report")
    assert {"report.html", "order.svg", "order.png"} <= {each.name for each in report.iterdir()}
    table, result = (pd.read_csv(report / f"{x}.csv") for x in ("measurements", "comparison"))
    assert (len(table), result.n.tolist()) == (24, [3] * 4)
    dishes = table[table.channel == "actin"].groupby(["condition", "replicate"]).order.mean()
    test = stats.ttest_ind(dishes["treated"], dishes["control"], equal_var=False)
    np.testing.assert_allclose(result.p[1], test.pvalue)
    assert result.difference[1] > 0.2
    assert f"p = {test.pvalue:.2g}" in page.statistics.value
    means = widget.results.plot.chart.numbers()
    assert (means.group.tolist(), means.n.tolist()) == (["control", "treated"] * 2, [3] * 4)
    np.testing.assert_allclose(means.mean_order, result["mean"])

    command = ["fibres", "raw/**/*", "-o", "again", "--labels", "masks", "--compare"]
    assert main(command) == 0
    for name in ("measurements.csv", "comparison.csv"):
        assert Path("again/fibres_report", name).read_bytes() == (report / name).read_bytes()


def test_rows_and_points_open_their_images_and_edits_are_kept(viewer, tmp_path, monkeypatch):
    from matplotlib.backend_bases import MouseEvent

    monkeypatch.chdir(tmp_path)
    write_dishes({"control/dish1": 10, "treated/dish1": 40})
    widget = open_widget(viewer, "Directions")
    page = widget.comparing
    widget.folder.input.value = tmp_path / "raw"
    widget.folder.run_button.native.click()
    settle(widget)
    assert (widget.status.message.value, page.message.value) == ("4 files are done.", "")
    assert "one replicate" in page.statistics.value
    pick(widget, 3)
    settle(widget)
    assert viewer.layers[0].name == "control/dish1/img1.ome.tif 488"

    page.channel.value, page.measure.value = "actin", "angle"
    page.canvas.draw()
    (axes,) = page.canvas.figure.axes
    x, y = axes.transData.transform(axes.collections[0].get_offsets()[3])
    page.canvas.figure.pick(MouseEvent("button_press_event", page.canvas, x, y, 1))
    settle(widget)
    raw = adstv.read("raw/treated/dish1/img1.ome.tif").data[0]
    np.testing.assert_array_equal(viewer.layers[0].data, raw)
    page.images.cells.setData(page.images.cells.index(3, 2), "dish2")
    page.images.selectRow(0)
    type_into(page.reason, "a bubble")
    before = page.statistics.value
    assert "(n = 2)" in before

    viewer.window.remove_dock_widget(widget.native)
    assert not viewer.layers
    widget = open_widget(viewer, "Fibres")
    answer_dialogs(monkeypatch, tmp_path / "raw directions" / "directions_experiment.json")
    widget.comparing.open_button.native.click()
    settle(widget)
    assert (widget.comparing.statistics.value, widget.comparing.reason.value) == (
        before,
        "a bubble",
    )


def test_a_stack_counts_once(viewer):
    viewer.add_image(np.stack([cell(1)[0]] * 4), axis_labels="zyx")
    widget = open_widget(viewer, "Directions")
    widget(maps=())
    widget.results.kind.value = "order"
    means = widget.results.plot.chart.numbers()
    assert (means.rows.tolist(), means.n.tolist()) == ([4], [1])
