import errno

import dask.array as da
import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from ome_zarr_models.v04 import Image

from napari_adstv import read, write
from napari_adstv._runs import build
from napari_adstv._runs import staging as stage
from tests.files import CancelledError, contents, names, specimen, stop_after

SUFFIXES = [".ome.zarr", ".ome.tif", ".tif"]
FACTS = {
    "spacing": (0.5, 0.2, 0.1),
    "units": "µm",
    "time_step": 2.5,
    "channels": ("DAPI", "α <&> tubulin"),  # noqa: RUF001
}


@pytest.fixture(params=["in memory", "through disk"])
def _both_ways(request, monkeypatch):
    if request.param == "through disk":
        monkeypatch.setattr(build, "MOST_IN_MEMORY", 0)


def in_order(source, axes):
    return source.data.compute().transpose([source.axes.index(letter) for letter in axes])


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("axes", ["TZCYX", "ZYCXT"])
def test_round_trip(tmp_path, suffix, axes):
    image = specimen([{"T": 3, "Z": 4, "C": 2, "Y": 20, "X": 30}[letter] for letter in axes])
    lazy = da.from_array(image, 7).rechunk({axes.index("Y"): (3, 11, 6)})
    first = read(write(lazy, tmp_path / f"a{suffix}", axes=axes, **FACTS))
    second = read(write(first.data, tmp_path / f"b{suffix}", like=first))
    assert names(tmp_path) == [f"a{suffix}", f"b{suffix}"]
    np.testing.assert_array_equal(in_order(second, axes), image)
    assert second.data.dtype == image.dtype
    assert {name: getattr(second, name) for name in FACTS} == FACTS
    assert second.record["format"] == 1


@settings(max_examples=40)
@given(
    order=st.permutations("TZCYX"),
    lengths=st.tuples(*[st.integers(1, 4)] * 5),
    dropped=st.sets(st.sampled_from("TZC")),
    dtype=st.sampled_from(["u1", "f4"]),
)
def test_short_axes_are_never_confused(tmp_path_factory, order, lengths, dropped, dtype):
    sizes = {letter: n for letter, n in zip(order, lengths, strict=True) if letter not in dropped}
    image = np.arange(np.prod([*sizes.values()])).reshape([*sizes.values()]).astype(dtype)
    folder = tmp_path_factory.mktemp("axes")
    for suffix in SUFFIXES:
        source = read(write(image, folder / f"a{suffix}", axes="".join(sizes)))
        found = in_order(source, [letter for letter in sizes if letter in source.axes])
        assert found.shape == tuple(n for letter, n in sizes.items() if letter in source.axes)
        np.testing.assert_array_equal(found.ravel(), image.ravel())


def test_what_other_readers_find(tmp_path):
    image = specimen((2, 3, 2, 300, 20), dtype=np.float32)
    for suffix in SUFFIXES:
        write(image, tmp_path / f"a{suffix}", axes="TZCYX", origin=(1, 2, 3), **FACTS)

    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        tags = tiff.imagej_metadata
        assert (tiff.series[0].axes, tiff.pages[0].resolution) == ("TZCYX", (10, 5))
        assert (tags["spacing"], tags["unit"], tags["finterval"]) == (0.5, "um", 2.5)
        np.testing.assert_array_equal(tiff.asarray(), image)

    with tifffile.TiffFile(tmp_path / "a.ome.tif") as tiff:
        assert (tiff.series[0].axes, tiff.is_bigtiff) == ("TZCYX", True)
        pixels = ome_types.from_xml(tiff.ome_metadata).images[0].pixels
        np.testing.assert_array_equal(tiff.asarray(), image)
    assert (pixels.physical_size_z, pixels.physical_size_x, pixels.time_increment) == (
        0.5,
        0.1,
        2.5,
    )
    assert tuple(channel.name for channel in pixels.channels) == FACTS["channels"]

    Image.from_zarr(zarr.open_group(tmp_path / "a.ome.zarr", mode="r"))  # validates
    node = next(iter(Reader(parse_url(tmp_path / "a.ome.zarr"))()))
    np.testing.assert_array_equal(node.data[0], image.swapaxes(1, 2))
    units = [(axis["name"], axis.get("unit")) for axis in node.metadata["axes"]]
    assert units == [("t", "second"), ("c", None), *((name, "micrometer") for name in "zyx")]
    assert tuple(node.metadata["channel_names"]) == FACTS["channels"]
    scale, shift = node.metadata["coordinateTransformations"][1]
    assert scale["scale"] == [2.5, 1, 0.5, 0.4, 0.2]
    assert shift["translation"] == pytest.approx([0, 0, 1, 2.1, 3.05])


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize("suffix", [".ome.zarr", ".ome.tif"])
@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_a_large_plane_gets_a_pyramid(tmp_path, suffix, dtype):
    image = specimen((2, 1030, 601), dtype=dtype)
    source = read(write(image, tmp_path / f"a{suffix}", axes="CYX"))
    np.testing.assert_array_equal(source.data, image)
    assert source.levels[1].shape == (2, 515, 301)
    means = image[..., :600].reshape(2, 515, 2, 300, 2).mean(axis=(2, 4))
    np.testing.assert_allclose(source.levels[1][..., :300], means, atol=0.5)
    if suffix == ".ome.tif":
        with tifffile.TiffFile(source.path) as tiff:
            assert tiff.pages[0].is_tiled
            np.testing.assert_array_equal(tiff.series[0].levels[1].asarray(), source.levels[1])


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_a_long_thin_plane(tmp_path, width):
    image = specimen((2, 4200, width))
    source = read(write(image, tmp_path / "a.ome.tif", axes="TYX"))
    np.testing.assert_array_equal(source.data, image)
    assert source.levels[-1].mean().compute() == pytest.approx(image.mean(), rel=0.01)


