"""The ADSTV widget, in a real window."""

import numpy as np
import pytest

import napari_adstv as adstv
from napari_adstv._layers import storing
from napari_adstv._layers.geometry import placement
from napari_adstv._layers.samples import fibres
from tests.jacobian_matrix import PATCH, fgp, steer_of
from tests.widgets.driving import answer_dialogs, copied, open_widget, run, settled_preview, wait

IMAGE = fibres((56, 72), 6)


def test_a_call_gives_what_solve_gives_and_its_layers_lie_on_their_source(viewer):
    place = {"scale": (0.2, 0.1), "translate": (3, -8), "rotate": 20, "units": "um"}
    source = viewer.add_image(IMAGE, name="cell", **place)
    widget, values = open_widget(viewer, "ADSTV"), {"alpha": 8, "window": 13, "scales": 3}
    layers = widget(tau=0.5, **values)
    assert layers == viewer.layers[1:]
    assert [x.name for x in layers] == ["cell ADSTV", "cell DPE angle", "cell DPE coherence"]
    assert [x.visible for x in layers] == [True, False, False]
    expected = adstv.solve(IMAGE, 0.5, spacing=(0.2, 0.1), **values)
    np.testing.assert_array_equal(layers[0].data, expected)
    for layer in layers:
        np.testing.assert_equal(placement(layer), placement(source))
    again = copied(widget)
    for old, new in zip(layers, [again["result"], *again["maps"]], strict=True):
        np.testing.assert_array_equal(new.data, old.data)


def test_another_solver_gives_the_result_from_the_maps(viewer):
    image = IMAGE[:20, :24].astype(np.float32)
    viewer.add_image(image)
    options = {"tau": 1, "alpha": 4, "window": 7, "scales": 3, "max_iter": 1000, "tol": 0}
    result, angle, coherence, weight = open_widget(viewer, "ADSTV")(
        maps=["angle", "coherence", "weight"], **options
    )
    steer = steer_of(image.shape, angle.data, 4, 4 - 3 * weight.data)
    expected = fgp(image[None], 1, steer, PATCH, 1, 600, alpha=4)
    np.testing.assert_allclose(result.data, expected[0], atol=0.05)
    assert np.corrcoef(coherence.data.ravel(), weight.data.ravel())[0, 1] > 0.9


def test_each_model_shows_its_own_controls_and_names_its_layers(viewer):
    viewer.add_image(IMAGE, name="a")
    widget = open_widget(viewer, "ADSTV")
    widget.window.value = 13
    for method, controls, names in (
        ("tv", set(), ["a TV"]),
        ("dstv", {"alpha", "angle"}, ["a DSTV"]),
        ("eadtv", {"alpha", "maps"}, ["a EADTV", "a EADTV angle"]),
    ):
        layers = widget(method=method)
        assert [layer.name for layer in layers] == names
        np.testing.assert_array_equal(layers[0].data, adstv.solve(IMAGE, method=method))
        every = ("alpha", "angle", "window", "scales", "maps")
        assert {name for name in every if widget[name].visible} == controls


@pytest.mark.parametrize("rgb", [False, True])
def test_the_preview_shows_the_result_or_what_steers_it(viewer, rgb):
    viewer.add_image(np.stack([IMAGE, IMAGE, IMAGE // 2], -1) if rgb else IMAGE, rgb=rgb)
    widget = open_widget(viewer, "ADSTV")
    result, angle, coherence = widget(window=13)
    for widget.picture.value, whole in (
        ("angle", angle),
        ("coherence", coherence),
        ("the result", result),
    ):
        layer, region = settled_preview(widget)
        np.testing.assert_allclose(layer.data, whole.data[region], atol=0.01)
        assert (layer.colormap.name, layer.rgb) == (whole.colormap.name, whole.rgb)
    widget.picture.value = "angle and coherence"
    assert settled_preview(widget)[0].data.shape == (*IMAGE.shape, 3)
    widget.method.value = "tv"
    assert settled_preview(widget)[0].rgb == rgb


def test_large_results_and_their_maps_go_to_disk(viewer, tmp_path, monkeypatch):
    viewer.add_image(IMAGE)
    widget = open_widget(viewer, "ADSTV")
    widget.mask.value = viewer.add_labels(np.tri(*IMAGE.shape, 20, int))
    expected = widget()
    np.testing.assert_array_equal(np.isnan(expected[1].data), widget.mask.value.data == 0)
    monkeypatch.setattr(storing, "_SHARE_OF_MEMORY", 0)
    answer_dialogs(monkeypatch, tmp_path / "big")
    for stored, kept in zip(run(widget), expected, strict=True):
        np.testing.assert_array_equal(stored.data, kept.data)
    assert {path.name for path in tmp_path.iterdir()} == {"big.ome.zarr", "big DPE"}


def test_a_folder_is_run_with_the_model_on_screen(viewer, tmp_path):
    (tmp_path / "raw").mkdir()
    adstv.write(IMAGE, tmp_path / "raw" / "a.tif")
    widget = open_widget(viewer, "ADSTV")
    widget.update(window=13, scales=3)
    widget.folder.input.value = tmp_path / "raw"
    run(widget, widget.folder.run_button)
    (path,) = (tmp_path / "raw ADSTV").glob("a*.tif")
    np.testing.assert_array_equal(adstv.read(path).data, adstv.solve(IMAGE, window=13, scales=3))


def test_the_empty_box_shows_the_tau_that_is_used_and_a_bad_window_is_refused(viewer):
    viewer.add_image(IMAGE)
    widget = open_widget(viewer, "ADSTV")
    wait(lambda: not widget.preview.busy)
    shown = float(widget.tau.native.placeholderText().split(",")[0])
    assert shown == pytest.approx(widget()[0].metadata["tau"], rel=0.01)
    with pytest.raises(ValueError, match="window is 8; give an odd number"):
        widget(window=8)
