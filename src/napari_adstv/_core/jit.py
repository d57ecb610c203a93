"""How kernels are compiled.

Kernels are serial and release the GIL, and dask does the threading: numba's own threads can
abort Python when dask or Qt threads call them.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# NumPy's error model drops the zero test before each division, which would stop vectorisation.
# Flags that let the compiler round differently are left out: with them, a kernel gives other last
# bits when loaded from the cache, and a resumed run would not equal an unbroken one.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"nnan", "ninf", "nsz"},
    "error_model": "numpy",
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as part of them."""
    wrappers: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**_OPTIONS, **wrappers)(function))
