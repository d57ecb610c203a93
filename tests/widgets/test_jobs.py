"""Fibres, deconvolution, time, spots and defects in the widgets, and their copied scripts."""

import numpy as np
import pandas as pd
import pytest

import napari_adstv as adstv
from napari_adstv._layers.samples import fibres
from tests.widgets.driving import (
    answer_dialogs,
    copied,
    offered,
    open_widget,
    run,
    settled_preview,
    tick,
    wait,
)

IMAGE = fibres((72, 96), 6)
PLACE = {"scale": (0.1, 0.1), "units": "um"}


def assert_repeats(widget, result):
    again = copied(widget)["result"]
    np.testing.assert_array_equal(again.data, result.data)
    assert again.metadata["adstv"] == result.metadata["adstv"]


def test_fibres_are_measured_against_a_boundary_as_it_is_drawn(viewer, tmp_path, monkeypatch):
    viewer.add_image(IMAGE, name="mat", **PLACE)
    line = viewer.add_shapes([[[36, 0], [36, 95]]], shape_type="line", **PLACE)
    widget = open_widget(viewer, "Directions")
    assert not widget.boundary.visible
    (angle,) = widget(measure="fibres", boundary=line, distance=2, fibre_threshold=4)
    found = adstv.find_fibres(IMAGE, spacing=(0.1, 0.1), threshold=4)
    np.testing.assert_array_equal(angle.data, found.angle)
    table = widget.results.table
    assert table.length[0] == adstv.measure_fibres(found).length[0]
    assert "mat: Looked for bright fibres" in widget.findings.verdict.value
    assert "boundary angle" in widget.results.details.value
    again = copied(widget)["table"].drop(columns="layer")
    pd.testing.assert_frame_equal(again, table[again.columns])

    line.data = [np.array([[0, 48], [71, 48]])]
    wait(lambda: widget.results.table.boundary_angle[0] > table.boundary_angle[0] + 10)
    answer_dialogs(monkeypatch, tmp_path)
    run(widget, widget.save_button)
    saved = adstv.read(tmp_path / "mat fibre angle.ome.tif")
    np.testing.assert_array_equal(saved.data, found.angle)
    assert (saved.spacing, saved.record["task"]) == ((0.1, 0.1), "fibres")
    widget.measure.value = "directions"
    assert widget.maps.value == ("survey", "angle", "coherence")


def test_vectors_fade_and_leave_the_background_bare(viewer):
    rows, columns = np.indices((64, 192))
    stripes = np.cos(rows + columns / 2) * np.where(columns < 96, 1, 0.1)
    layer = viewer.add_image(
        (stripes + np.cos(columns - rows / 2) * (columns < 32) / 2).astype("f4")
    )
    widget = open_widget(viewer, "Directions")
    tick(widget, "vectors")
    (vectors,) = run(widget)
    (plain,) = adstv.layers.directions(layer, maps="vectors")
    assert vectors.data[:, 0, 1].max() < 112 < plain.data[:, 0, 1].max()
    opacity = vectors.edge_color[:, 3]
    assert opacity[vectors.data[:, 0, 1] < 16].max() < 0.8 < opacity.max()
    np.testing.assert_array_equal(copied(widget)["layers"][0].edge_color, vectors.edge_color)


def test_deconvolve_shows_the_files_optics_and_previews_what_run_gives(viewer):
    optics = {"mode": "confocal", "na": 1.2, "wavelength": 0.52}
    layer = viewer.add_image(IMAGE, metadata={"optics": optics}, **PLACE)
    widget = open_widget(viewer, "Deconvolve")
    assert widget.optics_note.value.startswith("From the file: confocal, NA 1.2, wavelength 0.52")
    assert "Guessed: refractive index" in widget.optics_note.value
    assert (widget.na.native.placeholderText(), widget.pinhole.visible) == ("1.2", True)
    assert widget.mode.current_choice == "confocal (file)"
    widget.update(na=1.1, sharpness=0.7)
    widget.preview_box.value = True
    preview, region = settled_preview(widget)
    result = widget()
    np.testing.assert_allclose(preview.data, result.data[region], atol=0.1)
    expected = adstv.layers.deconvolved(layer, na=1.1, sharpness=0.7)
    np.testing.assert_array_equal(result.data, expected.data)
    assert_repeats(widget, result)


