"""The Repair widget, and repair as the first step of the other widgets."""

import numpy as np
import pytest

import napari_adstv as adstv
from napari_adstv._layers.samples import fibres
from tests.widgets.driving import copied, offered, open_widget, run, settled_preview, wait

SOUND = fibres((160, 160), 10).astype(np.float32)
COLUMNS = np.random.default_rng(0).normal(0, 8, 160).astype(np.float32)
STRIPED = SOUND + COLUMNS


def assert_is_the_columns(layer):
    assert np.std(layer.data - COLUMNS) < 0.4 * COLUMNS.std()


def test_it_says_what_it_will_remove_previews_it_and_shows_the_pattern(viewer):
    viewer.add_image(STRIPED, name="cell")
    widget = open_widget(viewer, "Repair")
    widget.preview_box.value = True
    preview, region = settled_preview(widget)
    assert (widget.found.value, widget.cautions.value) == ("To be removed: uneven columns.", "")
    result = widget()
    np.testing.assert_array_equal(result.data, adstv.repair(STRIPED))
    np.testing.assert_allclose(preview.data, result.data[region], atol=0.01)
    assert widget.findings.verdict.value == "cell: Removed uneven columns."
    assert open_widget(viewer, "Denoise").image.value is result
    assert_is_the_columns(*run(widget, widget.residual_button))


def test_each_kind_can_be_left_forced_or_given_its_angle(viewer):
    viewer.add_image(STRIPED)
    widget = open_widget(viewer, "Repair")
    np.testing.assert_array_equal(widget(stripes=False).data, STRIPED)
    values = {"stripes": 90, "scan_offset": 1.5, "hot_pixels": True}
    result = widget(**values)
    np.testing.assert_array_equal(result.data, adstv.repair(STRIPED, **values))
    options = widget.asdict()
    again = adstv.layers.repaired(options.pop("image"), **options)
    np.testing.assert_array_equal(again.data, result.data)
    with pytest.raises(ValueError, match="Stripes is 'steep'; type a number"):
        widget(stripes="steep")


def test_a_dark_layer_gives_each_channel_its_own_and_the_flat_may_be_a_file(viewer, tmp_path):
    darks = np.stack([np.full((48, 48), 100.0), np.full((48, 48), 300.0)])
    gain = np.linspace(0.5, 1.5, 48) * np.ones((48, 1))
    truth = SOUND[:48, :48]
    dark = viewer.add_image(darks, channel_axis=0, name="dark")[0]
    first = viewer.add_image(truth * gain + darks, channel_axis=0)[0]
    flat = adstv.write(50 * gain, tmp_path / "flat.tif")
    widget = open_widget(viewer, "Repair")
    results = widget(image=first, scope="images", dark=dark, flat=flat)
    np.testing.assert_allclose([each.data for each in results], [truth] * 2, rtol=1e-4)
    assert results[1].contrast_limits[1] <= truth.max() + 0.1
    widget.preview_box.value = True
    assert settled_preview(widget)[0].contrast_limits[1] == pytest.approx(truth.max(), rel=1e-4)
    np.testing.assert_array_equal(copied(widget)["result"].data, results[-1].data)
    with pytest.raises(ValueError, match="dark has shape"):
        widget(scope="layer", dark=viewer.add_image(np.ones((8, 8))))


@pytest.mark.parametrize("name", ["Denoise", "Directions"])
def test_the_other_widgets_offer_to_remove_stripes_and_show_them(viewer, name):
    viewer.add_image(STRIPED, name="cell")
    widget = open_widget(viewer, name)
    if name == "Denoise":
        wait(lambda: not widget.preview.busy)
        assert list(offered(widget.offers)) == ["Remove the stripes"]
    widget()
    notes = widget.findings
    assert notes.offers.notes[0].value.startswith("cell: The image seems to have uneven columns")
    run(widget, offered(notes.offers)["Remove the stripes, and run again"])
    assert "cell: Removed uneven columns." in notes.verdict.value
    assert (widget.repair.value, widget.status.warnings.value) == (True, "")
    assert_is_the_columns(*run(widget, notes.pattern_button))


def test_hot_pixels_that_were_left_in_can_be_removed(viewer):
    image = SOUND[:64, :64].copy()
    image[30, 30] = 4000
    viewer.add_image(image, name="cell")
    widget = open_widget(viewer, "Denoise")
    assert widget().data.max() == 4000
    offers = widget.findings.offers
    assert offers.notes[0].value.count("cell") == 1
    (result,) = run(widget, offered(offers)["Remove the hot pixels, and run again"])
    assert result.data.max() < SOUND.max()
