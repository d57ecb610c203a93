"""deconvolve on arrays. test_arrays.py has the kinds of array that it shares with denoise."""

import logging

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_adstv as adstv
from napari_adstv._api.deconvolve import plan_deconvolve
from napari_adstv._api.denoise import plan_denoise
from napari_adstv._api.options.deconvolve import DeconvolveOptions
from napari_adstv._core import cancellation, steps
from napari_adstv._core.optics import model
from napari_adstv._tiling import grid, runner
from napari_adstv._tiling.grid import edges_around, halo_that_fits
from tests import truth
from tests.rival import best_richardson_lucy, mirrored_convolution
from tests.truth import airy, expose, psnr

NOISY, SPECIMEN = truth.blurred("fibres", 300, 7, 128)


@pytest.fixture(scope="module")
def settings():
    return adstv.calibrate(NOISY)


def test_it_is_ahead_of_richardson_lucy_at_its_best_and_keeps_totals():
    leads = []
    for kind in truth.SPECIMENS:
        for photons in (30, 300):
            noisy, specimen = truth.blurred(kind, photons, 11)
            sharp = adstv.deconvolve(noisy, airy())
            rival, _ = best_richardson_lucy(noisy, airy(), lambda u, s=specimen: psnr(u, s))
            leads.append(psnr(sharp, specimen) - rival)
            assert sharp.sum() == pytest.approx(noisy.sum(), rel=1e-4)
    assert np.mean(leads) > 0.2
    assert min(leads) > -0.4


def test_confocal_images_come_closer_to_sted(data):
    leads, inner = [], np.s_[12:-12, 12:-12]
    psf = ndimage.gaussian_filter(np.pad([[1.0]], 18), 4.5)
    for name in ("axons_a", "axons_b", "dendrites"):
        noisy, sted = (
            tifffile.imread(data / "deconvolution" / f"{name}_{kind}.tif").astype(np.float32)
            for kind in ("confocal", "sted")
        )

        def score(result, sted=sted):
            return truth.fitted_psnr(result[inner], ndimage.gaussian_filter(sted, 1)[inner])

        settings = adstv.calibrate(noisy)
        sharp = score(adstv.deconvolve(noisy, 4.5, settings=settings))
        assert sharp > score(adstv.denoise(noisy, settings=settings))
        leads.append(sharp - best_richardson_lucy(noisy, psf, score)[0])
    assert np.mean(leads) > -0.15


def test_the_hollow_bars_are_clearer_than_by_richardson_lucy(data):
    blurred, specimen, psf = (
        tifffile.imread(data / "deconvolution" / f"bars_{part}.tif").astype(np.float32)
        for part in ("blurred", "truth", "psf")
    )
    blurred *= 30 / blurred.max()
    sharp = adstv.deconvolve(expose(blurred, 1), psf, axes="ZYX", volumetric=True)
    rival = 27.47  # from best_richardson_lucy, which takes long
    assert psnr(sharp, specimen * blurred.sum() / specimen.sum()) > rival + 0.5


def test_a_mirrored_volume_loses_its_haze_in_tiles_as_in_one_piece():
    optics = {"na": 0.8, "wavelength": 0.5, "refractive_index": 1, "spacing": (0.7, 0.25, 0.25)}
    psf, shape = adstv.optical_psf(**optics, shape=(9, 21, 21)), (10, 24, 240)
    points = (np.random.default_rng(0).random(shape) < 0.002) * 30_000.0
    specimen = 3 + ndimage.gaussian_filter(points, 0.9)
    noisy = expose(mirrored_convolution(psf, shape)(specimen), 0)
    options = {"spacing": optics["spacing"], "volumetric": True}
    settings = adstv.calibrate(noisy, **options)
    whole, tiled = (
        adstv.deconvolve(noisy, psf, tile=tile, settings=settings, keep_total=True, **options)
        for tile in (240, 120)
    )
    assert psnr(whole, specimen) > psnr(noisy, specimen) + 8
    assert whole.sum() == pytest.approx(noisy.sum(), rel=1e-4)
    assert np.abs(tiled - whole).max() < 0.02 * settings.channels[0].noise.deviation


