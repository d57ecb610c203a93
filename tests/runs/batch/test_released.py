"""A batch that release 0.1.0 began."""

import shutil
from pathlib import Path

import pytest

from napari_adstv._runs import record
from napari_adstv._runs.batch import run
from tests.batches import denoise, directions, listing, made, put, table
from tests.files import contents

FROZEN = Path(__file__).parents[2] / "released" / "0.1.0"


@pytest.fixture(autouse=True)
def grown(in_empty_folder, monkeypatch):
    for module in (record, run):
        monkeypatch.setattr(module, "__version__", "99.0")
    put("raw/day0/cells.tif")
    Path("raw/day1").mkdir()
    shutil.copy(FROZEN / "cells.tif", "raw/day1")


def test_it_goes_on_under_its_old_names(caplog):
    shutil.copytree(FROZEN / "directions", "out")
    before = contents(Path("out"))
    assert made(directions("raw/**/*.tif", keywords={"bins": 18})) == ["day0/cells.tif"]
    assert before.items() < contents(Path("out")).items()
    assert table()["file"].tolist() == ["day0/cells.tif", *["day1/cells.tif"] * 2]
    assert "1 of the results were made by napari-adstv 0.1.0" in caplog.text


def test_a_result_that_passes_its_settings_on_is_still_done():
    Path("out").mkdir()
    shutil.copy(FROZEN / "clean.tif", "out/cells.tif")
    assert made(denoise("raw/day1", keywords={"settings": FROZEN / "clean.tif"})) == []
    assert listing() == ["cells.tif"]
