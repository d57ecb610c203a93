"""Windows' rules, on any system. Above all, it neither renames nor deletes a file that is open."""

import errno
import os
import weakref
from pathlib import Path

import numpy as np
import psutil
import pytest

import napari_adstv as adstv
from napari_adstv._io import windows
from napari_adstv._runs import workspace
from tests.batches import QUICK, denoise, directions, listing, made, put, table
from tests.files import CancelledError, contents, stop_after


@pytest.fixture
def held(tmp_path, monkeypatch):
    """Apply Windows' rule to what this process has open or mapped, and to the names in the list."""
    names, maps, new = [], weakref.WeakValueDictionary(), np.memmap.__new__

    def mapped(*arguments, **options):
        array = new(*arguments, **options)
        maps[id(array)] = array
        return array

    def guarded(function):
        def call(*paths, **options):
            busy = [Path(each.path) for each in psutil.Process().open_files()]
            busy += [Path(each.filename) for each in list(maps.values())]
            for path in (Path(each).absolute() for each in paths if os.path.lexists(each)):
                if path.name in names or any(each.is_relative_to(path) for each in busy):
                    first, *second = map(str, paths)
                    raise PermissionError(errno.EACCES, "Access is denied", first, None, *second)
            return function(*paths, **options)

        return call

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(np.memmap, "__new__", mapped)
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


def test_what_a_scanner_holds_is_not_in_the_way_of_the_next_run(held, monkeypatch):
    put("a.tif")
    directions("a.tif")
    held.append("table-tif-earlier")  # the old table, once it has been moved aside
    monkeypatch.setattr(os, "unlink", refusing(os.unlink, held))
    assert made(directions("a.tif", overwrite=True)) == ["a.tif"]
    assert "a_directions.partial" in listing()
    held.clear()
    assert made(directions("a.tif")) == []
    assert "a_directions.partial" not in listing()


def refusing(function, names, code=errno.EACCES):
    def call(path, *arguments, **options):
        if Path(path).name in names:
            raise OSError(code, os.strerror(code), str(path))
        return function(path, *arguments, **options)

    return call


def test_an_input_that_the_microscope_still_holds(held, monkeypatch):
    put("a.tif", "b.tif")
    monkeypatch.setattr(Path, "open", refusing(Path.open, ["a.tif"]))
    (failure,) = denoise("*.tif").failures
    assert "no other program is still writing it" in str(failure.error)
    assert listing() == ["b.tif"]


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("nul.tif", "the name nul"),
        ("AUX/a.tif", "the name AUX"),
        ("10:30.tif", "no ':'"),
        ('out"/a.tif', "no '\"'"),
        ("day 1./a.tif", "no space or dot"),
    ],
)
def test_names_that_windows_forbids(tmp_path, monkeypatch, name, fault):
    monkeypatch.setattr(windows, "IN_USE", True)
    with pytest.raises(ValueError, match=f"Windows .*{fault}"):
        adstv.write(np.ones((8, 8), "u1"), tmp_path / name)
    assert not any(tmp_path.iterdir())
    assert adstv.write(np.ones((8, 8), "u1"), tmp_path / "control.aux.tif").exists()


@pytest.mark.parametrize("length", [245, 300])
def test_a_name_that_is_too_long(tmp_path, length):
    with pytest.raises(OSError, match="its path is too long; give a shorter name"):
        adstv.write(np.ones((8, 8), "u1"), tmp_path / f"{'a' * length}.tif")


def test_a_long_path_that_windows_does_not_find(tmp_path, monkeypatch):
    monkeypatch.setattr(windows, "IN_USE", True)
    monkeypatch.setattr(Path, "open", refusing(Path.open, ["draft"], errno.ENOENT))
    with pytest.raises(OSError, match="its path is too long"):
        adstv.write(np.ones((8, 8), "u1"), tmp_path / ("a" * 120) / f"{'b' * 120}.tif")
