"""The cache of kernels follows all the source that goes into them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from napari_adstv._core.numerics import compiling

HELPER = """
from .compiling import helper

@helper
def factor():
    return {}
"""
KERNEL = """
from . import (
    between,
)
from .compiling import kernel

@kernel
def scaled(value):
    return between.factor() * value
"""
SCRIPT = "from toy.top import scaled; print(scaled(5), sum(scaled.stats.cache_hits.values()))"
FULL_DISK = """
import errno, pathlib
def write_bytes(path, content):
    path.write_text("a beginning")
    raise OSError(errno.ENOSPC, "No space left on device")
pathlib.Path.write_bytes = write_bytes
"""
OTHER_NUMBA = """
import numba.core.caching
numba.core.caching.FunctionCache.__init__ = lambda self, function: None
"""


@pytest.fixture
def run(tmp_path):
    """Start Python on a package whose helper gives `factor`. Return the result and the hits."""
    toy = tmp_path / "toy"
    toy.mkdir()
    shutil.copy(compiling.__file__, toy)
    (toy / "between.py").write_text("from .low import factor")
    (toy / "top.py").write_text(KERNEL)

    def run(factor, before=""):
        (toy / "low.py").write_text(HELPER.format(factor))
        command = [sys.executable, "-B", "-c", before + SCRIPT]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return tuple(map(int, subprocess.check_output(command, cwd=tmp_path, env=env).split()))

    return run


def test_a_kernel_is_cached_until_a_helper_in_another_file_changes(run, tmp_path):
    assert [run(2), run(2)] == [(10, 0), (10, 1)]
    # The new code cannot be saved, so the old is still there at the next start.
    assert run(3, FULL_DISK) == (15, 0)
    assert len(list(tmp_path.glob("cache/*/*"))) == 1
    assert run(3) == (15, 0)


def test_a_numba_whose_cache_works_otherwise(run):
    assert run(2, OTHER_NUMBA) == (10, 0)


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: whole[:-1],
        lambda whole: whole[:900] + bytes(500) + whole[1400:],
    ],
)
def test_a_damaged_entry_is_replaced(tmp_path, monkeypatch, damage):
    def doubled(value):
        return 2 * value

    def run():
        compiled = compiling.kernel(doubled)
        return compiled(5), sum(compiled.stats.cache_hits.values())

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    run()
    (entry,) = tmp_path.glob("*/*")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [run(), run()] == [(10, 0), (10, 1)]


def test_the_package_imports_itself_only_in_the_way_that_the_key_follows():
    sources = Path(compiling.__file__).parents[1].rglob("*.py")
    assert [path for path in sources if "napari_adstv." in path.read_text("utf-8")] == []
