import numpy as np
import pytest
import tifffile

from napari_adstv import read


def plate(folder, places, shape, ending="sk{}fk1fl1"):
    """Write flat planes along T, Z and C, which count on through the fields."""
    for at, (place, (t, z, c)) in enumerate((p, i) for p in places for i in np.ndindex(shape)):
        name = f"{place}p{z + 1:02}-ch{c + 1}{ending.format(t + 1)}.tiff"
        tifffile.imwrite(folder / name, np.full((8, 8), at, np.uint16), metadata=None)
    (folder / "Index.idx.xml").touch()


@pytest.mark.parametrize("ending", ["sk{}fk1fl1", "t{:02}"])
def test_wells_and_fields_are_series(tmp_path, ending):
    plate(tmp_path, ["r02c03f01", "r02c03f02", "r27c10f01"], (2, 3, 2), ending)
    sources = [read(tmp_path, series=at) for at in range(3)]
    assert [each.series_name for each in sources] == ["B3-f1", "B3-f2", "AA10-f1"]
    assert (sources[1].axes, dict(sources[1]._place)) == ("TZCYX", {"well": "B3", "field": "2"})
    assert np.ravel([each.data[..., 0, 0] for each in sources]).tolist() == [*range(36)]


def test_a_list_of_fields_of_one_plane(tmp_path):
    plate(tmp_path, ["r01c01f01", "r01c02f01"], (1, 1, 1))
    source = read(sorted(tmp_path.glob("*.tiff")), series=1)
    assert (source.axes, source.series_name, source.data[0, 0]) == ("YX", "A2-f1", 1)


def test_a_missing_plane_spoils_only_its_field(tmp_path):
    plate(tmp_path, ["r01c01f01", "r01c02f01"], (1, 3, 2))
    (tmp_path / "r01c02f01p02-ch1sk1fk1fl1.tiff").unlink()
    assert read(tmp_path).axes == "ZCYX"
    with pytest.raises(ValueError, match=r"field 1 of well A2, .* z2 c1 is missing"):
        read(tmp_path, series=1)


def test_lengths_are_in_micrometres(tmp_path):
    for z in (1, 2):
        tags = {"resolution": (1e4 / 0.6, 1e4 / 0.3), "resolutionunit": "centimeter"}
        name = f"r01c01f01p0{z}-ch1sk1fk1fl1.tiff"
        tifffile.imwrite(tmp_path / name, np.ones((8, 8), np.uint16), metadata=None, **tags)
    source = read(tmp_path)
    assert (source.spacing, source.units) == (pytest.approx((0.3, 0.6)), "µm")
