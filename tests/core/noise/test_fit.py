"""The noise estimate on tails, enlargements, and specimens that look like noise."""

import numpy as np
import pytest
from scipy import ndimage

from napari_adstv._core.block import Block
from napari_adstv._core.noise.camera import Camera
from napari_adstv._core.noise.fit import estimate_noise
from tests.scenes import enlarged, filaments, rms, white


def estimate(*planes, **options):
    return estimate_noise([Block(each[None].astype(np.float32)) for each in planes], **options)


def blurred_noise(shape, sd, seed=0):
    noise = ndimage.gaussian_filter(white(shape, seed), sd)
    return noise / noise.std()


def with_tail(share):
    shape = (384, 384)
    near, far = blurred_noise(shape, 0.7), blurred_noise(shape, 2.2, seed=1)
    noise = 10 * (np.sqrt(1 - share) * near + np.sqrt(share) * far)
    specimen = 60 * filaments(shape, blur=2) * (np.arange(shape[1]) < 200)
    found = estimate(specimen + noise)
    lags = [np.mean(noise * np.roll(noise, lag, 1)) / noise.var() for lag in (1, 2, 3, 4)]
    return found, np.subtract(lags, found.correlation[1])


@pytest.mark.parametrize("share", [0, 0.2])
def test_a_long_tail_is_found_in_part_and_never_overstated(share):
    found, missed = with_tail(share)
    assert missed.min() > -0.07
    assert missed.max() < max(0.07, 2 / 3 * share)
    assert found.deviation == pytest.approx(10, rel=0.1)


@pytest.mark.xfail(strict=True, reason="a tail is much like a specimen, and up to 0.13 is missed")
def test_a_long_tail_is_found_whole():
    assert np.abs(with_tail(0.2)[1]).max() < 0.07


def weak_correlations():
    specimen = 60 * filaments((192, 192))
    noises = [blurred_noise(specimen.shape, sd) for sd in np.linspace(0.3, 0.5, 9)]
    found = [estimate(specimen + 8 * noise).smoothness for noise in noises]
    return found, [np.mean(noise * np.roll(noise, 1, 1)) for noise in noises]


def test_only_a_small_step_lies_between_white_and_correlated_noise():
    found, true = weak_correlations()
    # A weak correlation may be the specimen's, so the estimate errs towards white.
    np.testing.assert_allclose(np.subtract(true, found), 0.05, atol=0.05)
    assert np.abs(np.diff(found)).max() < 0.1


@pytest.mark.xfail(strict=True, reason="choosing between two readings leaves a step of 0.09")
def test_no_step_lies_between_white_and_correlated_noise():
    assert np.abs(np.diff(weak_correlations()[0])).max() < 0.08


@pytest.mark.parametrize(("factor", "order"), [(2, 0), (3, 0), (2, 3), (3, 1), (4, 3)])
def test_an_enlargement_is_recognised(factor, order):
    specimen, noise = 60 * filaments((96, 96)), 8 * white((96, 96))
    found = estimate(enlarged(specimen + noise, factor, order))
    assert (found.enlargement, found.blocky) == (factor, order == 0)
    assert found.deviation == pytest.approx(rms(enlarged(noise, factor, order)), rel=0.2)


@pytest.mark.parametrize(("factor", "order"), [(3, 1), (4, 1), (4, 3), (5, 3)])
@pytest.mark.parametrize("step", [1, 257])
def test_rounding_does_not_hide_an_enlargement(factor, order, step):
    specimen, noise = 20 * filaments((96, 96)), 3 * white((96, 96))
    found = estimate(step * enlarged(specimen + noise, factor, order).round())
    assert abs(found.enlargement - factor) <= 1
    assert found.deviation == pytest.approx(step * rms(enlarged(noise, factor, order)), rel=0.2)


@pytest.mark.parametrize("peak", [20, 200])
def test_rounding_alone_is_no_enlarged_noise(peak):
    assert estimate((peak * filaments((256, 256), blur=3)).round()).deviation < 0.5


def grainy(seed):
    """One even grain, which may be noise or specimen, under new white noise of deviation 1."""
    shape = (192, 192)
    return 100 + 40 * filaments(shape) + 6 * blurred_noise(shape, 0.7, 9) + white(shape, seed)


@pytest.mark.parametrize(("sd", "photons"), [(0.7, 300), (0.85, 20_000)])
def test_overlapping_puncta_are_not_taken_for_a_field_of_noise(sd, photons):
    rng = np.random.default_rng(3)
    light = 5 + photons * ndimage.gaussian_filter(rng.poisson(1, (192, 192)).astype(float), sd)
    found = estimate(rng.poisson(light))
    assert (found.spectrum, found.doubt.offer) == ((), "correlated")
    assert found.deviation < 1.2 * np.sqrt(light.mean())


def test_a_grain_that_two_frames_share_is_specimen():
    assert estimate(grainy(0)).deviation > 5
    found = estimate(grainy(0), grainy(1))
    assert (found.spectrum, found.doubt) == ((), None)
    assert found.deviation < 3


def test_a_still_film_bounds_white_noise_too():
    sharp = 10 * white((128, 128), 9)
    found = estimate(*(sharp + white(sharp.shape, seed) for seed in range(4)))
    assert found.deviation == pytest.approx(1, rel=0.1)


def test_a_repeated_frame_says_nothing():
    assert estimate(grainy(0), 1.01 * grainy(0)).deviation > 5


@pytest.mark.parametrize(("read_noise", "correlated"), [(1, False), (6, True)])
def test_the_cameras_values_decide_the_kind(read_noise, correlated):
    found = estimate(grainy(0), camera=Camera(0, 0, read_noise))
    assert (found.deviation, bool(found.spectrum), found.doubt) == (read_noise, correlated, None)


def test_in_doubt_the_lesser_noise_is_taken_and_the_other_offered():
    image = grainy(0) + 300 * filaments((192, 192), blur=3)
    found, other = estimate(image), estimate(image, kind="correlated")
    assert (found.spectrum, found.doubt.offer, other.doubt) == ((), "correlated", None)
    assert other.deviation > 2 * found.deviation


def test_gain_and_offset_change_nothing():
    found, other = estimate(grainy(0)), estimate(1000 + 37 * grainy(0))
    assert other.deviation == pytest.approx(37 * found.deviation, rel=1e-4)
    np.testing.assert_allclose(other.spectrum, found.spectrum, rtol=1e-3)


def test_a_smooth_specimen_is_no_enlarged_noise():
    specimen = 200 * filaments((256, 256), blur=3)
    assert estimate(specimen).deviation < 0.2
    found = estimate(specimen + white(specimen.shape))
    assert found.enlargement == 1
    assert found.deviation == pytest.approx(1, rel=0.1)
