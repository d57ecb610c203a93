import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_adstv._tiling import grid
from tests.tiling.making import layout_of

LENGTHS = st.integers(1, 5000)


def usual_tile(shape, axes="YX", solved="YX", tile=None):
    return grid.tile_shape(layout_of(shape, axes, solved), shape, tile)


@given(st.integers(0, 50), st.integers(1, 99), st.integers(1, 40))
def test_cuts_cover_a_range_once(start, length, edge):
    parts = [range(200)[part] for part in grid.cuts(slice(start, start + length), edge)]
    assert [at for part in parts for at in part] == list(range(start, start + length))
    assert {len(part) for part in parts[:-1]} <= {edge}


@pytest.mark.parametrize("solved", ["YX", "ZYX", "TYX", "TZYX"])
@given(st.integers(1, 99), st.integers(1, 99), LENGTHS, LENGTHS)
def test_usual_tiles_are_bounded_and_halve_evenly(solved, t, z, y, x):
    shape = t, z, y, x
    tile = usual_tile(shape, "TZYX", solved)
    assert all(1 <= edge <= length for edge, length in zip(tile, shape, strict=True))
    assert all(tile[axis] == shape[axis] or tile[axis] % 32 == 0 for axis in (2, 3))
    assert math.prod(tile[-len(solved.removeprefix("T")) :]) <= 2**22


def test_a_plane_has_work_for_two_cores_unless_it_is_small():
    assert usual_tile((512, 512)) == (256, 512)
    assert usual_tile((2, 512, 512), "CYX") == (1, 512, 512)
    assert usual_tile((200, 200)) == (200, 200)


def test_small_planes_travel_in_batches_but_channels_do_not():
    assert usual_tile((2000, 2, 64, 64), "TCYX") == (64, 1, 64, 64)


def test_a_given_tile_is_kept_and_colours_stay_together():
    assert usual_tile((300, 20, 3), "YXS", tile=50) == (50, 20, 3)
    assert usual_tile((9, 99, 99), "ZYX", "ZYX", (4, 50, 60)) == (4, 50, 60)


def test_a_time_lapse_is_cut_in_time_before_space():
    frames, *plane = usual_tile((100, 512, 512), "TYX", "TYX")
    assert (frames, plane) == (25, [512, 512])


def test_too_many_tiles_are_refused():
    with pytest.raises(ValueError, match=r"tile is 8, .* tiles, .*give a larger tile"):
        usual_tile((100_000, 100_000), tile=8)


def test_a_halo_grows_only_solved_axes_and_stops_at_the_border():
    layout = layout_of((5, 40, 50), "TYX")
    assert grid.padded(layout, np.s_[2:3, 0:20, 20:45], (4, 9)) == np.s_[2:3, 0:24, 11:50]


@given(st.integers(1, 200), st.integers(1, 60), st.integers(0, 30))
def test_the_padded_size_bounds_every_tile(length, edge, depth):
    layout = layout_of((length, 1))
    tiles = [(part, slice(0, 1)) for part in grid.cuts(slice(0, length), edge)]
    rows = [grid.padded(layout, tile, (depth, 0))[0] for tile in tiles]
    largest = max(part.stop - part.start for part in rows)
    assert largest <= grid.padded_size([length], [edge], [depth]) <= largest + depth


def test_a_deep_halo_gets_tiles_that_it_does_not_dwarf():
    assert grid.edges_around((9000, 9000), (40, 40)) is None
    assert min(grid.edges_around((9000, 9000), (200, 200))) >= 5 * 200


@pytest.mark.parametrize(("halo", "fits"), [((20, 40, 40), True), ((300, 400, 400), False)])
def test_a_halo_is_shortened_only_as_far_as_memory_needs(halo, fits):
    lengths = 1000, 4000, 4000
    short = grid.halo_that_fits(lengths, halo)
    size = grid.padded_size(lengths, grid.edges_around(lengths, short), short)
    assert (short == halo) == fits
    assert size <= 2 * grid.MOST_PADDED
    assert fits or size > grid.MOST_PADDED


def test_paste_copies_only_the_overlap():
    image, result = np.arange(100).reshape(10, 10), np.zeros((4, 5), int)
    grid.paste(result, np.s_[3:7, 2:7], image[5:9, 0:4], (5, 0))
    expected = np.zeros((10, 10), int)
    expected[5:7, 2:4] = image[5:7, 2:4]
    np.testing.assert_array_equal(result, expected[3:7, 2:7])
