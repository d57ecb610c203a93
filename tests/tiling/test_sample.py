from dataclasses import replace

import dask.array as da
import numpy as np
import pytest

from napari_adstv._tiling.sample import sample_channels, with_guide_in_range
from tests.scenes import filaments, white
from tests.tiling.making import Watched, inputs_of


def tiled_scene(times):
    return np.tile(100 + 30 * filaments() + white((128, 128)), times)


def values_of(windows):
    return [window.values for window in windows]


def test_each_channel_of_a_small_image_is_its_own_sample():
    image = white((3, 2, 20, 20))
    _, found = sample_channels(inputs_of(image, "TCYX"), lambda windows: windows)
    for channel, windows in enumerate(found):
        np.testing.assert_array_equal(np.concatenate(values_of(windows)), image[:, channel])
        assert {window.channel for window in windows} == {channel}


def test_a_large_image_is_read_only_in_part_and_alike_in_any_chunks():
    image = Watched(tiled_scene((16, 16)))
    _, found = sample_channels(inputs_of(image), values_of)
    assert 2**19 < sum(image.reads) <= 2**20
    _, lazily = sample_channels(inputs_of(da.from_array(image.array, 700)), values_of)
    np.testing.assert_array_equal(lazily, found)


def test_blank_windows_are_passed_over():
    image = tiled_scene((16, 16))
    image[:, 300:] = 7
    _, (windows,) = sample_channels(inputs_of(image), values_of)
    assert sum(np.ptp(window) > 0 for window in windows) >= max(len(windows) - 1, 6)


def test_a_blank_sample_is_still_decided_on_and_warns(caplog):
    _, (count,) = sample_channels(inputs_of(np.zeros((1100, 1100), np.uint8)), len)
    assert count == 1
    assert "blank" in caplog.text


def test_padding_is_decided_per_channel_and_only_once():
    image = tiled_scene((2, 1, 1))
    image[1, :40] = 0
    inputs, found = sample_channels(inputs_of(image, "CYX"), lambda windows: windows[0].valid)
    assert inputs.padding == (False, True)
    np.testing.assert_array_equal(found[1], image[1] != 0)
    known = replace(inputs, padding=(False, False))
    assert sample_channels(known, len)[0].padding == (False, False)


@pytest.mark.parametrize("screening", [False, True])
def test_defects_are_left_out_of_the_sample_unless_they_are_to_be_kept(screening):
    image = tiled_scene(1)
    image[50, 60] = 5000
    inputs, (top,) = sample_channels(
        inputs_of(image, screening=screening), lambda windows: windows[0].values.max()
    )
    assert (inputs.is_screened, top < 200) == (screening, screening)


@pytest.mark.parametrize(("level", "dtype"), [(1000, "f4"), (2**30, "f8")])
def test_integers_too_large_for_float32_get_float64(level, dtype):
    inputs, _ = sample_channels(inputs_of(level + (9 * white((32, 32))).astype("i4")), len)
    assert inputs.result_type == dtype


def test_a_guide_in_extreme_units_is_brought_near_1_and_others_are_left():
    units = np.array([1e-30, 1e30, 500, 500])
    guide = units[:, None, None] * (5 + white((4, 32, 32)))
    guide[3, 0, 0] = 3e38  # marks missing data
    shifts = with_guide_in_range(inputs_of(white(guide.shape), "CYX", guide=guide)).guide_shifts
    assert np.log2(np.ldexp(5 * units[:2], shifts[:2])) == pytest.approx(0, abs=2)
    assert shifts[2:] == (0, 0)
