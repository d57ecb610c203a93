import numpy as np
import pytest
from napari.layers import Image, Labels, Shapes

from napari_adstv._layers.regions import on_grid

BOX = np.array([[10, 20], [10, 50], [30, 50], [30, 20]], float)


def pixels(regions, image):
    array = on_grid("labels", regions, image)
    return np.asarray(array[tuple(slice(0, n) for n in array.shape)])


def test_shapes_hold_the_pixels_whose_centres_they_cover():
    shapes = Shapes([BOX, BOX[:2], BOX + 25.3], shape_type=["rectangle", "line", "ellipse"])
    labels = pixels(shapes, Image(np.zeros((60, 80))))
    assert set(np.unique(labels)) == {0, 1, 3}
    assert (labels[10:30, 20:50] == 1).all()
    assert (labels == 1).sum() == 600
    assert (labels == 3).sum() == pytest.approx(np.pi * 10 * 15, rel=0.02)
    tile = on_grid("labels", shapes, Image(np.zeros((60, 80))))[15:50, 33:61]
    np.testing.assert_array_equal(tile, labels[15:50, 33:61])


def test_shapes_are_taken_where_they_are_on_screen():
    image = Image(np.zeros((60, 80)), scale=(0.5, 2), translate=(7, -3), rotate=25, units="um")
    corners = np.array([image.data_to_world(corner) for corner in BOX - 0.5])
    labels = pixels(Shapes(1000 * corners, shape_type="polygon", units="nm"), image)
    assert labels[10:30, 20:50].all()
    assert labels.sum() == 600


def test_a_shape_in_a_stack_belongs_to_its_plane_and_repeats_over_time():
    labels = pixels(Shapes(np.c_[np.full(4, 2), BOX]), Image(np.zeros((2, 5, 60, 80))))
    assert labels.sum(axis=(2, 3)).tolist() == [[0, 0, 600, 0, 0]] * 2


def test_labels_on_another_grid_are_resampled_and_unplaced_ones_are_not():
    image = Image(np.zeros((8, 8)), scale=(0.5, 0.5))
    coarse = np.arange(1, 13).reshape(3, 4)
    labels = pixels(Labels(coarse, translate=(0.25, 0.25)), image)
    np.testing.assert_array_equal(labels[:6], np.kron(coarse, np.ones((2, 2))))
    assert not labels[6:].any()
    fresh = np.arange(64).reshape(8, 8)
    np.testing.assert_array_equal(pixels(Labels(fresh), image), fresh)