@pytest.mark.parametrize("psf", [airy(), 1.8, airy() + 0.3 * np.roll(airy(), 2, 1)])
def test_tiles_pieces_and_lazy_arrays_equal_the_whole(psf, settings, monkeypatch):
    noisy = np.hstack([NOISY[:48], NOISY[48:96], NOISY[80:]])
    whole = adstv.deconvolve(noisy, psf, settings=settings, tile=512)
    assert whole.sum() == pytest.approx(noisy.sum(), rel=1e-3)
    lazy = adstv.deconvolve(da.from_array(noisy, 100), psf, settings=settings, tile=96)
    monkeypatch.setattr(steps, "_PIECE", 10_000)
    pieces = adstv.deconvolve(noisy, psf, settings=settings, tile=512)
    for result in (lazy.compute(), pieces):
        assert np.abs(result - whole).max() < 0.02 * settings.channels[0].noise.deviation


def test_tiles_grow_with_the_halo_as_far_as_memory_allows():
    assert edges_around((4096, 4096), (60, 60)) is None
    assert edges_around((4096, 4096), (200, 200)) == (1024, 1024)
    assert edges_around((64, 2048, 2048), (20, 40, 40)) == (64, 256, 256)
    assert edges_around((64, 2048, 2048), (500, 240, 240)) == (64, 352, 352)
    assert edges_around((30, 256, 256), (500, 240, 240)) == (30, 256, 256)
    assert halo_that_fits((64, 2048, 2048), (500, 240, 240)) == (500, 240, 240)
    assert 280 < halo_that_fits((64, 2048, 2048), (900, 640, 640))[1] < 320


def test_tiles_that_are_too_large_take_turns_and_overlap_less(settings, monkeypatch, caplog):
    noisy, known = np.tile(NOISY[:32], 8), {"settings": settings, "iterations": 9, "background": 8}
    whole = adstv.deconvolve(noisy, airy(), **known)
    for name, value in {"_PLANE_EDGE": 64, "MOST_PADDED": 0, "_LARGEST_PADDED": 7000}.items():
        monkeypatch.setattr(grid, name, value)
    monkeypatch.setattr("napari_adstv._api.deconvolve.MOST_PADDED", 0)
    restore, in_turn = model.restore, []
    monkeypatch.setattr(
        model, "restore", lambda *given: in_turn.append(runner._TURN.locked()) or restore(*given)
    )
    tiled = adstv.deconvolve(noisy, airy(), **known)
    assert in_turn == [True] * 8
    assert "faint seams may show" in caplog.text
    assert np.abs(tiled - whole).max() < 0.1 * settings.channels[0].noise.deviation


def test_a_channel_without_blur_is_only_denoised(settings, caplog):
    result = adstv.deconvolve(NOISY, 0, settings=settings)
    np.testing.assert_allclose(result, adstv.denoise(NOISY, settings=settings), atol=1e-3)
    assert "did not settle" not in caplog.text


@pytest.mark.parametrize("photons", [3, 200])
def test_pure_noise_gives_no_spots_and_stays_flat_to_the_border(photons):
    noisy = expose(np.full((160, 160), photons), 0)
    result = (adstv.deconvolve(noisy, airy()) - noisy.mean()) / noisy.std()
    assert np.abs(result).max() < 0.5
    assert max(abs(side.mean()) for side in (*result[[0, -1]], *result.T[[0, -1]])) < 0.08


@pytest.mark.parametrize("psf", [airy(), airy() + 0.3 * np.roll(airy(), 2, 1)])
def test_a_bright_flat_field_stays_flat(psf):
    result = adstv.deconvolve(np.full((40, 50), 900.0), psf, background=0, iterations=20)
    np.testing.assert_allclose(result, 900, rtol=1e-5)
    shelf = ndimage.convolve(np.repeat([[50.0, 900.0]], 100, 1).repeat(64, 0), psf / psf.sum())
    bright = adstv.deconvolve(expose(shelf, 0), psf, keep_defects=True)[:, 130:]
    for side in (bright[0], bright[-1], bright[:, -1]):
        assert side.mean() == pytest.approx(900, rel=0.01)


def test_sharpness_runs_from_denoising_upwards(settings):
    results = [
        adstv.deconvolve(NOISY, airy(), settings=settings, sharpness=sharpness)
        for sharpness in (0, 0.02, 0.4, 1, 3)
    ]
    np.testing.assert_allclose(results[0], adstv.denoise(NOISY, settings=settings), atol=1e-3)
    assert (np.diff([result.std() for result in results]) > 0).all()
    assert np.argmax([psnr(result, SPECIMEN) for result in results]) == 3


