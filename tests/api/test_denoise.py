import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from skimage import io

import napari_adstv as adstv
from napari_adstv._api.denoise import plan_denoise
from napari_adstv._api.options.denoise import DenoiseOptions
from tests import scenes
from tests.scenes import exposed, filaments, psnr, rms, white

TRUTH = 5 + 40 * filaments((192, 192))
NOISY = exposed(TRUTH)
SIGMA = rms(NOISY - TRUTH)


@pytest.fixture(scope="module")
def settings():
    return adstv.calibrate(NOISY)


def test_real_pairs(data):
    scores = pd.read_csv(data / "pairs" / "scores.csv", index_col=0)
    for name in scores.index:
        noisy, clean = (tifffile.imread(data / f"pairs/{name}_{k}.tif") for k in ("noisy", "clean"))
        result = adstv.denoise(noisy)
        assert result.mean(dtype=float) == pytest.approx(noisy.mean(), rel=1e-3), name
        scores.loc[name, "ours"] = scenes.fitted_psnr(result, clean)
    assert scores.ours.mean() > 31.53
    assert (scores.ours - scores.gaussian_tuned).min() > -0.2


@pytest.mark.parametrize("name", ["monarch", "barbara", "fingerprint"])
@pytest.mark.parametrize("level", [2, 5])
def test_nearly_clean_photographs_are_not_made_worse(data, name, level):
    truth = io.imread(data / "paper" / f"{name}.png").astype(np.float32)
    noisy = scenes.with_noise(truth, "white", level, seed=7)
    assert rms(adstv.denoise(noisy) - truth) < rms(noisy - truth)


@pytest.mark.parametrize("kind", scenes.NOISE_KINDS)
def test_it_beats_a_tuned_blur_on_each_kind_of_noise(kind):
    truth = filaments((256, 256), seed=5)
    noisy = scenes.with_noise(truth, kind, 0.15)
    score = scenes.fitted_psnr
    assert score(adstv.denoise(noisy), truth) > scenes.tuned_gaussian(noisy, truth, score)


def test_directions_help_and_a_clean_guide_helps_more():
    unguided = psnr(plan_denoise(NOISY, DenoiseOptions(), guided=False).result(), TRUTH)
    usual = psnr(adstv.denoise(NOISY), TRUTH)
    assert unguided + 0.2 < usual < psnr(adstv.denoise(NOISY, guide=TRUTH), TRUTH)


def test_a_guide_counts_only_by_its_directions(settings):
    usual = adstv.denoise(NOISY, settings=settings, guide=TRUTH)
    for guide in (-TRUTH / 2**30, 1e-20 * (50 - TRUTH.astype(float)), 1e30 * TRUTH):
        assert rms(adstv.denoise(NOISY, settings=settings, guide=guide) - usual) < 0.01 * SIGMA
    assert np.isfinite(adstv.denoise(NOISY, settings=settings, guide=0 * TRUTH)).all()


@pytest.mark.parametrize("strength", [0.1, 1, 10])
@pytest.mark.parametrize("tile", [None, 48])
def test_total_intensity_is_kept(settings, strength, tile):
    result = adstv.denoise(NOISY, settings=settings, strength=strength, tile=tile)
    assert result.mean(dtype=float) == pytest.approx(NOISY.mean(dtype=float), rel=1e-5)


def test_strength_runs_from_the_input_to_smooth(settings):
    results = [
        adstv.denoise(NOISY, settings=settings, strength=s) for s in (0, 0.05, 0.3, 1, 4, 100)
    ]
    np.testing.assert_array_equal(results[0], NOISY)
    assert (np.diff([rms(result - NOISY) for result in results]) > 0).all()
    assert np.argmin([rms(result - TRUTH) for result in results]) == 3


def test_masked_pixels_come_back_unchanged_and_affect_nothing():
    y, x = np.indices(NOISY.shape)
    mask = np.hypot(y - 90, x - 100) < 70
    result = adstv.denoise(NOISY, mask=mask)
    np.testing.assert_array_equal(result[~mask], NOISY[~mask])
    np.testing.assert_array_equal(
        adstv.denoise(np.where(mask, NOISY, 1e9), mask=mask)[mask], result[mask]
    )
    assert result[mask].mean() == pytest.approx(NOISY[mask].mean(), rel=1e-3)
    assert psnr(result[mask], TRUTH[mask]) > psnr(adstv.denoise(NOISY)[mask], TRUTH[mask]) - 0.3
    np.testing.assert_array_equal(adstv.denoise(NOISY, mask=0 * mask), NOISY)


