import numpy as np
import pytest

from napari_adstv._core.fibres.peaks import BINS, fitted_peaks


def peaks(draw, repeats=40):
    """Fit histograms of fibres that are each a narrow spike: (angles, spreads, shares)."""
    rng, histograms = np.random.default_rng(0), []
    for _ in range(repeats):
        angles = draw(rng)
        pixels = angles[:, None] + rng.normal(0, 1.5, (len(angles), 20))
        histograms.append(
            np.bincount(np.floor(pixels + 89.5).astype(int).ravel() % BINS, None, BINS)
        )
    means, shares = fitted_peaks(np.array(histograms), np.full(repeats, len(angles)))
    return np.angle(means, deg=True) / 2, np.degrees(np.sqrt(-np.log(abs(means)) / 2)), shares


@pytest.mark.parametrize("count", [5, 20, 70, 2000])
def test_one_family_has_one_peak_however_many_fibres(count):
    angles, _, _ = peaks(lambda rng: rng.normal(85, 15, count))
    assert np.isnan(angles[:, 1:]).all()
    assert np.isfinite(angles[:, 0]).mean() > 0.9


def test_long_tails_are_no_second_peak():
    assert np.isnan(peaks(lambda rng: 6 * rng.standard_t(2, 3000))[0][:, 1:]).all()


def test_isotropic_fibres_have_no_peak():
    assert np.isnan(peaks(lambda rng: rng.uniform(-90, 90, 100))[0]).mean() > 0.98


def test_three_families_on_a_floor_come_largest_first():
    centres = np.repeat([-50, 10, 70], [300, 600, 450])
    angles, spreads, shares = peaks(
        lambda rng: np.r_[rng.normal(centres, 7), rng.uniform(-90, 90, 150)], 5
    )
    np.testing.assert_allclose(angles.mean(axis=0), [10, 70, -50], atol=0.7)
    np.testing.assert_allclose(spreads.mean(axis=0), 7.2, atol=0.7)
    np.testing.assert_allclose(shares.mean(axis=0), [0.4, 0.3, 0.2], atol=0.02)


def test_nothing_has_no_peak():
    assert np.isnan(fitted_peaks(np.zeros((2, BINS)), np.zeros(2)).shares).all()
