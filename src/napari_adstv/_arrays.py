"""Types of the arrays that the package takes and gives."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Protocol, TypeAlias, cast, overload

import dask.array as da
import numpy as np
import numpy.typing as npt

if TYPE_CHECKING:
    import zarr

Options = ParamSpec("Options")


class Array(Protocol):
    """Anything that gives pixels when it is sliced: NumPy, dask, zarr, or an open file."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, index: Any, /) -> Any: ...


ArrayLike: TypeAlias = Array | npt.ArrayLike
"""What users may pass as an image."""

Result: TypeAlias = np.ndarray | da.Array
"""What they get back: computed, or lazy."""


class _FollowsInput(Hashable, Protocol[Options]):
    @overload
    def __call__(
        self, image: np.ndarray, *args: Options.args, **kwargs: Options.kwargs
    ) -> np.ndarray: ...
    @overload
    def __call__(
        self, image: "da.Array | zarr.Array", *args: Options.args, **kwargs: Options.kwargs
    ) -> da.Array: ...
    @overload
    def __call__(
        self, image: ArrayLike, *args: Options.args, **kwargs: Options.kwargs
    ) -> Result: ...


def follows_input(
    function: Callable[Concatenate[ArrayLike, Options], Result],
) -> _FollowsInput[Options]:
    """Tell type checkers that NumPy gives NumPy, and that dask and zarr give dask.

    Overloads on each function would repeat its whole signature.
    """
    return cast(_FollowsInput[Options], function)
