"""The kinds of layer that users bring, through the widgets in a real window."""

import numpy as np
import pytest
import tifffile

import napari_adstv as adstv
from napari_adstv._layers.samples import fibres
from tests.widgets.driving import offered, open_widget, run, settled_preview, tick

IMAGE = fibres((64, 80), 5)


def test_every_new_layer_lies_exactly_on_its_source(viewer):
    affine = np.eye(4)
    affine[1:3, 1:] = [[0.9, 0.3, 4], [-0.2, 1.1, -6]]
    source = viewer.add_image(
        np.stack([IMAGE] * 2),
        scale=(3, 0.2, -0.5),
        translate=(6, 10, -20),
        rotate=30,
        shear=(0, 0, 0.3),
        affine=affine,
        units=("s", "um", "um"),
        axis_labels=("time", "y", "x"),
    )
    denoise, directions = open_widget(viewer, "Denoise"), open_widget(viewer, "Directions")
    viewer.scene.camera.zoom *= 6
    denoise.preview_box.value = True
    preview, region = settled_preview(denoise)
    corner = [part.start for part in region]
    assert any(corner[1:])
    assert preview.data_to_world((0, 3, 5)) == pytest.approx(
        source.data_to_world(np.add(corner, (0, 3, 5)))
    )
    tick(directions, "angle", "coherence", "energy", "weight", "survey", "vectors")
    layers = [*run(denoise), *run(denoise, denoise.residual_button), *run(directions)]
    layers += open_widget(viewer, "ADSTV")(image=source)
    assert len(layers) == 11
    for layer in layers:
        assert (layer.units, layer.axis_labels) == (source.units, source.axis_labels)
        for pixel in [(0, 0, 0), (1, 0, 0), (0, 63, 0), (0, 0, 79)]:
            assert layer.data_to_world(pixel) == pytest.approx(source.data_to_world(pixel))


def test_level_0_of_a_pyramid_is_processed(viewer):
    viewer.add_image([IMAGE, np.zeros((32, 40), IMAGE.dtype)])
    (clean,) = run(open_widget(viewer, "Denoise"))
    _, angle, _ = run(open_widget(viewer, "Directions"))
    np.testing.assert_array_equal(clean.data, adstv.denoise(IMAGE))
    np.testing.assert_array_equal(angle.data, adstv.estimate_directions(IMAGE).angle)


@pytest.mark.parametrize(("rgb", "axes"), [(True, "YXS"), (False, "TYX")])
def test_rgb_is_obeyed(viewer, rgb, axes):
    image = np.random.default_rng(0).integers(0, 255, (12, 32, 4), np.uint8)
    viewer.add_image(image, rgb=rgb)
    (clean,) = run(open_widget(viewer, "Denoise"))
    _, angle, _ = run(open_widget(viewer, "Directions"))
    assert (clean.rgb, angle.rgb) == (rgb, False)
    np.testing.assert_array_equal(clean.data, adstv.denoise(image, axes=axes))
    np.testing.assert_array_equal(angle.data, adstv.estimate_directions(image, axes=axes).angle)


def test_what_is_assumed_of_a_bare_layer_is_shown_and_can_be_changed(viewer, tmp_path):
    image = np.stack([IMAGE, IMAGE[::-1] * 3])
    tifffile.imwrite(tmp_path / "bare.tif", image)
    (source,) = viewer.open(tmp_path / "bare.tif", plugin="napari")
    widget = open_widget(viewer, "Denoise")
    image_controls = widget.image_controls
    assert image_controls.assumed.visible
    assert image_controls.assumed.value == (
        "Taken for 2 channels, 64 \u00d7 80 pixels of unknown size, taken as square."
    )
    assert not image_controls.volumetric.visible
    image_controls.axes.value, image_controls.sizes[1].value = "zyx", "2"
    assert image_controls.assumed.value.startswith("2 separate planes, 64 \u00d7 80 pixels of 2")
    assert image_controls.volumetric.visible
    (clean,) = run(widget)
    np.testing.assert_array_equal(clean.data, adstv.denoise(image, axes="ZYX", spacing=(2, 1)))

    source.name = "renamed"
    assert (image_controls.image.value, image_controls.axes.value) == (source, "zyx")
    image_controls.image.value = clean
    clean.scale, clean.units = (1, 0.25, 0.25), "um"
    assert image_controls.assumed.value.endswith("pixels of 0.25 \u00d7 0.25 µm.")


def test_a_widget_opens_on_the_raw_image_and_advises_against_measuring_a_result(viewer):
    viewer.add_image(IMAGE[::-1])
    raw = viewer.add_image(IMAGE)
    clean = viewer.add_layer(adstv.layers.denoised(raw))
    widget = open_widget(viewer, "Directions")
    assert (widget.image.value, offered(widget.offers)) == (raw, {})
    widget.image.value = clean
    assert list(offered(widget.offers)) == ["Choose the raw image"]
    viewer.layers.remove(raw)
    viewer.layers.selection.active = clean
    assert open_widget(viewer, "Denoise").image.value is clean


def test_real_microtubules_go_through_both_widgets(viewer, data):
    path = data / "samples" / "neubias_xy_16bit__microtubules.tif"
    viewer.open(path, plugin="napari-adstv")
    (clean,) = run(open_widget(viewer, "Denoise"))
    directions = open_widget(viewer, "Directions")
    _, angle, _ = run(directions)
    image, spacing = tifffile.imread(path), adstv.read(path).spacing
    np.testing.assert_array_equal(clean.data, adstv.denoise(image, spacing=spacing))
    np.testing.assert_array_equal(
        angle.data, adstv.estimate_directions(image, spacing=spacing).angle
    )
