import numpy as np
import tifffile

from napari_adstv import read
from tests.makers import counted


def test_thumbnails_are_passed_over(tmp_path, caplog):
    stack, info = counted(3, 16, 20), np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    info["MagicNumber"], info["StructureSize"] = 0x0400494C, info.nbytes
    for name, length in {"X": 20, "Y": 16, "Z": 3, "Channels": 1, "Time": 1}.items():
        info[f"Dimension{name}"] = length
    info["VoxelSizeX"], info["VoxelSizeY"], info["VoxelSizeZ"] = 1e-7, 1e-7, 5e-7
    with tifffile.TiffWriter(tmp_path / "a.lsm") as file:
        for at, plane in enumerate(stack):
            tags = [(34412, 1, info.nbytes, info.tobytes(), True)] * (at == 0)
            file.write(plane, extratags=tags, metadata=None)
            file.write(np.zeros((8, 8, 3), "u1"), photometric="rgb", subfiletype=1, metadata=None)
    source = read(tmp_path / "a.lsm")
    assert (source.axes, source._count, caplog.text) == ("ZYX", 1, "")
    np.testing.assert_allclose(source.spacing, (0.5, 0.1, 0.1))
    np.testing.assert_array_equal(source.data, stack)
