"""The package as it is installed: what it imports, what it declares, and where it compiles to."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

import napari_adstv as adstv
from tests.needs import need_module

ROOT = Path(__file__).parents[1]
SOURCES = Path(adstv.__file__).parent


def python(script, **options):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, **options).stdout


def test_importing_loads_nothing_heavy():
    script = "import sys; old = {*sys.modules}; import napari_adstv; print(*{*sys.modules} - old)"
    loaded = {name.partition(".")[0] for name in python(script).split()}
    assert loaded - sys.stdlib_module_names == {"napari_adstv", "lazy_loader"}


def test_every_public_name_is_there_and_documented():
    need_module("napari.layers")
    assert all(getattr(adstv, name).__doc__ for name in adstv.__all__)
    with pytest.raises(AttributeError, match=r"^No napari_adstv attribute denoize$"):
        adstv.denoize  # noqa: B018


def test_what_is_imported_is_declared_and_no_more():
    modules = set()
    for path in SOURCES.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                modules.add(node.module.partition(".")[0])
    homes = packages_distributions()
    imported = {homes[name][0] for name in modules - sys.stdlib_module_names}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = [*project["dependencies"], *extras["bioio"], *extras["distributed"]]
    declared += extras["microscopes"]
    assert {name.lower().replace("_", "-") for name in imported} == {
        re.match(r"[\w-]+", line)[0].lower() for line in declared
    }


def test_the_citation_has_this_version():
    assert f"\nversion: {adstv.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.skipif(os.name != "posix", reason="the user's cache is found through HOME")
def test_kernels_compile_once_when_the_package_cannot_be_written_to(tmp_path):
    copy = tmp_path / "napari_adstv"
    shutil.copytree(SOURCES, copy, ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions would not stop root. A file in the way of the cache's folder stops anyone.
    for package in list(copy.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    script = """
import numpy as np
from numba.core import event
from napari_adstv._core.numerics.filters import blur, gaussian_taps

with event.install_recorder("numba:compile") as compiled:
    blur(np.ones((8, 8)), [gaussian_taps(1.0)])
print(bool(compiled.buffer))
"""
    home = tmp_path / "home"
    env = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    env |= {"HOME": str(home), "PYTHONPATH": str(tmp_path)}
    assert [python(script, env=env).strip() for _ in range(2)] == ["True", "False"]
    assert list(home.rglob("*.nbi"))