@pytest.mark.parametrize("suffix", [".ome.zarr", ".ome.tif"])
def test_pyramids_average_angles_as_orientations(tmp_path, suffix):
    angles = np.tile(np.float32([89, -89]), (1100, 10))
    angles[:2, :2] = np.nan
    angles[2, 2:4] = np.nan
    source = read(write(angles, tmp_path / f"a{suffix}", angles=True))
    assert np.isnan(source.levels[1][0, 0])
    np.testing.assert_array_equal(source.levels[1][1:], 90)
    np.testing.assert_array_equal(source.levels[-1][1:], 90)


@pytest.mark.parametrize(
    ("axes", "shape", "dtype", "expected"),
    [
        ("YXS", (8, 9, 3), "uint8", ("CYX", "YXS", "YXS")),
        ("SYX", (4, 8, 9), "float32", ("CYX", "YXS", "CYX")),
        ("YXS", (8, 9, 2), "uint8", ("CYX", "YXS", "CYX")),
        ("CYXS", (2, 8, 9, 3), "float32", ("CYX", "CYXS", "CYX")),
        ("QYX", (3, 8, 9), "uint8", ("CYX",) * 3),
        ("IYX", (5, 8, 9), "uint8", ("TYX",) * 3),
        ("QQQYX", (1, 1, 1, 8, 9), "uint8", ("YX",) * 3),
        ("PTZCYX", (2, 2, 2, 2, 8, 9), "uint8", ("TCZYX", "TZCYX", "TZCYX")),
    ],
)
def test_where_axes_go(tmp_path, axes, shape, dtype, expected):
    image = np.random.default_rng(0).integers(0, 255, shape).astype(dtype)
    corner = image[tuple(2 if letter in "YX" else slice(None) for letter in axes)]
    for suffix, stored in zip(SUFFIXES, expected, strict=True):
        source = read(write(image, tmp_path / f"a{suffix}", axes=axes))
        assert source.axes == stored
        found = in_order(source, sorted(stored, key="YXTZCS".index))[2, 2]
        np.testing.assert_array_equal(found.ravel(), corner.ravel())


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize("suffix", [*SUFFIXES, ".png"])
def test_rounding_and_clipping_are_counted(tmp_path, caplog, suffix):
    values = da.from_array(np.float32([[-0.4, -0.6, 1.6], [255.4, 300, np.nan]]), 2)
    source = read(write(values, tmp_path / f"a{suffix}", dtype="uint8"))
    np.testing.assert_array_equal(source.data, [[0, 0, 2], [255, 255, 0]])
    assert source.record["clipped"] == 3
    assert "3 pixels were clipped to fit uint8" in caplog.text


def test_png_takes_the_type_of_its_model(tmp_path):
    image = np.moveaxis(specimen((3, 8, 9)) * 300, 0, -1)
    first = read(write(image, tmp_path / "a.png"))
    second = read(write(first.data + np.float32(0.2), tmp_path / "b.png", like=first))
    assert second.data.dtype == np.uint16
    np.testing.assert_array_equal(second.data, image)
    assert read(write(first.data[..., 0], tmp_path / "c.tif", like=first)).axes == "YX"


@pytest.mark.parametrize(
    ("dtype", "stored"), [("?", "u1"), ("i1", "i2"), ("f2", "f4"), (">u2", "u2"), ("f8", "f8")]
)
def test_types_that_imagej_lacks(tmp_path, dtype, stored):
    found = tifffile.imread(write(np.eye(5).astype(dtype), tmp_path / "a.tif"))
    assert found.dtype == stored
    np.testing.assert_array_equal(found, np.eye(5))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.jpg", {}, r"a\.jpg'; end its name with"),
        ("a.png", {}, "PNG, which holds uint8, uint16 but not float32"),
        ("a.png", {"dtype": "u1"}, "at most one plane"),
        ("a.ome.tif", {"dtype": "i8"}, "but not int64"),
        ("a.tif", {"axes": "YX"}, "axes is 'YX'"),
        ("a.tif", {"spacing": (1, -1)}, "spacing is"),
        ("a.tif", {"channels": ["one"]}, "give 2 names"),
        ("a.tif", {"time_step": -1}, "time_step is -1"),
    ],
)
def test_refusals(tmp_path, name, options, message):
    with pytest.raises(ValueError, match=message):
        write(np.zeros((2, 8, 9), np.float32), tmp_path / name, **options)
    assert names(tmp_path) == []


@pytest.mark.usefixtures("_both_ways")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_earlier_output_is_replaced_only_by_a_complete_one(tmp_path, suffix):
    path = write(specimen((40, 40)), tmp_path / f"a{suffix}")
    before, other = contents(path), da.from_array(specimen((40, 40), 1), 10)
    with pytest.raises(ValueError, match=r"exists; .*overwrite"):
        write(other, path)
    with pytest.raises(ValueError, match="is the input"):
        write(other, path, like=read(path), overwrite=True)
    with pytest.raises(CancelledError):
        write(other, path, overwrite=True, progress=stop_after(5))
    assert (contents(path), names(tmp_path)) == (before, [path.name])
    np.testing.assert_array_equal(read(write(other, path, overwrite=True)).data, other)


def test_a_full_disk_names_the_output(tmp_path, monkeypatch):
    def put(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(stage._Target, "put", put)
    with pytest.raises(OSError, match=r"Cannot write .*a\.zarr: No space left on device\.$"):
        write(specimen((40, 40)), tmp_path / "a.zarr")
    assert names(tmp_path) == []
