"""Images of several channels: one run, their colours, the preview, before and after, and Save."""

import numpy as np
import pytest

import napari_adstv as adstv
from tests.widgets.driving import (
    answer_dialogs,
    copied,
    open_widget,
    pause,
    run,
    settled_preview,
    wait,
)
from tests.widgets.experiment import cell, write_cell

CELL = cell(1)


def shown(viewer):
    """The mean red, green and blue of the image on screen."""
    pause(0.05)
    picture = viewer.screenshot(flash=False)[..., :3]
    rows, columns = np.array(picture.shape[:2]) // 2
    return picture[rows - 150 : rows + 150, columns - 150 : columns + 150].mean(axis=(0, 1))


def opened(viewer, tmp_path):
    return viewer.open(write_cell(tmp_path / "cell.ome.tif", CELL), plugin="napari-adstv")


def test_all_channels_keep_their_colours_and_are_saved_as_one_file(viewer, tmp_path, monkeypatch):
    sources = opened(viewer, tmp_path)
    sources[1].colormap = "cyan"
    widget = open_widget(viewer, "Denoise")
    results = widget(scope="channels", offset=(100, 90))
    expected = adstv.denoise(CELL, axes="CYX", spacing=(0.1, 0.1), offset=(100, 90))
    np.testing.assert_array_equal([each.data for each in results], expected)
    for source, result in zip(sources, results, strict=True):
        assert (result.colormap.name, result.blending) == (source.colormap.name, "additive")
        assert (source.visible, result.visible) == (False, True)
        assert f"{source.name}: Removed" in widget.findings.verdict.value

    answer_dialogs(monkeypatch, tmp_path / "clean.tif")
    run(widget, widget.save_button)
    saved = adstv.read(tmp_path / "clean.tif")
    np.testing.assert_array_equal(saved.data, expected)
    assert (saved.channels, saved.colours[1]) == (("actin", "tubulin"), "#00ffff")
    assert saved.spacing == pytest.approx((0.1, 0.1))
    answer_dialogs(monkeypatch, tmp_path / "both.json")
    wait(lambda: widget.settings.save.enabled)
    run(widget, widget.settings.save)
    settings = adstv.Settings.load(tmp_path / "both.json")
    recorded = (each["decided"]["settings"] for each in saved.record["channels"])
    assert settings.channels == tuple(adstv.Settings.from_dict(x).channels[0] for x in recorded)

    widget.settings.value = tmp_path / "both.json"
    viewer.layers.remove(results[0])
    copied(widget)
    np.testing.assert_array_equal([each.data for each in viewer.layers[-2:]], expected)


def test_all_open_images_are_run_and_saved_in_a_folder(viewer, tmp_path, monkeypatch):
    images = {"a": CELL, "b": cell(2)}
    for name, image in images.items():
        viewer.open(write_cell(tmp_path / f"{name}.ome.tif", image), plugin="napari-adstv")
    widget = open_widget(viewer, "Denoise")
    assert widget.scope.current_choice == "this layer"
    assert len(widget(scope="images", method="tv", tau=4)) == 4
    assert widget.scope.current_choice == "both open images"
    answer_dialogs(monkeypatch, tmp_path)
    run(widget, widget.save_button)
    for name, image in images.items():
        saved = adstv.read(tmp_path / f"{name} denoised.ome.tif").data
        np.testing.assert_array_equal(saved, adstv.solve(image, 4, method="tv", axes="CYX"))
    with pytest.raises(ValueError, match="belongs to one image"):
        widget(mask=viewer.add_labels(np.ones((64, 64), int)))


@pytest.mark.parametrize(("split_by", "channel"), [("file", 1), ("napari", 0)])
def test_no_channel_is_hidden_or_doubled(viewer, tmp_path, split_by, channel):
    layers = (
        opened(viewer, tmp_path) if split_by == "file" else viewer.add_image(CELL, channel_axis=0)
    )
    widget = open_widget(viewer, "Denoise")
    widget.update(image=layers[channel], method="tv", tau=8)
    before = shown(viewer)

    def assert_as_bright(original):
        now = shown(viewer)
        np.testing.assert_allclose(now, before, rtol=0.03)
        assert np.array_equal(now, before) == original

    for step in ("preview", "run", "run", "preview"):
        if step == "run":
            run(widget)
        else:
            widget.preview_box.value = True
            settled_preview(widget)
        assert_as_bright(original=False)
        widget.compare_button.native.click()
        assert_as_bright(original=True)
    widget.compare_button.native.click()
    assert_as_bright(original=False)


def test_run_after_the_preview_estimates_nothing_again(viewer, monkeypatch):
    from napari_adstv._api import denoise

    layer = viewer.add_image(CELL[0])
    expected = adstv.layers.denoised(layer, strength=2)
    widget = open_widget(viewer, "Denoise")
    widget.preview_box.value = True
    settled_preview(widget)
    monkeypatch.setattr(denoise, "fit_settings", None)
    result = widget(strength=2)
    np.testing.assert_array_equal(result.data, expected.data)
    assert result.metadata["adstv"] == expected.metadata["adstv"]


def test_a_result_that_had_a_mask_is_repeated_with_it_or_asks(viewer, tmp_path, monkeypatch):
    source = viewer.add_image(CELL[0])
    mask = viewer.add_labels(np.tri(64, dtype=int), name="cell body")
    widget = open_widget(viewer, "Denoise")
    first = widget(mask=mask, strength=1.5, output=tmp_path / "clean.tif")
    widget.update(mask=None, strength=1, output=None)
    answer_dialogs(monkeypatch, tmp_path / "clean.tif")
    widget.settings.load.native.click()
    assert (widget.mask.value, widget.strength.value) == (mask, 1.5)
    np.testing.assert_array_equal(widget().data, first.data)

    viewer.layers.remove(mask)
    widget.settings.load.native.click()
    assert "made with the mask cell body" in widget.status.message.value
    raw = adstv.write(CELL[0], tmp_path / "raw.tif")
    for repeat in (
        lambda: adstv.layers.denoised(source, settings=tmp_path / "clean.tif"),
        lambda: adstv.denoise_file(raw, tmp_path / "again.tif", settings=tmp_path / "clean.tif"),
    ):
        with pytest.raises(ValueError, match=r"made with a mask \(cell body\); give mask too"):
            repeat()
