"""Images that OME's or Micro-Manager's metadata spread over pages and files."""

import pickle
import shutil

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_adstv import read
from tests.tiffs import micromanager, ome, ome_image, ome_set, pages, planes, tiff_data

MICROMANAGER = "181003_multi_pos_time_course_1_MMStack.ome.tif"


@pytest.mark.parametrize(
    ("kind", "named"),
    [(kind, True) for kind in ("embedded", "companion", "master", "copied")] + [("master", False)],
)
def test_any_member_opens_its_own_image_and_reaches_the_others(tmp_path, caplog, kind, named):
    data = ome_set(tmp_path, kind, named)
    identities = set()
    for position, frame in np.ndindex(2, 3):
        path = tmp_path / f"p{position}t{frame}.ome.tif"
        source = read(path)
        assert_array_equal(source.data, data[position])
        assert (source.axes, source.series, source.series_name) == (
            "TYX",
            position,
            f"Pos{position}",
        )
        assert source.spacing == (0.2 + position,) * 2
        assert_array_equal(read(path, series=1 - position).data, data[1 - position])
        identities.add(source._identity)
    assert len(identities) == 2
    assert not caplog.text
    assert_array_equal(pickle.loads(pickle.dumps(source.data)), data[1])


def test_a_companion_opens_the_set(tmp_path):
    data = ome_set(tmp_path, "companion")
    source = read(tmp_path / "set.companion.ome", series=1)
    assert_array_equal(source.data, data[1])
    assert source._identity == read(tmp_path / "p1t2.ome.tif")._identity
    assert source._held == (0, 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_companion_that_an_editor_saved(tmp_path, encoding):
    ome_set(tmp_path, "companion")
    path = tmp_path / "set.companion.ome"
    text = path.read_text().replace("<Pixels", '\r\n<Pixels PhysicalSizeXUnit="µm"')
    path.write_bytes(f"\r\n{text}\r\n".encode(encoding))
    assert read(tmp_path / "p0t1.ome.tif").units == "µm"


def test_a_copy_of_a_member_opens_the_same_image(tmp_path):
    data = ome_set(tmp_path)
    assert_array_equal(
        read(shutil.copy(tmp_path / "p1t1.ome.tif", tmp_path / "c.tif")).data, data[1]
    )


@pytest.mark.parametrize("kind", ["embedded", "master"])
def test_renamed_members_are_known_by_their_uuids(tmp_path, kind):
    data = ome_set(tmp_path, kind)
    for old, new in (("p0t1", "spare"), ("p1t1", "p0t1"), ("spare", "p1t1"), ("p0t0", "first")):
        (tmp_path / f"{old}.ome.tif").rename(tmp_path / f"{new}.ome.tif")
    assert_array_equal(read(tmp_path / "first.ome.tif").data, data[0])
    assert_array_equal(read(tmp_path / "p0t1.ome.tif").data, data[1])


def test_a_missing_or_foreign_member_is_named(tmp_path):
    data = ome_set(tmp_path, "companion")
    (tmp_path / "p0t2.ome.tif").unlink()
    with pytest.raises(ValueError, match=r"p0t2\.ome\.tif is missing"):
        read(tmp_path / "p0t0.ome.tif")
    tifffile.imwrite(tmp_path / "p0t2.ome.tif", planes())
    with pytest.raises(ValueError, match=r"p0t2\.ome\.tif belongs to another set"):
        read(tmp_path / "p0t0.ome.tif")
    assert_array_equal(read(tmp_path / "p1t0.ome.tif").data, data[1])


@pytest.mark.parametrize(
    ("kind", "lost"), [("companion", "set.companion.ome"), ("master", "p0t0.ome.tif")]
)
def test_without_its_description_a_member_gives_its_own_planes(tmp_path, caplog, kind, lost):
    data = ome_set(tmp_path, kind)
    (tmp_path / lost).unlink()
    source = read(tmp_path / "p1t2.ome.tif")
    assert_array_equal(source.data, data[1, 2])
    assert source.units is None
    assert f"{lost}, which describes the set, is missing. Only its own planes" in caplog.text


def test_no_member_stands_in_for_a_missing_one_that_shares_its_uuid(tmp_path):
    data = ome_set(tmp_path, "copied")
    (tmp_path / "p0t0.ome.tif").unlink()
    with pytest.raises(ValueError, match=r"p0t0\.ome\.tif is missing"):
        read(tmp_path / "p0t1.ome.tif")
    assert_array_equal(read(tmp_path / "p1t1.ome.tif").data, data[1])


def test_a_renamed_file_reads_itself_and_not_what_now_has_its_name(tmp_path):
    xml = ome(ome_image(tiff_data("a.ome.tif"), SizeT=2))
    pages(tmp_path / "a.ome.tif", planes(2, seed=1), xml)
    assert_array_equal(read(pages(tmp_path / "b.ome.tif", planes(2), xml)).data, planes(2))


@pytest.mark.parametrize(
    ("elements", "expected", "warning"),
    [
        ([{}], [0, 1, 2, 3], "2 more pages"),
        ([{"IFD": 2, "PlaneCount": 4}], [2, 3, 4, 5], "2 more pages"),
        ([{"IFD": 3 - t, "FirstT": t} for t in range(4)], [3, 2, 1, 0], "2 more pages"),
        ([{"PlaneCount": 2}], [0, 1], "2 complete of the 4 frames"),
        ([{"IFD": 3, "PlaneCount": 4}], [3, 4, 5], "3 complete of the 4 frames"),
    ],
)
def test_tiff_data_assigns_pages_as_specified(tmp_path, caplog, elements, expected, warning):
    xml = ome(ome_image("".join(tiff_data(**each) for each in elements), SizeT=4))
    source = read(pages(tmp_path / "a.ome.tif", planes(6), xml))
    assert_array_equal(source.data, planes(6)[expected])
    assert warning in caplog.text


@pytest.mark.parametrize("axes", ["TZCYX", "CTZYX", "ZCTYX", "TZHYX", "TCYXS", "TCSYX"])
def test_the_order_of_axes_and_further_axes(tmp_path, axes):
    data = planes(2, 4, 3)
    data = np.moveaxis(data, 2, -1) if axes.endswith("S") else data
    photometric = "rgb" if "S" in axes else "minisblack"
    tifffile.imwrite(tmp_path / "a.ome.tif", data, photometric=photometric, metadata={"axes": axes})
    source = read(tmp_path / "a.ome.tif")
    assert source.axes == axes
    assert_array_equal(source.data, data)


def test_members_may_be_stored_in_different_ways(tmp_path):
    ways = {"a.ome.tif": {}, "b.ome.tif": {"compression": "zlib", "predictor": True}}
    body = ome_image("".join(tiff_data(name, FirstC=c) for c, name in enumerate(ways)), SizeC=2)
    for plane, (name, options) in zip(planes(2), ways.items(), strict=True):
        pages(tmp_path / name, plane, ome(body, name), **options)
    assert_array_equal(read(tmp_path / "b.ome.tif").data, planes(2))


def test_metadata_of_another_image_is_set_aside(tmp_path, caplog):
    source = read(pages(tmp_path / "a.tif", planes()[:8], ome(ome_image(tiff_data()))))
    assert (source.data.shape, source.units) == ((8, 14), None)
    assert "OME metadata of some other image" in caplog.text


def acquisition(folder, taken=None):
    """Two positions in a file each, of 3 frames, 2 slices and 2 channels."""
    data = planes(3, 2, 2, 2)
    places = list(np.ndindex(data.shape[:4]))[:taken]
    summary = {"Frames": 3, "Positions": 2, "Slices": 2, "Channels": 2, "Interval_ms": 1500}
    summary |= {"z-step_um": -2, "ChNames": ["DAPI", "GFP"], "ChColors": [-16776961, -16711936]}
    for position in range(2):
        held = {(c, z, t, p): data[t, p, z, c] for t, p, z, c in places if p == position}
        micromanager(folder / f"run_MMStack_Pos{position}.ome.tif", held, **summary)
    return data


def test_micromanager_positions_in_files_of_their_own(tmp_path, caplog):
    data = acquisition(tmp_path)
    source = read(tmp_path / "run_MMStack_Pos1.ome.tif")
    assert_array_equal(source.data, data[:, 1])
    assert (source.axes, source.series_name, source.time_step) == ("TZCYX", "Pos1", 1.5)
    assert (source.spacing, source.units) == ((2, 0.65, 0.65), "µm")
    assert (source.channels, source.colours) == (("DAPI", "GFP"), ("#0000ff", "#00ff00"))
    assert_array_equal(read(source.path, series=0).data, data[:, 0])
    assert not caplog.text
    (tmp_path / "run_MMStack_Pos0.ome.tif").unlink()
    with pytest.raises(ValueError, match="stage position 0 is missing"):
        read(source.path, series=0)


def test_micromanager_stopped_in_mid_frame(tmp_path, caplog):
    data = acquisition(tmp_path, taken=21)
    assert_array_equal(read(tmp_path / "run_MMStack_Pos0.ome.tif").data, data[:, 0])
    assert not caplog.text
    assert_array_equal(read(tmp_path / "run_MMStack_Pos1.ome.tif").data, data[:2, 1])
    assert "2 complete of the 3 frames" in caplog.text


def test_micromanager_continues_in_a_second_file(tmp_path):
    data = planes(4)
    for name, frames in (("run_MMStack", (0, 1, 2)), ("run_MMStack_1", (3,))):
        micromanager(
            tmp_path / f"{name}.ome.tif", {(0, 0, t, 0): data[t] for t in frames}, Frames=4
        )
    first, second = (read(path) for path in sorted(tmp_path.iterdir()))
    assert_array_equal(second.data, data)
    assert first._identity == second._identity


def test_the_real_micromanager_stack(data, tmp_path):
    path = shutil.copy(data / "wild" / MICROMANAGER, tmp_path / "renamed.tif")
    with tifffile.TiffFile(path) as tiff:
        truth = np.stack([page.asarray() for page in tiff.pages])
    for position in range(2):
        source = read(path, series=position)
        assert_array_equal(source.data, truth[position::2])
        assert (source.spacing, source.units, source.time_step) == ((5.2304,) * 2, "µm", 5)
        assert (source.series_name, source._held) == (f"Pos{position}", (0, 1))
        assert source.display_ranges == ((4809, 31886),)


@pytest.mark.parametrize("folder", ["ome_master", "ome_companion"])
def test_the_real_sets(data, folder):
    paths = sorted((data / "wild" / folder).iterdir())
    truth = [tifffile.imread(path, is_ome=False) for path in paths if path.suffix == ".tiff"]
    for path in paths:
        assert_array_equal(read(path).data, truth)
    assert len({read(path)._identity for path in paths}) == 1
