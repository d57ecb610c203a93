"""How kernels are compiled and cached.

Kernels are serial and release the GIL, and dask does the threading: numba's own threads can
abort Python when dask or Qt threads call them.

The cache only saves time. Each entry is one file, which holds a checksum over its machine code and
the sources that it was made from. Whatever does not match, or cannot be read or written, is
compiled afresh.
"""

import contextlib
import hashlib
import pickle
import re
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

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
    # No folder may be writable, and numba may change the private parts that are used here.
    with contextlib.suppress(Exception):
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _Cache:
    """Stands in for a kernel's cache, and keeps its failures from the run."""

    def __init__(self, function: Callable[..., object]) -> None:
        from numba.core.caching import FunctionCache

        self._numbas: Any = FunctionCache(function)
        # numba's own files follow only the kernel's module, and would keep stale helpers. It also
        # writes its index first, which after a failed write points to an earlier release's code.
        index = Path(self._numbas._cache_file._index_path)
        sources = source_key(Path(function.__code__.co_filename))
        self._numbas._cache_file = _Entries(index, f"{sources} {numba.__version__}".encode())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._numbas, name)

    def load_overload(self, *arguments: object) -> object:
        with contextlib.suppress(Exception):
            return self._numbas.load_overload(*arguments)
        return None

    def save_overload(self, *arguments: object) -> None:
        with contextlib.suppress(Exception):
            self._numbas.save_overload(*arguments)


class _Entries:
    """A kernel's files, one for each signature and processor."""

    def __init__(self, index: Path, stamp: bytes) -> None:
        self._index, self._stamp = index, stamp

    def load(self, key: tuple) -> object:
        checksum, _, content = self._path(key).read_bytes().partition(b"\n")
        return pickle.loads(content) if checksum == self._checksum(key, content) else None

    def save(self, key: tuple, data: object) -> None:
        from numba.core.serialize import dumps

        path, content = self._path(key), dumps(data)
        part = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
        try:
            part.write_bytes(self._checksum(key, content) + b"\n" + content)
            part.replace(path)
        finally:
            part.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._index.parent.glob(f"{self._index.stem}.*.nbi"):
            path.unlink(missing_ok=True)

    def _path(self, key: tuple) -> Path:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:12]
        return self._index.with_suffix(f".{digest}.nbi")

    def _checksum(self, key: tuple, content: bytes) -> bytes:
        parts = self._stamp, repr(key).encode(), content
        return hashlib.sha256(b"\0".join(parts)).hexdigest().encode()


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
