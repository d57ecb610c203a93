from types import SimpleNamespace

import nd2
import numpy as np
import pytest

from napari_adstv import read


@pytest.fixture
def path(data):
    return data / "formats" / "cluster.nd2"


def changed(monkeypatch, name, change):
    real = getattr(nd2.ND2File, name).func
    monkeypatch.setattr(nd2.ND2File, name, property(lambda file: change(real(file))))


def test_colours(path):
    assert read(path).colours == ("#78e90f", "#fe0100")


def test_an_aborted_run_gives_its_complete_time_points(path, monkeypatch, caplog):
    whole = read(path).data.compute()
    changed(monkeypatch, "attributes", lambda real: real._replace(sequenceCount=25))
    np.testing.assert_array_equal(read(path).data, whole[:2])
    assert "2 complete time points of 3" in caplog.text


@pytest.mark.parametrize(
    ("loops", "axes"), [({"U": 3, "Z": 10}, "UCZYX"), ({"Z": 10}, "QCYX")], ids=["custom", "lost"]
)
def test_no_loop_is_dropped(path, monkeypatch, loops, axes):
    whole = nd2.imread(path)
    changed(monkeypatch, "sizes", lambda real: loops | {k: real[k] for k in "CYX"})
    source = read(path)
    assert (source.axes, source.data.size, source.data.sum()) == (axes, whole.size, whole.sum())


def test_a_frame_that_is_not_in_the_table(path, tmp_path):
    head, _, tail = path.read_bytes().rpartition(b"ImageDataSeq|17!")
    (tmp_path / "a.nd2").write_bytes(head + b"ImageDataSeX|17!" + tail)
    with pytest.raises(ValueError, match="frame 18 is missing"):
        read(tmp_path / "a.nd2").data.compute()


def test_stage_positions_are_series(path, monkeypatch):
    whole = nd2.imread(path)
    points = [SimpleNamespace(name=name) for name in ("left", None, "right")]
    loop = SimpleNamespace(type="XYPosLoop", count=3, parameters=SimpleNamespace(points=points))
    changed(monkeypatch, "experiment", lambda real: [loop, real[1]])
    sources = [read(path, series=at) for at in range(3)]
    assert [each.series_name for each in sources] == ["left", "XYPos:1", "right"]
    np.testing.assert_array_equal([each.data for each in sources], whole.swapaxes(1, 2))