def test_colours_are_denoised_jointly_and_alpha_passes_through():
    truth = TRUTH[..., None] * np.array([1, 0.8, 0.6], np.float32)
    noisy = truth + 5 * white(truth.shape)
    joint = adstv.denoise(np.dstack([noisy, NOISY]))
    np.testing.assert_array_equal(joint[..., 3], NOISY)
    assert psnr(joint[..., :3], truth) > psnr(adstv.denoise(noisy, axes="YXC"), truth) + 0.1


def test_one_calibration_holds_as_a_film_bleaches():
    truth = 3 + 100 * filaments((128, 128)) * np.geomspace(1, 0.1, 8)[:, None, None]
    film = exposed(truth)
    assert len(adstv.calibrate(film).channels) == 1
    for shared, frame, clean in zip(adstv.denoise(film), film, truth, strict=True):
        assert psnr(shared, clean) > psnr(adstv.denoise(frame), clean) - 0.7
        assert shared.mean() == pytest.approx(frame.mean(), rel=1e-3)


@pytest.mark.parametrize("strength", [0.3, 1, 6])
@pytest.mark.parametrize("extra", ["nothing", "guide", "mask", "nan", "padding"])
def test_tiled_equals_whole(strength, extra):
    image, options = NOISY.copy(), {}
    if extra == "nan":
        image[60:100, 50:70] = image[::31, ::17] = np.nan
    elif extra == "padding":
        image[:70, :90] = 0
    elif extra != "nothing":
        options[extra] = TRUTH if extra == "guide" else filaments(TRUTH.shape, 1, blur=5) > 0.15
    options.update(settings=adstv.calibrate(image, **options), strength=strength)
    tiled, whole = (adstv.denoise(image, tile=tile, **options) for tile in (40, 192))
    assert np.nanmax(np.abs(tiled - whole)) < 0.01 * SIGMA


def test_a_crop_equals_the_whole_away_from_its_border(settings):
    crop = adstv.denoise(NOISY[30:, :150], settings=settings)
    whole = adstv.denoise(NOISY, settings=settings)
    assert np.abs(crop[45:, :105] - whole[75:, :105]).max() < 0.01 * SIGMA


def test_every_container_and_scheduler_gives_the_same_bits():
    expected = adstv.denoise(NOISY, tile=64)
    for image in (da.from_array(NOISY, (50, 77)), zarr.array(NOISY, chunks=(33, 192))):
        lazy = adstv.denoise(image, tile=64)
        assert isinstance(lazy, da.Array)
        np.testing.assert_array_equal(lazy.compute(), expected)
    with dask.config.set(scheduler="sync"):
        np.testing.assert_array_equal(adstv.denoise(NOISY, tile=64), expected)


def test_hot_pixels_stay_and_leave_no_halo(settings):
    image = NOISY.copy()
    image[50, 60] = 5000
    change = adstv.denoise(image, settings=settings) - adstv.denoise(NOISY, settings=settings)
    assert change[50, 60] > 4900
    change[50, 60] = 0
    assert np.abs(change).max() < 0.3 * SIGMA


@pytest.mark.parametrize("marker", [-3e38, 3e38, 1e12])
def test_a_marker_for_missing_data_stays_and_spoils_nothing(marker):
    image = NOISY.copy()
    image[50, 60] = marker
    result, others = adstv.denoise(image), image == NOISY
    assert result[50, 60] == image[50, 60]
    assert psnr(result[others], TRUTH[others]) > psnr(adstv.denoise(NOISY), TRUTH) - 0.1


def test_the_whole_range_of_float64_works():
    result = adstv.denoise(1e250 * NOISY.astype(float)) / 1e250
    assert rms(result - adstv.denoise(NOISY)) < 0.02 * SIGMA


@pytest.mark.parametrize("guided", [False, True])
@pytest.mark.parametrize("colours", [(), (3,)])
def test_planes_that_travel_together_equal_those_done_alone(colours, guided):
    rng, axes = np.random.default_rng(0), "YXS"[: 2 + len(colours)]
    film = rng.poisson(rng.uniform(5, 50, (32, 1, 29, *colours)), (32, 23, 29, *colours)) * 1.0
    film[1, 5, 5], film[2, 7:9], film[6] = 5000, np.nan, np.nan
    guides = rng.random((32, 23, 29)) if guided else [None] * 32
    options = {"settings": adstv.calibrate(film, axes="T" + axes), "tile": 16}
    together = adstv.denoise(film, axes="T" + axes, guide=guides if guided else None, **options)
    for plane, guide, found in zip(film, guides, together, strict=True):
        np.testing.assert_array_equal(
            found, adstv.denoise(plane, axes=axes, guide=guide, **options)
        )
