import mrcfile
import numpy as np
import pytest

from napari_adstv import read
from tests.files import specimen


@pytest.mark.parametrize("dtype", ["i1", "<i2", ">i2", "u2", "f2", "f4", ">f4"])
def test_a_volume_with_its_voxel_size(tmp_path, dtype):
    volume = (specimen((5, 20, 30)) // 2).astype(dtype)
    with mrcfile.new(tmp_path / "a.mrc", volume) as file:
        file.voxel_size = (2.5, 3, 10)  # along X, Y and Z, in ångströms
        file.set_extended_header(np.zeros(100, "V1"))
    source = read(tmp_path / "a.mrc")
    assert (source.axes, source.spacing, source.units) == ("ZYX", (1, 0.3, 0.25), "nm")
    np.testing.assert_array_equal(source.data, volume)


def test_planes_and_tilt_series(tmp_path):
    mrcfile.write(tmp_path / "plane.mrc", specimen((20, 30)))
    assert (read(tmp_path / "plane.mrc").axes, read(tmp_path / "plane.mrc").units) == ("YX", None)
    with mrcfile.new(tmp_path / "tilts.st", specimen((5, 20, 30))) as file:
        file.set_image_stack()
        file.voxel_size = 4
    source = read(tmp_path / "tilts.st")
    assert (source.axes, source.spacing) == ("QYX", (0.4, 0.4))


def test_imods_unsigned_bytes_and_an_old_header(tmp_path):
    path, image = tmp_path / "a.rec", specimen((20, 30), dtype=np.uint8)
    mrcfile.write(path, image.view(np.int8))
    raw = bytearray(path.read_bytes())
    raw[152:160] = np.array([1146047817, 0], "<i4").tobytes()
    raw[208:216] = bytes(8)  # no "MAP " and no mark of the byte order
    path.write_bytes(raw)
    assert image.max() > 127
    np.testing.assert_array_equal(read(path).data, image)


@pytest.mark.parametrize(
    ("header", "imod", "origin"),
    [
        ({"origin": (10, 20, -30)}, None, (-3, 2, 1)),
        ({"origin": (10, 20, -30)}, 1, (3, -2, -1)),
        ({"origin": (10, 20, -30)}, 5, (-3, 2, 1)),
        ({"nxstart": 4, "nzstart": -2}, None, (-1, 0, 2)),
    ],
)
def test_the_origin(tmp_path, header, imod, origin):
    with mrcfile.new(tmp_path / "a.mrc", specimen((2, 8, 8))) as file:
        file.voxel_size = 5
        for name, value in header.items():
            file.header[name] = value
    with (tmp_path / "a.mrc").open("r+b") as file:
        file.seek(152)
        file.write(np.array([1146047817, imod] if imod else [], "<i4").tobytes())
    assert read(tmp_path / "a.mrc").origin == origin


def test_refusals(tmp_path):
    mrcfile.write(tmp_path / "waves.mrc", np.ones((8, 8), np.complex64))
    with pytest.raises(ValueError, match="complex numbers"):
        read(tmp_path / "waves.mrc")
    (tmp_path / "notes.mrc").write_bytes(b"These are my notes.\n" * 200)
    with pytest.raises(ValueError, match="not MRC"):
        read(tmp_path / "notes.mrc")
    mrcfile.write(tmp_path / "a.mrc", specimen((2, 8, 8)))
    with (tmp_path / "a.mrc").open("ab") as file:
        file.write(bytes(128))
    with pytest.raises(ValueError, match="header is wrong"):
        read(tmp_path / "a.mrc")
