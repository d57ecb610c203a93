import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

from napari_adstv._tiling.regions import Maps, sum_regions
from tests.scenes import white
from tests.tiling.making import Watched, aligned, layout_of

STACK = white((2, 3, 20, 30))
LAYOUT = layout_of(STACK.shape[1:], "TYX")


def summer(maps, regions, count, position):
    """Sum the second map, and each pixel's row and column in the whole image."""
    regions = np.zeros(maps["b"].shape, int) if regions is None else regions
    places = np.indices(regions.shape) + np.reshape(position[1:3], (2, 1, 1))
    inside = regions >= 0
    b, *places = (np.bincount(regions[inside], a[inside], count) for a in (maps["b"], *places))
    return {"b": b, "places": np.array(places)}


def summed(labels, tile=7, stack=STACK, progress=None):
    return sum_regions(Maps(stack, ("a", "b"), LAYOUT, tile), aligned(labels, 3), summer, progress)


@pytest.mark.parametrize("stack", [STACK, da.from_array(STACK, (1, 2, 9, 11)), Watched(STACK)])
@pytest.mark.parametrize("tile", [None, 7])
def test_sums_over_tiles_equal_those_over_the_whole(stack, tile):
    labels = np.random.default_rng(0).choice([0, -4, 3, 2**40], (20, 30))
    labels[:10][labels[:10] == 3] = 0
    keys, sums = summed(labels, tile, stack)
    assert keys.tolist() == [[t, label] for t in range(3) for label in (-4, 3, 2**40)]
    for (t, label), b, places in zip(keys, sums["b"], sums["places"].T, strict=True):
        assert b == pytest.approx(ndimage.sum_labels(STACK[1, t], labels == label))
        assert places.tolist() == np.argwhere(labels == label).sum(axis=0).tolist()


def test_without_labels_each_plane_is_one_region_and_progress_counts_the_tiles():
    reports = []
    keys, sums = summed(None, 10, progress=lambda *counts: reports.append(counts))
    assert keys.tolist() == [[0, 0], [1, 0], [2, 0]]
    np.testing.assert_allclose(sums["b"], STACK[1].sum(axis=(1, 2), dtype=float))
    assert sorted(reports) == [(done, 18) for done in range(1, 19)]


def test_a_label_has_a_row_only_in_the_planes_that_hold_it():
    labels = np.zeros((3, 20, 30))
    labels[2, 15, 25] = 6
    keys, sums = summed(labels)
    assert (keys.tolist(), sums["b"].tolist()) == ([[2, 6]], [STACK[1, 2, 15, 25]])


@pytest.mark.parametrize("odd", [0.5, np.nan, 1e30])
def test_labels_that_are_not_whole_numbers_are_refused(odd):
    with pytest.raises(ValueError, match=r"labels holds .*give whole numbers"):
        summed(np.full((20, 30), odd))
