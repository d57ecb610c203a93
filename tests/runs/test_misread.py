import numpy as np
import pytest
import tifffile

import napari_adstv as adstv
from napari_adstv._io.source import Description
from napari_adstv._runs.writing import save
from tests.files import hyperstack, specimen

QUICK = {"method": "tv", "tau": 0.1, "max_iter": 2}
TOO_SMALL = Description("CYX", (5e-4, 5e-4), "µm")


@pytest.mark.parametrize(
    ("shape", "about", "fault"),
    [
        ((4, 16, 16), Description("CYX"), None),
        ((4, 16, 16), TOO_SMALL, "another pixel size"),
        ((16, 16), Description("YX"), "other planes"),
        ((4, 16, 16), Description("SYX"), "a channel as opacity"),
    ],
)
def test_an_old_result_of_a_misread_input_is_pointed_out(tmp_path, caplog, shape, about, fault):
    path, output = tmp_path / "a.tif", tmp_path / "b.tif"
    tifffile.imwrite(path, specimen((4, 16, 16)), photometric="rgb", planarconfig="separate")
    record = adstv.read(adstv.denoise_file(path, output, **QUICK)).record | {"version": "0.1.0"}
    save(np.ones(shape, "f4"), output, about, record=record, overwrite=True)
    caplog.clear()
    adstv.denoise_file(path, output, progress=pytest.fail, **QUICK)
    assert f"which read {fault} from its input" in caplog.text if fault else not caplog.text


def test_an_old_result_whose_frames_were_taken_for_slices(tmp_path, caplog):
    path, output = (
        hyperstack(tmp_path / "a.tif", specimen((3, 2, 16, 16)), "TZYX"),
        tmp_path / "b.tif",
    )
    record = adstv.read(adstv.denoise_file(path, output, **QUICK)).record | {"version": "0.2.0"}
    about = Description("ZYX", (1, 0.25, 0.25), "µm")
    save(np.ones((6, 16, 16), "f4"), output, about, record=record, overwrite=True)
    adstv.denoise_file(path, output, progress=pytest.fail, **QUICK)
    assert "which read other axes from its input" in caplog.text
