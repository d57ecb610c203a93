from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from roifile import ROI_TYPE, ImagejRoi, roiwrite
from scipy import ndimage

import napari_adstv as adstv
from napari_adstv import Settings, directions_file, read, write
from napari_adstv._api.jobs import DECONVOLVE, DIRECTIONS, FIBRES
from napari_adstv._runs.batch.run import Batch
from napari_adstv._runs.progress import Cancelled, ProgressMonitor
from tests.batches import denoise, directions, listing, made, put, table
from tests.files import box

SHARED = {"keywords": {}, "shared_calibration": True}


def settings_of(name):
    return read(f"out/{name}").record["decided"]["settings"]


def test_progress_cancel_and_resume():
    put("raw/a.tif", "raw/b.tif", "raw/c.tif")
    steps, outcomes = [], []

    def report(step, done, total):
        steps.append((step, done, total))
        if step.startswith("[3/3]"):
            monitor.cancel()

    monitor, batch = ProgressMonitor(report), Batch(DIRECTIONS, ["raw"], "out")
    with pytest.raises(Cancelled):
        batch.run(monitor, outcomes.append)
    assert ("[2/3] b.tif", 1, 1) in steps
    assert [each.label for each in outcomes] == table()["file"].tolist() == ["a.tif", "b.tif"]
    assert made(batch.run()) == ["c.tif"]
    assert len(table()) == 3


@pytest.mark.parametrize("first", ["damaged.tif", "gone.tif", "*.nd2"])
def test_shared_settings_do_not_move_to_another_file(first):
    put("treated.tif")
    Path("damaged.tif").write_text("damaged")
    report = denoise(first, "treated.tif", **SHARED)
    assert (len(report.failures), "shared settings" in report.stopped) == (1, True)
    assert not Path("out/treated.tif").exists()


def test_a_growing_batch_keeps_its_shared_settings(caplog):
    put("raw/m.tif")
    denoise("raw", **SHARED)
    put("raw/b.tif")
    assert made(denoise("raw", **SHARED)) == ["b.tif"]
    assert f"estimated on {Path('raw/m.tif').absolute()}" in caplog.text
    Path("raw/m.tif").unlink()
    put("raw/a.tif")
    assert made(denoise("raw", **SHARED)) == ["a.tif"]
    assert settings_of("a.tif") == settings_of("b.tif") == settings_of("m.tif")
    denoise("raw", overwrite=True, **SHARED)
    assert settings_of("a.tif") == settings_of("b.tif") != settings_of("m.tif")


def test_saved_settings_replace_no_other_file():
    put("a.tif", "b.tif")
    save = {"keywords": {}, "save_settings": "s.json"}
    Path("s.json").write_text("last week's")
    assert "s.json exists" in str(denoise("a.tif", **save).failures[0].error)
    assert Path("s.json").read_text() == "last week's"
    assert made(denoise("a.tif", overwrite=True, **save)) == ["a.tif"]
    assert made(denoise("a.tif", **save)) == []
    assert "holds other settings" in str(denoise("b.tif", **save).failures[0].error)
    assert Settings.load("s.json").to_dict() == settings_of("a.tif")


def test_one_table_of_all_files():
    put("raw/day1/cell.tif", "raw/day2/cell.tif", "raw/=1+1.tif")
    assert directions("raw/**/*.tif").table == Path("out/all_directions.csv").absolute()
    assert table()["file"].tolist() == ["'=1+1.tif", "day1/cell.tif", "day2/cell.tif"]
    assert table().iloc[2].to_dict() == table("day2_cell_table.csv").iloc[0].to_dict()


def test_the_table_of_all_files_is_never_stale(caplog):
    put("a.tif", "b.tif", "c.tif")
    directions("a.tif", "b.tif")
    directions("c.tif")
    assert table()["file"].tolist() == ["a.tif", "b.tif", "c.tif"]
    put("b.tif", seed=1)
    directions("*.tif")
    assert table()["file"].tolist() == ["a.tif", "c.tif"]
    assert "leaves out b" in caplog.text
    directions("a.tif", "b.tif", keywords={"window": 5}, overwrite=True)
    assert table()["file"].tolist() == ["a.tif", "b.tif"]
    assert table()["order"][0] == table("a_table.csv")["order"][0]
    directions_file("a.tif", "out", overwrite=True)
    assert "all_directions.csv" not in listing()


