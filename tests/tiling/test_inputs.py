import pickle
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest

from napari_adstv._core.defects.screen import HOT, Screen
from napari_adstv._core.region import whole
from napari_adstv._tiling.inputs import AlignedArray
from tests.scenes import white
from tests.tiling.making import inputs_of


def blocks_of(inputs, region=None):
    region = region or whole(inputs.layout.shape)
    arrays = [each and each.array[each.index(region)] for each in inputs.arrays]
    return dict(inputs.splitter().blocks(region, arrays))


def test_blocks_know_their_channel_and_their_place():
    image = white((10, 3, 12, 4))
    blocks = blocks_of(inputs_of(image, "YCXT"), np.s_[2:8, 1:3, 5:12, 3:4])
    assert list(blocks) == [(0, 0), (1, 0)]
    for (c, _), block in blocks.items():
        np.testing.assert_array_equal(block.values, image[None, 2:8, 1 + c, 5:12, 3])
        assert (block.channel, block.origin, block.valid) == (1 + c, (2, 5), None)


def test_colours_come_first_and_alpha_is_dropped():
    image = white((5, 6, 4))
    (block,) = blocks_of(inputs_of(image, "YXS")).values()
    np.testing.assert_array_equal(block.values, np.moveaxis(image[..., :3], 2, 0))


@pytest.mark.parametrize(
    ("dtype", "held", "result"),
    [("?", "f4", "f4"), (">u2", "f4", "f4"), ("i4", "f8", "f4"), ("f8", "f8", "f8")],
)
def test_blocks_hold_every_value_exactly(dtype, held, result):
    inputs = inputs_of(np.ones((4, 4), dtype))
    assert blocks_of(inputs)[()].values.dtype == held
    assert inputs.result_type == result


def test_gaps_do_not_count_and_what_they_hold_has_no_effect():
    image, mask = white((2, 16, 16)), np.ones((16, 16), "u1")
    mask[:4] = 0
    image[1, 9, 9] = np.nan
    blocks = blocks_of(inputs_of(image, "TYX", mask=mask))
    other = blocks_of(inputs_of(np.where(mask, image, np.float32(1e9)), "TYX", mask=mask))
    for (t,), block in blocks.items():
        np.testing.assert_array_equal(block.valid, (mask > 0) & np.isfinite(image[t]))
        np.testing.assert_array_equal(block.counted()[0], image[t][block.valid])
        np.testing.assert_array_equal(block.values, other[t,].values)
        assert np.abs(block.values).max() < 5


def test_a_mask_may_lack_inner_axes():
    mask = np.arange(3 * 6).reshape(3, 6) % 4 > 0
    inputs = replace(inputs_of(white((3, 5, 6)), "TYX"), mask=AlignedArray(mask, (0, 2)))
    for (t,), block in blocks_of(inputs).items():
        np.testing.assert_array_equal(block.valid, np.tile(mask[t], (5, 1)))


def test_zeros_are_padding_only_in_the_channels_that_have_it():
    image = 10 + white((2, 48, 48))
    image[:, :20] = 0
    padded, plain = blocks_of(inputs_of(image, "CYX", padding=(True, False))).values()
    np.testing.assert_array_equal(padded.valid, image[0] != 0)
    assert plain.valid is None


def test_a_hot_pixel_is_mended_and_left_out_unless_defects_are_kept():
    image = 100 + white((48, 48))
    image[20, 30] = 1000
    inputs = inputs_of(image, screening=True, screens=(Screen(roughness=1.0),))
    block = blocks_of(inputs)[()]
    assert np.argwhere(~block.valid).tolist() == [[20, 30]]
    assert block.defects[20, 30] == HOT
    assert block.values[0, 20, 30] == pytest.approx(100, abs=3)
    kept = replace(inputs, screening=False)
    assert (inputs.is_screened, kept.is_screened) == (True, False)
    np.testing.assert_array_equal(blocks_of(kept)[()].values[0], image)


def test_a_guide_is_scaled_and_its_gaps_are_filled_but_the_image_still_counts():
    guide = 1e30 * (5 + white((8, 8)).astype(float))
    guide[3, 3] = np.inf
    block = blocks_of(inputs_of(white((8, 8)), guide=guide, guide_shifts=(-100,)))[()]
    known = np.isfinite(guide)
    np.testing.assert_array_equal(block.guide[0][known], guide[known] / 2**100)
    assert np.isfinite(block.guide).all()
    assert block.valid is None


def test_what_is_sent_to_workers_holds_no_pixels():
    image = white((256, 256))
    assert len(pickle.dumps(inputs_of(image, mask=image > 0, guide=image).splitter())) < 2000
    assert inputs_of(da.from_array(image)).is_lazy
    assert not inputs_of(image).is_lazy
