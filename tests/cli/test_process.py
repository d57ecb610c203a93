"""What only a real process shows: its imports, signals, and limits of the system."""

import os
import subprocess
import sys

import pytest

from napari_adstv import denoise_file, write
from napari_adstv._cli import main
from tests.files import contents, names, specimen

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
MAIN = "import sys; from napari_adstv._cli import main; sys.exit(main())"


def command(*arguments, first="pass"):
    return [sys.executable, "-c", f"{first}; {MAIN}", *map(str, arguments)]


def imported(*arguments):
    # Only the tests bring xarray. Where it is found, older dask imports it, and pandas with it.
    first = "import atexit, sys; sys.modules['xarray'] = None; "
    first += "atexit.register(lambda: print(*sys.modules))"
    done = subprocess.run(command(*arguments, first=first), capture_output=True, text=True)
    assert done.returncode == 0
    return set(done.stdout.splitlines()[-1].split())


def test_only_what_is_needed_is_imported(tmp_path):
    assert not imported("denoise", "--help") & {"numpy", "dask", "numba", "tifffile"}
    raw = write(specimen((32, 32)), tmp_path / "a.tif")
    modules = imported("denoise", raw, "-o", tmp_path / "b.tif")
    assert not modules & {"zarr", "pandas", "napari", "distributed", "qtpy"}


def test_compiling_is_announced_once(capsys):
    import numba

    from napari_adstv._cli.report import reporting

    double = numba.njit(lambda value: 2 * value)
    for expected in (1, 0):
        with reporting(quiet=False):
            double(1), double(1.0)
        assert capsys.readouterr().err.count("Compiling") == expected


@posix
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_killed_run_redoes_only_its_unfinished_tiles(tmp_path, name):
    raw = write(specimen((192, 192)), tmp_path / "raw.tif")
    unbroken = denoise_file(raw, tmp_path / "unbroken" / "a.ome.zarr", tile=32)
    output = tmp_path / "a.ome.zarr"
    arguments = ["denoise", str(raw), "-o", str(output), "--tile", "32", "--workers", "2", "-q"]

    def dates(folder):
        files = (file for file in folder.glob("*/*") if file.name.isdigit())
        return {file.relative_to(folder): file.stat().st_mtime_ns for file in files}

    # The signal comes when 18 of the 36 tiles are done, and the other worker is in mid-tile.
    first = (
        "import signal; from napari_adstv._cli.report import Bar; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"Bar.__call__ = lambda *a: a[2] == 18 and signal.raise_signal(signal.{name})"
    )
    process = subprocess.run(command(*arguments, first=first), capture_output=True)
    lines = process.stderr.splitlines()
    assert (process.returncode, len(lines)) == {"SIGKILL": (-9, 0), "SIGINT": (130, 1)}[name]
    finished = dates(tmp_path / "a.ome.zarr.partial" / "image" / "0")
    assert not output.exists()
    assert 18 <= len(finished) < 24
    assert main(arguments) == 0
    assert finished.items() <= dates(output / "0").items()
    assert contents(output) == contents(unbroken)
    assert names(tmp_path) == ["a.ome.zarr", "raw.tif", "unbroken"]


@posix
def test_a_write_that_fails_gives_one_line_and_keeps_the_earlier_output(tmp_path):
    raw = write(specimen((200, 200)), tmp_path / "raw.tif")
    outputs = [tmp_path / f"a{suffix}" for suffix in (".tif", ".ome.tif", ".ome.zarr", ".png")]
    denoise_file(raw, outputs[0], strength=2)
    before = contents(tmp_path)
    script = (
        "import resource, sys; from napari_adstv._cli import main\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))\n"
        "for output in sys.argv[2:]:\n"
        "    print(main(['denoise', sys.argv[1], '-o', output, '--overwrite', '-q']))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, raw, *outputs], capture_output=True, text=True
    )
    assert done.stdout.split() == ["1"] * 4
    for line, output in zip(done.stderr.splitlines(), outputs, strict=True):
        assert f"Cannot write {output}: " in line
    assert contents(tmp_path) == before
