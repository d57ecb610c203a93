import numpy as np
import pytest

from napari_adstv._core.block import Block
from napari_adstv._tiling.sinks import ImageSink, MapSink
from tests.scenes import white
from tests.tiling.making import inputs_of


def test_an_image_keeps_alpha_and_the_pixels_that_do_not_count():
    pixels = np.full((4, 5, 4), 7, np.uint8)
    inputs, sink = inputs_of(pixels, "YXS"), ImageSink()
    tile, view = sink.tile(inputs.splitter(), pixels, sink.dtype(inputs))
    values, valid = white((3, 8, 9)), white((8, 9), 1) > 0
    sink.put(Block(values, valid, core=np.s_[2:6, 1:6]), view)
    expected = np.where(valid, values, 7)[:, 2:6, 1:6].transpose(1, 2, 0)
    np.testing.assert_array_equal(tile[..., :3], expected)
    assert (tile[..., 3] == 7).all()
    assert (tile.dtype, sink.fields, sink.axes(inputs.layout)) == (np.float32, (), [0, 1, 2])


def test_the_input_is_never_written_to():
    pixels = white((4, 5))
    tile, _ = ImageSink().tile(inputs_of(pixels).splitter(), pixels, pixels.dtype)
    assert not np.shares_memory(tile, pixels)


@pytest.mark.parametrize(("core", "wanted"), [(np.s_[0:2, 0:4], False), (np.s_[1:3, 0:4], True)])
def test_only_maps_need_work_where_no_pixel_counts(core, wanted):
    block = Block(white((1, 4, 4)), np.indices((4, 4))[0] >= 2, core=core)
    assert ImageSink().wants(block) == wanted
    assert MapSink(("angle",)).wants(block)


def test_maps_come_first_and_keep_the_images_other_axes_in_their_order():
    pixels = np.zeros((4, 2, 5, 3))
    inputs, sink = inputs_of(pixels, "YTXS"), MapSink(("angle", "length"))
    tile, view = sink.tile(inputs.splitter(), pixels, sink.dtype(inputs))
    maps = white((2, 2, 6, 7))
    for t in range(2):
        sink.put(Block(maps[t], core=np.s_[1:5, 2:7]), view[t])
    np.testing.assert_array_equal(tile, maps[..., 1:5, 2:7].transpose(1, 2, 0, 3))
    assert (tile.dtype, sink.axes(inputs.layout)) == (np.float32, [0, 1, 2])
