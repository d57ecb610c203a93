import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest

import napari_adstv as adstv
from tests.scenes import exposed, filaments, with_noise

TRUTH = 5 + 40 * filaments((128, 128))
IMAGE = np.stack([exposed(TRUTH), with_noise(TRUTH, "blurred, sd 0.7", 8)])

# What users have on disk. It must load in every later release, so never edit it.
VERSION_1 = """{
  "format": "napari-adstv settings", "version": 1,
  "channels": [{
    "psf": [0.7, 1.2, 1.1], "lambda": 0.4, "coupling": 0.5, "padding": true,
    "noise": {"deviation": 3.0, "centre": 12.0, "levels": [5.0, 40.0], "deviations": [2.5, 6.5],
              "spectrum": []}
  }]
}"""


@pytest.fixture(scope="module")
def settings():
    return adstv.calibrate(IMAGE)


def test_saved_settings_give_the_same_bits(settings, tmp_path):
    settings.save(tmp_path / "s.json")
    assert adstv.Settings.load(tmp_path / "s.json") == settings
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]
    again = adstv.denoise(IMAGE, settings=tmp_path / "s.json")
    np.testing.assert_array_equal(again, adstv.denoise(IMAGE))


def test_a_version_1_file_loads_whole():
    settings = adstv.Settings.from_dict(json.loads(VERSION_1))
    (channel,) = settings.channels
    assert (channel.psf, channel.weight, channel.coupling) == ((0.7, 1.2, 1.1), 0.4, 0.5)
    assert (channel.noise.levels, channel.noise.deviations) == ((5, 40), (2.5, 6.5))
    assert settings.volumetric
    assert settings.to_dict() == json.loads(VERSION_1)


def test_they_are_immutable_hashable_and_readable(settings):
    with pytest.raises(dataclasses.FrozenInstanceError):
        settings.channels[0].weight = 1
    assert {pickle.loads(pickle.dumps(settings))} == {settings}
    first, second = str(settings).splitlines()
    assert "with brightness" in first
    assert "correlated along Y and X" in second
    assert f"lambda {settings.channels[1].weight:.2f}" in second


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_that_was_saved_again_on_windows(settings, tmp_path, encoding):
    path = tmp_path / "s.json"
    settings.save(path)
    text = path.read_text().replace("\n", " \r\n").replace("  ", "\t")
    path.write_bytes(text.encode(encoding))
    assert adstv.Settings.load(path) == settings


def test_an_edited_value_takes_effect(settings):
    content = settings.to_dict()
    for channel in content["channels"]:
        channel["lambda"] /= 2
    edited = adstv.denoise(IMAGE, settings=adstv.Settings.from_dict(content))
    np.testing.assert_allclose(edited, adstv.denoise(IMAGE, strength=0.5), atol=1e-3)
    content["channels"][0]["psf"] = 1
    assert adstv.Settings.from_dict(content).channels[0].psf == (1, 1)


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        (["version"], 4, "version is 4.*upgrade"),
        (["format"], "other", "not settings"),
        (["colour"], 1, "unknown key 'colour'"),
        (["channels"], [], "channels is"),
        (["channels", 0, "lamda"], 1, "unknown key 'lamda'.*did you mean 'lambda'"),
        (["channels", 1, "lambda"], -1, r"channels\[1\].lambda is -1"),
        (["channels", 0, "lambda"], "0,5", "lambda is '0,5'; give a number"),
        (["channels", 0, "psf"], [1, float("nan")], r"psf\[1\] is nan"),
        (["channels", 0, "psf"], [1, 1, 1], "coupling"),
        (["channels", 0, "padding"], "no", "padding is 'no'"),
        (["channels", 0, "noise", "levels"], [2, 1], "rising"),
        (["channels", 0, "noise", "deviations"], [1], "one per level"),
        (["channels", 0, "noise", "spectrum"], [[1]], "8 rows of 8"),
    ],
)
def test_a_mistake_is_named(settings, tmp_path, keys, value, words):
    content = entry = copy.deepcopy(settings.to_dict())
    for key in keys[:-1]:
        entry = entry[key]
    entry[keys[-1]] = value
    (tmp_path / "s.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match=rf"s\.json: .*{words}"):
        adstv.Settings.load(tmp_path / "s.json")


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (b"", "line 1, column 1"),
        (b'{\n"version": 1,\n}', "line [23].*trailing commas"),
        (b'{"version": 1, "version": 1}', "'version' appears twice"),
        (b"II*\x00\x08\x00\xff\xfe\x80", "not .*JSON"),
    ],
)
def test_a_file_that_is_not_json(tmp_path, raw, words):
    (tmp_path / "s.json").write_bytes(raw)
    with pytest.raises(ValueError, match=words):
        adstv.Settings.load(tmp_path / "s.json")