def test_a_users_file_is_not_taken_for_the_table():
    put("a.tif", "b.tif")
    Path("out").mkdir()
    Path("out/all_directions.csv").write_text("mine")
    assert "is not a table of adstv" in str(directions("*.tif").failures[0].error)
    assert Path("out/all_directions.csv").read_text() == "mine"


@pytest.mark.parametrize(
    "text", [b"file;order\na.tif;0,5\n", b"file,unit\na.tif,\xb5m\n", b"file,a\nb"]
)
def test_a_table_that_a_spreadsheet_saved_is_not_joined(text):
    put("a.tif", "b.tif")
    directions("a.tif")
    Path("out/a_table.csv").write_bytes(text)
    assert "saved by another program" in str(directions("*.tif").failures[0].error)


def test_no_map_outlives_its_table():
    put("a.tif")
    directions("a.tif", maps=["energy", "coherence"], format="ome.zarr")
    put("out/a_weight.tif")  # the user's own
    assert "window was 15" in str(directions("a.tif", keywords={"window": 5}).failures[0].error)
    directions("a.tif", keywords={"window": 5}, overwrite=True)
    assert listing() == ["a_angle.tif", "a_histogram.csv", "a_table.csv", "a_weight.tif"]


def test_other_jobs_get_the_same(caplog):
    put("raw/a/cell.tif", "raw/b/cell.tif")
    line = ImagejRoi(roitype=ROI_TYPE.LINE, name="edge", x1=0, y1=16, x2=31, y2=16)
    roiwrite("RoiSet.zip", [box("all", 0, 0, 32, 32), box("left", 0, 0, 32, 16), line])
    regions = {"labels": "RoiSet.zip", "boundary": "edge.roi"}
    line.tofile("edge.roi")
    for job, keywords in ((DIRECTIONS, {}), (FIBRES, regions), (DECONVOLVE, {"psf": 1.0})):
        batch = Batch(job, ["raw/**/*.tif"], "raw/out", keywords)
        with caplog.at_level("INFO", "napari_adstv"):
            assert made(batch.run()) == ["a/cell.tif", "b/cell.tif"]
        assert made(batch.run()) == []
    assert caplog.text.count("b/cell.tif: 0.25 µm per pixel, from ImageJ") == 3
    rows = pd.read_csv("raw/out/all_fibres.csv")
    assert rows["region"].tolist() == ["all", "left"] * 2
    assert rows["area"].tolist() == [64, 32] * 2
    assert rows["boundary_angle"].tolist() == pytest.approx([30] * 4, abs=6)
    assert set(rows["length_unit"]) == {"um"}


def test_rows_that_a_user_added_are_not_joined():
    put("a.tif", "b.tif")
    directions("*.tif")
    own = Path("out/a_table.csv")
    text = own.read_text()
    blank = "," * text.splitlines()[0].count(",")
    own.write_text(f"{text}{blank}\n")
    assert (made(directions("*.tif")), len(table())) == ([], 2)
    own.write_text(f"{text}Total{blank}\n")
    (failure,) = directions("*.tif").failures
    assert "a_table.csv has been edited" in str(failure.error)


def test_a_table_of_mixed_units_says_so(caplog):
    put("a.tif", "b.tif")
    directions("*.tif")
    assert "mixes units" not in caplog.text
    write(read("a.tif").data, "c.tif")
    directions("*.tif")
    assert "mixes units: um^2 for a.tif, pixel^2 for c.tif" in caplog.text


def test_a_blur_that_is_found_is_shared_too():
    for name, width in (("a", 2.2), ("b", 3)):
        points = np.random.default_rng(0).random((128, 128)) < 0.01
        light = 10 + 4000 * ndimage.gaussian_filter(1.0 * points, width)
        adstv.write(np.random.default_rng(1).poisson(light).astype("u2"), f"wide/{name}.tif")
    made = adstv.run_batch("deconvolve", "wide", "sharp", psf="auto", shared_calibration=True)
    first, second = (adstv.read(path).record for path in made.image)
    assert np.max(first["decided"]["psf"]) > 1
    assert np.ravel(second["options"]["psf"]) == pytest.approx(np.ravel(first["decided"]["psf"]))
