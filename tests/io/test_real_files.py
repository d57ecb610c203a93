"""Every real file, with the values that its header or its format's own library gives."""

from typing import NamedTuple

import liffile
import mrc
import nd2
import numpy as np
import pytest
import tifffile

from napari_adstv import read
from napari_adstv._io.formats import is_image
from napari_adstv._io.optics import Optics


class Row(NamedTuple):
    axes: str
    shape: tuple
    dtype: str
    microns: tuple = ()
    seconds: float | None = None
    channels: tuple = ()
    optics: tuple = ()


DISK = Optics("confocal", 0.75, 1, 0.512, 0.488)
SP8 = tuple(
    Optics("confocal", 1.3, 1.46, band, laser, 0.80482)
    for band, laser in (((0.49299 + 0.54109) / 2, 0.488), ((0.61836 + 0.7) / 2, 0.552))
)
LUTS, XZ = ("Green", "Red"), (Optics("XZ scan"),)
SLICES = Row("ZYX", (5, 24, 18), "uint8", (1, 1))  # by the resolution tags
POSITION = Row("TYX", (10, 256, 256), "uint16", (5.2304, 5.2304), 5, ("Default",))
TILE = Row(
    *("TCZYX", (2, 2, 3, 64, 64), "uint8", (12.45523 / 2, 250 / 63, 250 / 63), 8.271, LUTS),
    tuple(Optics("confocal", 0.22, 1, band, None, 0.691) for band in (0.5375, 0.6425)),
)
# A row for each series.
FILES = {
    "instruments/PR2729.lif": [TILE] * 4,
    "instruments/xz-example.lif": [
        Row("TCYX", (20, 2, 128, 128), "uint8", (17.8154 / 127,) * 2, 10.07 / 19, LUTS, XZ),
        Row("CZYX", (2, 128, 23, 128), "uint8", (0.14028, 5.03935 / 22, 0.14028), None, LUTS, SP8),
        Row("CYX", (2, 512, 512), "uint8", (52.4784 / 511,) * 2, None, LUTS, XZ),
    ],
    "instruments/example-multichannel.nd2": [
        Row(
            *("CYX", (4, 256, 256), "uint16", (0.32339, 0.32339), None),
            ("Mono", "DAPI", "FITC BP", "TRITC BP"),
            # Only the last channel's description says whether the disk was in the path.
            (
                Optics(None, 0.75, 1),
                Optics(None, 0.75, 1, 0.45, 0.405),
                Optics(None, 0.75, 1, 0.512, 0.488),
                Optics("confocal", 0.75, 1, 0.595, 0.561),
            ),
        )
    ],
    "instruments/example-timelapse.nd2": [
        Row(
            *("TYX", (53, 64, 64), "uint16", (0.325, 0.325), 0.50016, ("GFP 488 nm",)),
            (Optics("confocal", 0.95, 1, 0.512, 0.488),),
        )
    ],
    "instruments/example-zstack.nd2": [
        Row("ZYX", (11, 128, 128), "uint16", (6, 0.32339, 0.32339), None, ("FITC BP",), (DISK,))
    ],
    "instruments/tiles.czi": [
        Row(
            *("CYX", (2, 512, 510), "uint8", (0.83027, 0.83027), None, ("Ch1", "T PMT")),
            (Optics("confocal", 1.2, 1.333, 0.571, None, 2.0664), Optics("transmitted light")),
        )
    ],
    "instruments/toxo.dv": [
        Row(
            *("CZYX", (2, 17, 128, 128), "uint16", (0.3, 0.13262, 0.13262), None, ("525", "632")),
            (Optics(None, 1.35, 1.518, 0.525), Optics(None, 1.35, 1.518, 0.632)),
        )
    ],
    "wild/181003_multi_pos_time_course_1_MMStack.ome.tif": [POSITION] * 2,
    "wild/fei_helios.tif": [Row("YX", (471, 512), "uint8", (3.3724, 3.3724))],
    "wild/metamorph.TIF": [
        Row("YX", (256, 256), "uint16", (1.3672, 1.3672), optics=(Optics(None, 0.95, 1, 0.452),))
    ],
    "wild/ome_companion/multifile.companion.ome": [SLICES],
    **{
        f"wild/ome_{kind}/multifile-Z{z}.ome.tiff": [SLICES]
        for kind in ("companion", "master")
        for z in range(1, 6)
    },
    "wild/zeiss_axiovision.tif": [Row("YX", (10, 13), "uint8")],
    "wild/zeiss_sem.tif": [Row("YX", (768, 1024), "uint8", (2.614514, 2.614514))],
    "formats/bacteria_noisy_16bit.png": [Row("YX", (512, 512), "uint16")],
    "formats/cluster.nd2": [
        Row(
            *("TCZYX", (3, 2, 10, 31, 38), "uint16", (0.5, 0.16781, 0.16781), 10.645),
            ("5-FAM/pH 9.0", "FM 4-64/2% CHAPS"),
            (Optics("confocal", 0.95, 1, 0.525, 0.488), Optics("confocal", 0.95, 1, 0.7, 0.561)),
        )
    ],
    "formats/house.tif": [Row("YXS", (512, 512, 2), "uint8")],
    "formats/imagej_TZCYX.tif": [Row("TZCYX", (3, 5, 2, 88, 89), "uint16", (0.3, 0.1, 0.1), 2)],
    "formats/multi-channel-z-series.ome.tif": [Row("CZYX", (3, 5, 167, 439), "int8")],
    "formats/neubias_xy_12bit__saturated_plant.tif": [
        Row("YX", (512, 512), "uint16", (1 / 0.402265,) * 2)
    ],
    "formats/neubias_xy_calibrated_16bit__cells_eres_noisy.tif": [
        Row("YX", (512, 512), "uint16", (1 / 4.354004,) * 2)
    ],
    "formats/neubias_xy_rgb__cells.tif": [Row("YXS", (257, 280, 3), "uint8")],
    "formats/neubias_xyc_16bit__membranes_nuclei_hot_pixel.tif": [
        Row("CYX", (2, 354, 475), "uint16")
    ],
    "formats/palette_microtubules_imagej_lut.png": [Row("YX", (256, 256), "uint8")],
    "formats/pngsuite_basn2c16.png": [Row("YXS", (32, 32, 3), "uint16")],
    "formats/pngsuite_basn3p08.png": [Row("YXS", (32, 32, 3), "uint8")],
    "formats/pngsuite_basn6a08.png": [Row("YXS", (32, 32, 4), "uint8")],
    "formats/rome_v04.ome.zarr": [Row("CYX", (2, 128, 128), "uint8")],
    "formats/rome_v05.ome.zarr": [Row("CYX", (2, 128, 128), "uint8")],
    "formats/shapes_lzw_12bps.tif": [Row("YXS", (72, 128, 3), "uint16")],
    "formats/shapes_lzw_palette.tif": [Row("YXS", (72, 128, 3), "uint8")],
    "formats/shapes_zstd.tif": [Row("YXS", (72, 128, 3), "uint8")],
}


