"""`napari_adstv.layers`, which needs no window."""

import json
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Labels, Points
from skimage.color import rgb2hsv

import napari_adstv as adstv
from napari_adstv._layers import storing
from napari_adstv._layers.samples import fibres
from tests.orientations import angle_error, grating

IMAGE = fibres((72, 96), 6)


def test_no_qt_is_imported():
    code = """
import sys, napari.layers, numpy, napari_adstv as adstv
layer = napari.layers.Image(numpy.random.default_rng(0).random((24, 24), numpy.float32))
adstv.layers.directions(adstv.layers.denoised(layer), maps=["angle", "vectors"])
sys.exit([name for name in sys.modules if name.endswith("QtWidgets")] or 0)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_result_has_the_values_the_look_and_the_settings():
    look = {"colormap": "green", "gamma": 0.7, "blending": "additive", "opacity": 0.8}
    source = Image(IMAGE, name="cell", contrast_limits=(100, 140), scale=(0.2, 0.1), **look)
    result = adstv.layers.denoised(source, strength=1.5)
    np.testing.assert_array_equal(
        result.data, adstv.denoise(IMAGE, strength=1.5, spacing=(0.2, 0.1))
    )
    assert (result.name, result.contrast_limits) == ("cell denoised", [100, 140])
    assert all(getattr(result, name) == getattr(source, name) for name in look)
    assert result.metadata["settings"] == adstv.calibrate(IMAGE, spacing=(0.2, 0.1))
    record = json.loads(json.dumps(result.metadata["adstv"]))
    assert (
        record["options"].items() >= {"strength": 1.5, "axes": "YX", "spacing": [0.2, 0.1]}.items()
    )
    np.testing.assert_array_equal(adstv.layers.residual(source, result).data, IMAGE - result.data)


def test_a_lazy_layer_gives_a_computed_one():
    result = adstv.layers.denoised(Image(da.from_array(IMAGE, 40)), method="tv", tau=5)
    assert isinstance(result.data, np.ndarray)
    np.testing.assert_array_equal(result.data, adstv.solve(IMAGE, 5, method="tv"))


@pytest.mark.parametrize(
    ("labels", "rgb", "axes"),
    [
        (None, False, "QYX"),
        (None, True, "YXS"),
        (("time", "-2", "-1"), False, "TYX"),
        (("y", "x", "channel"), False, "YXC"),
        (("a", "b", "c"), False, "QYX"),
    ],
)
def test_axes_come_from_the_labels_and_from_rgb(labels, rgb, axes):
    image = np.random.default_rng(0).random((12, 16, 4), np.float32)
    result = adstv.layers.denoised(Image(image, rgb=rgb, axis_labels=labels), method="tv", tau=0.1)
    assert result.rgb == rgb
    np.testing.assert_array_equal(result.data, adstv.solve(image, 0.1, method="tv", axes=axes))


def test_spacing_is_converted_to_one_unit_and_ignores_flips():
    image = grating(30, 10, spacing=(2, 1))
    source = Image(image, scale=(-0.2, 100), units=("um", "nm"))
    (angle,) = adstv.layers.directions(source, maps="angle")
    assert angle.metadata["adstv"]["options"]["spacing"] == [200, 100]
    assert angle_error(angle.data[16:-16, 16:-16], 30).max() < 1


@pytest.mark.parametrize(
    ("shape", "axes"),
    [((2, 3, 20, 300), "ZCYX"), ((300, 20, 3), "YXS"), ((5, 1, 2, 12, 12, 3), "QQCYXS")],
)
def test_a_stored_result_comes_back_in_the_layers_own_order(tmp_path, shape, axes):
    image = np.random.default_rng(0).random(shape, np.float32)
    source = Image(image, rgb="S" in axes)
    options = {"method": "tv", "tau": 0.1, "axes": axes}
    result = adstv.layers.denoised(source, output=tmp_path / "a.ome.zarr", **options)
    assert result.multiscale == (max(shape) > 256)
    finest = result.data[0] if result.multiscale else result.data
    np.testing.assert_array_equal(finest, adstv.solve(image, **options))
    with pytest.raises(ValueError, match=r"exists; give another name, such as a \(2\).ome.zarr"):
        adstv.layers.denoised(source, output=tmp_path / "a.ome.zarr", **options)


def test_what_does_not_fit_in_memory_is_refused_before_any_read():
    def unreadable(block):
        raise AssertionError

    huge = da.zeros((10**6, 10**6), np.uint8, chunks=10**4).map_blocks(unreadable, meta=IMAGE)
    source = Image(huge, visible=False, contrast_limits=(0, 1))
    for function in (adstv.layers.denoised, adstv.layers.directions):
        with pytest.raises(ValueError, match=r"output is None.*GB"):
            function(source)


def test_a_very_large_plane_in_memory_gets_a_pyramid(monkeypatch):
    monkeypatch.setattr(storing, "_LARGEST_TEXTURE", 64)
    monkeypatch.setattr(storing, "_TOP_EDGE", 32)
    result = adstv.layers.denoised(Image(IMAGE), method="tv", tau=5)
    assert [level.shape for level in result.data] == [(72, 96), (36, 48), (18, 24)]
    assert result.data[2].mean() == pytest.approx(IMAGE.mean(), rel=1e-5)


def test_maps_are_those_of_estimate_directions():
    names = ("angle", "coherence", "energy", "weight")
    source = Image(IMAGE)
    *maps, survey = adstv.layers.directions(source, maps=[*names, "survey"], window=11)
    found = adstv.estimate_directions(IMAGE, window=11)
    for name, layer in zip(names, maps, strict=True):
        np.testing.assert_array_equal(layer.data, getattr(found, name))
    angle = maps[0]
    assert (angle.contrast_limits, angle.interpolation2d) == ([-90, 90], "nearest")
    np.testing.assert_allclose(*angle.colormap.map([0, 1]))

    hue, saturation, value = np.moveaxis(rgb2hsv(survey.data), -1, 0)
    np.testing.assert_allclose(value, (IMAGE - IMAGE.min()) / np.ptp(IMAGE), atol=0.003)
    clear = (value > 0.4) & (saturation > 0.4)
    assert clear.sum() > 100
    assert angle_error(180 * hue - 90, found.angle)[clear].max() < 1
    np.testing.assert_allclose(saturation[clear], found.coherence[clear], atol=0.02)
    shown = rgb2hsv(angle.colormap.map((found.angle[clear] + 90) / 180)[:, :3])[:, 0]
    assert angle_error(180 * shown, 180 * hue[clear]).max() < 1


def test_stored_maps_equal_those_in_memory(tmp_path):
    source = Image(np.stack([IMAGE] * 3, axis=-1), rgb=True, scale=(0.5, 0.5), units="um")
    maps = ("angle", "survey", "vectors")
    stored = adstv.layers.directions(source, maps=maps, output=tmp_path / "maps")
    for one, other in zip(stored, adstv.layers.directions(source, maps=maps), strict=True):
        np.testing.assert_array_equal(one.data, other.data)
    assert {path.name for path in (tmp_path / "maps").iterdir()} == {
        "angle.ome.zarr",
        "survey.ome.zarr",
    }
    assert adstv.read(tmp_path / "maps" / "angle.ome.zarr").spacing == (0.5, 0.5)


def test_noise_and_incoherent_cells_get_no_vector():
    noise = np.random.default_rng(0).normal(size=(128, 128)).astype(np.float32)
    (none,) = adstv.layers.directions(Image(noise), maps="vectors", threshold=0)
    assert none.data.shape == (0, 2, 2)
    (some,) = adstv.layers.directions(Image(IMAGE), maps="vectors", grid=8, threshold=0)
    limit = some.features.coherence.median()
    (fewer,) = adstv.layers.directions(Image(IMAGE), maps="vectors", grid=8, threshold=limit)
    np.testing.assert_array_equal(fewer.data, some.data[some.features.coherence >= limit])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maps": ["angel"]}, "maps is .*angel.*give any of angle"),
        ({"maps": ["elevation"]}, "for planes"),
        ({"maps": "vectors", "grid": 0}, "grid is 0"),
        ({"threshold": 2}, "threshold is 2"),
        ({"axes": "ZYX"}, "axes is 'ZYX'"),
        ({"mask": Labels(np.ones((5, 5), int))}, "mask has shape"),
        ({"mask": Points()}, "marks no regions"),
        ({"guide": Labels(np.ones(IMAGE.shape, int))}, "guide is of type Labels"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        adstv.layers.directions(Image(IMAGE), **options)


def test_an_array_is_not_a_layer():
    with pytest.raises(TypeError, match="layer is of type ndarray; give an Image layer"):
        adstv.layers.denoised(IMAGE)


def test_a_layer_and_a_file_get_the_same_record(tmp_path):
    options = {"strength": 1.5, "axes": "YX", "spacing": (2, 1)}
    result = adstv.denoise_file(
        adstv.write(IMAGE, tmp_path / "a.tif"), tmp_path / "b.tif", **options
    )
    of_file = adstv.read(result).record
    layer = adstv.layers.denoised(Image(IMAGE, name="a"), **options)
    of_layer = layer.metadata["adstv"]
    assert of_layer.pop("layers") == {"image": "a"}
    assert of_layer.pop("inputs").keys() == of_file.pop("inputs").keys()
    assert of_file["options"].pop("series") == 0
    assert of_layer == of_file
    again = adstv.layers.denoised(Image(IMAGE), settings=result, spacing=(2, 1))
    np.testing.assert_array_equal(again.data, layer.data)
