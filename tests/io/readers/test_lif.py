import numpy as np
import pytest

from napari_adstv import read
from tests.makers import counted, lif, lif_image

PLANE = [(2, 7 * 2e-7, "m"), (1, 9 * 1e-7, "m")]  # of 8 x 10 pixels
CONFOCAL = '<ATLConfocalSettingDefinition NumericalAperture="1.3"/>'


def test_a_film_of_stacks_recorded_downwards(tmp_path):
    pixels = counted(2, 3, 2, 8, 10)
    image = lif_image("a", pixels, [(4, 1.5, "s"), (3, -1e-6, "m"), "C", *PLANE])
    source = read(lif(tmp_path / "a.lif", image))
    assert (source.axes, source.spacing, source.time_step) == ("TCZYX", (0.5, 0.2, 0.1), 1.5)
    np.testing.assert_array_equal(source.data, pixels.swapaxes(1, 2))


def test_a_wavelength_scan_has_its_steps_as_channels(tmp_path):
    image = lif_image("a", counted(3, 8, 10), [(5, 4e-8, "m"), *PLANE], settings=CONFOCAL)
    source = read(lif(tmp_path / "a.lif", image))
    assert (source.axes, source.channels) == ("CYX", ("500 nm", "520 nm", "540 nm"))
    assert [each.wavelength for each in source.optics] == [0.5, 0.52, 0.54]
    np.testing.assert_array_equal(source.data, counted(3, 8, 10))


@pytest.mark.parametrize(("number", "letter"), [(5, "E"), (6, "A"), (9, "W"), (11, "L"), (77, "Q")])
def test_no_axis_is_dropped(tmp_path, number, letter):
    image = lif_image("a", counted(3, 2, 8, 10), [(number, 1, ""), "C", *PLANE])
    source = read(lif(tmp_path / "a.lif", image))
    assert source.axes == f"{letter}CYX"
    np.testing.assert_array_equal(source.data, counted(3, 2, 8, 10))


def test_tiles_are_series_behind_the_images(tmp_path, caplog):
    tiles = counted(3, 8, 10)
    images = lif_image("a", tiles, [(10, 0, ""), *PLANE]), lif_image("b", tiles[0] + 999, PLANE)
    sources = [read(lif(tmp_path / "a.lif", *images), series=at) for at in range(4)]
    assert [each.series_name for each in sources] == ["a tile 1", "b", "a tile 2", "a tile 3"]
    np.testing.assert_array_equal([sources[at].data for at in (0, 2, 3)], tiles)
    assert "first is series 0, and the others are the series 2 to 3" in caplog.text
    read(tmp_path / "a.lif")
    assert "0 is a tile 1, 1 is b, 2 is a tile 2, 3 is a tile 3." in caplog.text


def test_two_images_of_one_name(tmp_path):
    pixels = counted(2, 8, 10)
    path = lif(tmp_path / "a.lif", *(lif_image("Image 1", each, PLANE) for each in pixels))
    np.testing.assert_array_equal([read(path, series=at).data for at in range(2)], pixels)


def test_a_kymograph_has_no_pixel_size(tmp_path, caplog):
    source = read(lif(tmp_path / "a.lif", lif_image("a", counted(8, 10), [(4, 1, "s"), PLANE[1]])))
    assert (source.axes, source.units, source.time_step) == ("YX", None, None)
    assert "run along time" in caplog.text


def test_a_colour_camera(tmp_path):
    rgb = counted(8, 10, 3, dtype=np.uint8)
    image = lif_image("a", rgb[..., ::-1].copy(), [*PLANE, "C"], tags=(3, 2, 1))
    source = read(lif(tmp_path / "a.lif", image))
    assert source.axes == "YXS"
    np.testing.assert_array_equal(source.data, rgb)
