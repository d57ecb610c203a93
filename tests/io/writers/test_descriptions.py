"""Names, colours, display ranges and digits survive every format."""

import io
import json
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import napari_adstv as adstv
from napari_adstv._api.jobs import DENOISE
from napari_adstv._io.source import Description
from napari_adstv._io.writers.ome_xml import ome_xml
from napari_adstv._runs.files.request import file_request
from tests.files import hyperstack, specimen

ENDINGS = [".tif", ".ome.tif", ".ome.zarr"]
QUICK = {"method": "tv", "tau": 0.1, "max_iter": 2}
FIRE = tuple(f"#{at:02x}{at * at >> 8:02x}{abs(128 - at):02x}" for at in range(256))
LOOKS = [
    (("#ff8000", "#0000ff"), ((5, 90.5), (-3, 200))),
    ((("#ffffff", "#000000"), FIRE), ((-300, -2), (0, 1))),
    (("#00ff00",), ((10, 20),)),
    ((("#ffffff", "#000000"),), ((10, 20),)),
]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("dtype", ["i2", "f4", "i8"])
@pytest.mark.parametrize(("colours", "ranges"), LOOKS)
def test_colours_and_ranges_come_back(tmp_path, ending, dtype, colours, ranges):
    image = specimen((3, len(colours), 8, 9), dtype=dtype)
    look = {"colours": colours, "display_ranges": ranges}
    source = adstv.read(adstv.write(image, tmp_path / f"a{ending}", axes="TCYX", **look))
    assert (source.colours, source.display_ranges) == (colours, ranges)
    assert "description" not in source.record
    assert_array_equal(np.squeeze(source.data), np.squeeze(image))


def test_png_keeps_its_colour(tmp_path):
    look = {"colours": ["green"], "display_ranges": [(3, 9)]}
    source = adstv.read(adstv.write(specimen((8, 9)), tmp_path / "a.png", **look))
    assert (source.colours, source.display_ranges) == (("#00ff00",), ((3, 9),))


def test_other_programs_find_the_colours(tmp_path):
    look = {"axes": "CYX", "colours": ("red", None), "display_ranges": ((5, 90), None)}
    image = specimen((2, 8, 9))
    imagej, ome, zarr = (adstv.write(image, tmp_path / f"a{end}", **look) for end in ENDINGS)
    with tifffile.TiffFile(imagej) as tiff:
        tags = tiff.imagej_metadata
    assert tags["Ranges"] == (5, 90, image[1].min(), image[1].max())
    assert [table[:, -1].tolist() for table in tags["LUTs"]] == [[255, 0, 0], [255, 0, 255]]
    channels = ElementTree.fromstring(tifffile.tiffcomment(ome)).findall(".//{*}Channel")
    assert [channel.get("Color") for channel in channels] == ["-16776961", None]
    first = json.loads((zarr / ".zattrs").read_text())["omero"]["channels"][0]
    assert (first["color"], first["window"]["start"], first["window"]["end"]) == ("FF0000", 5, 90)


@pytest.mark.parametrize("look", [{"colours": ["mauve"]}, {"display_ranges": [(2, 1)]}])
def test_a_bad_look_is_refused(tmp_path, look):
    with pytest.raises(ValueError, match="or None for each of 1 channels"):
        adstv.write(specimen((8, 9)), tmp_path / "a.tif", **look)


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_denoised_file_looks_like_its_input_and_a_map_does_not(tmp_path, ending):
    colours, ranges = LOOKS[0]
    look = {"axes": "CYX", "colours": colours, "display_ranges": ranges}
    path = adstv.write(specimen((2, 24, 24)), tmp_path / "a.tif", **look)
    result = adstv.read(adstv.denoise_file(path, tmp_path / f"b{ending}", **QUICK))
    assert (result.colours, result.display_ranges) == (colours, ranges)
    made = adstv.directions_file(path, tmp_path / "maps", maps=["coherence"], format=ending)
    assert adstv.read(made["coherence"]).display_ranges == ()


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("dtype", ["u2", "i8"])
def test_awkward_names_stay_text(tmp_path, ending, dtype):
    names = ("a \"b\" <c> & &amp; 'd'", "two\nlines\r\tunit=cm", "bell\x07\x1b", "", " µ 漢 🔬 ")
    path = tmp_path / f"a & b'=é;{ending}"
    source = adstv.read(
        adstv.write(specimen((5, 8, 9), dtype=dtype), path, axes="CYX", channels=names)
    )
    assert (source.axes, source.channels, source.units) == ("CYX", names, None)


def test_a_file_name_that_xml_cannot_hold():
    xml = ome_xml(Description("YX"), (2, 2), np.dtype("u1"), '<"\n\x01\udce9', {})
    name = ElementTree.parse(io.BytesIO(xml)).find("{*}Image").get("Name")
    assert name == '<"\n\ufffd\ufffd'


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8", "u8", "f8"])
@pytest.mark.parametrize("shape", [(2, 5, 3), (3, 5, 1)])
def test_a_tif_loses_no_digit(tmp_path, dtype, shape):
    top = np.pi if dtype == "f8" else np.iinfo(dtype).max
    image = np.array(top, dtype) - np.arange(np.prod(shape), dtype=dtype).reshape(shape)
    facts = {"axes": "TYX", "spacing": (0.2, 0.1), "units": "nm", "time_step": 3}
    source = adstv.read(adstv.write(image, tmp_path / "a.tif", **facts))
    assert_array_equal(source.data, image, strict=True)
    assert_array_equal(tifffile.imread(source.path), image, strict=True)
    assert {name: getattr(source, name) for name in facts} == facts


def test_ome_tiff_refuses_integers_that_it_would_round(tmp_path):
    with pytest.raises(ValueError, match="int64 values that float64 would round"):
        adstv.write(np.full((4, 4), 2**53 + 1), tmp_path / "a.ome.tif")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_assumed_z_step_is_reported_where_it_matters(tmp_path, caplog, ending):
    path = hyperstack(tmp_path / "a.tif", specimen((6, 16, 16)), "ZYX")
    flat = adstv.denoise_file(path, tmp_path / f"b{ending}", **QUICK)
    given = {"volumetric": True, "spacing": (1, 0.25, 0.25)}
    file_request(DENOISE, path, given)
    assert "z step" not in caplog.text
    file_request(DENOISE, flat, {"volumetric": True})
    assert "stores no z step, so 1 µm is assumed" in caplog.text
