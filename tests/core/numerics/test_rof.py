import numpy as np
import pytest

from napari_adstv._core.numerics.rof import smooth_tv
from tests.jacobian_matrix import POINT, fgp, steer_of


@pytest.mark.parametrize("shape", [(11, 37), (1, 9), (9, 1), (1, 1)])
def test_equals_plain_numpy(shape):
    values = np.random.default_rng(0).random(shape, np.float32)
    expected = fgp(values[None], 0.1, steer_of(shape), POINT, iterations=30)[0]
    np.testing.assert_allclose(smooth_tv(values, 0.1, 30), expected, atol=1e-5)
