"""Denoising must not leave an image further from the truth than it was.

This is the quick part of `benchmarks/harm.py`.
"""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_adstv as adstv
from tests.scenes import exposed, filaments, fitted_psnr, tuned_gaussian, with_noise
from tests.specimens import exposed_again, fine_contrast, gain, recording

HARM = -0.3
ERASED_BY_0_2_0 = (5012, 5020, 5024, 5030, 5062, 5123, 5215, 5219, 5228, 5256, 5272, 5276, 5281)


def gain_of(noisy, clean, **options):
    return gain(adstv.denoise(noisy, **options), noisy, clean)


def puncta(share, sd=1):
    points = np.random.default_rng(0).random((192, 192)) < share
    clean = 5 + 400 * ndimage.gaussian_filter(1.0 * points, sd)
    return exposed(clean), clean


@pytest.mark.parametrize("seed", ERASED_BY_0_2_0)
def test_fine_texture_is_not_taken_for_noise(seed):
    assert gain_of(*recording(seed)) > HARM


def test_random_recordings_gain_and_none_is_harmed():
    gains = [gain_of(*recording(seed)) for seed in range(6000, 6024)]
    assert min(gains) > HARM
    assert np.median(gains) > 8


@pytest.mark.parametrize(("share", "sd"), [(0.03, 0.7), (0.05, 1), (0.1, 1.5)])
def test_puncta_that_fill_the_field_stay(share, sd):
    assert gain_of(*puncta(share, sd)) > 0


@pytest.mark.parametrize(("period", "angle"), [(2.5, 0), (3, 0.5)])
def test_a_fine_grating_stays(period, angle):
    y, x = np.indices((256, 256))
    clean = 68 + 33 * np.cos(2 * np.pi * (x * np.cos(angle) + y * np.sin(angle)) / period)
    assert gain_of(exposed(clean), clean) > HARM


def test_the_kind_of_noise_that_is_given_is_taken():
    noisy = with_noise(60 * filaments(), "blurred, sd 0.7", 8)
    white, correlated = (adstv.calibrate(noisy, noise=kind) for kind in ("white", "correlated"))
    assert white.channels[0].noise.spectrum == ()
    assert white.channels[0].noise.deviation < 4
    assert correlated.channels[0].noise.deviation == pytest.approx(8, rel=0.12)


@pytest.mark.parametrize("name", ["actin", "stress_fibres", "fly_eye", "membranes"])
def test_a_well_exposed_plane_keeps_its_detail(data, name):
    plane = tifffile.imread(data / "planes" / f"{name}.tif")
    assert fine_contrast(adstv.denoise(plane)) > 0.9 * fine_contrast(plane)
    noisy, clean = exposed_again(plane, 30000, 0)
    assert gain_of(noisy, clean) > HARM
    assert gain_of(noisy, clean, gain=1, offset=0, read_noise=1.5) > HARM


def test_a_dim_scmos_image_is_level_with_a_tuned_blur(data):
    noisy, clean = (
        tifffile.imread(data / "camera" / f"nucleus_{kind}.tif").astype(np.float32)
        for kind in ("noisy", "clean")
    )
    blurred = tuned_gaussian(noisy, clean, fitted_psnr)
    assert fitted_psnr(adstv.denoise(noisy), clean) > blurred - 0.3
