"""Rows that accumulate, their groups and plots, and the regions that they stand for."""

import numpy as np
import pandas as pd
import pytest

from tests.orientations import angle_error, grating
from tests.widgets.driving import (
    answer_dialogs,
    copied,
    open_widget,
    pause,
    pick,
    run,
    tick,
    type_into,
    wait,
)
from tests.widgets.experiment import cell

HALVES = np.hstack([grating(30), grating(-60)])
LEFT, RIGHT = np.array([[8, 8], [40, 48]]), np.array([[20, 80], [60, 120]])


def measuring(viewer):
    widget = open_widget(viewer, "Directions")
    tick(widget)
    return widget, widget.results


def test_no_number_is_shown_under_another_images_name(viewer):
    first, second = (
        viewer.add_image(grating(30), name="a"),
        viewer.add_image(grating(-60), name="b"),
    )
    shapes = viewer.add_shapes([LEFT])
    widget, results = measuring(viewer)
    widget(image=first, regions=shapes)
    assert results.details.value.startswith("a, #1: ")
    widget.image.value = second
    assert (results.details.value, results.view.chosen()) == ("", [])
    shapes.add_rectangles([LEFT + 12])
    pause(0.4)
    wait(lambda: not widget.runner.busy)
    assert results.table.image.tolist() == ["a"]
    for _ in range(2):
        run(widget)
    assert results.table.image.tolist() == ["a", "b", "b"]
    assert angle_error(results.table.angle, [30, -60, -60]).max() < 1

    first.name = "c"
    second.name = "a"
    assert results.table.image.tolist() == ["c", "a", "a"]
    second.data = grating(0)
    viewer.layers.remove(first)
    shapes.add_rectangles([LEFT + 3])
    wait(lambda: "Press Run" in widget.status.message.value or not widget._measure_timer.isActive())
    widget(regions=None)
    assert results.table.image.tolist() == ["c (closed)", *["a (before it changed)"] * 2, "a"]
    assert angle_error(results.table.angle, [30, -60, -60, 0]).max() < 1


def test_rows_are_grouped_removed_plotted_and_exported(viewer, tmp_path, monkeypatch):
    for name, angle in {"wt_1": 20, "wt_2": 40, "ko_1": -50, "ko_2": -70}.items():
        viewer.add_image(grating(angle), name=name)
    widget, results = measuring(viewer)
    widget(scope="images")
    assert results.table.group.tolist() == ["wt", "wt", "ko", "ko"]
    assert results.kind.value == "order"
    pd.testing.assert_series_equal(copied(widget)["table"].angle, results.table.angle)

    results.kind.value = "group histogram"
    wild, knocked = results.plot.chart.curves
    assert (wild.name, knocked.name) == ("wt", "ko")
    assert wild.fractions[wild.angles > 0].sum() / 10 == pytest.approx(1, abs=0.01)
    assert wild.fractions[np.abs(wild.angles - 20) < 10].sum() / 10 == pytest.approx(0.5, abs=0.02)
    pick(widget, 1)
    type_into(results.group, "rescued")
    pick(widget, 1, 3)
    assert [curve.name for curve in results.plot.chart.curves] == ["rescued", "ko"]
    results.kind.value = "histogram"
    peaks = [curve.angles[curve.fractions.argmax()] for curve in results.plot.chart.curves]
    assert peaks == [40, -70]

    pick(widget, 0)
    results.remove_button.native.click()
    run(widget)  # brings the row back, and keeps the group that was typed
    assert results.table.group.tolist() == ["rescued", "ko", "ko", "wt"]
    pick(widget, 3)
    results.remove_button.native.click()
    results.kind.value = "order"
    for button, name in (
        (results.save_histogram, "histograms.csv"),
        (results.save_plot, "plot.csv"),
        (results.save_plot, "plot.svg"),
    ):
        answer_dialogs(monkeypatch, tmp_path / name)
        button.native.click()
    histograms = pd.read_csv(tmp_path / "histograms.csv")
    tops = histograms.loc[histograms.groupby("image").fraction.idxmax()]
    assert dict(zip(tops.image, tops.angle, strict=True)) == {"wt_2": 40, "ko_1": -50, "ko_2": -70}
    means = pd.read_csv(tmp_path / "plot.csv")
    assert (means.group.tolist(), means.rows.tolist()) == (["rescued", "ko"], [1, 2])
    assert means.mean_order[1] == pytest.approx(results.table.order[1:].mean())
    assert "rescued" in (tmp_path / "plot.svg").read_text("utf-8")


