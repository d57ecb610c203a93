from pathlib import Path

import pytest

from napari_adstv import read, write
from napari_adstv._runs.workspace import workspace
from tests.files import contents, names, specimen


def test_two_runs_cannot_share_an_output(tmp_path):
    with workspace(tmp_path / "a.tif") as work:
        (work.folder / "part").write_text("half")
        with pytest.raises(ValueError, match="Another run is writing"):
            write(specimen((8, 8)), tmp_path / "a.tif")
        assert (work.folder / "part").read_text() == "half"


@pytest.mark.parametrize("name", ["a.zarr", "a.zarr.partial"])
def test_a_folder_of_other_files_is_never_deleted(tmp_path, name):
    (tmp_path / name).mkdir()
    (tmp_path / name / "thesis.txt").write_text("mine")
    with pytest.raises(ValueError, match="another name"):
        write(specimen((8, 8)), tmp_path / "a.zarr", overwrite=True)
    assert contents(tmp_path) == {str(Path(name, "thesis.txt")): b"mine"}


def test_a_break_between_two_renames_loses_neither_image(tmp_path, monkeypatch):
    path = write(specimen((8, 8)), tmp_path / "a.zarr")
    replace = Path.replace

    def interrupted(self, target):
        if target == path:
            raise KeyboardInterrupt
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", interrupted)
        with pytest.raises(KeyboardInterrupt):
            write(specimen((9, 9)), path, overwrite=True)
    assert read(tmp_path / "a.zarr.partial" / "image-earlier").data.shape == (8, 8)
    with workspace(path):
        assert read(path).data.shape == (9, 9)
    assert names(tmp_path) == ["a.zarr"]
