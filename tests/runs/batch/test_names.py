"""A batch that is run again renames nothing, and redoes nothing."""

import shutil
from pathlib import Path

import pytest

from napari_adstv import denoise_file, read
from napari_adstv._runs.batch.inputs import Item
from napari_adstv._runs.batch.names import result_names
from tests.batches import QUICK, denoise, directions, listing, made, put
from tests.files import contents

ALL = "raw/**/*.tif"


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ("/r/a.ome.tif /r/b.1.nd2", "a b.1"),
        ("/r/a.tif /r/A.png /r/b.tif", "a_tif A_png b"),
        ("/r/x/a.tif /r/y/a.tif /r/y/a.png", "x_a y_a_tif y_a_png"),
        ("/r/x/a.tif /r/y/a.tif /r/x_a.tif", "x_a x_a_tif y_a"),
    ],
)
def test_results_get_distinct_names(inputs, expected):
    items = [Item(Path(name)) for name in inputs.split()]
    assert sorted(result_names(items, {})) == sorted(expected.split())


@pytest.mark.parametrize("job", [denoise, directions])
def test_a_batch_that_grows_and_shrinks(job):
    put("raw/day2/cell.tif")
    job(ALL)
    before = contents(Path("out"))
    put("raw/day1/cell.tif", "raw/cell.tif")
    assert made(job(ALL)) == ["cell.tif", "day1/cell.tif"]
    assert before.items() < contents(Path("out")).items()
    after = listing()
    assert made(job("raw/day1")) == made(job(ALL)) == []
    assert listing() == after


@pytest.mark.parametrize("job", [denoise, directions])
def test_a_batch_that_was_moved(job, tmp_path, monkeypatch):
    put("old/raw/day1/cell.tif", "old/raw/day2/cell.tif")
    job(f"old/{ALL}", output="old/out")
    before = listing("old/out")
    shutil.move("old", "new")
    monkeypatch.chdir("new")
    Path("raw/day1").rename("raw/monday")
    assert made(job(ALL)) == []
    assert len(made(job(ALL, overwrite=True))) == 2
    assert made(job(ALL)) == []
    assert listing() == before


def test_a_changed_input_keeps_its_name_and_is_refused():
    put("raw/day1/cell.tif")
    denoise(ALL)
    put("raw/day1/cell.tif", "raw/day0/cell.tif", seed=1)
    Path("raw").rename("moved")
    (failure,) = denoise("moved/**/*.tif").failures
    assert (failure.label, listing()) == ("day1/cell.tif", ["cell.tif", "day0_cell.tif"])


def test_copies_of_one_file_each_keep_a_result():
    put("raw/b/cell.tif")
    denoise(ALL)
    shutil.copytree("raw/b", "raw/a")
    assert made(denoise(ALL)) == ["a/cell.tif"]
    assert listing() == ["a_cell.tif", "cell.tif"]


def test_a_failed_input_is_done_next_time():
    put("raw/a/cell.tif", "raw/b/cell.tif")
    Path("raw/a/cell.tif").write_text("damaged")
    assert [each.label for each in denoise(ALL).failures] == ["a/cell.tif"]
    put("raw/a/cell.tif")
    assert made(denoise(ALL)) == ["a/cell.tif"]
    assert listing() == ["a_cell.tif", "b_cell.tif"]


def test_a_result_that_the_user_named_is_left_alone():
    put("raw/a.tif")
    denoise_file("raw/a.tif", "out/soft_a.tif", **QUICK | {"tau": 20})
    denoise("raw", overwrite=True)
    assert listing() == ["a.tif", "soft_a.tif"]
    assert read("out/soft_a.tif").record["options"]["tau"] == 20


def test_another_inputs_result_is_not_replaced():
    put("day1/cell.tif", "day2/cell.tif")
    denoise("day1")
    assert "another input" in str(denoise("day2").failures[0].error)
