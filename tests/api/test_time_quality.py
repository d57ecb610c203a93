"""What `temporal=True` gains, and what it must keep."""

import numpy as np
import pytest
import tifffile

from napari_adstv import calibrate, deconvolve, denoise
from tests import films, truth
from tests.scenes import rms


def both(noisy):
    return denoise(noisy, axes="TYX", temporal=True), denoise(noisy, axes="TYX")


def gains(noisy, clean):
    """The gain in dB over frame by frame: of the series, and of its worst frame."""
    ours, apart = (np.square(each - clean).mean(axis=(1, 2)) for each in both(noisy))
    return 10 * np.log10(apart.sum() / ours.sum()), 10 * np.log10((apart / ours).min())


@pytest.fixture(scope="module")
def still():
    return truth.film("static", 4, 12, 80)


@pytest.mark.parametrize(
    ("kind", "least"),
    {
        "static": 8,
        "drift": 6.5,
        "sway": 5,
        "vesicles": 5,
        "flashes": 5,
        "flicker": 7,
        "jitter": 4,
    }.items(),
)
def test_generated_films_gain_and_keep_each_total(kind, least):
    noisy, clean = truth.film(kind, 5)
    result, apart = both(noisy)
    assert truth.psnr(result, clean) - truth.psnr(apart, clean) > least
    np.testing.assert_allclose(result.mean(axis=(1, 2)), noisy.mean(axis=(1, 2)), rtol=1e-3)
    if kind == "flashes":
        kept, leaked = films.flash_shares(result, clean)
        assert kept.mean() > 0.9
        assert leaked.max() < 0.05


def test_real_films_gain(data):
    paths = sorted(data.glob("films/*.tif"))
    found = [gains(*films.lysosomes(tifffile.imread(path)))[0] for path in paths]
    assert np.mean(found) > 1.5
    assert min(found) > 0.4


# In one film with the faintest spikes, noise alone shifts the raw traces by up to 0.3 frames.
@pytest.mark.parametrize(
    ("rise", "radius", "count"), [(1.2, 4, 3), (4, 4, 1), (12, 2, 1), (4, 8, 1)]
)
def test_a_calcium_signal_is_nearer_the_truth_and_on_time(rise, radius, count):
    found, raw, true = films.calcium_traces(
        lambda noisy: denoise(noisy, temporal=True), range(1, 1 + count), rise, radius
    )
    assert rms(found - true) < rms(raw - true)
    assert abs(films.delay(found, true)) < 0.2
    late = 0.6 * found + 0.4 * np.roll(found, 1, axis=1)
    assert films.delay(late, true) > 0.2


SHORT = pytest.mark.xfail(strict=True, reason="gains 2.8 dB, as eight times the light does")


@pytest.mark.parametrize(
    "kind", [pytest.param(each, marks=[SHORT] * (each == "fibres")) for each in truth.SPECIMENS]
)
def test_deconvolution_gains_from_the_neighbours(kind):
    seen, specimen = films.blurred(kind, 10, 1, 12)
    noisy = truth.expose(seen, 0)
    ours, apart = (deconvolve(noisy, truth.airy(), temporal=each) for each in (True, False))
    assert truth.psnr(ours, specimen) > truth.psnr(apart, specimen) + 3
    np.testing.assert_allclose(ours.mean(axis=(1, 2)), noisy.mean(axis=(1, 2)), rtol=0.01)


def test_deconvolving_fibres_with_the_neighbours_is_worth_eight_times_the_light():
    (dim, specimen), (bright, lit) = (films.blurred("fibres", n, 1, 12) for n in (10, 80))
    noisy = truth.expose(dim, 0)
    ours = deconvolve(noisy, truth.airy(), temporal=True)
    longer = deconvolve(truth.expose(bright, 0), truth.airy())
    assert truth.psnr(ours, specimen) > truth.psnr(longer, lit) - 0.3
    np.testing.assert_allclose(ours.mean(axis=(1, 2)), noisy.mean(axis=(1, 2)), rtol=0.01)


def test_the_past_and_the_future_count_alike():
    noisy = films.calcium(0, 4, frames=20)[0]
    options = {"temporal": True, "settings": calibrate(noisy, temporal=True)}
    backwards = denoise(noisy[::-1], **options)[::-1]
    assert rms(backwards - denoise(noisy, **options)) < 0.01


def test_unrelated_frames_are_denoised_apart():
    noisy, _ = films.unrelated(8)
    assert "denoised apart" in str(calibrate(noisy, temporal=True))
    np.testing.assert_allclose(*both(noisy), atol=1e-3)


def test_nothing_crosses_a_cut(still):
    other = truth.film("static", 9, 6, 80)
    noisy, clean = (np.concatenate([a[:6], b]) for a, b in zip(still, other, strict=True))
    assert gains(noisy, clean)[1] > 3


def test_a_scene_that_changes_in_part_loses_nothing(still):
    clean = still[1][:8] + films.unrelated(8, 80, seed=20)[1]
    assert gains(truth.expose(clean, 0), clean)[1] > -0.1


def test_two_frames_gain(still):
    assert gains(still[0][:2], still[1][:2])[1] > 1.5


def test_a_blank_frame_stays_blank(still):
    noisy = still[0].copy()
    noisy[5] = 0
    result = denoise(noisy, temporal=True)
    assert np.abs(result[5]).max() < 1e-3
    assert rms(result[[4, 6]] - still[1][:2]) < 0.7 * rms(denoise(noisy[4]) - still[1][0])


def test_bleaching_on_an_offset_is_kept(still):
    clean = 100 + 3 * still[1] * np.exp(-np.arange(12) / 5)[:, None, None]
    noisy = 100 + truth.expose(clean - 100, 0)
    result = denoise(noisy, temporal=True)
    contrast = result.std(axis=(1, 2)) / clean.std(axis=(1, 2))
    np.testing.assert_allclose(contrast, 1, atol=0.08)
    np.testing.assert_allclose(result.mean(axis=(1, 2)), noisy.mean(axis=(1, 2)), rtol=1e-5)


@pytest.mark.parametrize(("copies", "least"), [(2, 3), (4, 1.5), (12, -0.01)])
def test_copies_of_a_frame_are_not_taken_for_evidence(still, copies, least):
    assert gains(*(np.repeat(each, copies, axis=0)[:12] for each in still))[0] > least


@pytest.mark.parametrize(("pattern", "share"), [(2, 0.47), (8, 0.93)])
def test_a_fixed_pattern_is_reported_and_still_smoothed(still, pattern, share):
    noisy = still[0] + pattern * np.random.default_rng(0).standard_normal((80, 80))
    settings = calibrate(noisy, temporal=True)
    assert settings.channels[0].averaging.fixed == pytest.approx(share, abs=0.1)
    assert "same" in str(settings)
    assert gains(noisy, still[1])[0] > (1 if share < 0.9 else -0.01)
