"""A result carries the records of the runs before it, and warns of being smoothed again."""

from pathlib import Path

import numpy as np
import pytest

import napari_adstv as adstv
from napari_adstv._runs.history import processed
from tests.needs import need_module

RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture(autouse=True)
def clean(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    adstv.write(np.random.default_rng(0).poisson(20, (48, 48)).astype("u1"), "raw.tif")
    adstv.denoise_file("raw.tif", "clean.tif", strength=1.3)
    assert "already" not in caplog.text


def input_of(record):
    return record["inputs"]["image"].get("record")


@pytest.mark.parametrize("job", ["directions", "fibres"])
def test_a_measurement_names_every_job_with_its_settings(job, caplog):
    adstv.deconvolve_file("clean.tif", "sharp.ome.tif", 1.2)
    assert "clean.tif was already denoised. What noise is left" in caplog.text
    made = getattr(adstv, f"{job}_file")("sharp.ome.tif", "tables", maps=["angle"])
    assert "sharp.ome.tif was already denoised and deconvolved. Smoothing draws" in caplog.text
    last = adstv.read(made["angle"]).record
    second, first = input_of(last), input_of(input_of(last))
    assert [each["task"] for each in (first, second, last)] == ["denoise", "deconvolve", job]
    assert (first["options"]["strength"], second["options"]["psf"]) == (1.3, 1.2)
    assert first == adstv.read("clean.tif").record
    assert input_of(first) is None


def test_a_run_on_a_result_still_counts_as_done_and_repeats():
    adstv.denoise_file("clean.tif", "twice.tif")
    adstv.denoise_file("clean.tif", "twice.tif", progress=pytest.fail)
    again = adstv.denoise_file("clean.tif", "again.tif", settings="twice.tif")
    np.testing.assert_array_equal(adstv.read(again).data, adstv.read("twice.tif").data)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_an_earlier_release_is_history_too(release, caplog):
    made = adstv.directions_file(RELEASED / release / "clean.png", "tables", format="tif")
    assert input_of(adstv.read(made["angle"]).record)["version"] == release
    assert "clean.png was already denoised" in caplog.text


def test_a_layer_carries_its_history(caplog):
    need_module("napari.layers")
    from napari.layers import Image

    raw = Image(np.asarray(adstv.read("raw.tif").data), name="cells")
    angle = adstv.layers.directions(adstv.layers.denoised(raw), maps=["angle"])[0]
    assert input_of(angle.metadata["adstv"])["task"] == "denoise"
    assert "cells denoised was already denoised" in caplog.text


def test_channels_saved_together_keep_theirs_and_damage_is_no_history():
    assert processed({"task": "write", "channels": [{}, {"task": "deconvolve"}]}) == ["deconvolved"]
    assert processed({"task": ["denoise"], "inputs": {"image": 3}}) == []
