import sys

import imagecodecs
import numpy as np
import pytest

from napari_adstv import read
from tests.makers import counted, czi, czi_planes

with_libczi = pytest.mark.skipif(sys.version_info >= (3, 14), reason="pylibCZIrw has no wheel")


@with_libczi
@pytest.mark.parametrize(
    ("dtype", "samples"), [("u1", 1), ("u2", 1), ("f4", 1), ("u1", 3), ("u2", 3)]
)
@pytest.mark.parametrize(
    "compression", ["uncompressed:", "zstd0:", "zstd1:", "zstd1:PreProcess=HiLoByteUnpack"]
)
def test_what_zeisss_library_writes(tmp_path, caplog, dtype, samples, compression):
    from pylibCZIrw.czi import create_czi

    pixels = counted(2, 2, 3, 18, 20, samples, dtype=dtype)
    with create_czi(str(tmp_path / "a.czi"), compression_options=compression) as file:
        for plane, start in czi_planes(pixels):
            file.write(plane[..., ::-1].copy(), plane=start)
        file.write_metadata(
            channel_names={0: "dna", 1: "mt"}, scale_x=1e-7, scale_y=2e-7, scale_z=5e-7
        )
    source = read(tmp_path / "a.czi")
    assert (source.axes[:5], source.spacing, source.units) == ("TCZYX", (0.5, 0.2, 0.1), "µm")
    assert (source.channels, source.time_step, caplog.text) == (("dna", "mt"), None, "")
    np.testing.assert_array_equal(source.data, pixels.squeeze())


@with_libczi
def test_a_real_mosaic_is_as_zeisss_library_joins_it(data, tmp_path):
    from pylibCZIrw.czi import open_czi

    # Its tiles are nearly black, so each gets a value of its own.
    content = (data / "instruments" / "tiles.czi").read_bytes()
    for tile in range(1, 50):
        content = content.replace(bytes(10_000), bytes([tile]) * 10_000, 1)
    (tmp_path / "a.czi").write_bytes(content)
    with open_czi(str(tmp_path / "a.czi")) as file:
        truth = [file.read(plane={"C": channel})[..., 0] for channel in range(2)]
    assert np.ptp(truth) > 20
    np.testing.assert_array_equal(read(tmp_path / "a.czi").data, truth)


@pytest.mark.parametrize("letter", "HRIVB")
def test_no_axis_is_dropped(tmp_path, letter):
    pixels = counted(3, 1, 2, 8, 10)
    source = read(czi(tmp_path / "a.czi", czi_planes(pixels, f"{letter}CZ")))
    assert source.axes == f"{letter}ZYX"
    np.testing.assert_array_equal(source.data, pixels[:, 0])


def test_airyscans_detectors_and_their_sum_are_series(tmp_path):
    pixels = counted(3, 2, 1, 8, 10)
    planes = czi_planes(pixels, "HCZ")
    path = czi(tmp_path / "a.czi", [*planes[::2], planes[1]])
    np.testing.assert_array_equal(read(path, series=0).data, pixels[:, 0, 0])
    np.testing.assert_array_equal(read(path, series=1).data, pixels[0, 1, 0])


@pytest.mark.parametrize(
    "encode",
    [
        (0, lambda rgb: rgb[..., ::-1].tobytes()),
        (2, lambda rgb: imagecodecs.lzw_encode(rgb[..., ::-1].tobytes())),
        (4, imagecodecs.jpegxr_encode),
    ],
)
def test_colour_is_rgb(tmp_path, encode):
    rgb = counted(8, 9, 3, dtype=np.uint8)
    source = read(czi(tmp_path / "a.czi", [(rgb, {})], encode=encode))
    assert source.axes == "YXS"
    np.testing.assert_array_equal(source.data, rgb)


def test_tiles_lie_where_the_stage_was_and_scenes_are_series(tmp_path, caplog):
    whole = counted(14, 16) + 1
    corners = [(0, 0), (0, 6), (4, 0), (4, 6)]
    tiles = [(whole[y : y + 10, x : x + 10], {"X": x - 50, "Y": y + 7}) for y, x in corners]
    other = [(pixels, keywords | {"S": 1}) for pixels, keywords in tiles[:3]]
    path = czi(tmp_path / "a.czi", tiles + other)
    np.testing.assert_array_equal(read(path, series=0).data, whole)
    np.testing.assert_array_equal(read(path, series=0)._arrays[0][9:12, 7:], whole[9:12, 7:])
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
    source = read(czi(tmp_path / "a.czi", czi_planes(pixels), {"X": 0.1, "Z": 0.3}))
    assert (source.axes, source.spacing) == ("YX", (0.3, 0.1))
    np.testing.assert_array_equal(source.data, pixels[0, 0, :, 0])
    assert "XZ scan" in caplog.text


@pytest.mark.parametrize(("times", "uneven"), [((7, 9, 11, 13), False), ((7, 9, 11, 73), True)])
def test_time_stamps(tmp_path, caplog, times, uneven):
    path = czi(tmp_path / "a.czi", czi_planes(counted(4, 1, 1, 8, 10)), times=times)
    assert (read(path).time_step, "2 to 62 s apart" in caplog.text) == (2, uneven)
