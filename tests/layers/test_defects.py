import numpy as np
from napari.layers import Image

from napari_adstv import layers
from tests.scenes import exposed


def test_the_layer_lies_on_its_image_and_shows_what_a_run_leaves_out():
    film = exposed(np.full((5, 48, 64), 100))
    film[1, :2], film[3, 20, 30] = 0, 4000
    image = Image(film, scale=(1, 0.2, 0.2), translate=(0, 5, 7), name="film")
    shown = layers.defects(image)
    np.testing.assert_array_equal(shown.data, (film == 0) + 2 * (film == 4000))
    np.testing.assert_array_equal(shown.extent.world, image.extent.world)
    assert shown.name == "film defects"
    result = layers.denoised(image)
    assert shown.metadata["adstv"]["left_out"] == result.metadata["adstv"]["left_out"]
