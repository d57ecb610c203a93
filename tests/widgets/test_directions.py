"""The Directions widget, in a real window."""

import numpy as np
import pandas as pd
import pytest
from skimage.io import imread

import napari_adstv as adstv
from napari_adstv._layers import storing
from napari_adstv._layers.samples import fibres
from tests.orientations import angle_error, axis_error, axis_of, grating, rods
from tests.widgets.driving import answer_dialogs, open_widget, run, tick, wait

HALVES = np.hstack([grating(30), grating(-60)])


def world_lines(layer):
    starts = np.array([layer.data_to_world(start) for start, _ in layer.data])
    return np.array([layer.data_to_world(start + step) for start, step in layer.data]) - starts


def test_run_shows_the_survey_and_measures(viewer):
    image = fibres((96, 128), 8)
    viewer.add_image(image, scale=(0.2, 0.1), units="um")
    widget = open_widget(viewer, "Directions")
    survey, angle, coherence = run(widget)
    assert (survey.rgb, survey.visible, angle.visible, coherence.visible) == (
        True,
        True,
        False,
        False,
    )
    found = adstv.estimate_directions(image, spacing=(0.2, 0.1))
    np.testing.assert_array_equal(angle.data, found.angle)
    np.testing.assert_array_equal(coherence.data, found.coherence)
    for shown, expected in (
        (widget.results.table, adstv.measure_directions(found)),
        (widget.results.histogram, adstv.direction_histogram(found)),
    ):
        pd.testing.assert_frame_equal(shown.iloc[:, : expected.shape[1]], expected)
    assert widget.legend.visible
    assert widget.results.details.value.endswith("area\u00a0245.8\u00a0µm²")


def test_gratings_give_physical_angles_on_pixels_that_are_not_square(viewer):
    angles = (0, 30, -30, 45, -45, 90)
    stack = np.stack([grating(angle, 12, spacing=(2, 1)) for angle in angles])
    viewer.add_image(stack, scale=(1, 2, 1))
    widget = open_widget(viewer, "Directions")
    tick(widget, "vectors")
    (vectors,) = run(widget)
    assert angle_error(widget.results.table.angle, angles).max() < 1
    _, down, right = world_lines(vectors).T
    planes = vectors.data[:, 0, 0].astype(int)
    assert np.bincount(planes).tolist() == [16] * 6
    assert angle_error(np.degrees(np.arctan2(-down, right)), np.take(angles, planes)).max() < 1.5
    viewer.dims.set_current_step(0, 4)
    (curve,) = widget.results.plot.chart.curves
    assert angle_error(curve.angles[curve.fractions.argmax()], -45) <= 1


@pytest.mark.parametrize(
    "transform",
    [
        {"rotate": 50, "scale": (1, 2.5)},
        {"scale": (-2, 1)},
        {"shear": [0.4], "affine": [[0, 1, 5], [2, 0, 9], [0, 0, 1]]},
    ],
)
def test_vectors_lie_along_the_fibres_on_screen(viewer, transform):
    source = viewer.add_image(grating(25, 9), **transform)
    widget = open_widget(viewer, "Directions")
    tick(widget, "vectors")
    (vectors,) = run(widget)
    assert (vectors.vector_style, vectors.data.shape) == ("line", (16, 2, 2))
    centres = vectors.data[:, 0] + vectors.data[:, 1] / 2
    np.testing.assert_allclose(centres % 16, 7.5)
    along = np.subtract(source.data_to_world(axis_of(25, 0)[1:]), source.data_to_world((0, 0)))
    lines = world_lines(vectors)
    lines /= np.linalg.norm(lines, axis=1, keepdims=True)
    assert axis_error(lines, along / np.linalg.norm(along)).max() < 1.5


def test_89_and_minus_89_make_90_in_tables_cells_and_pyramids(viewer, tmp_path, monkeypatch):
    # Stripes that zigzag by one degree either way, with the bends inside the cells.
    rows, columns = np.indices((320, 64))
    shift = np.abs((rows + 0.3) % 32 - 16) * np.tan(np.radians(1))
    viewer.add_image(np.cos(2 * np.pi * (columns + shift) / 8).astype(np.float32))
    widget = open_widget(viewer, "Directions")
    monkeypatch.setattr(storing, "_SHARE_OF_MEMORY", 0)
    answer_dialogs(monkeypatch, tmp_path / "maps")
    tick(widget, "angle", "vectors")
    widget.grid.value = "32"
    angle, vectors = run(widget)
    finest = np.asarray(angle.data[0])
    assert np.mean(finest > 88) == pytest.approx(0.5, abs=0.1)
    assert np.mean(finest < -88) == pytest.approx(0.5, abs=0.1)
    assert angle_error(widget.results.table.angle[0], 90) < 0.1
    assert angle_error(np.asarray(angle.data[1]), 90).max() < 1.5
    down, right = vectors.data[:, 1].T
    assert len(down) == 20
    assert angle_error(np.degrees(np.arctan2(down, right)), 90).max() < 0.3


