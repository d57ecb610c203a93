"""`keep_spots` gives faint spots their height back, and invents none."""

import numpy as np
import pytest
from scipy import ndimage

import napari_adstv as adstv
from tests.blemishes import BACKGROUND, NOISE, spots
from tests.scenes import exposed, rms


def test_faint_spots_keep_their_height_and_the_image_its_total():
    noisy, places = spots(2.9, side=384)
    plain, kept = (adstv.denoise(noisy, keep_spots=keep) for keep in (False, True))
    assert kept[places].mean() - BACKGROUND > 0.7 * 2.9 * NOISE
    assert kept[places].mean() > plain[places].mean() + 0.4 * NOISE
    assert kept.sum(dtype=float) == pytest.approx(noisy.sum(dtype=float), rel=1e-5)


@pytest.mark.parametrize("photons", [1, 100])
def test_noise_gives_few_false_spots(photons):
    noisy = exposed(np.full((720, 720), photons), read_noise=1)
    peaks = adstv.denoise(noisy, keep_spots=True) > photons + noisy.std()
    assert ndimage.label(peaks)[1] <= 10e-6 * noisy.size


def test_tiles_agree_with_the_whole():
    noisy = spots(4, side=192)[0]
    options = {"settings": adstv.calibrate(noisy), "keep_spots": True}
    tiled = adstv.denoise(noisy, tile=80, **options)
    assert rms(tiled - adstv.denoise(noisy, **options)) < 0.01 * NOISE


def test_planes_keep_their_own_spots():
    planes = np.array([spots(4, seed, 64)[0] for seed in range(2)])
    options = {"settings": adstv.calibrate(planes, axes="ZYX"), "keep_spots": True}
    together = adstv.denoise(planes, axes="ZYX", **options)
    np.testing.assert_allclose(together[1], adstv.denoise(planes[1], **options), atol=0.01)


def test_spots_in_a_volume():
    truth, places = np.zeros((14, 64, 64)), ([4, 7, 9, 6], [14, 18, 46, 50], [15, 48, 12, 44])
    truth[places] = 1
    truth = ndimage.gaussian_filter(truth, 1.3)
    noisy = exposed(BACKGROUND + 3 * NOISE * truth / truth.max())
    options = {"axes": "ZYX", "volumetric": True}
    options["settings"] = adstv.calibrate(noisy, **options)
    plain, kept = (adstv.denoise(noisy, keep_spots=keep, **options) for keep in (False, True))
    assert kept[places].mean() > max(BACKGROUND + 2.1 * NOISE, plain[places].mean())


def test_masked_pixels_stay():
    noisy, places = spots(5, side=64)
    mask = np.ones(noisy.shape, bool)
    mask[places] = False
    np.testing.assert_array_equal(
        adstv.denoise(noisy, mask=mask, keep_spots=True)[places], noisy[places]
    )
