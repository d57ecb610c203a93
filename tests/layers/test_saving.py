"""What layers show of a file, and what a file keeps of layers."""

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image
from npe2 import PluginManager
from numpy.testing import assert_allclose, assert_array_equal

import napari_adstv as adstv
from napari_adstv._api.jobs import DENOISE
from napari_adstv._layers import files
from napari_adstv._layers.inputs import layer_request
from napari_adstv._layers.saving import save_layers
from tests.files import hyperstack, specimen
from tests.tiffs import pages, planes

PLUGIN = "napari-adstv"
QUICK = {"method": "tv", "tau": 0.1, "max_iter": 2}
LOOK = {
    "channels": ("dna", "actin", "mt"),
    "colours": ("#0000ff", "#ff8000", ("#ffffff", "#000000")),
    "display_ranges": ((10, 200), (20, 210), (30, 220)),
}


@pytest.fixture
def model():
    PluginManager.instance().discover()
    return ViewerModel()


@pytest.fixture
def cells(tmp_path):
    image = specimen((3, 48, 48)) * np.uint16([1, 2, 5])[:, None, None]
    size = {"spacing": (0.2, 0.2), "units": "µm"}
    return adstv.write(image, tmp_path / "cells.ome.tif", axes="CYX", **size, **LOOK)


def test_layers_look_as_the_file_says(model, cells):
    layers = model.open(cells, plugin=PLUGIN)
    assert [tuple(layer.contrast_limits) for layer in layers] == list(LOOK["display_ranges"])
    ends = [layer.colormap.map(np.array([1.0]))[0, :3] for layer in layers]
    assert_allclose(ends, [(0, 0, 1), (1, 128 / 255, 0), (0, 0, 0)], atol=1e-3)
    assert layers[0].metadata["spacing_source"] == "OME metadata"


def test_warnings_of_the_reader_reach_the_window(model, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "show_warning", (shown := []).append)
    path = pages(tmp_path / "a.tif", planes(2), "ImageJ=1.54f\nimages=5\nframes=5\n")
    (layer,) = model.open(path, plugin=PLUGIN)
    assert shown == layer.metadata["warnings"]
    assert "2 complete of the 5 frames" in shown[0]


@pytest.mark.parametrize("dtype", ["int32", "int64", "float64"])
def test_napari_saves_every_digit(model, tmp_path, dtype):
    data = (2**24 + np.arange(64).reshape(8, 8)).astype(dtype)
    Image(data, scale=(0.5, 0.5), units="um").save(str(tmp_path / "a.tif"), plugin=PLUGIN)
    assert_array_equal(tifffile.imread(tmp_path / "a.tif"), data, strict=True)
    assert adstv.read(tmp_path / "a.tif").spacing == (0.5, 0.5)


def test_denoised_channels_keep_settings_colours_and_order(model, cells, tmp_path):
    results = [adstv.layers.denoised(layer) for layer in model.open(cells, plugin=PLUGIN)]
    for name in ("a.tif", "a.ome.tif", "a.ome.zarr"):
        model.layers.clear()
        model.layers.extend([results[2], results[0], results[1]])
        model.layers.save(str(tmp_path / name), plugin=PLUGIN)
        saved = adstv.read(tmp_path / name)
        assert_array_equal(saved.data, [layer.data for layer in results])
        assert {fact: getattr(saved, fact) for fact in LOOK} == LOOK
        again = model.open(saved.path, plugin=PLUGIN)
        assert [each.metadata["adstv"] for each in again] == [r.metadata["adstv"] for r in results]
    repeated = adstv.denoise_file(cells, tmp_path / "b.tif", settings=saved.path)
    assert_allclose(adstv.read(repeated).data, saved.data, atol=0.5)
    with pytest.raises(ValueError, match="is the input"):
        save_layers(results, cells, overwrite=True)


def test_channels_of_different_runs_keep_a_record_each(tmp_path):
    layer = Image(specimen((16, 16)))
    results = [adstv.layers.denoised(layer, **QUICK | {"tau": tau}) for tau in (0.1, 0.2)]
    record = adstv.read(save_layers(results, tmp_path / "a.tif")).record
    assert record["task"] == "write"
    assert [each["options"]["tau"] for each in record["channels"]] == [0.1, 0.2]


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_an_rgb_result_as_png_in_its_own_type_or_whole(model, tmp_path, caplog, dtype):
    picture = np.moveaxis(specimen((3, 20, 24), dtype=dtype), 0, -1)
    result = adstv.layers.denoised(Image(picture, rgb=True), **QUICK)
    caplog.clear()  # of the verdict
    result.save(str(tmp_path / "whole.tif"), plugin=PLUGIN)
    assert_array_equal(adstv.read(tmp_path / "whole.tif").data, result.data, strict=True)
    assert not caplog.text
    result.save(str(tmp_path / "a.png"), plugin=PLUGIN)
    for path in (tmp_path / "a.png", save_layers([result], tmp_path / "a.tif", keep_type=True)):
        saved = adstv.read(path)
        assert_array_equal(saved.data, result.data.round().astype(dtype), strict=True)
        assert (saved.axes, saved.record["task"]) == ("YXS", "denoise")
        assert f"{path.name} holds the values rounded" in caplog.text


def test_floats_as_png(tmp_path):
    colours = np.random.default_rng(0).random((8, 9, 3), np.float32)
    saved = adstv.read(save_layers([Image(colours, rgb=True)], tmp_path / "a.png"))
    assert_array_equal(saved.data, np.rint(colours * 255))
    with pytest.raises(ValueError, match="PNG holds only whole numbers"):
        save_layers([Image(colours[..., 0])], tmp_path / "b.png")


def test_a_rotation_that_is_lost_is_reported(tmp_path, caplog):
    save_layers([Image(specimen((8, 9)), rotate=30)], tmp_path / "a.tif")
    assert "without their rotation" in caplog.text


@pytest.mark.parametrize(
    ("name", "axes", "shape"),
    [
        ("clean.tif", "CTYX", (2, 3, 16, 18)),
        ("clean.tif", "TYXS", (1, 16, 18, 3)),
        ("clean.ome.tif", "YXS", (16, 18, 3)),
        ("clean.ome.tif", "YXC", (16, 18, 2)),
        ("clean.png", "YX", (16, 18)),
    ],
)
def test_a_result_is_written_under_the_name_given(tmp_path, name, axes, shape):
    image = np.random.default_rng(0).poisson(50, shape).astype("u2")
    layer = Image(image, rgb="S" in axes, axis_labels=tuple(axes.replace("S", "")), colormap="red")
    result = adstv.layers.denoised(layer, output=tmp_path / name, **QUICK)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    expected = adstv.layers.denoised(layer, **QUICK).data
    assert_allclose(result.data, expected, atol=0.5 if name.endswith("png") else 1e-4)


def test_a_layer_with_an_assumed_z_step(model, tmp_path, caplog):
    (layer,) = model.open(
        hyperstack(tmp_path / "a.tif", specimen((6, 16, 16)), "ZYX"), plugin=PLUGIN
    )
    layer_request(DENOISE, layer, {"volumetric": True})
    assert caplog.text.count("stores no z step") == 1
    layer.scale = (2, 0.25, 0.25)
    layer_request(DENOISE, layer, {"volumetric": True})
    assert caplog.text.count("stores no z step") == 1
