import numpy as np
import pytest

from napari_adstv._tiling import search
from napari_adstv._tiling.sample import sample_channels
from tests.scenes import filaments, white
from tests.tiling.making import Watched, inputs_of, layout_of


def field(shape, *specimen):
    """White noise, with fibres in a square of 128 px at each index of `specimen`."""
    image = white(shape)
    for index in specimen:
        image[index] += 10 * filaments()
    return image


def test_the_specimen_is_found_in_its_own_channel_plane_and_piece():
    inputs = inputs_of(field((2, 2, 256, 1280), np.s_[1, 0, 64:192, 1088:1216]), "TCYX")
    assert set(search.find_specimen(inputs, 0, 1.0)) == {
        (1, 0, y, x) for y in (96, 160) for x in (1120, 1184)
    }
    assert search.find_specimen(inputs, 1, 1.0) == ()


def test_a_masked_specimen_is_not_found():
    image = field((256, 512), np.s_[:128, :128], np.s_[:128, 384:])
    places = search.find_specimen(inputs_of(image, mask=np.indices(image.shape)[1] > 256), 0, 1.0)
    assert {x for _, x in places} == {416, 480}


@pytest.mark.parametrize(("planes", "warns"), [(4, False), (40, True)])
def test_the_search_is_bounded_and_says_so_if_it_finds_nothing(planes, warns, monkeypatch, caplog):
    monkeypatch.setattr(search, "_BUDGET", 4 * 128 * 128)
    image = Watched(white((planes, 128, 128)))
    assert search.find_specimen(inputs_of(image, "TYX"), 0, 1.0) == ()
    assert sum(image.reads) == 4 * 128 * 128
    assert ("10% of channel 0" in caplog.text) == warns


def test_windows_go_where_most_places_are_and_stay_within_the_image():
    places = [(0, 10, 10), (2, 990, 300), (2, 900, 310)]
    assert search.windows_around(layout_of((3, 1000, 1000), "TYX"), 0, places) == [
        np.s_[2:3, 744:1000, 256:512],
        np.s_[0:1, 0:256, 0:256],
    ]


def test_the_sample_of_an_empty_field_is_its_specimen():
    square = np.s_[1792:1920, 128:256]
    image = field((2048, 2048), square)
    _, (windows,) = sample_channels(inputs_of(image), lambda windows: windows)
    counted = np.concatenate([window.counted().ravel() for window in windows])
    np.testing.assert_array_equal(np.sort(counted), np.sort(image[square].ravel()))
