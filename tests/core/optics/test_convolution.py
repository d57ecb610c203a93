import numpy as np
import pytest
from scipy import ndimage

from napari_adstv._core.optics.beads import gaussian
from napari_adstv._core.optics.convolution import Convolution
from tests.truth import airy

UNEVEN = np.random.default_rng(0).random((5, 9))


def directly(image, psf):
    margins = [(length // 2,) * 2 for length in psf.shape]
    inner = tuple(slice(low, low + n) for (low, _), n in zip(margins, image.shape, strict=True))
    return ndimage.convolve(np.pad(image, margins, "symmetric"), psf)[inner]


@pytest.mark.parametrize("shape", [(32, 48), (37, 67), (3, 7), (1, 40)])
@pytest.mark.parametrize(
    "psf",
    [gaussian((1, 2)), airy(size=15), UNEVEN / UNEVEN.sum()],
    ids=["separable", "even", "uneven"],
)
def test_every_route_is_a_convolution_with_a_mirrored_border(psf, shape):
    image = np.random.default_rng(1).random(shape, np.float32)
    blur, before = Convolution(psf.astype(np.float32), shape), image.copy()
    np.testing.assert_allclose(blur(image), directly(image, psf), atol=2e-6)
    np.testing.assert_allclose(blur(image, flipped=True), directly(image, np.flip(psf)), atol=2e-6)
    np.testing.assert_array_equal(image, before)
    assert blur(image).dtype == np.float32
