"""The cache of kernels follows all the source that goes into them."""

import shutil
import subprocess
import sys
from pathlib import Path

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


def test_a_kernel_is_cached_until_a_helper_in_another_file_changes(tmp_path):
    toy = tmp_path / "toy"
    toy.mkdir()
    shutil.copy(compiling.__file__, toy)
    (toy / "between.py").write_text("from .low import factor")
    (toy / "top.py").write_text(KERNEL)

    def run(factor):
        (toy / "low.py").write_text(HELPER.format(factor))
        command = [sys.executable, "-B", "-c", SCRIPT]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    assert [run(2), run(2), run(3)] == [["10", "0"], ["10", "1"], ["15", "0"]]


def test_the_package_imports_itself_only_in_the_way_that_the_key_follows():
    sources = Path(compiling.__file__).parents[1].rglob("*.py")
    assert [path for path in sources if "napari_adstv." in path.read_text("utf-8")] == []
