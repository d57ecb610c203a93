import mrcfile
import numpy as np
import pytest

from napari_adstv import denoise_file, read, write
from tests.files import specimen

SIZE = {"spacing": (1, 0.3, 0.25), "units": "nm"}


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "f2", "f4"])
def test_a_volume_is_valid_for_mrcfile(tmp_path, dtype):
    volume = (specimen((5, 20, 30)) // 20).astype(dtype)
    path = write(volume.transpose(1, 0, 2), tmp_path / "a.mrc", axes="YZX", **SIZE)
    assert mrcfile.validate(path)
    with mrcfile.open(path) as file:
        assert (file.is_volume(), file.voxel_size.item()) == (True, (2.5, 3, 10))
        np.testing.assert_array_equal(file.data, volume)


@pytest.mark.parametrize(("axes", "shape"), [("TYX", (2, 8, 9)), ("CZYX", (2, 3, 8, 9))])
def test_what_mrc_has_no_place_for_comes_back(tmp_path, axes, shape):
    facts = {"time_step": 2} if "T" in axes else {"channels": ("a", "b")}
    path = write(specimen(shape), tmp_path / "a.mrc", axes=axes, **facts)
    source = read(path)
    assert mrcfile.validate(path)
    assert (source.axes, source.units) == (axes, None)
    assert {name: getattr(source, name) for name in facts} == facts
    np.testing.assert_array_equal(source.data, specimen(shape))


def test_a_result_keeps_the_origin_and_counts_as_done(tmp_path, caplog):
    with mrcfile.new(tmp_path / "a.mrc", specimen((40, 50))) as file:
        file.voxel_size, file.header.origin = 2, (30, -40, 0)
    caplog.set_level("INFO")
    for _ in range(2):
        denoise_file(tmp_path / "a.mrc", tmp_path / "b.mrc")
    assert "already done" in caplog.text
    with mrcfile.open(tmp_path / "b.mrc") as file:
        assert (file.voxel_size.item(), file.header.origin.item()) == ((2, 2, 2), (30, -40, 0))


def test_what_does_not_fit(tmp_path, caplog):
    assert read(write(np.full((8, 8), 0.1), tmp_path / "a.mrc")).data.dtype == np.float32
    assert "rounded to float32" in caplog.text
    for axes, shape in (("TCYX", (2, 2, 8, 8)), ("YXS", (8, 8, 3))):
        with pytest.raises(ValueError, match="one more axis"):
            write(specimen(shape), tmp_path / "b.mrc", axes=axes)
