"""What users stored with release 0.1.0 opens, repeats and finishes. Never edit its files."""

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


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "0.1.0", tmp_path / "lab"))


def pixels(name):
    return np.asarray(adstv.read(name).data, float)


def assert_repeats(result, frozen, noisy):
    deviation = np.sqrt(np.mean((noisy - frozen) ** 2))  # what was removed: at most the noise
    assert np.sqrt(np.mean((result - frozen) ** 2)) < 0.05 * deviation


@pytest.mark.parametrize("name", IMAGES)
def test_each_image_opens_whole(name):
    shape, dtype, task, facts = IMAGES[name]
    source = adstv.read(name)
    values = np.asarray(source.data)
    assert (values.shape, values.dtype) == (shape, dtype)
    assert np.ptp(values) > 0
    assert {fact: getattr(source, fact) for fact in facts} == facts
    assert (source.record["version"], source.record["task"]) == ("0.1.0", task)


def test_saved_settings_repeat_their_result():
    noisy = pixels("cells.tif")
    options = {"axes": "CYX", "spacing": (0.2, 0.1), "strength": 1.2}
    result = adstv.denoise(noisy, settings="settings.json", **options)
    assert_repeats(result, pixels("clean.tif"), noisy)
    assert not any(each.shortcuts for each in adstv.Settings.load("settings.json").channels)


@pytest.mark.parametrize("name", RESULTS)
def test_a_record_repeats_its_result(name):
    noisy = RESULTS[name][0]
    again = adstv.denoise_file(noisy, f"again-{name}", settings=name)
    assert_repeats(pixels(again), pixels(name), pixels(noisy))


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_counts_as_done(name):
    noisy, options = RESULTS[name]
    adstv.denoise_file(noisy, name, progress=pytest.fail, **options)
    assert adstv.read(name).record["version"] == "0.1.0"


def test_directions_count_as_done():
    adstv.directions_file("cells.tif", "directions", maps=["angle"], bins=18, progress=pytest.fail)
    assert adstv.read("directions/cells_angle.tif").record["version"] == "0.1.0"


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


@pytest.mark.parametrize("version", ["0.1.0", "99.0"])
def test_the_unfinished_run_is_finished_from_its_tile(version, monkeypatch):
    monkeypatch.setattr(record, "__version__", version)
    options = {"method": "adstv", "tau": 0.4, "tile": 128}
    steps = []
    adstv.denoise_file(
        "slide.tif", "slide.ome.zarr", progress=lambda *step: steps.append(step), **options
    )
    assert steps[0] == (1, 9)
    assert not Path("slide.ome.zarr.partial").exists()
    noisy = pixels("slide.tif")
    assert_repeats(pixels("slide.ome.zarr"), adstv.solve(noisy, **options), noisy)


def test_tiles_that_another_release_cut_otherwise_are_made_again():
    header = Path("slide.ome.zarr.partial/image/0/.zarray")
    header.write_text(header.read_text().replace("128", "160"))
    options = {"method": "adstv", "tau": 0.4, "tile": 128}
    steps = []
    adstv.denoise_file(
        "slide.tif", "slide.ome.zarr", progress=lambda *step: steps.append(step), **options
    )
    assert steps[0] == (0, 9)
