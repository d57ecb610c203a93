import shutil
from pathlib import Path

import numpy as np
import pytest

from napari_adstv import read
from napari_adstv._runs.batch.patterns import names_file
from tests.batches import denoise, directions, listing, made, put, table
from tests.files import plate


def test_which_outputs_are_files():
    assert all(map(names_file, ["a.tif", "a.ome.zarr/", "a.jpg", "a.nd2", "a.csv"]))
    folders = ["out", "out/", "run.2024", "strength_1.5", "a.old/", ".", "exp1.out", "v2.new"]
    assert not any(map(names_file, folders))


@pytest.mark.parametrize(
    "text", ["run [2]", "run [2]/*.tif", "run [2]/a[1].tif", "*[2]/a[1]*", "run [2]/[ab]*", "~/*/*"]
)
def test_patterns_as_people_type_them(tmp_path, monkeypatch, text):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    put("run [2]/a[1].tif")
    assert made(denoise(text, output="~/exp1.out")) == ["a[1].tif"]
    assert listing("exp1.out") == ["a[1].tif"]


def test_results_among_the_inputs_are_passed_over():
    put("raw/a.tif", "raw/b.tif")
    for fresh in (["a.tif", "b.tif"], []):
        assert made(denoise("raw/**/*.tif", output="raw/clean")) == fresh
        assert made(directions("raw/**/*.tif", output="raw")) == fresh
    by_the_shell = sorted(Path("raw").rglob("*.tif"))
    assert made(denoise(*by_the_shell, output="raw/other")) == ["a.tif", "b.tif"]
    Path("raw/b_directions.partial").mkdir()
    tables_too = [path for path in sorted(Path("raw").iterdir()) if path.suffix]
    assert made(directions(*tables_too, output="raw")) == []


def test_results_are_inputs_when_that_is_meant():
    put("raw/a.tif")
    denoise("raw", output="clean")
    for fresh in (["a.tif"], []):
        assert made(directions("clean", output="clean")) == fresh
    assert made(denoise("clean", output="twice")) == ["a.tif"]
    assert made(directions("raw/a.tif", "clean/a.tif")) == ["raw/a.tif", "clean/a.tif"]
    with pytest.raises(ValueError, match="no image but results"):
        denoise("clean", output="clean")


def test_a_mask_among_the_inputs_is_none_of_them():
    put("raw/a.tif", "raw/mask.tif")
    assert made(directions("raw", keywords={"mask": "raw/mask.tif"})) == ["a.tif"]


@pytest.mark.parametrize("folder", ["ome_master", "ome_companion"])
def test_a_set_of_files_has_one_result_whichever_member_is_given(data, folder):
    shutil.copytree(data / "wild" / folder, "raw")
    assert len(made(denoise("raw"))) == 1
    assert made(denoise("raw/multifile-Z4.ome.tiff")) == []
    assert listing() == ["multifile-Z1.ome.tif"]
    assert read("out/multifile-Z1.ome.tif").data.shape == (5, 24, 18)


def test_every_stage_position_has_a_result(data):
    path = data / "wild" / "181003_multi_pos_time_course_1_MMStack.ome.tif"
    count = read(path)._count
    assert len(made(denoise(path))) == len(listing()) == count > 1
    for name in listing():
        result = read(f"out/{name}")
        source = read(path, series=result.record["options"]["series"])
        assert result.data.mean().compute() == pytest.approx(source.data.mean().compute(), rel=1e-5)
    assert made(denoise(path)) == []


def test_a_plate(caplog):
    plate(Path("p.zarr"))
    assert made(directions("p.zarr")) == ["p.zarr"]
    assert "has 4 series" in caplog.text
    assert len(made(directions("p.zarr", all_series=True))) == 3
    rows = table()[table()["C"] == "0"]
    assert sorted(rows["well"] + "/" + rows["field"]) == ["B10/0", "B10/1", "B2/0", "B2/1"]
    Path("p.zarr/B/10/1/0/0.0.0").write_bytes(Path("p.zarr/B/2/1/0/0.0.0").read_bytes())
    assert [each.label for each in directions("p.zarr", all_series=True).failures] == [
        "p.zarr B-10-1"
    ]


def test_an_incomplete_field_does_not_rename_the_others():
    put(*(f"raw/r01c0{well}f01p0{z}-ch{c}.tiff" for well in "12" for z in "12" for c in "12"))
    late = Path("raw/r01c02f01p01-ch2.tiff").rename("late.tiff")
    options = {"stack": True, "keywords": {"method": "tv", "tau": 0}}
    assert [each.label for each in denoise("raw", **options).failures] == ["raw series1"]
    late.rename("raw/r01c02f01p01-ch2.tiff")
    assert made(denoise("raw", **options)) == ["raw A2-f1"]
    assert listing() == ["raw_A1-f1.ome.tif", "raw_A2-f1.ome.tif"]


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        (["raw/a", "raw/b"], ["a", "b"]),
        (["raw/*"], ["a", "b"]),
        (["raw/**/*.tif"], ["a_cell", "b_cell"]),
        (["raw/a/cell_t10.tif", "raw/a/cell_t8.tif", "raw/a/cell_t9.tif"], ["cell"]),
    ],
)
def test_stacks(inputs, expected):
    put(*(f"raw/{film}/cell_t{t}.tif" for film in "ab" for t in (8, 9, 10)))
    keywords = {"method": "tv", "tau": 0}
    assert len(made(denoise(*inputs, output="raw/out", stack=True, keywords=keywords))) == len(
        expected
    )
    assert made(denoise(*inputs, output="raw/out", stack=True, keywords=keywords)) == []
    assert listing("raw/out") == [f"{name}.ome.tif" for name in expected]
    result = read(f"raw/out/{expected[0]}.ome.tif")
    assert (result.axes, result.spacing) == ("TYX", (0.25, 0.25))
    np.testing.assert_allclose(result.data[2], read("raw/a/cell_t10.tif").data, atol=1e-3)


@pytest.mark.parametrize("text", ["film", "film/*.tif"])
def test_a_stacks_result_may_lie_among_its_planes(text):
    put("film/t1.tif", "film/t2.tif")
    with pytest.raises(ValueError, match="or --stack"):
        denoise(text, output="film/clean.tif")
    assert len(made(denoise(text, output="film/clean.tif", stack=True))) == 1
    assert made(denoise(text, output="film/clean.tif", stack=True)) == []
    put("film/t3.tif")
    (failure,) = denoise(text, output="film/clean.tif", stack=True).failures
    assert "before the input changed" in str(failure.error)


def test_a_folder_of_folders_suggests_a_pattern_that_works():
    put("raw/day1/a.tif")
    (failure,) = denoise("raw").failures
    assert made(denoise(str(failure.error).split('"')[1])) == ["a.tif"]
