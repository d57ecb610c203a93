import dask.array as da
import numpy as np
import pytest

from napari_adstv._tiling import outlines
from napari_adstv._tiling.outlines import Outlines
from tests.orientations import angle_error
from tests.tiling.making import aligned, layout_of


def disc(radius):
    return (np.hypot(*(np.indices((100, 120)) - 50)) < radius).astype(np.uint8)


def points_of(labels):
    points = Outlines.of(aligned(labels, 2), layout_of(labels.shape)).at((0, 0)).points
    return points[np.lexsort(points[:, :2].T)]


def test_tiles_give_each_point_once_and_with_the_direction_that_the_whole_gives(monkeypatch):
    whole = points_of(disc(35))
    monkeypatch.setattr(outlines, "_EDGE", 32)
    np.testing.assert_allclose(points_of(da.from_array(disc(35), 45)), whole, atol=1e-5)
    y, x = (whole[:, :2] - 50).T
    np.testing.assert_allclose(np.hypot(y, x), 35, atol=0.6)
    found = np.degrees(np.arctan2(whole[:, 3], whole[:, 2])) / 2
    assert angle_error(found, np.degrees(np.arctan2(x, y))).max() < 5


def test_labels_serve_every_plane_along_the_axes_that_they_lack():
    labels = np.stack([disc(10), disc(30), disc(0)])
    found = Outlines.of(aligned(labels, 4), layout_of((5, *labels.shape), "TZYX"))
    assert [len(found.at((4, z, 0, 0)).points) for z in range(3)] == [4 * 19, 4 * 59, 0]
    assert found.at((0, 1, 7, 7)) is found.at((4, 1, 0, 0))


def test_labels_that_are_not_whole_numbers_are_refused():
    with pytest.raises(ValueError, match=r"boundary holds 0\.5; give labels"):
        points_of(disc(10) / 2)
