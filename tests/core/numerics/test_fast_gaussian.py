import numpy as np
import pytest
from scipy import ndimage

from napari_adstv._core.numerics.fast_gaussian import fast_gaussian, passes, response
from tests.scenes import white


@pytest.mark.parametrize(
    ("shape", "sds"),
    [
        ((2, 40, 33), (2.1, 6.5)),
        ((1, 3), (3, 3)),
        ((5, 9, 12), (1.5, 0, 0.7)),
        ((2, 7, 20, 32), (4, 2, 0)),
        ((30, 50), (40, 40)),
    ],
)
def test_it_equals_scipy(shape, sds):
    expected = white(shape)
    for axis, stride, weight in passes(sds):
        taps = np.zeros(2 * int(stride) + 1)
        taps[[0, -1]], taps[int(stride)] = weight, 1 - 2 * weight
        expected = ndimage.correlate1d(expected, taps, int(axis) - 3, mode="reflect")
    np.testing.assert_allclose(fast_gaussian(white(shape), passes(sds)), expected, atol=1e-5)


@pytest.mark.parametrize("sd", [0.71, 2.1, 6.5])
def test_it_has_the_width_and_response_that_it_claims(sd):
    point = np.zeros((1, 101), np.float32)
    point[0, 50] = 1
    taps = fast_gaussian(point, passes((0, sd)))[0]
    assert np.sqrt(taps @ np.arange(-50, 51) ** 2) == pytest.approx(sd, rel=0.011)
    np.testing.assert_allclose(response(sd, np.fft.fftfreq(101)), abs(np.fft.fft(taps)), atol=1e-6)