def test_channels_and_ways_of_measuring_are_never_averaged(viewer):
    viewer.add_image(cell(1), name="cell", axis_labels="cyx")
    widget, results = measuring(viewer)
    widget()
    widget(window=9)
    results.kind.value = "order"
    means = results.plot.chart.numbers()
    assert means.series.tolist() == ["C0", "C1", "C0, window 9", "C1, window 9"]
    assert means.mean_order.tolist() == results.table.order.tolist()
    results.channel.value = "C1"
    assert len(results.plot.chart.numbers()) == 2


def test_shapes_apply_to_all_frames_unless_told_otherwise(viewer):
    film = np.stack([grating(angle) for angle in (0, 30, 60)])
    place = {"scale": (5, 1, 1), "units": ("s", "um", "um")}
    viewer.add_image(film, name="film", axis_labels="tyx", **place)
    corners = [[1, 8, 8], [1, 8, 48], [1, 40, 48], [1, 40, 8]]
    shapes = viewer.add_shapes([corners], **place)
    widget, results = measuring(viewer)
    widget.regions.value = shapes
    assert (widget.all_frames.visible, widget.all_frames.value) == (True, True)
    widget()
    assert angle_error(results.table.angle, [0, 30, 60]).max() < 1
    pd.testing.assert_series_equal(copied(widget)["table"].order, results.table.order)
    results.kind.value = "time"
    course = results.plot.chart.numbers()
    assert (course.seconds.tolist(), set(course.name)) == ([0, 5, 10], {"film #1"})
    assert not results.plot.grab().isNull()
    pick(widget, 2)
    assert viewer.dims.current_step[0] == 2
    widget.all_frames.value = False
    wait(lambda: results.table["T"].tolist() == [1])

    denoise = open_widget(viewer, "Denoise")
    for everywhere, changed in ((True, [True] * 3), (False, [False, True, False])):
        result = denoise(mask=shapes, all_frames=everywhere, method="tv", tau=0.5)
        assert (result.data != film.astype(result.data.dtype)).any(axis=(1, 2)).tolist() == changed


@pytest.mark.parametrize(("name", "option"), [("Directions", "regions"), ("Denoise", "mask")])
def test_an_empty_shapes_layer_means_the_whole_image(viewer, name, option):
    viewer.add_image(cell(1)[0])
    widget = open_widget(viewer, name)
    whole, same = widget(), widget(**{option: viewer.add_shapes(name="drawn")})
    pause(0.5)  # measuring again, as drawing does, would clear the warning
    assert "drawn has no shape with an area, so the whole image" in widget.status.warnings.value
    if name == "Directions":
        assert widget.results.table.label.tolist() == [0]
    else:
        np.testing.assert_array_equal(same.data, whole.data)


def test_regions_stay_above_the_maps(viewer):
    viewer.add_image(HALVES, name="cell")
    shapes = viewer.add_shapes([LEFT, RIGHT])
    open_widget(viewer, "Directions")(regions=shapes)
    assert viewer.layers.index(shapes) > viewer.layers.index("cell survey")


def test_regions_show_their_numbers_and_a_row_outlines_its_region(viewer, drawn):
    image = viewer.add_image(HALVES, scale=(2, 2), translate=(10, 0))
    shapes = viewer.add_shapes([LEFT, RIGHT], scale=(2, 2), translate=(10, 0))
    widget, _ = measuring(viewer)
    widget(regions=shapes)
    marks = widget.links.marks
    wait(lambda: not marks.worker.busy)
    assert marks.layer.text.values.tolist() == ["1", "2"]
    np.testing.assert_allclose(marks.layer.data, [LEFT.mean(axis=0), RIGHT.mean(axis=0)], atol=5)
    assert marks.layer.data_to_world((3, 4)) == image.data_to_world((3, 4))
    assert list(viewer.layers.selection) == [shapes]
    pick(widget, 1)
    wait(lambda: not marks.worker.busy)
    outline = marks.layer.data[2:]
    np.testing.assert_allclose([outline.min(axis=0), outline.max(axis=0) + 1], RIGHT)
    red, green, _ = np.moveaxis(viewer.screenshot(flash=False)[..., :3].astype(int), -1, 0)
    assert (green - red > 150).sum() > 200  # the outline is cyan on screen
    widget.results.remove_button.native.click()
    wait(lambda: len(viewer.layers) == 2)
