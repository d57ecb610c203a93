import numpy as np
import pytest

from napari_adstv._core.numerics.rof import smooth_tv
from tests.jacobian_matrix import POINT, fgp, steer_of


@pytest.mark.parametrize("maps", [1, 2])
@pytest.mark.parametrize("shape", [(11, 37), (13, 16), (3, 47), (1, 9), (9, 1), (1, 1)])
def test_equals_plain_numpy(shape, maps):
    values = np.random.default_rng(0).random((maps, *shape), np.float32)
    expected = fgp(values, 0.1, steer_of(shape), POINT, norm=2, iterations=25)
    np.testing.assert_allclose(smooth_tv(values, 0.1, 25), expected, atol=1e-5)
