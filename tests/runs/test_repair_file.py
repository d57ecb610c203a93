"""Repair from file to file, in batches and on layers."""

import numpy as np
import pytest

import napari_adstv as adstv
from napari_adstv._cli import main
from tests.needs import need_module

SOUND = np.random.default_rng(0).poisson(100, (128, 128)).astype("f4")
STRIPED = SOUND + np.random.default_rng(1).normal(0, 8, 128).astype("f4")
DARK = np.random.default_rng(2).normal(50, 4, SOUND.shape).astype("f4")
FLAT = DARK + np.linspace(800, 1200, 128, dtype="f4")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    images = {"raw/a": STRIPED, "raw/b": SOUND, "dark": DARK, "flat": FLAT}
    for name, image in (images | {"lit": DARK + SOUND * (FLAT - DARK) / 1000}).items():
        adstv.write(image, f"{name}.tif")


def pixels(path):
    return np.asarray(adstv.read(path).data)


def flaws(path):
    return adstv.read(path).record["decided"]["flaws"]


def test_the_command_gives_what_the_function_does_and_repeats_it():
    assert main(["repair", "raw", "-o", "fixed", "-q"]) == 0
    np.testing.assert_array_equal(pixels("fixed/a.tif"), adstv.repair(STRIPED))
    np.testing.assert_array_equal(pixels("fixed/b.tif"), SOUND)
    assert np.std(pixels("fixed/a.tif") - SOUND) < 4
    adstv.repair_file("raw/a.tif", "fixed/a.tif", progress=pytest.fail)
    again = adstv.repair_file("raw/a.tif", "again.tif", settings="fixed/a.tif")
    np.testing.assert_array_equal(pixels(again), pixels("fixed/a.tif"))


@pytest.mark.parametrize("job", [["repair"], ["denoise", "--repair"]], ids=" ".join)
def test_a_batch_can_treat_all_alike(job):
    for _ in range(2):
        assert main([*job, "raw", "-o", "out", "--shared-calibration", "-q"]) == 0
    assert flaws("out/a.tif") == flaws("out/b.tif") != [{}]


def test_a_denoised_result_repeats_its_repair():
    first = adstv.denoise_file("raw/a.tif", "one.tif", repair=True, save_settings="s.json")
    for settings in (first, "s.json"):
        again = adstv.denoise_file("raw/a.tif", "two.tif", settings=settings, overwrite=True)
        np.testing.assert_allclose(pixels(again), pixels(first), atol=0.01)
    assert pixels(first).mean(axis=0).std() < 2


def test_dark_and_flat_are_files_and_pass_to_other_images():
    first = adstv.repair_file(
        "raw/b.tif", "one.tif", dark="dark.tif", flat="flat.tif", stripes=False
    )
    np.testing.assert_allclose(
        pixels(adstv.repair_file("lit.tif", "two.tif", settings=first)), SOUND, rtol=1e-3
    )
    adstv.write(DARK[:100], "small.tif")
    with pytest.raises(ValueError, match=r"dark has shape \(100, 128\)"):
        adstv.repair_file("lit.tif", "three.tif", dark="small.tif", progress=pytest.fail)


def test_a_layer_takes_dark_and_flat_as_layers_or_files():
    need_module("napari.layers")
    from napari.layers import Image

    lit = Image(pixels("lit.tif"), scale=(0.1, 0.1))
    fixed = adstv.layers.repaired(lit, dark=Image(DARK), flat="flat.tif")
    np.testing.assert_allclose(fixed.data, SOUND, rtol=1e-3)


def test_a_repaired_file_is_measured_with_no_warning_of_smoothing(caplog):
    made = adstv.directions_file(adstv.repair_file("raw/a.tif", "a.tif"), "out", maps=["angle"])
    assert adstv.read(made["angle"]).record["inputs"]["image"]["record"]["task"] == "repair"
    assert "already" not in caplog.text
