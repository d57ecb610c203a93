"""The Denoise widget, in a real window."""

import numpy as np
import pytest
import tifffile

import napari_adstv as adstv
from napari_adstv._layers import storing, view
from napari_adstv._layers.samples import fibres
from tests.widgets.driving import (
    answer_dialogs,
    open_widget,
    pause,
    run,
    settled_preview,
    type_into,
    wait,
)

IMAGE = fibres((160, 200), 14)
SMALL = IMAGE[:64, :80]
NOISE = 5  # the deviation in the image's background, which is its smallest


def assert_previews(widget, whole):
    layer, region = settled_preview(widget)
    np.testing.assert_allclose(layer.data, whole[region], rtol=0, atol=0.01 * NOISE)
    return region


def test_run_adds_the_result_and_never_overwrites_the_first(viewer):
    viewer.add_image(SMALL, name="cell")
    widget = open_widget(viewer, "Denoise")
    wait(lambda: not widget.preview.busy)
    assert widget.found.tooltip == str(adstv.calibrate(SMALL))
    assert widget.found.value.startswith("Noise of ")
    assert "lambda" not in widget.found.value
    (first,) = run(widget)
    widget.strength.slider.value = 20
    (second,) = run(widget)
    np.testing.assert_array_equal(first.data, adstv.denoise(SMALL))
    np.testing.assert_array_equal(second.data, adstv.denoise(SMALL, strength=2))
    assert (first.name, second.name) == ("cell denoised", "cell denoised [1]")
    (residual,) = run(widget, widget.residual_button)
    np.testing.assert_array_equal(residual.data, SMALL - second.data)


def test_the_preview_follows_strength_pan_zoom_and_sliders(viewer, drawn):
    film = np.stack([np.roll(IMAGE, 30 * frame, axis=1) for frame in range(5)])
    source = viewer.add_image(film, scale=(1, 0.5, 0.5), translate=(0, 30, -8))
    widget = open_widget(viewer, "Denoise")
    widget.preview_box.value = True
    assert assert_previews(widget, adstv.denoise(film)) == np.s_[2:3, 0:160, 0:200]
    assert list(viewer.layers.selection) == [source]
    assert widget.image.choices == (source,)

    for step in range(21):  # all but the last are stale
        widget.strength.slider.value = step
        pause(0.01)
    whole = adstv.denoise(film, strength=2)
    assert_previews(widget, whole)
    viewer.scene.camera.zoom *= 5
    viewer.scene.camera.center = source.data_to_world((0, 50, 140))
    viewer.dims.set_current_step(0, 4)
    frames, rows, columns = assert_previews(widget, whole)
    assert frames == slice(4, 5)
    drawn = source.corner_pixels[:, 1:]  # what napari itself finds on screen
    covered = [(rows.start, columns.start), (rows.stop - 1, columns.stop - 1)]
    np.testing.assert_allclose(covered, drawn, atol=1)
    assert rows.stop - rows.start < 80

    widget.preview_box.value = False
    wait(lambda: list(viewer.layers) == [source])


def test_a_huge_view_is_previewed_in_a_marked_centre(viewer, drawn, monkeypatch):
    monkeypatch.setattr(view, "_PLANE_EDGE", 64)
    viewer.add_image([IMAGE, IMAGE[::2, ::2]])
    widget = open_widget(viewer, "Denoise")
    widget.preview_box.value, widget.psf.value = True, "1.5"
    assert assert_previews(widget, adstv.denoise(IMAGE, psf=1.5)) == np.s_[48:112, 68:132]
    assert widget.preview.patch.layer.bounding_box.visible
    assert "framed" in widget.preview_note.value
    viewer.layers.remove(widget.preview.patch.layer)
    assert not widget.preview_box.value
    assert viewer.screenshot(flash=False)[..., :3].any()  # unguarded, this crashes under Mesa


def test_the_papers_methods_show_only_their_parameters_and_are_previewed(viewer):
    viewer.add_image(SMALL)
    widget = open_widget(viewer, "Denoise")
    widget.advanced.native.click()
    common = {"tau", "norm", "bounds", "max_iter", "tol"}
    names = common | {"strength", "guide", "psf", "gain", "offset", "read_noise", "alpha", "angle"}
    for method, expected in {
        "auto": {"strength", "guide", "psf", "gain", "offset", "read_noise"},
        "stv": common,
        "adstv": common | {"alpha", "guide"},
        "dtv": common | {"alpha", "angle", "guide"},
    }.items():
        widget.method.value = method
        assert {name for name in names if widget[name].visible} == expected
    widget.angle.value = "30"
    widget.preview_box.value = True
    assert_previews(widget, adstv.solve(SMALL, method="dtv", angle=30))


@pytest.mark.parametrize("saved", [False, True])
def test_the_copied_script_repeats_the_run(viewer, qapp, tmp_path, monkeypatch, saved):
    source = viewer.add_image(SMALL, name='it\'s "odd"', scale=(0.3, 0.1))
    widget = open_widget(viewer, "Denoise")
    widget.guide.value = viewer.add_image(SMALL[::-1].copy(), scale=(0.3, 0.1))
    widget.mask.value = viewer.add_labels(np.tri(*SMALL.shape, 20, int))
    widget.image_controls.sizes[1].value = "0.1234567891"
    if saved:
        answer_dialogs(monkeypatch, tmp_path / "other.json")
        adstv.calibrate(SMALL, psf=2).save(tmp_path / "other.json")
        widget.settings.load.native.click()
        (tmp_path / "other.json").unlink()
        widget.strength.slider.value = -7
    else:
        widget.method.value = "dstv"
        widget.update(norm="inf", bounds=(None, 130), max_iter=7)
    (result,) = run(widget)
    widget.copy_button.native.click()
    exec(qapp.clipboard().text(), {})
    assert viewer.layers[-1] is not result
    np.testing.assert_array_equal(viewer.layers[-1].data, result.data)
    assert not np.array_equal(result.data, adstv.layers.denoised(source).data)