def test_the_table_follows_labels_and_shapes(viewer):
    viewer.add_image(HALVES, name="HALVES", scale=(0.5, 0.5), translate=(10, 10))
    widget = open_widget(viewer, "Directions")
    widget.regions.value = viewer.add_labels(np.kron([[3, 8]], np.ones((64, 64), int)))
    tick(widget)
    assert run(widget) == []
    results = widget.results
    assert results.table.label.tolist() == [3, 8]
    assert angle_error(results.table.angle, [30, -60]).max() < 1
    assert [curve.name for curve in results.plot.chart.curves] == ["HALVES, #3", "HALVES, #8"]

    shapes = viewer.add_shapes([[[15, 50], [35, 70]]])
    widget.regions.value = shapes
    wait(lambda: len(results.table) == 3)
    shapes.add_rectangles([[[15, 15], [25, 35]]])
    wait(lambda: len(results.table) == 4)
    assert results.table.region.tolist() == ["Labels #3", "Labels #8", "Shapes #1", "Shapes #2"]
    assert results.table.area.tolist()[2:] == [400, 200]
    assert angle_error(results.table.angle[2:], [-60, 30]).max() < 0.5


def test_pure_noise_has_an_empty_angle(viewer):
    viewer.add_image(np.random.default_rng(1).poisson(20, (128, 128)).astype(np.uint16))
    widget = open_widget(viewer, "Directions")
    tick(widget, "vectors")
    assert len(run(widget)[0].data) == 0
    model = widget.results.view.model()
    assert model.index(0, 2).data() == ""


def test_table_histogram_and_plot_are_saved(viewer, tmp_path, monkeypatch):
    viewer.add_image(grating(30), name="=1+1")
    widget = open_widget(viewer, "Directions")
    tick(widget)
    widget.bins.value = "18"
    run(widget)
    results = widget.results
    for button, name in (
        (results.save_table, "table.csv"),
        (results.save_histogram, "histogram"),
        (results.save_plot, "rose.png"),
        (results.save_plot, "rose.svg"),
    ):
        answer_dialogs(monkeypatch, tmp_path / name)
        button.native.click()
    for name in ("table", "histogram"):
        saved = pd.read_csv(tmp_path / f"{name}.csv")
        assert set(saved.pop("layer")) == {"'=1+1"}
        expected = getattr(results, name).select_dtypes("number")
        pd.testing.assert_frame_equal(saved[expected.columns], expected, check_dtype=False)
    assert "<svg" in (tmp_path / "rose.svg").read_text("utf-8")
    picture = imread(tmp_path / "rose.png").astype(int)[80:]  # below its name
    down, right = np.nonzero(picture[..., 2] - picture[..., 0] > 30)
    slope = np.polyfit(right, -down, 1)[0]
    assert np.degrees(np.arctan(slope)) == pytest.approx(30, abs=1)

    answer_dialogs(monkeypatch, tmp_path / "missing" / "rose.png")
    results.save_plot.native.click()
    assert "cannot be written" in widget.status.message.value


def test_a_volume_gives_vectors_in_the_3d_view(viewer):
    axis = axis_of(20, 35)
    volume = rods(np.random.default_rng(0), axis, (24, 48, 48), (2, 1, 1))
    viewer.add_image(volume.astype(np.float32), scale=(2, 1, 1))
    viewer.dims.ndisplay = 3
    widget = open_widget(viewer, "Directions")
    assert not widget.maps.boxes["elevation"].visible
    widget.volumetric.value = True
    assert not widget.maps.boxes["weight"].visible
    tick(widget, "elevation", "vectors")
    elevation, vectors = run(widget)
    assert np.median(elevation.data[volume > 0.5]) == pytest.approx(35, abs=3)
    assert widget.results.table.elevation[0] == pytest.approx(35, abs=3)
    lines = world_lines(vectors)
    assert np.median(axis_error(lines / np.linalg.norm(lines, axis=1, keepdims=True), axis)) < 3
    red, green, blue, _ = np.moveaxis(viewer.screenshot(flash=False).astype(int), -1, 0)
    assert np.count_nonzero((red > 150) & (green > 150) & (blue < red - 100)) > 500
