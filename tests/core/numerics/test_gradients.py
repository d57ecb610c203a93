import numpy as np
import pytest
from scipy import ndimage

from napari_adstv._core.numerics.filters import blur
from napari_adstv._core.numerics.gradients import (
    FREQUENCIES,
    SCHARR,
    SOBEL,
    Derivative,
    window_taps,
)


def test_the_finest_scale_is_sobel():
    image = np.random.default_rng(0).random((9, 12))
    found = Derivative(window_taps(1, (1, 1)), SOBEL, (1, 1))(image, 1.0)
    for axis in (0, 1):
        np.testing.assert_allclose(found[axis], ndimage.sobel(image, axis) / 8, atol=1e-6)


@pytest.mark.parametrize("variance", [1, 5])
@pytest.mark.parametrize("along_rows", [0, 0.25])
def test_predicts_the_response_to_noise(variance, along_rows):
    taps = np.array([along_rows, 1, along_rows]) / np.sqrt(1 + 2 * along_rows**2)
    noise = ndimage.convolve1d(np.random.default_rng(0).normal(size=(600, 600)), taps)
    power = (taps[1] + 2 * taps[0] * np.cos(2 * np.pi * FREQUENCIES)) ** 2
    derivative = Derivative(window_taps(variance, (0.5, 1)), SCHARR, (0.5, 1), power)
    squares = np.square(derivative(noise, 1.0))
    window = window_taps(7, (1, 1))
    energy = blur(squares.sum(axis=0), window)[10:-10, 10:-10]
    assert squares[:, 10:-10, 10:-10].mean((1, 2)) == pytest.approx(derivative.noise_gains, 0.03)
    assert energy.std() / energy.mean() == pytest.approx(derivative.noise_scatter(window), 0.05)
