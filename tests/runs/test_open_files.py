"""Windows neither renames nor deletes a file that is open, as one in a spreadsheet is."""

import errno
import os
from pathlib import Path

import psutil
import pytest

import napari_adstv as adstv
from napari_adstv._runs import workspace
from tests.batches import QUICK, denoise, directions, listing, made, put, table
from tests.files import CancelledError, contents, stop_after


@pytest.fixture
def held(tmp_path, monkeypatch):
    """Apply Windows' rule to what this process has open or mapped, and to the names in the list."""
    names = []

    def guarded(function):
        def call(*paths, **options):
            busy = [Path(each.path) for each in psutil.Process().open_files()]
            for path in (Path(each).absolute() for each in paths if os.path.lexists(each)):
                if path.name in names or any(each.is_relative_to(path) for each in busy):
                    first, *second = map(str, paths)
                    raise PermissionError(errno.EACCES, "Access is denied", first, None, *second)
            return function(*paths, **options)

        return call

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(workspace, "_PAUSES", (0,))
    monkeypatch.setattr(Path, "replace", guarded(Path.replace))
    monkeypatch.setattr(Path, "unlink", guarded(Path.unlink))
    return names


@pytest.mark.parametrize("name", ["a_table.csv", "a_histogram.csv", "a_energy.tif"])
def test_a_set_with_an_open_file_stays_whole(held, name):
    put("a.tif")
    directions("a.tif", maps=["angle", "energy"])
    before, again = contents(Path("out")), {"keywords": {"window": 5}, "overwrite": True}
    held.append(name)
    (failure,) = directions("a.tif", **again).failures
    assert f"({name}). If another program has it open" in str(failure.error)
    assert contents(Path("out")) == before
    held.clear()
    assert made(directions("a.tif", **again)) == ["a.tif"]


def test_an_open_table_of_all_files_costs_no_result(held):
    put("a.tif", "b.tif")
    directions("*.tif")
    held.append("all_directions.csv")
    assert made(directions("*.tif")) == []
    put("c.tif")
    (failure,) = directions("*.tif", overwrite=True).failures
    assert "all_directions.csv" in str(failure.error)
    held.clear()
    assert (made(directions("*.tif")), len(table())) == ([], 3)


def test_an_open_image_is_kept_and_a_brief_hold_is_waited_for(held, monkeypatch):
    put("a.tif")
    denoise("a.tif", output="out/b.tif")
    before, opened = contents(Path("out")), adstv.read("out/b.tif")
    opened.data.compute()  # our own reader must not be what holds it
    held.append("b.tif")
    assert denoise("a.tif", output="out/b.tif", overwrite=True).failures
    assert contents(Path("out")) == before
    monkeypatch.setattr(workspace.time, "sleep", lambda _: held.clear())
    assert made(denoise("a.tif", output="out/b.tif", overwrite=True)) == ["a.tif"]
    assert listing() == ["b.tif"]


def test_old_tiles_that_cannot_be_deleted_are_not_used(held, monkeypatch):
    put("a.tif")
    with pytest.raises(CancelledError):
        adstv.denoise_file("a.tif", "b.zarr", tile=16, progress=stop_after(1), **QUICK)
    monkeypatch.setattr(workspace.shutil, "rmtree", lambda *_, **__: None)
    with pytest.raises(PermissionError, match="cannot be deleted"):
        adstv.denoise_file("a.tif", "b.zarr", tile=16, overwrite=True, **QUICK | {"tau": 9})
    assert not Path("b.zarr").exists()
