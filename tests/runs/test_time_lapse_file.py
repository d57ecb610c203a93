"""A time-lapse from file to file, by the function and the command."""

import dask
import numpy as np
import pytest

from napari_adstv import Settings, denoise, denoise_file, read
from napari_adstv._cli import main
from napari_adstv._runs import build
from tests import truth
from tests.files import CancelledError, hyperstack, stop_after

FILM = (100 + 3 * truth.film("drift", 0, 40, 32)[0]).astype(np.uint16)


@pytest.fixture
def raw(tmp_path):
    return hyperstack(tmp_path / "raw.tif", FILM, "TYX", finterval=2)


@pytest.fixture(scope="module")
def expected():
    return denoise(FILM, temporal=True, tile=32)


@pytest.mark.parametrize("suffix", [".ome.zarr", ".tif"])
def test_a_broken_run_goes_on(tmp_path, raw, expected, monkeypatch, suffix):
    monkeypatch.setattr(build, "MOST_IN_MEMORY", 0)
    output, seen = tmp_path / f"a{suffix}", []
    with dask.config.set(scheduler="synchronous"), pytest.raises(CancelledError):
        denoise_file(raw, output, temporal=True, tile=32, progress=stop_after(1))
    with pytest.raises(ValueError, match=r"Cannot resume .*temporal was"):
        denoise_file(raw, output, tile=32)
    denoise_file(raw, output, temporal=True, tile=32, progress=lambda *each: seen.append(each))
    assert sorted(set(seen)) == [(1, 2), (2, 2)]
    assert read(output).axes == "TYX"
    np.testing.assert_array_equal(read(output).data, expected)


def test_the_command_suggests_it_and_repeats_it(tmp_path, raw, expected, capsys):
    def run(name, *flags):
        assert main(["denoise", str(raw), "-o", str(tmp_path / name), *map(str, flags)]) == 0
        return "".join(capsys.readouterr())

    saved = tmp_path / "s.json"
    assert "Add --temporal" in run("apart.tif")
    assert "--temporal" not in run("a.tif", "--temporal", "--tile", 32, "--save-settings", saved)
    assert Settings.load(saved).temporal
    run("b.tif", "--settings", tmp_path / "a.tif")
    for name in ("a.tif", "b.tif"):
        np.testing.assert_allclose(read(tmp_path / name).data, expected, atol=0.02)


def test_a_stack_is_refused_with_the_remedy(tmp_path, capsys):
    stack = hyperstack(tmp_path / "z.tif", FILM[:4], "ZYX")
    line = ["denoise", str(stack), "-o", str(tmp_path / "a.tif"), "--temporal"]
    assert main(line) != 0
    assert "TYX" in capsys.readouterr().err
    assert main([*line, "--axes", "TYX"]) == 0


def test_a_cluster_gives_the_threaded_result(tmp_path, raw, expected):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "host": "127.0.0.1"}
    with distributed.Client(**options, protocol="tcp", dashboard_address=None, silence_logs=50):
        result = denoise_file(raw, tmp_path / "a.ome.zarr", temporal=True, tile=32)
    np.testing.assert_array_equal(read(result).data, expected)
