import struct

import numpy as np
import pytest

from napari_adstv import read
from tests.makers import counted, czi, czi_planes


@pytest.mark.parametrize("compression", ["uncompressed:", "zstd1:ExplicitLevel=1"])
def test_axes_and_calibration(tmp_path, caplog, compression):
    pixels = counted(2, 2, 3, 8, 10)
    planes = [(p, k | {"compression_options": compression}) for p, k in czi_planes(pixels)]
    sizes = {"scale_x": 1e-7, "scale_y": 2e-7, "scale_z": 5e-7}
    source = read(czi(tmp_path / "a.czi", planes, channel_names={0: "dna", 1: "mt"}, **sizes))
    assert (source.axes, source.spacing, source.units) == ("TCZYX", (0.5, 0.2, 0.1), "µm")
    assert (source.channels, source.time_step, caplog.text) == (("dna", "mt"), None, "")
    np.testing.assert_array_equal(source.data, pixels)


@pytest.mark.parametrize("letter", "HRIVB")
def test_no_axis_is_dropped(tmp_path, letter):
    pixels = counted(3, 1, 2, 8, 10)
    source = read(czi(tmp_path / "a.czi", czi_planes(pixels), rename=letter))
    assert source.axes == f"{letter}ZYX"
    np.testing.assert_array_equal(source.data, pixels[:, 0])


def test_airyscans_detectors_and_their_sum_are_series(tmp_path):
    pixels = counted(3, 2, 1, 8, 10)
    planes = [each for each in czi_planes(pixels) if each[1]["plane"]["C"] == 0]
    path = czi(tmp_path / "a.czi", [*planes, czi_planes(pixels)[1]], rename="H")
    np.testing.assert_array_equal(read(path, series=0).data, pixels[:, 0, 0])
    np.testing.assert_array_equal(read(path, series=1).data, pixels[0, 1, 0])


def test_colour_is_rgb(tmp_path):
    rgb = counted(8, 9, 3, dtype=np.uint8)
    source = read(czi(tmp_path / "a.czi", [(rgb[..., ::-1], {})]))
    assert source.axes == "YXS"
    np.testing.assert_array_equal(source.data, rgb)


def test_tiles_lie_where_the_stage_was_and_scenes_are_series(tmp_path, caplog):
    whole = counted(14, 16) + 1
    corners = [(0, 0), (0, 6), (4, 0), (4, 6)]
    tiles = [(whole[y : y + 10, x : x + 10], {"location": (x - 50, y + 7)}) for y, x in corners]
    other = [(pixels, keywords | {"scene": 1}) for pixels, keywords in tiles[:3]]
    path = czi(tmp_path / "a.czi", tiles + other)
    np.testing.assert_array_equal(read(path, series=0).data, whole)
    assert not caplog.text
    assert np.sum(read(path, series=1).data == 0) == 24
    assert "leave 11 % of a plane bare" in caplog.text


def test_planes_that_were_never_acquired(tmp_path, caplog):
    pixels = counted(3, 2, 2, 8, 10)
    planes = czi_planes(pixels)
    np.testing.assert_array_equal(read(czi(tmp_path / "a.czi", planes[:-1])).data, pixels[:2])
    assert "2 complete time points of 3" in caplog.text
    with pytest.raises(ValueError, match="leave gaps"):
        read(czi(tmp_path / "b.czi", planes[:5] + planes[6:]))


def test_a_line_scan_through_depth(tmp_path, caplog):
    pixels = counted(1, 1, 6, 1, 10)
    source = read(czi(tmp_path / "a.czi", czi_planes(pixels), scale_x=1e-7, scale_z=3e-7))
    assert (source.axes, source.spacing) == ("YX", (0.3, 0.1))
    np.testing.assert_array_equal(source.data, pixels[0, 0, :, 0])
    assert "XZ scan" in caplog.text


@pytest.mark.parametrize(("times", "uneven"), [((7, 9, 11, 13), False), ((7, 9, 11, 73), True)])
def test_time_stamps(tmp_path, caplog, times, uneven):
    def segment(name, content):
        return struct.pack("<16sqq", name, len(content), len(content)) + content

    path = czi(tmp_path / "a.czi", czi_planes(counted(4, 1, 1, 8, 10)))
    content = bytearray(path.read_bytes())
    entry = struct.pack("<2s10xq28x80s", b"A1", len(content), b"TimeStamps")
    content += segment(b"ZISRAWATTACH", struct.pack("<i12x128s112xii4d", 40, entry, 40, 4, *times))
    struct.pack_into("<q", content, 104, len(content))
    path.write_bytes(content + segment(b"ZISRAWATTDIR", struct.pack("<i252x", 1) + entry))
    assert (read(path).time_step, "2 to 62 s apart" in caplog.text) == (2, uneven)
