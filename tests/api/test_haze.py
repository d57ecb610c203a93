"""Widefield stacks, whose haze leaves them and enters from outside."""

import json
from functools import cache

import numpy as np
import pytest
import tifffile
from scipy import ndimage, signal

import napari_adstv as adstv
from tests.widefield import OBJECTIVES, STACK, ellipsoid, middle, point, recorded

AIR = OBJECTIVES["air"]


def sharpened(raw, optics=AIR, **options):
    return adstv.deconvolve(raw, mode="widefield", **STACK, **optics, **options)


@cache
def body(objective="air", planes=20):
    raw, truth = recorded(ellipsoid((planes, 48, 48)), OBJECTIVES[objective])
    settings = adstv.calibrate(raw, spacing=OBJECTIVES[objective]["spacing"], **STACK)
    return raw, truth, settings


@pytest.mark.parametrize(("objective", "planes"), [("air", 20), ("water", 20), ("oil", 30)])
def test_a_solid_body_stays_solid_and_empty_planes_lose_their_haze(objective, planes):
    raw, truth, settings = body(objective, planes)
    sharp = sharpened(raw, OBJECTIVES[objective], settings=settings)
    assert middle(sharp) == pytest.approx(middle(truth), rel=0.2)
    assert sharp[[0, -1]].mean() - 100 < (raw[[0, -1]].mean() - 100) / 2


def test_haze_from_outside_the_stack_is_removed():
    shape, margins = (28, 48, 72), (6, 0, 12)
    outside = ellipsoid(shape, (2, 24, 36), (3, 12, 12)) + ellipsoid(shape, (14, 24, 4), (4, 12, 6))
    raw, _ = recorded(outside + ellipsoid(shape, (16, 24, 44), (3, 8, 8)), AIR, margins)
    sharp = sharpened(raw, background=100, iterations=40)
    for hazy in (np.s_[1:4, 16:32, 16:32], np.s_[:, 16:32, 2:8]):
        assert sharp[hazy].mean() - 100 < (raw[hazy].mean() - 100) / 2
    assert sharp[9:12, 21:27, 29:35].mean() == pytest.approx(6100, rel=0.25)


@pytest.mark.parametrize("planes", [39, 15])
def test_a_given_psf_sets_the_scale_and_is_continued_if_it_is_short(planes):
    raw, truth, settings = body()
    psf = point((planes, 95, 95), **AIR)
    sharp = adstv.deconvolve(raw, psf, settings=settings, spacing=AIR["spacing"], **STACK)
    share = psf.sum() / point((39, 95, 95), **AIR).sum()
    assert middle(sharp - 100) == pytest.approx(share * middle(truth - 100), rel=0.2)


def test_stacks_of_different_depths_agree_if_they_count_the_same_planes():
    raw, _, settings = body()
    known = {"settings": settings, "iterations": 20, "background": 100, "haze_planes": 10}
    totals = [(sharpened(part, **known) - 100).sum() for part in (raw, raw[3:-3])]
    assert totals == pytest.approx([10 * (raw[10] - 100).sum()] * 2, rel=0.1)


def test_the_total_can_be_kept():
    raw, _, settings = body()
    sharp = sharpened(raw, settings=settings, iterations=10, keep_total=True)
    assert sharp.sum() == pytest.approx(raw.sum(), rel=1e-4)


def warned(caplog):
    return " ".join(each.getMessage() for each in caplog.records if each.levelname == "WARNING")


@pytest.mark.parametrize(
    ("options", "changes", "idle"),
    [
        ({}, True, False),
        ({"haze_planes": 10}, False, False),
        ({"sharpness": 0}, False, False),
        ({"keep_total": True, "haze_planes": 10}, False, True),
    ],
)
def test_a_scale_that_was_not_asked_for_is_warned_of(options, changes, idle, caplog):
    raw, _, settings = body()
    sharpened(raw[6:-6, 12:-12, 12:-12], settings=settings, iterations=1, **options)
    assert ("total intensity changes" in warned(caplog)) == changes
    assert ("haze_planes changes nothing" in warned(caplog)) == idle
    assert "less haze" not in warned(caplog)


def test_a_stack_without_haze_is_warned_of_and_does_not_turn_negative(caplog):
    shape = 12, 40, 40
    clear = ndimage.gaussian_filter(ellipsoid(shape, (6, 20, 20), (3, 10, 10)) * 1.0, 1)
    raw = np.random.default_rng(0).poisson(20 + clear)
    assert sharpened(raw, iterations=5).min() > -1
    assert "less haze than its PSF" in warned(caplog)


def test_tiles_equal_the_whole():
    optics = {"spacing": (2, 0.5, 0.5), "na": 0.4, "wavelength": 0.5, "refractive_index": 1}
    shape = 8, 12, 640
    bodies = sum(ellipsoid(shape, (z % 8, 6, 23 * z), (1.5, 4, 7)) for z in range(28))
    psf = point((15, 23, 63), **optics)
    raw = np.random.default_rng(0).poisson(100 + signal.fftconvolve(bodies, psf / 15, "same"))
    known = {"settings": adstv.calibrate(raw, spacing=optics["spacing"], **STACK), "iterations": 20}
    whole, tiled = (sharpened(raw, optics, tile=tile, **known) for tile in (640, 217))
    assert np.abs(tiled - whole).max() < 0.02 * known["settings"].channels[0].noise.deviation


def test_a_record_repeats_the_scale_and_an_older_one_its_mirror(tmp_path):
    raw = body()[0][4:-4, 8:-8, 8:-8]
    tifffile.imwrite(tmp_path / "raw.tif", raw, imagej=True, metadata={"axes": "ZYX"})
    options = {"mode": "widefield", "volumetric": True, "units": "um", "iterations": 5, **AIR}
    first = adstv.deconvolve_file(tmp_path / "raw.tif", tmp_path / "first.tif", **options)
    record = adstv.read(first).record
    assert record["decided"]["haze_planes"] == pytest.approx([23], rel=0.1)
    again = adstv.deconvolve_file(tmp_path / "raw.tif", tmp_path / "again.tif", settings=first)
    np.testing.assert_array_equal(adstv.read(again).data, adstv.read(first).data)

    older = tmp_path / "older.tif"
    del record["options"]["keep_total"], record["decided"]["haze_planes"]
    info = f"napari-adstv = {json.dumps(record)}"
    tifffile.imwrite(older, raw, imagej=True, metadata={"axes": "ZYX", "Info": info})
    assert "keep_total" not in adstv.read(older).record["options"]
    mirrored = adstv.deconvolve_file(tmp_path / "raw.tif", tmp_path / "old.tif", settings=older)
    assert np.asarray(adstv.read(mirrored).data).sum() == pytest.approx(raw.sum(), rel=1e-4)


@pytest.mark.parametrize("shape", [(1, 16, 16), (2, 3, 5), (12, 1, 40)])
@pytest.mark.parametrize("noise", [0, 1])
def test_an_empty_stack_of_any_shape_stays_empty(shape, noise):
    raw = 100 + noise * np.random.default_rng(0).normal(0, 10, shape)
    assert np.abs(sharpened(raw) - 100).max() <= 40 * noise
