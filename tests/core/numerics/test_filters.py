import numpy as np
import pytest
from scipy import ndimage

from napari_adstv._core.numerics.filters import blur, gaussian_taps


@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (37, 61), (5, 9, 70), (1, 5000), (3, 64)])
@pytest.mark.parametrize("sd", [0, 0.3, 0.6, 1.0, 2.5])
def test_blur_equals_scipy_with_a_mirrored_border(shape, sd):
    image = np.random.default_rng(0).random(shape, np.float32)
    taps = gaussian_taps(sd)
    result = blur(image, [taps] * len(shape))
    expected = ndimage.gaussian_filter(image, sd, mode="reflect", radius=len(taps) // 2)
    np.testing.assert_allclose(result, expected, atol=1e-6)
    assert not np.shares_memory(result, image)
