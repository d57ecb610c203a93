import pickle
import struct

import dask.array as da
import numpy as np
import pytest
import tifffile

from napari_adstv import read
from tests.files import hyperstack, specimen

STORAGE = {
    "plain": {},
    "bigtiff": {"bigtiff": True},
    "big-endian": {"byteorder": ">"},
    "big-endian zlib": {"byteorder": ">", "compression": "zlib", "predictor": True},
    "lzw rows": {"compression": "lzw", "rowsperstrip": 1},
    "zstd strips": {"compression": "zstd", "rowsperstrip": 50},
    "tiled": {"tile": (32, 48)},
    "tiled zlib": {"tile": (160, 16), "compression": "zlib"},
    "tiled in depth": {"tile": (2, 32, 32), "volumetric": True, "compression": "zlib"},
}


@pytest.mark.parametrize("options", STORAGE.values(), ids=STORAGE)
@pytest.mark.parametrize("planar", [None, "contig", "separate"])
def test_every_storage_gives_the_pixels(tmp_path, options, planar):
    image = specimen((2, 3, 3, 170, 150))
    image = np.moveaxis(image, 2, -1) if planar == "contig" else image
    photometric = "rgb" if planar else "minisblack"
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, image, photometric=photometric, planarconfig=planar, **options)
    source = read(path)
    assert isinstance(source.data, da.Array)
    assert source.data.dtype == np.uint16
    np.testing.assert_array_equal(source.data, image)
    index = np.s_[1, 1:, 120:140, 31:149:2] if planar == "contig" else np.s_[1, 1:, 2, 120:, 31::2]
    copy = pickle.loads(pickle.dumps(source._arrays[0]))
    np.testing.assert_array_equal(copy[index], image[index])


def test_pages_that_are_apart_and_jpeg_tiles(tmp_path):
    image = specimen((5, 40, 50))
    for plane in image:
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True, metadata=None)
    source = read(tmp_path / "a.tif")
    assert source.axes in ("IYX", "QYX")
    np.testing.assert_array_equal(source.data[2:, 7:], image[2:, 7:])
    colour = np.moveaxis(specimen((3, 70, 90), dtype=np.uint8), 0, -1)
    tifffile.imwrite(tmp_path / "b.tif", colour, tile=(32, 32), compression="jpeg")
    np.testing.assert_array_equal(
        read(tmp_path / "b.tif").data, tifffile.imread(tmp_path / "b.tif")
    )


def test_an_array_that_is_sent_to_workers_holds_no_pixels(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", specimen((600, 600)), compression="zlib")
    source = read(tmp_path / "a.tif")
    source.data.compute()
    assert len(pickle.dumps(source.data)) < 5000


def test_imagej_calibration(tmp_path):
    image = specimen((2, 3, 2, 16, 20))
    extra = {"spacing": 500, "zunit": "nm", "finterval": 2, "tunit": "min"}
    source = read(hyperstack(tmp_path / "a.tif", image, Labels=["a", "b"] * 6, **extra))
    assert (source.axes, source.units, source.time_step) == ("TZCYX", "µm", 120)
    assert source.spacing == pytest.approx((0.5, 0.25, 0.25))
    assert source.channels == ("a", "b")


def test_labels_of_single_planes_name_no_channels(tmp_path):
    path = hyperstack(tmp_path / "a.tif", specimen((2, 2, 16, 20)), Labels=list("abcd"))
    assert read(path).channels == ()


def test_ome_calibration_in_mixed_units(tmp_path):
    metadata = {
        "axes": "TCZYX",
        "PhysicalSizeX": 100,
        "PhysicalSizeXUnit": "nm",
        "PhysicalSizeY": 0.2,
        "Channel": {"Name": ["488", "Cy5 µ"]},
        "Plane": {"DeltaT": np.repeat([0, 250, 500], 4).tolist(), "DeltaTUnit": ["ms"] * 12},
    }
    tifffile.imwrite(tmp_path / "a.ome.tif", specimen((3, 2, 2, 16, 20)), metadata=metadata)
    source = read(tmp_path / "a.ome.tif")
    assert source.spacing == pytest.approx((200, 100)), "a missing Z step is not made up"
    assert (source.units, source.time_step, source.channels) == ("nm", 0.25, ("488", "Cy5 µ"))


@pytest.mark.parametrize(
    ("resolution", "unit", "expected"),
    [
        ((1e5, 5e4), "centimeter", ((2e-5, 1e-5), "cm")),
        ((72, 72), "inch", ((1, 1), None)),
        ((1, 1), "none", ((1, 1), None)),
    ],
)
def test_plain_resolution_tags(tmp_path, resolution, unit, expected):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, specimen((16, 20)), resolution=resolution, resolutionunit=unit)
    assert (read(path).spacing, read(path).units) == expected


