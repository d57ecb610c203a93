"""What a TIFF's tags say of its pixel size, its values and its colours."""

import struct

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_adstv import read
from tests.files import hyperstack, specimen
from tests.tiffs import ome, ome_image, pages, planes, tiff_data

PRINTED = {"resolution": (64, 64), "resolutionunit": "inch"}
GREY = np.tile(np.arange(256, dtype=np.uint16) * 257, (3, 1))


def text_tag(code, text):
    return {"extratags": [(code, "s", 0, text.encode("cp1252"), True)]}


def metamorph(state="on", size="0,325"):
    values = {"state": state, "x": size, "y": size, "units": "um"}
    lines = (
        f'<prop id="spatial-calibration-{k}" type="t" value="{v}"/>' for k, v in values.items()
    )
    return {"description": f"<MetaData><PlaneInfo>{''.join(lines)}</PlaneInfo></MetaData>"}


FEI = text_tag(34682, "[Scan]\r\nPixelWidth=2.5e-009\r\nPixelHeight=5e-009\r\n")
INSTRUMENTS = {
    "FEI": (FEI, (0.005, 0.0025)),
    "Zeiss SEM": (text_tag(34118, "0\r\nAP_PIXEL_SIZE\r\nPixel Size = 14.0 nm\r\n"), (1.024,) * 2),
    "MetaMorph": (metamorph(), (0.325, 0.325)),
    "Aperio": (
        {"description": "Aperio Image Library\n14x12|AppMag = 20|MPP = 0.499"},
        (0.499,) * 2,
    ),
}


@pytest.mark.parametrize("maker", INSTRUMENTS)
def test_the_instrument_goes_before_the_resolution_tags(tmp_path, caplog, maker):
    tags, spacing = INSTRUMENTS[maker]
    source = read(pages(tmp_path / "a.tif", planes(), **tags, **PRINTED))
    assert (source.spacing, source.units) == (pytest.approx(spacing), "µm")
    assert (source.spacing_source, caplog.text) == (f"{maker} metadata", "")


def test_metamorph_that_is_not_calibrated(tmp_path):
    assert read(pages(tmp_path / "a.tif", planes(), **metamorph("off"))).units is None


def test_a_metamorph_stack(tmp_path):
    path, data = tmp_path / "a.stk", planes(3)
    tags = [
        (33628, "2I", 4, (0,) * 8, True),
        (33629, "2I", 9, (3, 2, 2451545, 0, 2451545, 0) * 3, True),
    ]
    tifffile.imwrite(path, data[0], metadata=None, extratags=tags)
    with tifffile.TiffFile(path, is_stk=False) as tiff:
        general, by_plane = (tiff.pages[0].tags[code] for code in (33628, 33629))
    content = bytearray(path.read_bytes() + data[1:].tobytes())
    end = len(content)
    struct.pack_into("<I", content, by_plane.offset + 4, 3)
    struct.pack_into("<H", content, general.offset + 2, 4)
    struct.pack_into("<8I", content, general.valueoffset, 3, 1, 4, end, 5, end, 6, end + 8)
    path.write_bytes(content + struct.pack("<3I", 13, 100, 3) + b"um\0")
    source = read(path)
    assert (source.axes, source.spacing, source.units) == ("ZYX", (1.5, 0.13, 0.13), "µm")
    assert_array_equal(source.data, data)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("fei_helios.tif", 3.3724),
        ("zeiss_sem.tif", 2.614514),
        ("metamorph.TIF", 1.3672),
        ("zeiss_axiovision.tif", None),
    ],
)
def test_real_instruments(data, caplog, name, size):
    source = read(data / "wild" / name)
    assert (source.axes, source.units) == ("YX", size and "µm")
    assert (source.spacing, caplog.text) == ((size or 1,) * 2, "")


def test_sources_that_disagree_are_both_named(tmp_path, caplog):
    xml = ome(ome_image(tiff_data()))
    tags = {"resolution": (50_010, 50_010), "resolutionunit": "centimeter"}
    source = read(pages(tmp_path / "a.tif", planes(), xml, **tags))
    assert (source.pixel_size_text, caplog.text) == ("0.2 µm per pixel, from OME metadata", "")
    assert read(pages(tmp_path / "b.tif", planes(), xml, **FEI)).spacing[1] == 0.0025
    assert "0.0025 µm in FEI metadata, which is used, and 0.2 µm in OME metadata" in caplog.text


@pytest.mark.parametrize("dpi", [1, 64, 96, 150, 220, 300, 600, 1200, 2400])
def test_print_resolutions_are_no_pixel_size(tmp_path, dpi):
    for number, (unit, count) in enumerate((("inch", dpi), ("centimeter", round(dpi / 2.54, 2)))):
        tags = {"resolution": (count, count), "resolutionunit": unit}
        source = read(pages(tmp_path / f"{number}.tif", planes(2), **tags))
        assert (source.spacing, source.units, source.spacing_source) == ((1, 1), None, None)


def test_print_resolutions_passed_on_by_other_programs(tmp_path):
    tags = {"resolution": (300, 300), "resolutionunit": "inch"}
    assert not read(pages(tmp_path / "a.tif", planes(), "ImageJ=1.54f\nunit=inch\n", **tags)).units
    blank = {"resolution": (1, 1), "resolutionunit": "centimeter"}
    assert not read(pages(tmp_path / "c.tif", planes(), "ImageJ=1.54f\nunit=cm\n", **blank)).units
    xml = ome(ome_image(tiff_data(), PhysicalSizeX=352.7778))
    assert not read(pages(tmp_path / "b.tif", planes(), xml)).units


