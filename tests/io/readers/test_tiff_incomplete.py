"""Files that hold less than their headers promise, or more."""

import struct

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import napari_adstv as adstv
from napari_adstv import read
from tests.files import hyperstack
from tests.tiffs import (
    micromanager,
    ome,
    ome_image,
    ome_set,
    overwrite_tag,
    pages,
    planes,
    tiff_data,
)

HEADERS = {
    "ome": ome(ome_image(tiff_data(), SizeT=4, SizeC=2)),
    "imagej": "ImageJ=1.54f\nimages=8\nchannels=2\nframes=4\nhyperstack=true\n",
    "tifffile": '{"shape": [4, 2, 12, 14], "axes": "TCYX"}',
}


@pytest.mark.parametrize("header", HEADERS.values(), ids=HEADERS)
@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}])
def test_a_stopped_acquisition_gives_its_complete_frames(tmp_path, caplog, header, options):
    source = read(pages(tmp_path / "a.tif", planes(7), header, **options))
    assert source.axes == "TCYX"
    assert_array_equal(source.data, planes(7)[:6].reshape(3, 2, 12, 14))
    assert "a.tif has 3 complete of the 4 frames" in caplog.text


@pytest.mark.parametrize("header", [*HEADERS.values(), None], ids=[*HEADERS, "plain"])
@pytest.mark.parametrize("tag", ["StripOffsets", "StripByteCounts"])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_page_without_pixels_is_not_made_up(tmp_path, caplog, header, tag, compression):
    path = pages(tmp_path / "a.tif", planes(8), header, compression=compression)
    overwrite_tag(path, 7, tag, 0)
    kept = np.asarray(read(path).data).reshape(-1, 12, 14)
    assert_array_equal(kept, planes(8)[: 6 if header else 7])
    assert "never written" in caplog.text
    overwrite_tag(path, 2, tag, 0)
    where = "frame 2 of 4, channel 1 of 2" if header else "plane 3 of 8"
    with pytest.raises(ValueError, match=f"2 of its 8 planes are missing, the first at {where}"):
        read(path)


def test_a_missing_channel_is_refused(tmp_path):
    path = pages(tmp_path / "a.tif", planes(2), ome(ome_image(tiff_data(), SizeC=3)))
    with pytest.raises(ValueError, match="the first at channel 3 of 3"):
        read(path)


def test_an_absurd_plan_costs_nothing(tmp_path):
    path = pages(tmp_path / "a.tif", planes(2), ome(ome_image(tiff_data(), SizeT=10**15)))
    assert_array_equal(read(path).data, planes(2))


def test_space_set_aside_after_the_last_page(tmp_path):
    path = pages(tmp_path / "a.tif", planes(4), HEADERS["ome"])
    with tifffile.TiffFile(path) as tiff:
        pointer = tiff.pages.next_page_offset
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, pointer, len(data))
    path.write_bytes(data + bytes(5000))
    assert_array_equal(read(path).data, planes(2, 2))


def test_tiles_left_out_of_a_mosaic_are_reported(tmp_path, caplog):
    tiles = iter([np.ones((16, 16), "u1"), None])
    tifffile.imwrite(tmp_path / "a.tif", tiles, shape=(16, 32), dtype="u1", tile=(16, 16))
    assert read(tmp_path / "a.tif").data.sum().compute() == 256
    assert "stores nothing for 1 of its 2 tiles" in caplog.text


@pytest.mark.parametrize(
    ("pieces", "options", "axes"),
    [
        (planes(5), {}, "IYX"),
        (planes(5), {"compression": "zlib"}, "IYX"),
        (planes(5, 2), {"metadata": {"axes": "CYX"}}, "ICYX"),
        (planes(5, 2), {"metadata": {"axes": "TYX"}}, "TYX"),
        (planes(5, 1), {}, "IYX"),
        (planes(5)[..., None], {}, "IYX"),
        (np.moveaxis(planes(5, 3), 1, -1), {}, "IYXS"),
        ([planes(5), planes(2, seed=1)], {}, "IYX"),
    ],
)
def test_an_appended_film_has_all_its_frames(tmp_path, caplog, pieces, options, axes):
    for piece in pieces:
        photometric = "rgb" if "S" in axes else None
        tifffile.imwrite(tmp_path / "a.tif", piece, append=True, photometric=photometric, **options)
    source = read(tmp_path / "a.tif")
    assert (source.axes, caplog.text) == (axes, "")
    assert_array_equal(np.ravel(source.data), np.concatenate([np.ravel(each) for each in pieces]))


