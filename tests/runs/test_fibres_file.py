import numpy as np
import pandas as pd
import pytest
import roifile

import napari_adstv as adstv
from napari_adstv._cli import main
from tests import truth


@pytest.fixture
def scene(tmp_path):
    image, disc = truth.around_circle(90, 0, size=160, radius=40)
    path = adstv.write(image, tmp_path / "spokes.tif", axes="YX", spacing=(0.5, 0.5), units="um")
    return path, adstv.find_fibres(image, spacing=(0.5, 0.5)), disc


@pytest.mark.parametrize("format", ["tif", "ome.zarr"])
def test_files_hold_what_the_functions_give(scene, tmp_path, format):
    path, found, disc = scene
    files = adstv.fibres_file(path, tmp_path, format=format, boundary=disc, distance=10, bins=12)
    wanted, stored = (
        adstv.measure_fibres(found, None, disc, distance=10),
        pd.read_csv(files["table"]),
    )
    pd.testing.assert_frame_equal(stored[wanted.columns], wanted, rtol=1e-5)
    assert (stored.length_unit[0], stored.area_unit[0]) == ("um", "um^2")
    assert pd.read_csv(files["histogram"]).weight.sum() == pytest.approx(wanted.length[0])
    for name in ("angle", "width", "alignment"):
        np.testing.assert_array_equal(
            np.squeeze(adstv.read(files[name]).data), getattr(found, name)
        )


def test_the_command_takes_imagej_regions_and_shares_a_folder(scene, tmp_path):
    turn = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    roi = roifile.ImagejRoi.frompoints(80 + 40 * np.c_[np.cos(turn), np.sin(turn)])
    roi.tofile(tmp_path / "tumour.roi")
    common = [str(scene[0]), "-o", str(tmp_path / "out"), "-q"]
    assert main(["fibres", *common, "--boundary", str(tmp_path / "tumour.roi")]) == 0
    assert main(["directions", *common]) == 0
    stored = pd.read_csv(tmp_path / "out" / "spokes_fibres_table.csv")
    assert stored.boundary_angle[0] == pytest.approx(90, abs=2.5)


def test_an_axis_is_recorded_so_that_another_is_not_taken_for_done(scene, tmp_path, capsys):
    common = ["fibres", str(scene[0]), "-o", str(tmp_path), "-q"]
    assert main([*common, "--boundary", "30"]) == main([*common, "--reference-angle", "30"]) == 0
    assert main([*common, "--reference-angle", "-60"]) == 1
    assert "reference_angle was 30" in capsys.readouterr().err
