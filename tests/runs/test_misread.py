import numpy as np
import pytest
import tifffile

import napari_adstv as adstv
from napari_adstv._io.source import Description
from napari_adstv._runs.writing import save
from tests.files import specimen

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
