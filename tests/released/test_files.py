"""What users stored with each release opens, repeats and finishes. Never edit its files."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import napari_adstv as adstv
from napari_adstv._runs import record

CELLS = {"axes": "CYX", "spacing": (0.2, 0.1), "units": "µm", "channels": ("actin", "tubulin")}
STACK = {"axes": "ZYX", "spacing": (0.3, 0.1, 0.1), "units": "µm"}
PLAIN = {"axes": "YX", "spacing": (1, 1), "units": None}
IMAGES = {
    "cells.tif": ((2, 96, 96), "uint16", "write", CELLS),
    "clean.tif": ((2, 96, 96), "float32", "denoise", CELLS),
    "clean.ome.tif": ((2, 96, 96), "float32", "denoise", CELLS),
    "clean.ome.zarr": ((2, 96, 96), "float32", "denoise", CELLS),
    "paper.tif": ((2, 96, 96), "float32", "denoise", CELLS),
    "directions/cells_angle.tif": ((2, 96, 96), "float32", "directions", CELLS),
    "stack.tif": ((12, 48, 48), "uint8", "write", STACK),
    "volume.tif": ((12, 48, 48), "float32", "denoise", STACK),
    "plane.png": ((96, 96), "uint8", "write", PLAIN),
    "clean.png": ((96, 96), "uint8", "denoise", PLAIN),
    "slide.tif": ((384, 384), "uint8", "write", PLAIN),
}
RESULTS = {
    "clean.tif": ("cells.tif", {"settings": "settings.json", "strength": 1.2}),
    "clean.ome.tif": ("cells.tif", {"settings": "settings.json", "strength": 1.2}),
    "clean.ome.zarr": ("cells.tif", {"settings": "settings.json", "strength": 1.2}),
    "paper.tif": ("cells.tif", {"method": "adstv"}),
    "volume.tif": ("stack.tif", {"volumetric": True}),
    "clean.png": ("plane.png", {}),
}
FILM = PLAIN | {"axes": "TYX"}
SINCE_0_2 = {
    "film.tif": ((12, 48, 48), "uint8", "write", FILM),
    "temporal.tif": ((12, 48, 48), "float32", "denoise", FILM),
    "spots.tif": ((2, 96, 96), "float32", "denoise", CELLS),
    "sharp.tif": ((2, 96, 96), "float32", "deconvolve", CELLS),
    "optics.ome.tif": ((12, 48, 48), "float32", "deconvolve", STACK),
    "fibres/cells_fibres_angle.tif": ((2, 96, 96), "float32", "fibres", CELLS),
}
IMAGES |= SINCE_0_2
RESULTS |= {
    "temporal.tif": ("film.tif", {"temporal": True}),
    "spots.tif": ("cells.tif", {"keep_spots": True}),
    "sharp.tif": ("cells.tif", {"psf": 1.3, "sharpness": 0.8}),
    "optics.ome.tif": (
        "stack.tif",
        {"volumetric": True, "mode": "confocal", "na": 1.2, "wavelength": 0.52},
    ),
}
RELEASES = ("0.1.0", "0.2.0")

pytestmark = pytest.mark.usefixtures("in_a_copy")
every_release = pytest.mark.parametrize("release", RELEASES)


def stored(names):
    pairs = [(r, name) for r in RELEASES for name in names if r > "0.1.0" or name not in SINCE_0_2]
    return pytest.mark.parametrize(("release", "name"), pairs)


@pytest.fixture
def in_a_copy(release, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / release, tmp_path / "lab"))


def file_function(name):
    return getattr(adstv, f"{IMAGES[name][2]}_file")


def pixels(name):
    return np.asarray(adstv.read(name).data, float)


def assert_repeats(result, frozen, noisy):
    deviation = np.sqrt(np.mean((noisy - frozen) ** 2))  # what was removed: about the noise
    assert np.sqrt(np.mean((result - frozen) ** 2)) < 0.05 * deviation


@stored(IMAGES)
def test_each_image_opens_whole(release, name):
    shape, dtype, task, facts = IMAGES[name]
    source = adstv.read(name)
    values = np.asarray(source.data)
    assert (values.shape, values.dtype) == (shape, dtype)
    assert np.nanmax(values) > np.nanmin(values)
    assert {fact: getattr(source, fact) for fact in facts} == facts
    assert (source.record["version"], source.record["task"]) == (release, task)


@every_release
def test_saved_settings_repeat_their_result(release):
    noisy = pixels("cells.tif")
    options = {"axes": "CYX", "spacing": (0.2, 0.1), "strength": 1.2}
    result = adstv.denoise(noisy, settings="settings.json", **options)
    assert_repeats(result, pixels("clean.tif"), noisy)
    shortcuts = {each.shortcuts for each in adstv.Settings.load("settings.json").channels}
    assert shortcuts == {release != "0.1.0"}


@pytest.mark.parametrize("release", RELEASES[1:])
def test_saved_settings_of_a_time_lapse_repeat_their_result():
    noisy = pixels("film.tif")
    result = adstv.denoise(noisy, settings="temporal.json", axes="TYX", temporal=True)
    assert_repeats(result, pixels("temporal.tif"), noisy)


@stored(RESULTS)
def test_a_record_repeats_its_result(name):
    noisy = RESULTS[name][0]
    again = file_function(name)(noisy, f"again-{name}", settings=name)
    assert_repeats(pixels(again), pixels(name), pixels(noisy))


@stored(RESULTS)
def test_a_result_counts_as_done(release, name):
    noisy, options = RESULTS[name]
    file_function(name)(noisy, name, progress=pytest.fail, **options)
    assert adstv.read(name).record["version"] == release


@every_release
def test_directions_count_as_done(release):
    adstv.directions_file("cells.tif", "directions", maps=["angle"], bins=18, progress=pytest.fail)
    assert adstv.read("directions/cells_angle.tif").record["version"] == release


@pytest.mark.parametrize("release", RELEASES[1:])
def test_fibres_count_as_done(release):
    options = {"maps": ["angle"], "bins": 18, "reference_angle": 30}
    adstv.fibres_file("cells.tif", "fibres", progress=pytest.fail, **options)
    assert adstv.read("fibres/cells_fibres_angle.tif").record["version"] == release


@every_release
def test_directions_repeat():
    made = adstv.directions_file("cells.tif", "again", maps=["angle"], bins=18)
    turn = (pixels(made["angle"]) - pixels("directions/cells_angle.tif") + 90) % 180 - 90
    assert np.sqrt(np.mean(turn**2)) < 0.5
    for name in ("table", "histogram"):
        before = pd.read_csv(f"directions/cells_{name}.csv")
        after = pd.read_csv(made[name])[before.columns]
        pd.testing.assert_frame_equal(
            after, before, rtol=0.02, atol=1e-3 * (name == "table") or 0.5
        )


@every_release
@pytest.mark.parametrize("later", [False, True])
def test_the_unfinished_run_is_finished_from_its_tile(release, later, monkeypatch):
    monkeypatch.setattr(record, "__version__", "99.0" if later else release)
    options = {"method": "adstv", "tau": 0.4, "tile": 128}
    steps = []
    adstv.denoise_file(
        "slide.tif", "slide.ome.zarr", progress=lambda *step: steps.append(step), **options
    )
    assert steps[0] == (1, 9)
    assert not Path("slide.ome.zarr.partial").exists()
    noisy = pixels("slide.tif")
    assert_repeats(pixels("slide.ome.zarr"), adstv.solve(noisy, **options), noisy)


@every_release
def test_tiles_that_another_release_cut_otherwise_are_made_again():
    header = Path("slide.ome.zarr.partial/image/0/.zarray")
    header.write_text(header.read_text().replace("128", "160"))
    options = {"method": "adstv", "tau": 0.4, "tile": 128}
    steps = []
    adstv.denoise_file(
        "slide.tif", "slide.ome.zarr", progress=lambda *step: steps.append(step), **options
    )
    assert steps[0] == (0, 9)