def test_images_with_names_or_sizes_of_their_own_stay_series(tmp_path):
    for name in ("left", "right"):
        tifffile.imwrite(tmp_path / "a.tif", planes(), append=True, metadata={"name": name})
    assert read(tmp_path / "a.tif", series=1).series_name == "right"
    for plane in (planes(), planes()[:8]):
        tifffile.imwrite(tmp_path / "b.tif", plane, append=True)
    assert read(tmp_path / "b.tif", series=1).data.shape == (8, 14)


@pytest.mark.parametrize("header", ["images=1", "images=5", ""])
def test_imagej_stacks_without_named_axes(tmp_path, header):
    path = pages(tmp_path / "a.tif", planes(5), f"ImageJ=1.54f\n{header}\n")
    assert_array_equal(read(path).data, planes(5))


def appended(path):
    for plane in planes(4):
        tifffile.imwrite(path, plane, append=True)


def pyramid(path):
    with tifffile.TiffWriter(path, ome=True) as tiff:
        tiff.write(planes(2), subifds=1, tile=(16, 16), compression="zlib")
        tiff.write(planes(2)[:, ::2, ::2], subfiletype=1, tile=(16, 16), compression="zlib")


def set_member(path, name):
    ome_set(path.parent, "companion")
    return path.with_name(name)


def saved(data=None, **options):
    return lambda path: tifffile.imwrite(path, planes(5) if data is None else data, **options)


CALIBRATED = {"axes": "TCYX", "spacing": (0.2, 0.2), "units": "µm"}
WRITERS = {
    "shaped": saved(),
    "plain": saved(metadata=None),
    "bigtiff": saved(bigtiff=True, byteorder=">"),
    "lzw": saved(compression="lzw", rowsperstrip=4),
    "tiled": saved(tile=(16, 16)),
    "one header": saved(truncate=True),
    "ome": saved(ome=True, metadata={"axes": "TYX", "PhysicalSizeX": 0.2}),
    "palette": saved(planes().astype("u1"), colormap=planes(5).ravel()[:768].reshape(3, 256)),
    "imagej": lambda path: hyperstack(path, planes(3, 2), Labels=list("ababab")),
    "imagej past 4 GiB": saved(imagej=True, truncate=True),
    **{f"streamed {k}": lambda path, v=v: pages(path, planes(8), v) for k, v in HEADERS.items()},
    "appended": appended,
    "pyramid": pyramid,
    "member": lambda path: set_member(path, "p0t1.ome.tif"),
    "companion": lambda path: set_member(path, "set.companion.ome"),
    "micromanager": lambda path: micromanager(
        path, {(0, 0, t, 0): plane for t, plane in enumerate(planes(4))}, Frames=4
    ),
    "our imagej": lambda path: adstv.write(planes(3, 2), path, **CALIBRATED),
    "our ome": lambda path: adstv.write(planes(3, 2).astype("i4"), path, **CALIBRATED),
    "our plain": lambda path: adstv.write(planes(3, 2).astype("i8"), path, **CALIBRATED),
    "png": lambda path: adstv.write(planes(), path.with_suffix(".png")),
    "npy": lambda path: np.save(path.with_suffix(".npy"), planes(2)) or path.with_suffix(".npy"),
}


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_a_file_cut_anywhere_gives_the_truth_or_one_line(tmp_path, write):
    cut = write(tmp_path / "a.tif") or tmp_path / "a.tif"
    path = cut if cut.stem == "a" else cut.with_name("p0t0.ome.tif")
    whole, content = read(path), cut.read_bytes()
    truth = [np.asarray(level) for level in whole.levels]
    rng = np.random.default_rng(len(content))
    # Headers crowd at both ends.
    ends = [*rng.integers(0, len(content), 30), *rng.integers(0, 200, 10)]
    refusals = []
    for end in [*ends, *(len(content) - rng.integers(1, 200, 10))]:
        cut.write_bytes(content[:end])
        try:
            source = read(path)
            levels = [array[()] for array in source._arrays]
        except ValueError as error:
            refusals.append(str(error))
            continue
        assert (source.axes, source.spacing) == (whole.axes, whole.spacing), end
        for level, expected in zip(levels, truth, strict=True):
            assert_array_equal(level, expected, strict=True)
    assert len(refusals) > 20
    assert all(text.startswith(f"Cannot read {path}: ") and "\n" not in text for text in refusals)