def test_the_table_has_every_file(data):
    found = (
        path for each in ("instruments", "wild", "formats") for path in (data / each).rglob("*")
    )
    assert {path.relative_to(data).as_posix() for path in found if is_image(path)} - {
        f"formats/rome_v0{version}.ome.zarr/{level}" for version in (4, 5) for level in range(5)
    } == set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_what_is_read(data, name):
    for series, row in enumerate(FILES[name]):
        source = read(data / name, series=series)
        pixels = source.data.compute()
        assert (source.axes, pixels.shape, pixels.dtype, source.channels) == (
            *row[:3],
            row.channels,
        )
        assert (bool(source.units), source._count) == (bool(row.microns), len(FILES[name]))
        sizes = np.multiply(source.spacing, {"µm": 1, "cm": 1e4, None: 1}[source.units])
        assert sizes == pytest.approx(row.microns or 1, rel=1e-4)
        assert (source.time_step or 0) == pytest.approx(row.seconds or 0, rel=1e-3)
        for found, stored in zip(source.optics, row.optics, strict=True):
            found, stored = found.known(), stored.known()
            assert found.pop("mode", None) == stored.pop("mode", None)
            assert found == pytest.approx(stored, rel=1e-3)
        if name.startswith("formats") and name.endswith(".tif") and "palette" not in name:
            np.testing.assert_array_equal(pixels, tifffile.imread(source.path))


def lif(path, series):
    with liffile.LifFile(path) as file:
        image = file.images[0 if "M" in file.images[0].dims else series].asxarray()
    image = image.isel(M=series) if "M" in image.dims else image
    return image.transpose(*"TCZYX", missing_dims="ignore")


def nikon(path, series):
    return nd2.imread(path, xarray=True).transpose(*"TCZYX", missing_dims="ignore")


LIBRARIES = {"lif": lif, "nd2": nikon, "dv": lambda path, _: mrc.imread(str(path))}
OPENED = [name for name in FILES if name.rpartition(".")[2] in LIBRARIES]


@pytest.mark.parametrize("name", OPENED)
def test_the_pixels_are_the_librarys(data, name):
    for series in range(len(FILES[name])):
        truth = LIBRARIES[name.rpartition(".")[2]](data / name, series)
        np.testing.assert_array_equal(read(data / name, series=series).data, truth)


@pytest.mark.parametrize("name", [*OPENED, "instruments/tiles.czi"])
def test_under_another_name_and_cut_short(data, tmp_path, name):
    whole = (data / name).read_bytes()
    (tmp_path / "a.tif").write_bytes(whole)
    assert read(tmp_path / "a.tif").data.shape == FILES[name][0].shape
    path = tmp_path / name.partition("/")[2]
    # A CZI file ends in room that is not used.
    last = len(whole.rstrip(b"\0") if name.endswith("czi") else whole) - 1
    for end in (5, 600, last, *np.random.default_rng(0).integers(0, last, 8)):
        path.write_bytes(whole[:end])
        with pytest.raises(ValueError, match=r"^Cannot read [^\n]*damaged[^\n]*$"):
            read(path)
