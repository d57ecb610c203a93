"""Enlarged and oversampled images, whose detail is coarser than their pixels."""

import dask.array as da
import numpy as np
import pytest

import napari_adstv as adstv
from tests.scenes import enlarged, exposed, filaments, psnr, rms, with_noise

TRUTH = 10 + 30 * filaments((80, 80))
NOISY = exposed(TRUTH)
LARGE = enlarged(NOISY, 3, 1)


@pytest.fixture(scope="module")
def settings():
    return adstv.calibrate(LARGE)


@pytest.fixture(scope="module")
def small_result():
    return adstv.denoise(NOISY)


@pytest.mark.parametrize(("factor", "order"), [(1.5, 1), (2, 0), (3, 0), (3, 1), (4, 3)])
def test_an_enlarged_image_is_denoised_about_as_well_as_its_original(small_result, factor, order):
    noisy, truth, wanted = (enlarged(a, factor, order) for a in (NOISY, TRUTH, small_result))
    assert psnr(adstv.denoise(noisy), truth) > psnr(wanted, truth) - 1.5


def test_unevenly_repeated_pixels_keep_most_of_the_gain(small_result):
    """No stride skips every repeat, so the manual lists this among the limits."""
    noisy, truth, wanted = (enlarged(a, 2.5, 0) for a in (NOISY, TRUTH, small_result))
    found, best = (psnr(a, truth) - psnr(noisy, truth) for a in (adstv.denoise(noisy), wanted))
    assert found > 0.65 * best


@pytest.mark.parametrize(("factor", "order"), [(2, 0), (3, 1), (4, 1), (4, 3), (5, 3)])
@pytest.mark.parametrize("dtype", [np.float32, np.uint16])
def test_an_enlarged_image_has_the_directions_of_its_original(factor, order, dtype):
    y, x = np.indices((96, 96))
    small = 100 + exposed(10 + 20 * np.cos((0.87 * y + 0.5 * x) / 5) ** 8)
    large = enlarged(small, factor, order)
    large = large if dtype is np.float32 else large.round().astype(dtype)
    wanted, found = (
        adstv.measure_directions(adstv.estimate_directions(each)).iloc[0] for each in (small, large)
    )
    assert found.angle == pytest.approx(wanted.angle, abs=1)
    assert found.order == pytest.approx(wanted.order, abs=0.03)


def test_tiles_leave_no_seam_in_its_directions():
    whole, tiled = (adstv.estimate_directions(LARGE, tile=tile) for tile in (None, 100))
    np.testing.assert_allclose(tiled.coherence, whole.coherence, atol=2e-3)


def test_an_oversampled_image_gains_from_a_stride():
    truth = 60 * filaments((256, 256), blur=6)
    noisy = with_noise(truth, "white", 25)
    found = adstv.calibrate(noisy)
    assert found.channels[0].stride > 1
    narrow = adstv.denoise(noisy, psf=0.9)
    assert psnr(adstv.denoise(noisy, settings=found), truth) > psnr(narrow, truth) + 0.5


def test_the_settings_say_so_and_are_saved_as_version_2(settings):
    assert "enlarged about 3 times" in str(settings)
    content = settings.to_dict()
    assert (content["version"], content["channels"][0]["noise"]["grain"]) == (2, 3)
    assert content["channels"][0]["stride"] > 1
    assert adstv.Settings.from_dict(content) == settings


@pytest.mark.parametrize("value", [0, 2.5, 7, "2"])
def test_a_wrong_stride_is_named(settings, value):
    content = settings.to_dict()
    content["channels"][0]["stride"] = value
    with pytest.raises(ValueError, match="stride is"):
        adstv.Settings.from_dict(content)


def test_tiles_leave_no_seam_and_the_total_is_kept(settings):
    image = np.tile(LARGE, (1, 3))
    whole = adstv.denoise(image, settings=settings)
    tiled = adstv.denoise(da.from_array(image, (240, 250)), settings=settings).compute()
    assert np.abs(tiled - whole).max() < 0.02 * rms(whole - image)
    assert whole.mean(dtype=float) == pytest.approx(image.mean(dtype=float), rel=1e-4)


def test_missing_pixels_stay_and_thin_images_work(settings):
    image = LARGE.copy()
    image[100:110, 50:53] = np.nan
    assert (np.isnan(adstv.denoise(image, settings=settings)) == np.isnan(image)).all()
    assert np.isfinite(adstv.denoise(LARGE[:2, :5], settings=settings)).all()
