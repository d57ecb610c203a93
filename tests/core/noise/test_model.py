import numpy as np

from napari_adstv._core.defects.hot_pixels import spikes
from napari_adstv._core.noise.model import LOCAL_MEAN, Noise
from napari_adstv._core.numerics.fast_gaussian import fast_gaussian
from tests.scenes import filaments, white


def test_the_noise_map_equals_numpy():
    noise = Noise((10.0, 20.0, 60.0), (2.0, 3.0, 7.0), 4.0, 25.0)
    image = 100 * filaments((64, 64), blur=3) - 5
    mean = fast_gaussian(image.copy(), LOCAL_MEAN)
    variance = np.interp(mean, noise.levels, [4, 9, 49]) + 0.9 * np.maximum(mean - 60, 0)
    np.testing.assert_allclose(noise.map(image), np.sqrt(variance), rtol=2e-3)


def test_only_lone_pixels_are_spikes():
    image = white((32, 32)) + 300 * filaments((32, 32), blur=0.7)
    assert spikes(image) is None
    image[0, 0], image[20, 9] = 1e4, -1e4
    excess = spikes(image)
    assert np.argwhere(excess).tolist() == [[0, 0], [20, 9]]
    around = (image[19:22, 8:11].sum() - image[20, 9]) / 8
    np.testing.assert_allclose(image[20, 9] - excess[20, 9], around, atol=0.01)
