import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_adstv as adstv
from napari_adstv._api.denoise import plan_denoise
from napari_adstv._api.options.denoise import DenoiseOptions
from napari_adstv._core import cancellation
from tests.scenes import exposed, phantom, psnr, rms, white

SHAPE = (32, 64, 64)
TRUTH = phantom("fibres", SHAPE, 2)
NOISY = exposed(TRUTH)
VOLUME = {"spacing": (2, 1, 1), "volumetric": True}


@pytest.fixture(scope="module")
def settings():
    return adstv.calibrate(NOISY, **VOLUME)


@pytest.mark.parametrize("kind", ["fibres", "membranes"])
@pytest.mark.parametrize(("step", "gain"), [(1, 2), (2, 2), (5, 0)])
def test_a_volume_beats_its_planes(kind, step, gain):
    truth = phantom(kind, SHAPE, step)
    noisy = exposed(truth)
    volume = adstv.denoise(noisy, spacing=(step, 1, 1), volumetric=True)
    assert psnr(volume, truth) >= psnr(adstv.denoise(noisy), truth) + gain
    assert volume.mean(dtype=float) == pytest.approx(noisy.mean(dtype=float), rel=1e-5)


def test_directions_help_on_membranes():
    truth = phantom("membranes", SHAPE, 2)
    ours, unguided = (
        plan_denoise(exposed(truth), DenoiseOptions(**VOLUME), guided=g).result() for g in (1, 0)
    )
    assert psnr(ours, truth) > psnr(unguided, truth) + 1


@pytest.mark.parametrize("case", ["one plane", "two planes", "unrelated", "repeated noise"])
def test_planes_that_share_nothing_are_no_worse(case):
    truth = {"one plane": TRUTH[9:10], "two planes": TRUTH[9:11]}.get(case, TRUTH)
    if case == "unrelated":
        truth = np.stack([phantom("fibres", (8, 64, 64), 1, seed)[4] for seed in range(12)])
    noisy = exposed(truth)
    if case == "repeated noise":
        truth, noisy = (np.repeat(stack[::4], 4, axis=0) for stack in (truth, noisy))
    volume, planes = (adstv.denoise(noisy, axes="ZYX", volumetric=v) for v in (True, False))
    assert psnr(volume, truth) > psnr(planes, truth) - 0.01


@pytest.mark.parametrize(
    "options", [{}, {"strength": 3}, {"guide": TRUTH}, {"mask": TRUTH < 9}], ids=lambda o: f"{[*o]}"
)
def test_tiled_equals_whole_across_every_seam(settings, options):
    tiled, whole = (
        adstv.denoise(NOISY, settings=settings, tile=tile, **VOLUME, **options) for tile in (22, 64)
    )
    assert np.abs(tiled - whole).max() < 0.01 * rms(NOISY - TRUTH)


def test_each_time_point_and_channel_is_its_own_volume(settings):
    film = np.stack([NOISY, NOISY[::-1]])[:, :, None] * np.reshape([1, 64], (2, 1, 1))
    found = adstv.denoise(da.from_array(film.astype("f4"), 16), axes="TZCYX", **VOLUME).compute()
    np.testing.assert_allclose(found[:, :, 1] / 64, found[:, :, 0], atol=0.01)
    alone = psnr(adstv.denoise(NOISY, settings=settings, **VOLUME), TRUTH)
    assert psnr(found[1, ::-1, 0], TRUTH) > alone - 0.3


def test_gaps_in_a_volume_stay(settings):
    image = NOISY.copy()
    image[10], image[20:24, 30:40, 5:9] = np.nan, np.inf
    good = np.isfinite(image)
    result = adstv.denoise(image, **VOLUME)
    np.testing.assert_array_equal(result[~good], image[~good])
    usual = adstv.denoise(NOISY, settings=settings, **VOLUME)
    assert psnr(result[good], TRUTH[good]) > psnr(usual[good], TRUTH[good]) - 0.7


def test_noise_and_constants_in_a_volume():
    assert adstv.denoise(white(SHAPE), volumetric=True).std() < 0.12
    np.testing.assert_array_equal(adstv.denoise(np.full(SHAPE, 3), volumetric=True), 3)
    smooth = ndimage.gaussian_filter(TRUTH, 1)
    assert rms(adstv.denoise(smooth, volumetric=True) - smooth) < 0.02 * smooth.std()


def test_settings_for_volumes_and_planes_are_not_mixed_up(settings):
    assert adstv.Settings.from_dict(settings.to_dict()) == settings
    with pytest.raises(ValueError, match="settings are for volumes"):
        adstv.denoise(NOISY, settings=settings)


def test_calibration_can_be_halted():
    calls = []

    def check():
        calls.append(1)
        if len(calls) > 10:
            raise InterruptedError

    token = cancellation.hook.set(check)
    try:
        with pytest.raises(InterruptedError):
            adstv.calibrate(NOISY, **VOLUME)
    finally:
        cancellation.hook.reset(token)