def test_the_offset_of_a_camera_stays_and_changes_nothing_else(settings):
    plain = adstv.deconvolve(NOISY, airy(), settings=settings)
    np.testing.assert_allclose(adstv.deconvolve(NOISY + 500, airy()) - 500, plain, atol=0.2)
    assert plain.min() > 0


def test_the_background_is_never_below_the_offset(settings, caplog):
    caplog.set_level(logging.INFO, "napari_adstv")
    adstv.deconvolve(NOISY, 1.8, settings=settings, offset=20)
    assert "above a background of 20." in caplog.text


def test_dark_lines_on_a_bright_field_are_deepened():
    specimen = SPECIMEN.max() + 50 - SPECIMEN
    noisy = expose(ndimage.convolve(specimen, airy()), 0)
    assert (
        psnr(adstv.deconvolve(noisy, airy()), specimen) > psnr(adstv.denoise(noisy), specimen) + 1.5
    )


def test_a_psf_that_is_too_wide_is_noticed(settings, caplog):
    adstv.deconvolve(NOISY, airy(), settings=settings)
    assert not caplog.text
    adstv.deconvolve(NOISY, 3, settings=settings)
    assert "the PSF is too wide" in caplog.text


def test_hot_pixels_and_markers_leave_no_ring(settings):
    known = {"settings": settings, "iterations": 20, "background": 8, "keep_defects": True}
    image = NOISY.copy()
    image[30, 40], image[90, 70:72] = 60_000, 1e30
    change = adstv.deconvolve(image, airy(), **known) - adstv.deconvolve(NOISY, airy(), **known)
    assert change[30, 40] == pytest.approx(60_000, rel=0.01)
    assert np.count_nonzero(np.abs(change) > 0.2 * SPECIMEN.max()) < 60


def test_each_channel_has_its_own_optics():
    optics = {"na": 1.1, "spacing": (0.05, 0.05), "mode": "confocal"}
    both = adstv.deconvolve(np.stack([NOISY, NOISY])[:, :64, :64], wavelength=(0.45, 0.6), **optics)
    for channel, wavelength in zip(both, (0.45, 0.6), strict=True):
        alone = adstv.deconvolve(
            NOISY[:64, :64], adstv.optical_psf(wavelength=wavelength, **optics)
        )
        np.testing.assert_allclose(channel, alone, atol=0.05)


def test_the_iteration_stops_when_it_is_no_longer_wanted(settings):
    calls = []

    def check():
        calls.append(None)
        if len(calls) > 1500:  # planning follows each of the steps once, for each axis
            raise InterruptedError

    token = cancellation.hook.set(check)
    try:
        with pytest.raises(InterruptedError):
            adstv.deconvolve(NOISY, 1.8, settings=settings, iterations=700, background=8)
    finally:
        cancellation.hook.reset(token)
    assert len(calls) == 1501


@pytest.mark.parametrize("name", [None, "offset", "background"])
def test_pure_noise_warns_only_of_a_level_above_it(caplog, name):
    noise = np.random.default_rng(0).poisson(50, (192, 192))
    adstv.deconvolve(noise, 2, **({name: 5000} if name else {}))
    assert [each.split(",")[0] for each in caplog.messages] == [f"{name} is 5000"] * bool(name)


def test_widths_for_another_number_of_channels_are_refused():
    with pytest.raises(ValueError, match="widths for 3 channels, but the image has 2"):
        adstv.deconvolve(np.ones((2, 32, 32)), [[2], [1], [1]], axes="CYX")


def test_the_denoising_gets_a_verdict_as_in_denoise(settings):
    options = DeconvolveOptions(psf=1.8, settings=settings, iterations=3, tile=64)
    plans = plan_deconvolve(NOISY, options), plan_denoise(NOISY, options.denoising())
    for plan in plans:
        plan.compute()
    ours, alone = (plan.report()["verdict"]["channels"][0] for plan in plans)
    assert ours["status"] == alone["status"]
    assert ours["removed"] == pytest.approx(alone["removed"], rel=0.05)  # the halos are judged too