def test_deconvolve_asks_for_the_blur_and_takes_widths_a_layer_or_a_file(viewer, tmp_path):
    bead = np.exp(-((np.indices((21, 21)) - 10) ** 2).sum(axis=0) / (2 * 1.3**2)).astype("f4")
    beads = viewer.add_image(bead, name="bead", **PLACE)
    viewer.add_image(IMAGE[:48, :48], **PLACE)
    widget = open_widget(viewer, "Deconvolve")
    assert widget.found.value.startswith("Type the aperture and the wavelength")
    path = adstv.write(bead, tmp_path / "bead.tif", spacing=(0.1, 0.1), units="um")
    expected = adstv.deconvolve(IMAGE[:48, :48], 1.3, spacing=(0.1, 0.1))
    for psf in (1.3, beads, path):
        result = widget(psf=psf)
        assert not widget.na.visible
        np.testing.assert_allclose(result.data, expected, atol=0 if psf == 1.3 else 2)
        assert_repeats(widget, result)


def test_a_widefield_stack_is_cautioned_once_that_its_total_changes(viewer):
    optics = {"mode": "widefield", "na": 0.75, "wavelength": 0.52}
    stack = np.stack([IMAGE[z : z + 32, :32] for z in range(5)])
    viewer.add_image(stack, scale=(1, 0.3, 0.3), units="um", metadata={"optics": optics})
    widget = open_widget(viewer, "Deconvolve")
    widget.volumetric.value = True
    wait(lambda: "Haze" in widget.cautions.value and not widget.preview.busy)
    assert "total intensity changes" in widget.cautions.value
    assert "total intensity" not in widget.found.value


def test_without_optics_the_blur_is_offered_from_the_image(viewer, tmp_path):
    viewer.add_image(IMAGE)
    widget = open_widget(viewer, "Deconvolve")
    offered(widget.offers)["Find the blur in the image"].native.click()
    wait(lambda: not widget.preview.busy)
    assert (widget.arguments(), offered(widget.offers)) == ({"psf": "auto"}, {})
    assert widget.cautions.value.startswith("Blur: ")
    result = widget(output=tmp_path / "sharp.tif")
    np.testing.assert_array_equal(result.data, adstv.deconvolve(IMAGE, "auto"))
    widget.repeat(tmp_path / "sharp.tif")
    assert widget.psf.value == tuple(result.metadata["adstv"]["decided"]["psf"][0])
    np.testing.assert_allclose(widget().data, result.data, atol=0.05)


@pytest.mark.parametrize("told", [{"mode": "transmitted light"}, {"mode": "confocal", "na": 1.2}])
def test_transmitted_light_is_only_denoised_and_stops_no_other_channel(viewer, told):
    optics = {"mode": "confocal", "na": 1.2, "wavelength": 0.52}
    metadata, names = [{"optics": optics}, {"optics": told}], ["actin", "dic"]
    pair = np.stack([IMAGE[:48, :48]] * 2)
    actin, _ = viewer.add_image(pair, channel_axis=0, metadata=metadata, name=names, **PLACE)
    widget = open_widget(viewer, "Deconvolve")
    sharp, plain = widget(image=actin, scope="channels", sample_index=1.33, depth=5)
    expected = adstv.layers.deconvolved(actin, sample_index=1.33, depth=5)
    np.testing.assert_array_equal(sharp.data, expected.data)
    np.testing.assert_allclose(plain.data, adstv.denoise(pair[1]), atol=0.05)
    assert "dic: This channel is taken for transmitted light" in widget.findings.verdict.value


