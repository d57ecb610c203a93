"""The manifest's reader, writer and samples, through napari's own machinery."""

import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image
from npe2 import PluginManager, PluginManifest

import napari_adstv as adstv
from napari_adstv._io.formats import READABLE
from napari_adstv._layers.files import get_reader, write_layers
from tests.files import ome_zarr
from tests.needs import need_module
from tests.orientations import angle_error

PLUGIN = "napari-adstv"
MANIFEST = Path(__file__).parents[2] / "napari.yaml"


@pytest.fixture
def model():
    PluginManager.instance().discover()
    return ViewerModel()


def test_the_manifest_is_valid_and_offers_every_readable_ending():
    need_module("qtpy.QtWidgets")
    command = [sys.executable, "-c", "from npe2.cli import main; main()", "validate", "--imports"]
    done = subprocess.run([*command, MANIFEST], capture_output=True, text=True, check=True)
    assert "valid" in done.stdout
    assert "Invalid" not in done.stdout
    (reader,) = PluginManifest.from_file(MANIFEST).contributions.readers
    for name in (*(f"a{end}" for end in READABLE), "https://host/a.zarr/", "s3://b/p.zarr/A/1/0"):
        assert any(fnmatch(name, pattern) for pattern in reader.filename_patterns), name


def test_only_what_can_be_opened_is_claimed(tmp_path, monkeypatch):
    told = []
    monkeypatch.setattr("napari_adstv._layers.files.show_warning", told.append)
    for name in ("a.nd2", "a.oir", "a.txt"):
        (tmp_path / name).write_bytes(b"x" * 100)
    assert get_reader(str(tmp_path / "a.nd2"))
    monkeypatch.setitem(sys.modules, "nd2", None)
    assert [get_reader(str(path)) for path in sorted(tmp_path.iterdir())] == [None] * 3
    assert [text.partition("[")[2].partition("]")[0] for text in told] == ["microscopes", "bioio"]


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr", "a.tif"])
def test_channels_and_calibration_survive_opening_and_saving(model, tmp_path, name):
    image = np.random.default_rng(0).integers(0, 4000, (2, 3, 2, 20, 30), np.uint16)
    facts = {"spacing": (0.5, 0.2, 0.1), "units": "µm", "time_step": 4, "channels": ("dna", "mt")}
    adstv.write(image, tmp_path / "in.ome.tif", axes="TZCYX", **facts)
    layers = model.open(tmp_path / "in.ome.tif", plugin=PLUGIN)
    assert [layer.name for layer in layers] == ["in dna", "in mt"]
    for channel, layer in enumerate(layers):
        assert isinstance(layer.data, da.Array)
        np.testing.assert_array_equal(layer.data, image[:, :, channel])
        assert layer.axis_labels == tuple("TZYX")
        assert list(map(str, layer.units)) == ["second", *["micrometer"] * 3]
        np.testing.assert_allclose(layer.scale, (4, 0.5, 0.2, 0.1))

    model.layers.save(str(tmp_path / name), plugin=PLUGIN)
    again = adstv.read(tmp_path / name)
    np.testing.assert_array_equal(again.data.transpose([*map(again.axes.index, "TZCYX")]), image)
    assert again.spacing == pytest.approx(facts.pop("spacing"))
    assert {key: getattr(again, key) for key in facts} == facts


def test_a_saved_angle_layer_reopens_as_a_pyramid_of_angles(model, tmp_path):
    angles = np.resize(np.float32([89, -89]), (600, 300))
    layer = Image(angles, metadata={"adstv": {"map": "angle"}}, translate=(5, 7))
    layer.save(str(tmp_path / "angle.ome.zarr"), plugin=PLUGIN)
    (again,) = model.open(tmp_path / "angle.ome.zarr", plugin=PLUGIN)
    assert again.multiscale
    assert (again.colormap.name, again.translate.tolist()) == ("hsv cyclic", [5, 7])
    assert angle_error(np.asarray(again.data[1]), 90).max() < 0.01


def test_the_writer_refuses_the_open_file_and_layers_that_differ(model, tmp_path):
    path = adstv.write(np.ones((8, 8), np.uint8), tmp_path / "a.tif")
    (layer,) = model.open(path, plugin=PLUGIN)
    with pytest.raises(ValueError, match="is the input"):
        write_layers(str(path), [layer.as_layer_data_tuple()])
    both = [each.as_layer_data_tuple() for each in (layer, Image(np.ones((8, 9))))]
    with pytest.raises(ValueError, match="one by one"):
        write_layers(str(tmp_path / "b.tif"), both)


def test_the_reader_declines_what_it_does_not_know(tmp_path):
    for path in (str(tmp_path), ["a.tif", "b.txt"], "https://host/a.png"):
        assert get_reader(path) is None
    assert get_reader("https://host/plate.zarr/A/1/0") is not None


def test_a_folder_and_open_as_stack(model, tmp_path):
    film = np.random.default_rng(0).integers(0, 4000, (11, 2, 20, 30), np.uint16)
    for t, c in np.ndindex(film.shape[:2]):
        adstv.write(film[t, c], tmp_path / f"t{t}_c{c}.tif", spacing=(0.2, 0.2), units="µm")
    for path, stack in ((tmp_path, False), (sorted(tmp_path.iterdir()), True)):
        layers = model.open(path, stack=stack, plugin=PLUGIN)
        assert [layer.axis_labels for layer in layers] == [tuple("TYX")] * 2
        assert isinstance(layers[1].data, da.Array)
        np.testing.assert_array_equal(layers[1].data, film[:, 1])
        np.testing.assert_allclose(layers[1].scale, (1, 0.2, 0.2))


def test_a_channel_without_a_label_has_its_layer(model, tmp_path):
    omero = {"channels": [{"label": "dna", "color": "0000FF", "window": {"start": 1, "end": 9}}]}
    path = ome_zarr(tmp_path / "a.zarr", np.ones((3, 20, 30), np.uint8), omero=omero)
    layers = model.open(path, plugin=PLUGIN)
    assert [layer.name for layer in layers] == ["a dna", "a 1", "a 2"]
    assert (layers[0].colormap.name, layers[0].contrast_limits) == ("blue", [1, 9])


def test_every_real_file_opens_with_all_its_pixels(model, data):
    paths = sorted((data / "formats").iterdir())
    assert paths
    for path in paths:
        source = adstv.read(path, series=0)
        layers = model.open(path, plugin=PLUGIN)
        finest = [layer.data[0] if layer.multiscale else layer.data for layer in layers]
        assert sum(array.size for array in finest) == source.data.size, path
        assert layers[0].multiscale == (len(source.levels) > 1)
        np.testing.assert_allclose(layers[0].scale[-2:], source.spacing[-2:])
        model.layers.clear()


@pytest.mark.parametrize(("key", "axes"), [("fibres", "YX"), ("fibre_stack", "ZYX")])
def test_samples_are_calibrated(model, key, axes):
    (layer,) = model.open_sample(PLUGIN, key)
    assert (layer.axis_labels, str(layer.units[-1])) == (tuple(axes), "micrometer")
