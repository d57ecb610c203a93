"""How kernels are compiled and cached.

Kernels are serial and release the GIL, and dask does the threading: numba's own threads can
abort Python when dask or Qt threads call them.
"""

import contextlib
import hashlib
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., object])

# NumPy's error model drops the zero test before each division, which would stop vectorisation.
# Flags that let the compiler round differently are left out: with them, a kernel gives other last
# bits when loaded from the cache, and a resumed run would not equal an unbroken one.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"nnan", "ninf", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_HELPER: dict[str, Any] = {"no_cpython_wrapper": True}
_LEAN: dict[str, Any] = {"_nrt": False}
_IMPORT = re.compile(rb"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    return _cached(function, _OPTIONS)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    return cast(Function, numba.njit(**_OPTIONS, **_HELPER)(function))


def lean_kernel(function: Function) -> Function:
    """Compile a `kernel` that makes no arrays. Without their bookkeeping it compiles faster."""
    return _cached(function, _OPTIONS | _LEAN)


def lean_helper(function: Function) -> Function:
    """Compile a `helper` of a `lean_kernel`."""
    return cast(Function, numba.njit(**_OPTIONS, **_HELPER, **_LEAN)(function))


def inlined(function: Function) -> Function:
    """Compile a `lean_helper` into the loop that calls it."""
    return cast(Function, numba.njit(**_OPTIONS, **_HELPER, **_LEAN, forceinline=True)(function))


def _cached(function: Function, options: dict) -> Function:
    compiled = numba.njit(**options)(function)
    # Where neither the package's folder nor the user's cache can be written, nothing is cached.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _SourceKeyedCache(function)
    return cast(Function, compiled)


class _SourceKeyedCache(FunctionCache):
    """numba's own cache follows only the kernel's file, and would keep stale helpers."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = source_key(Path(function.__code__.co_filename))


@cache
def source_key(module: Path) -> str:
    """Hash a module with all those of the package that it imports, directly or not."""
    found, waiting = {module}, [module]
    while waiting:
        new = set(_imported(waiting.pop())) - found
        found |= new
        waiting += new
    return hashlib.sha256(b"\0".join(map(_source, sorted(found)))).hexdigest()


@cache
def _source(module: Path) -> bytes:
    return module.read_bytes()


def _imported(module: Path) -> Iterator[Path]:
    """Yield the files that a module's relative imports name. Parsing it would slow each start."""
    for dots, dotted, names in _IMPORT.findall(_source(module)):
        base = module.parents[len(dots) - 1].joinpath(*dotted.decode().split("."))
        if (file := base.with_name(f"{base.name}.py")).is_file():
            yield file
        else:
            files = (
                base / f"{name}.py" for name in ["__init__", *re.findall(r"\w+", names.decode())]
            )
            yield from filter(Path.is_file, files)
