import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_adstv._core.defects.screen import Screen
from napari_adstv._core.steps import Filter
from napari_adstv._tiling.plan import Plan
from napari_adstv._tiling.sinks import MapSink
from tests.scenes import white
from tests.tiling.making import Watched, inputs_of


def widest(block):
    return ndimage.maximum_filter(block.values, (1, 7, 3))


@given(st.integers(1, 30), st.integers(1, 30), st.integers(4, 32), st.none() | st.integers(3, 20))
def test_tiles_with_halos_equal_the_whole(height, width, tile, chunk):
    image = white((2, height, width))
    inputs = inputs_of(image if chunk is None else da.from_array(image, chunk), "TYX")
    plan = Plan(inputs, tile).then([Filter(widest, (3, 1))])
    expected = ndimage.maximum_filter(image, (1, 7, 3))
    np.testing.assert_array_equal(plan.result(), expected)
    region = np.s_[1:, height // 2 :, : width // 2 + 1]
    np.testing.assert_array_equal(plan.compute(region), expected[region])


def test_a_corner_computes_only_its_tiles_and_progress_counts_all():
    seen, reports = [], []
    plan = Plan(inputs_of(white((64, 64))), 16)
    plan = plan.then([Filter(lambda b: seen.append(b) or b.values, (2, 2))])
    plan.lazy()[:10, :20].compute()
    assert sorted(block.values.shape for block in seen) == [(1, 18, 18), (1, 18, 20)]
    plan.compute(progress=lambda *counts: reports.append(counts))
    assert sorted(reports) == [(done, 16) for done in range(1, 17)]


def test_steps_follow_one_another_and_their_halos_add_up():
    image, widen = white((2, 30, 30)), Filter(widest, (3, 1))
    negate = Filter(lambda block: -block.values, (0, 4))
    plan = Plan(inputs_of(image, "CYX"), 8).then([widen] * 2, a=1).then([widen, negate], b=2)
    assert (plan.halo, plan.estimates) == ((6, 5), {"a": 1, "b": 2})
    expected = ndimage.maximum_filter(image[0], (13, 5)), -ndimage.maximum_filter(image[1], (7, 3))
    np.testing.assert_array_equal(plan.compute(), expected)


def test_a_step_is_fitted_on_what_the_steps_before_it_give():
    image = white((2, 20, 20))
    plan = Plan(inputs_of(image, "CYX")).then([Filter(widest, (3, 1))] * 2)
    _, found = plan.sampled(lambda windows: windows[0].values[0])
    np.testing.assert_array_equal(found, ndimage.maximum_filter(image, (1, 7, 3)))


def test_a_volume_can_be_sampled_plane_by_plane():
    plan = Plan(inputs_of(white((6, 20, 20)), "ZYX", "ZYX"))
    plan, (shapes,) = plan.sampled(lambda windows: [each.shape for each in windows], "YX")
    assert (shapes, plan.inputs.layout.solved) == ([(20, 20)] * 6, "ZYX")


def test_maps_are_stacked_in_front_and_lose_the_colours():
    image = white((20, 30, 3))
    ends = Filter(lambda block: np.sort(block.values, axis=0)[::2], (0, 0))
    plan = Plan(inputs_of(image, "YXS"), 16).then([ends]).into(MapSink(("low", "high")))
    assert plan.lazy().chunks == ((2,), (16, 4), (16, 14))
    np.testing.assert_array_equal(plan.compute(), [image.min(axis=2), image.max(axis=2)])


def test_a_lazy_image_is_not_read_until_its_result_is():
    image = Watched(white((32, 32)))
    result = Plan(inputs_of(image), 16).then([Filter(widest, (3, 1))]).result()
    assert image.reads == []
    result.compute()
    assert image.reads == [19 * 17] * 4


def test_progress_may_cancel_the_run():
    plan = Plan(inputs_of(white((32, 32))), 16).then([Filter(widest, (3, 1))])
    with pytest.raises(ZeroDivisionError):
        plan.compute(progress=lambda done, total: 1 / 0)


@pytest.mark.parametrize("computed", [None, np.s_[:32, :32], np.s_[:, :]])
def test_the_report_is_whole_however_much_was_computed_here(computed):
    image = 100 + white((64, 64))
    image[[10, 32, 50], [10, 31, 50]] = 1000
    inputs = inputs_of(image, screening=True, screens=(Screen(roughness=1.0),))
    plan = Plan(inputs, 32).then([Filter(widest, (3, 1))])
    if computed:
        plan.lazy()[computed].compute()
    assert plan.report()["left_out"]["hot_pixels"] == 3
