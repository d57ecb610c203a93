import numpy as np
import pytest
import tifffile

from napari_adstv import read
from tests.makers import scanimage

FLYBACK = -1
FAST = {
    "hStackManager__enable": "true",
    "hStackManager__stackMode": "'fast'",
    "hStackManager__framesPerSlice": 1,
    "hStackManager__actualNumSlices": 3,
    "hStackManager__numFramesPerVolume": 3,
    "hStackManager__numFramesPerVolumeWithFlyback": 5,
    "hStackManager__zs": "[0 -2.5 -5]",
    "hRoiManager__scanFramePeriod": 0.1,
    "hRoiManager__imagingFovUm": "[-5 -2;5 -2;5 2;-5 2]",
}
OLDER = {
    "hFastZ__enable": "true",
    "hFastZ__discardFlybackFrames": "true",
    "hFastZ__numDiscardFlybackFrames": 2,
    "hFastZ__numFramesPerVolume": 5,
    "hStackManager__framesPerSlice": 100,
    "hStackManager__numSlices": 3,
    "hStackManager__stackZStepSize": 2.5,
    "hRoiManager__scanVolumeRate": 2,
    "hRoiManager__imagingFovUm": "[-5 -2;5 -2;5 2;-5 2]",
}
VOLUMES = np.arange(24).reshape(4, 3, 2)
PAGES = np.pad(VOLUMES, [(0, 0), (0, 2), (0, 0)], constant_values=FLYBACK).ravel()


def values(source):
    return np.asarray(source.data[..., 0, 0])


@pytest.mark.parametrize("settings", [FAST, OLDER])
def test_volumes_over_time_without_their_flyback(tmp_path, caplog, settings):
    source = read(scanimage(tmp_path / "a.tif", PAGES[:-4], channels=2, **settings))
    assert (source.axes, source.spacing, source.time_step) == ("TZCYX", (2.5, 0.5, 1), 0.5)
    np.testing.assert_array_equal(values(source), VOLUMES)
    assert not caplog.text


def test_a_part_that_begins_and_ends_within_volumes(tmp_path, caplog):
    source = read(scanimage(tmp_path / "a.tif", PAGES[2:-6], first=2, channels=2, **FAST))
    np.testing.assert_array_equal(values(source), VOLUMES[1:3])
    assert "8 pages here are left out" in caplog.text


@pytest.mark.parametrize("frames", [200, "Inf"])
def test_a_part_of_a_film_with_a_stack_that_is_set_but_off(tmp_path, frames):
    settings = FAST | {"hStackManager__enable": "false", "hStackManager__framesPerSlice": frames}
    settings["hScan2D__logAverageFactor"] = 2
    source = read(scanimage(tmp_path / "a.tif", range(14), first=102, channels=2, **settings))
    assert (source.axes, source.time_step) == ("TCYX", 0.2)
    np.testing.assert_array_equal(values(source).ravel(), range(14))


@pytest.mark.parametrize(
    ("pages", "average", "axes", "shape", "step"),
    [
        (12, 1, "ZTYX", (3, 4), 0.1),
        (3, 4, "ZYX", (3,), None),
        (9, 1, "ZTYX", (2, 4), 0.1),
        (24, 1, "TZRYX", (2, 3, 4), 3),
    ],
)
def test_a_slow_stack(tmp_path, pages, average, axes, shape, step):
    settings = FAST | {"hStackManager__stackMode": "'slow'", "hStackManager__framesPerSlice": 4}
    settings["hScan2D__logAverageFactor"] = average
    source = read(scanimage(tmp_path / "a.tif", range(pages), **settings))
    assert (source.axes, source.time_step) == (axes, step)
    np.testing.assert_array_equal(values(source), np.arange(np.prod(shape)).reshape(shape))


def test_uneven_slices_have_no_step(tmp_path, caplog):
    settings = FAST | {"hStackManager__zs": "[0 10 50]"}
    assert read(scanimage(tmp_path / "a.tif", PAGES, channels=2, **settings)).spacing == (0.5, 1)
    assert "not evenly spaced" in caplog.text


def test_version_5_has_its_header_in_the_description(tmp_path):
    lines = ["channelsSave = [1;2]", "fastZEnable = true", "stackNumSlices = 3"]
    about = "".join(f"scanimage.SI5.{line}\n" for line in lines)
    pages = np.broadcast_to(VOLUMES.reshape(-1, 1, 1), (24, 8, 10)).astype(np.int16)
    tifffile.imwrite(tmp_path / "a.tif", pages, description=about, metadata=None)
    np.testing.assert_array_equal(values(read(tmp_path / "a.tif")), VOLUMES)
