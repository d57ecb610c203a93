import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_adstv._api.axes import layout_of
from napari_adstv._api.inputs import checked_inputs
from napari_adstv._api.options.image import ImageOptions
from napari_adstv._core.steps import Filter
from napari_adstv._tiling.grid import tile_shape
from napari_adstv._tiling.plan import Plan
from tests.scenes import white


def widest(block):
    return ndimage.maximum_filter(block.values, (1, 7, 3))


@given(st.integers(1, 30), st.integers(1, 30), st.integers(4, 32), st.none() | st.integers(3, 20))
def test_tiles_with_halos_equal_the_whole(height, width, tile, chunk):
    image = white((2, height, width))
    inputs = checked_inputs(
        image if chunk is None else da.from_array(image, chunk), ImageOptions(axes="TYX")
    )
    plan = Plan(inputs, tile).then([Filter(widest, (3, 1))])
    expected = ndimage.maximum_filter(image, (1, 7, 3))
    np.testing.assert_array_equal(plan.result(), expected)
    region = np.s_[1:, height // 2 :, : width // 2 + 1]
    np.testing.assert_array_equal(plan.compute(region), expected[region])


def test_a_corner_computes_only_its_tiles_and_progress_counts_all():
    seen, reports = [], []
    plan = Plan(checked_inputs(white((64, 64)), ImageOptions()), 16)
    plan = plan.then([Filter(lambda b: seen.append(b) or b.values, (2, 2))])
    plan.lazy()[:10, :20].compute()
    assert sorted(block.values.shape for block in seen) == [(1, 18, 18), (1, 18, 20)]
    plan.compute(progress=lambda *counts: reports.append(counts))
    assert sorted(reports) == [(done, 16) for done in range(1, 17)]


def test_small_planes_travel_in_batches_but_channels_do_not():
    layout = layout_of((2000, 2, 64, 64), "TCYX")
    assert tile_shape(layout, layout.shape, None) == (64, 1, 64, 64)


@pytest.mark.parametrize(
    ("shape", "channels", "colours"),
    [((64, 64, 3), 1, 3), ((64, 64, 4), 1, 3), ((4, 64, 64), 4, 1), ((5, 2, 64, 64), 2, 1)],
)
def test_unnamed_axes(shape, channels, colours):
    layout = layout_of(shape)
    assert (layout.channels, layout.colours) == (channels, colours)