def test_grey_samples_are_channels_unless_marked_as_alpha(tmp_path):
    image, path = specimen((4, 16, 20)), tmp_path / "a.tif"
    tifffile.imwrite(path, image, photometric="minisblack", planarconfig="separate")
    assert read(path).axes == "CYX"


def test_palettes(tmp_path):
    indices, path = specimen((16, 20), dtype=np.uint8), tmp_path / "a.tif"
    ramp = np.outer([0, 257, 100], np.arange(256)).astype(np.uint16)
    jumble = np.random.default_rng(0).integers(0, 256, (3, 256)).astype(np.uint16) * 257
    for palette, imagej, expected in (
        (ramp, False, indices),
        (jumble, True, indices),
        (jumble, False, (jumble.T // 257)[indices]),
    ):
        tifffile.imwrite(path, indices, colormap=palette, imagej=imagej)
        np.testing.assert_array_equal(read(path).data, expected)
        assert read(path).axes == "YXS"[: expected.ndim]


def test_several_series(tmp_path, caplog):
    path = tmp_path / "a.ome.tif"
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(specimen((16, 20)), metadata={"PhysicalSizeX": 1})
        tiff.write(specimen((30, 10)), metadata={"PhysicalSizeX": 2})
    second = read(path, series=1)
    assert (second.data.shape, second.spacing, caplog.text) == ((30, 10), (2, 2), "")
    assert read(path).data.shape == (16, 20)
    assert "a.ome.tif has 2 series" in caplog.text
    with pytest.raises(ValueError, match="series is 2, but it has 2; give 0 to 1"):
        read(path, series=2)


@pytest.mark.parametrize("options", [{"imagej": True}, {"ome": True}, {"compression": "zlib"}, {}])
@pytest.mark.parametrize("kept", [0.001, 0.3, 0.7])
def test_a_truncated_file_is_refused_rather_than_read_short(tmp_path, options, kept):
    path = tmp_path / "cut.tif"
    tifffile.imwrite(path, specimen((6, 64, 64)), **options)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(ValueError, match=r"^Cannot read .*cut\.tif: the file is truncated[^\n]*$"):
        read(path)


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"tile": (16, 16)}])
@pytest.mark.parametrize("edge", [500_000, 4_000_000_000])
def test_a_header_that_claims_an_absurd_size(tmp_path, options, edge):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, specimen((16, 16)), metadata=None, **options)
    data = bytearray(path.read_bytes())
    with tifffile.TiffFile(path) as tiff:
        for tag in tiff.pages[0].tags:
            if tag.name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                struct.pack_into("<I", data, tag.valueoffset, edge)
    path.write_bytes(data)
    with pytest.raises(ValueError, match=r"a\.tif: .*claims"):
        read(path)


def test_damaged_pixels_name_the_file(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, specimen((64, 64)), compression="zlib")
    path.write_bytes(path.read_bytes()[:-1000] + bytes(1000))
    with pytest.raises(ValueError, match=r"Cannot read .*a\.tif"):
        read(path).data.compute()
