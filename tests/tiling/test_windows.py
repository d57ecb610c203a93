import math

import numpy as np
import pytest

from napari_adstv._core.region import shape_of
from napari_adstv._tiling import windows
from tests.tiling.making import layout_of


def test_a_small_channel_is_covered_once():
    layout, times = layout_of((5, 3, 30, 40), "TCYX"), np.zeros((5, 3, 30, 40), int)
    regions, covered = windows.windows_of(layout, 1)
    for region in regions:
        times[region] += 1
    assert covered
    assert (times == np.array([0, 1, 0])[:, None, None]).all()


@pytest.mark.parametrize(("solved", "budgets"), [("YX", 1), ("ZYX", 1), ("TYX", 1), ("TZYX", 4)])
def test_a_large_channel_gets_whole_windows_within_the_budget(solved, budgets):
    layout = layout_of((50, 2, 9, 3000, 200), "TCZYX", solved)
    regions, covered = windows.windows_of(layout, 1)
    (shape,) = set(map(shape_of, regions))
    assert not covered
    assert {region[1].start for region in regions} == {1}
    assert [shape[axis] for axis in layout.space] == windows.window_shape(layout)
    assert 0.5 < len(regions) * math.prod(shape) / (windows.TRIES * budgets * windows.BUDGET) <= 1


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("count", [16, 128])
def test_any_leading_run_of_points_leaves_no_large_hole(count, dimensions):
    points = windows.spread(500, dimensions)[:count]
    assert np.diff(np.sort(points, axis=0), axis=0, prepend=0, append=1).max() < 5 / count
    assert len(np.unique(points > 0.5, axis=0)) >= 2**dimensions - (count < 8 * dimensions)


def test_the_corners_are_those_of_the_windows_own_plane():
    window = np.s_[3:4, 100:356, 200:456]
    corners = windows.corners_of(layout_of((9, 1000, 700), "TYX"), window)
    assert [tuple(part.start for part in region) for region in corners] == [
        (3, y, x) for y in (0, 872) for x in (0, 572)
    ]
    assert windows.corners_of(layout_of((9, 200, 700), "TYX"), window) == []


@pytest.mark.parametrize(("t", "far"), [(0, 8), (4, 8), (5, 0)])
def test_a_window_moves_to_the_furthest_plane_of_its_channel(t, far):
    moved = windows.in_far_plane(layout_of((9, 2, 50, 50), "TCYX"), np.s_[t : t + 1, 1:2, 5:9, 6:8])
    assert moved == np.s_[far : far + 1, 1:2, 5:9, 6:8]