def test_a_time_lapse_is_offered_its_neighbouring_frames(viewer):
    film = np.random.default_rng(0).poisson([IMAGE[:40, :48] / 4] * 4).astype(np.uint16)
    stack = viewer.add_image(film, axis_labels="zyx")
    layer = viewer.add_image(film, axis_labels="tyx")
    widget = open_widget(viewer, "Denoise")
    assert (widget.temporal.visible, widget.volumetric.visible) == (True, False)
    widget.update(temporal=True, keep_spots=True)
    widget.preview_box.value = True
    preview, region = settled_preview(widget)
    result = widget()
    expected = adstv.denoise(film, axes="TYX", temporal=True, keep_spots=True)
    np.testing.assert_array_equal(result.data, expected)
    np.testing.assert_allclose(preview.data, expected[region], atol=0.05)
    assert widget.image_controls.assumed.value.startswith("4 frames, 40 \u00d7 48 pixels")
    assert_repeats(widget, result)
    assert widget.image.value is layer
    widget.image.value = stack
    assert (widget.temporal.visible, widget.temporal.value) == (False, False)


def test_a_film_of_stacks_is_deconvolved_with_time_and_volume_together(viewer):
    stack = fibres((6, 24, 28), 3) / 4
    film = np.random.default_rng(0).poisson([stack] * 3).astype(np.uint16)
    viewer.add_image(film, axis_labels="tzyx")
    widget = open_widget(viewer, "Deconvolve")
    widget.psf.value = 1.2
    for text in ("Use neighbouring frames", "Treat it as a volume"):
        offered(widget.offers)[text].native.click()
    assert widget.image_controls.assumed.value.startswith("3 frames, 6 \u00d7 24 \u00d7 28 voxels")
    expected = adstv.deconvolve(film, 1.2, axes="TZYX", temporal=True, volumetric=True)
    np.testing.assert_array_equal(widget().data, expected)


@pytest.mark.parametrize("name", ["Denoise", "Directions"])
def test_what_is_left_out_is_told_shown_and_can_be_kept(viewer, name):
    image = IMAGE.copy()
    image[:4] = 0
    viewer.add_image(image, name="shifted")
    widget = open_widget(viewer, name)
    if name == "Directions":
        tick(widget)
    run(widget)
    findings = widget.findings
    assert findings.left_out.value.startswith("shifted: Left out 384 pixels")
    assert widget.status.warnings.value == ""
    (marked,) = run(widget, findings.show_button)
    np.testing.assert_array_equal(np.asarray(marked.data) > 0, image == 0)
    run(widget, findings.keep_button)
    assert (widget.arguments()["keep_defects"], findings.left_out.value) == (True, "")


def test_removing_almost_nothing_gets_a_warning_that_follows_its_layer(viewer):
    layer = viewer.add_image(IMAGE, name="cell")
    widget = open_widget(viewer, "Denoise")
    widget(strength=0.001)
    assert widget.findings.verdict.value.startswith("cell: Almost nothing was removed")
    assert widget.status.warnings.value == ""
    layer.name = "renamed"
    assert widget.findings.verdict.value.startswith("renamed: ")
    viewer.layers.remove(layer)
    assert widget.findings.verdict.value == ""


def test_the_pixel_sizes_origin_and_a_guessed_z_step_are_told(viewer, tmp_path):
    import tifffile

    about = {"imagej": True, "resolution": (5, 5), "metadata": {"axes": "ZYX", "unit": "um"}}
    tifffile.imwrite(tmp_path / "stack.tif", np.stack([IMAGE] * 5), **about)
    (layer,) = viewer.open(tmp_path / "stack.tif", plugin="napari-adstv")
    widget = open_widget(viewer, "Directions")
    note = widget.image_controls.assumed
    assert "0.2 \u00d7 0.2 µm, from ImageJ" in note.value
    widget.volumetric.value = True
    assert "The Z step is a guess" in note.value
    layer.scale = (0.5, 0.3, 0.3)
    assert note.value.endswith("voxels of 0.5 \u00d7 0.3 \u00d7 0.3 µm.")
