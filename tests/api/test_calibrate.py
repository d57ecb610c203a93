import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_adstv as adstv
from tests.scenes import exposed, filaments, psnr, white, with_noise

TRUTH = 5 + 100 * filaments((256, 256), blur=2)
CAMERA = 100 + 2 * exposed(TRUTH, read_noise=1.5)  # gain 2, offset 100, read noise 3


def deviation_at(channel, level):
    return float(channel.noise.map(np.full((16, 16), level, np.float32)).mean())


@pytest.mark.parametrize(
    "known",
    [{}, {"gain": 2}, {"offset": 100}, {"read_noise": 3}, {"offset": 100, "read_noise": 3}],
    ids=str,
)
def test_it_finds_how_noise_grows_with_brightness(known):
    (channel,) = adstv.calibrate(CAMERA, **known).channels
    for level in (115, 160, 220):
        assert deviation_at(channel, level) == pytest.approx(np.sqrt(2 * level - 191), rel=0.1)
    assert not channel.noise.spectrum


def test_known_values_are_kept_exactly():
    (channel,) = adstv.calibrate(CAMERA, psf=(1, 0.5), gain=3, offset=90, read_noise=4).channels
    assert channel.psf == (1, 0.5)
    assert deviation_at(channel, 1000) == pytest.approx(np.sqrt(3 * 910 + 16), rel=1e-3)
    first, second = adstv.calibrate(np.stack([CAMERA] * 2), gain=(2, 8), offset=100).channels
    assert deviation_at(second, 5000) == pytest.approx(2 * deviation_at(first, 5000), rel=0.01)


@pytest.mark.parametrize("sds", [(0.7, 0.7), (0, 0.7), (1, 0)])
def test_it_finds_how_noise_is_correlated(sds):
    pattern = ndimage.gaussian_filter(white(TRUTH.shape), sds)
    pattern /= pattern.std()
    noise = adstv.calibrate(TRUTH + 15 * pattern).channels[0].noise
    assert noise.deviation == pytest.approx(15, rel=0.12)
    for axis, lags in enumerate(noise.correlation):
        assert lags[0] == pytest.approx((pattern * np.roll(pattern, 1, axis)).mean(), abs=0.08)


def test_stripes_are_not_taken_for_correlated_noise():
    y, x = np.indices((256, 256))
    truth = np.cos(np.hypot(y + 40, x - 100) / 1.5)
    noise = adstv.calibrate(with_noise(truth, "white", 0.5)).channels[0].noise
    assert noise.deviation == pytest.approx(0.5, rel=0.05)
    assert not noise.spectrum


def test_the_blur_found_follows_the_optics():
    widths = [
        adstv.calibrate(exposed(5 + 60 * filaments((192, 192), blur=blur))).channels[0].psf[0]
        for blur in (0.6, 1.3, 2.5)
    ]
    assert widths[0] + 0.2 < widths[1] < widths[2] - 0.2


def test_the_settings_found_are_near_the_best():
    noisy, found = exposed(TRUTH), adstv.calibrate(exposed(TRUTH)).channels[0].psf[0]
    best = max(
        psnr(adstv.denoise(noisy, psf=found * factor, strength=strength), TRUTH)
        for factor in (0.75, 1, 1.3)
        for strength in (0.6, 1, 1.6)
    )
    assert psnr(adstv.denoise(noisy), TRUTH) > best - 0.2


def test_it_is_deterministic_and_ignores_the_chunks():
    large = np.tile(CAMERA, (5, 5))
    settings = adstv.calibrate(large)
    assert adstv.calibrate(large) == settings
    assert adstv.calibrate(da.from_array(large, (300, 111))) == settings


def test_it_reads_a_bounded_sample():
    class Endless:
        shape, dtype, ndim, read = (10**6, 10**6), CAMERA.dtype, 2, 0

        def __getitem__(self, index):
            piece = CAMERA[tuple(slice(part.stop - part.start) for part in index)]
            self.read += piece.size
            return piece

    image = Endless()
    assert adstv.calibrate(image).channels[0].noise.deviation > 5
    assert image.read <= 2**20