def test_imagej_headers_as_micromanager_writes_them(tmp_path):
    tags = {"resolution": (20_000, 20_000), "resolutionunit": "centimeter"}
    source = read(pages(tmp_path / "a.tif", planes(), "ImageJ=1.49h\nunit=um\n", **tags))
    assert (source.spacing, source.units) == ((0.5, 0.5), "µm")


def test_a_missing_z_step_is_marked(tmp_path):
    source = read(hyperstack(tmp_path / "a.tif", planes(5), "ZYX"))
    assert (source.spacing, source.z_step_assumed) == ((1, 0.25, 0.25), True)
    assert "z step 1 µm (assumed)" in source.pixel_size_text
    assert not read(hyperstack(tmp_path / "b.tif", planes(5), "ZYX", spacing=1)).z_step_assumed
    assert not read(hyperstack(tmp_path / "c.tif", planes(5), "TYX")).z_step_assumed


@pytest.mark.parametrize(("c0", "c1", "dtype"), [(-32768, 1, "int16"), (10, -0.25, "float32")])
def test_imagej_values_are_calibrated(tmp_path, c0, c1, dtype):
    header = f"ImageJ=1.54f\nimages=2\nslices=2\ncf=0\nc0={c0}\nc1={c1}\nmin=100\nmax=40000\n"
    source = read(pages(tmp_path / "a.tif", planes(2), header))
    assert_array_equal(source.data, c0 + c1 * planes(2).astype(float))
    assert source.data.dtype == dtype
    assert source.display_ranges == (tuple(sorted((c0 + c1 * 100, c0 + c1 * 40000))),)


def test_a_curved_calibration_is_reported(tmp_path, caplog):
    source = read(pages(tmp_path / "a.tif", planes(), "ImageJ=1.54f\ncf=1\nc0=1\nc1=2\nc2=3\n"))
    assert_array_equal(source.data, planes())
    assert "not a straight line" in caplog.text


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif"])
@pytest.mark.parametrize(
    ("dtype", "planar", "fourth", "axes"),
    [
        ("u1", "separate", None, "CYX"),
        ("u2", "separate", None, "CYX"),
        ("u2", "separate", 0, "CYX"),
        ("f4", "contig", None, "YXC"),
        ("u1", "contig", None, "YXS"),
        ("u1", "separate", 255, "SYX"),
        ("u2", "contig", 65535, "YXS"),
        ("f4", "contig", 1, "YXS"),
    ],
)
def test_a_fourth_sample_is_alpha_if_it_looks_like_it(tmp_path, name, dtype, planar, fourth, axes):
    image = specimen((4, 16, 20), dtype=dtype)
    if fourth is not None:
        image[3], image[3, :5] = fourth, 0
    image = np.moveaxis(image, 0, -1) if planar == "contig" else image
    tifffile.imwrite(tmp_path / name, image, photometric="rgb", planarconfig=planar)
    source = read(tmp_path / name)
    assert source.axes == axes
    assert_array_equal(source.data, image)


@pytest.mark.parametrize(
    ("photometric", "count", "name"), [("separated", 4, "CMYK"), ("cielab", 3, "Lab")]
)
def test_other_colour_spaces_are_refused_by_name(tmp_path, photometric, count, name):
    tifffile.imwrite(tmp_path / "a.tif", np.ones((8, 8, count), "u1"), photometric=photometric)
    with pytest.raises(ValueError, match=f"stored as {name}; save it as RGB"):
        read(tmp_path / "a.tif")


def test_overlay_colours_leave_a_grey_palette_grey(tmp_path):
    palette, indices = GREY.copy(), specimen((16, 20), dtype=np.uint8)
    palette[:, [*range(1, 16), 254]] = np.random.default_rng(0).integers(0, 2, (3, 16)) * 65535
    tifffile.imwrite(tmp_path / "a.tif", indices, colormap=palette)
    source = read(tmp_path / "a.tif")
    assert (source.axes, source.colours) == ("YX", ("#ffffff",))
    assert_array_equal(source.data, indices)


@pytest.mark.parametrize(
    "options",
    [{"colormap": GREY[:, ::-1]}, {"colormap": GREY[:, ::-1], "imagej": True}, {"photometric": 0}],
)
def test_an_inverted_table_changes_the_display_and_not_the_values(tmp_path, options):
    indices = specimen((16, 20), dtype=np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", indices, **options)
    source = read(tmp_path / "a.tif")
    assert source.colours == (("#ffffff", "#000000"),)
    assert_array_equal(source.data, indices)


def test_colours_and_ranges_of_imagej_and_ome(tmp_path):
    tables = [np.outer(colour, np.arange(256)).astype("u1") for colour in ((1, 0, 0), (0, 1, 1))]
    source = read(hyperstack(tmp_path / "a.tif", planes(2), LUTs=tables, Ranges=(5, 90, 0, 0)))
    assert (source.colours, source.display_ranges) == (("#ff0000", "#00ffff"), ((5, 90), None))
    channels = '<Channel Color="-16776961"/><Channel Color="16777215"/><Channel/>'
    xml = ome(ome_image(channels + tiff_data(), SizeC=3))
    assert read(pages(tmp_path / "b.tif", planes(3), xml)).colours == ("#ff0000", "#00ffff", None)