def test_the_script_opens_the_file_in_a_new_session(viewer, qapp, tmp_path):
    viewer.open(adstv.write(SMALL, tmp_path / "a.tif", spacing=(2, 1)), plugin="napari-adstv")
    widget = open_widget(viewer, "Denoise")
    (result,) = run(widget)
    widget.copy_button.native.click()
    viewer.layers.clear()
    exec(qapp.clipboard().text(), {})
    np.testing.assert_array_equal(viewer.layers[-1].data, result.data)


def test_settings_are_saved_and_a_bad_file_is_named(viewer, tmp_path, monkeypatch):
    viewer.add_image(SMALL)
    widget = open_widget(viewer, "Denoise")
    answer_dialogs(monkeypatch, tmp_path / "s.json")
    wait(lambda: widget.settings.save.enabled)
    widget.settings.save.native.click()
    assert adstv.Settings.load(tmp_path / "s.json") == adstv.calibrate(SMALL)
    (tmp_path / "s.json").write_text("{")
    widget.settings.load.native.click()
    assert "s.json" in widget.status.message.value
    assert "settings" not in widget.arguments()


def test_a_result_too_large_for_memory_goes_where_the_user_says(viewer, tmp_path, monkeypatch):
    image = np.tile(IMAGE, (1, 2))
    viewer.add_image(image)
    widget = open_widget(viewer, "Denoise")
    monkeypatch.setattr(storing, "_SHARE_OF_MEMORY", 0)
    answer_dialogs(monkeypatch, "")
    assert run(widget) == []
    answer_dialogs(monkeypatch, tmp_path / "big")
    (result,) = run(widget)
    (residual,) = run(widget, widget.residual_button)
    assert result.multiscale
    np.testing.assert_array_equal(result.data[0], adstv.denoise(image))
    np.testing.assert_array_equal(residual.data[0], image - adstv.denoise(image))
    assert len(run(widget)) == 1
    names = {path.name.removesuffix(".ome.zarr") for path in tmp_path.iterdir()}
    assert names == {"big", "big residual", "big (2)"}


def test_typed_values_are_kept(viewer):
    viewer.add_image(IMAGE[:32, :32])
    widget = open_widget(viewer, "Denoise")
    type_into(widget.strength.box, "1e-4")
    assert widget.arguments() == {"strength": 1e-4}
    widget.method.value = "tv"
    for text, value in {"1e-4": 1e-4, "50,000": 5e4, "0,25": 0.25}.items():
        type_into(widget.tau, text)
        type_into(widget.image_controls.sizes[2], text)
        (result,) = run(widget)
        assert (widget.tau.native.text(), widget.tau.value) == (text, value)
        options = result.metadata["adstv"]["options"]
        assert (options["tau"], options["spacing"]) == (value, [1, value])


def test_bad_values_get_a_message_and_no_layer(viewer):
    widget = open_widget(viewer, "Denoise")
    assert not widget.run_button.enabled
    viewer.add_image(SMALL)
    for box, text, message in (
        (widget.strength.box, "-1", "strength is -1; give"),
        (widget.psf, "wide", "is 'wide'; type a number"),
        (widget.gain, "1 2", "is '1 2'; type a number"),
        (widget.axes, "ZYX", "give 2 letters"),
        (widget.image_controls.sizes[2], "0", "positive pixel sizes"),
    ):
        box.value = text
        assert run(widget) == []
        assert message in widget.status.message.value
        box.value = ""


def test_a_volume_is_previewed_and_run_with_the_layers_spacing(viewer):
    stack = fibres((20, 48, 56), 6)
    viewer.add_image(stack, scale=(0.2, 100, 100), units=("um", "nm", "nm"), axis_labels="zyx")
    widget = open_widget(viewer, "Denoise")
    assert widget.volumetric.visible
    widget.volumetric.value = widget.preview_box.value = True
    whole = adstv.denoise(stack, volumetric=True, spacing=(200, 100, 100))
    assert assert_previews(widget, whole)[0] == slice(9, 10)
    viewer.dims.ndisplay = 3
    assert assert_previews(widget, whole)[0] == slice(1, 17)
    np.testing.assert_array_equal(run(widget)[0].data, whole)
    widget.method.value = "stv"
    assert not widget.volumetric.visible
    assert widget.arguments() == {"method": "stv"}


def test_a_real_stack_runs_as_a_volume(viewer, data):
    path = data / "samples" / "neubias_xyz_calibrated_16bit__golgi_bfa.tif"
    (layer,) = viewer.open(path, plugin="napari-adstv")
    noisy = tifffile.imread(path)
    middle = tuple(slice(max(0, n // 2 - 24), n // 2 + 24) for n in noisy.shape)
    layer.data, noisy = layer.data[middle], noisy[middle]
    widget = open_widget(viewer, "Denoise")
    widget.volumetric.value = True
    (result,) = run(widget)
    assert result.metadata["settings"].volumetric
    assert result.metadata["adstv"]["options"]["spacing"] == list(adstv.read(path).spacing)
    assert result.data.mean(dtype=float) == pytest.approx(noisy.mean(), rel=1e-3)
    assert np.diff(result.data).std() < np.diff(noisy.astype(float)).std()
