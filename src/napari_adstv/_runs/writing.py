"""Write an array in the format that a name asks for."""

import math
import os
import shutil
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import numpy.typing as npt

from .._api.checks import number
from .._api.inputs import checked_inputs
from .._api.options.image import ImageOptions
from .._arrays import Array, ArrayLike
from .._io.colours import checked_colour, checked_range
from .._io.formats import OME_ZARR, format_of, path_of
from .._io.lazy import FileArray
from .._io.source import Colour, Description, Range, Source
from .._io.units import symbol
from .._io.writers.arrange import check_shape, container, stored_type
from .._io.writers.pyramid import halve
from .._tiling.axes import Layout
from .._tiling.plan import Progress
from .build import build
from .record import Record, new_record
from .workspace import check_target, refusal, workspace

_BEST_COMPRESSION = 20  # of real images, padding included


def write(
    array: Array,
    path: str | os.PathLike[str],
    *,
    like: Source | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    units: str | None = None,
    time_step: float | None = None,
    channels: Sequence[str] | None = None,
    origin: Sequence[float] | None = None,
    colours: Sequence[Colour | None] | None = None,
    display_ranges: Sequence[Range | None] | None = None,
    dtype: npt.DTypeLike | None = None,
    angles: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Write an image with its calibration. The file appears only once it is complete.

    Parameters
    ----------
    array
        NumPy, dask or zarr. A lazy array is computed and written tile by tile.
    path
        Its ending chooses the format: .ome.zarr, .ome.tif, .tif (ImageJ), .mrc or .png.
    like
        What `read` returned, to take the following eight from. The array may lack its S axis, as
        direction maps do.
    axes, spacing, units, time_step, channels, origin, colours, display_ranges
        As `Source` has them. A colour may also be a name: red, green, blue, cyan, magenta,
        yellow or grey.
    dtype
        The type to store, after rounding and clipping; the number of clipped values is logged.
        By default the array's, and for PNG that of `like`.
    angles
        Whether the values are orientations in degrees, which a pyramid must average as such.
    overwrite
        Whether to replace a file that exists.
    progress
        Called with the number of tiles done and their total. It may raise, to cancel.

    Returns
    -------
    pathlib.Path
        The absolute path.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     image = np.ones((8, 8), "uint16")
    ...     path = adstv.write(image, f"{folder}/cells.ome.tif", spacing=(0.1, 0.1), units="um")
    ...     adstv.read(path).spacing
    (0.1, 0.1)
    """
    if like is not None and not isinstance(like, Source):
        raise TypeError(f"like is a {type(like).__name__}; give what read returned.")
    output = path_of("path", path)
    about = Description("")
    if like is not None:
        check_target(output, like._files)
        about = like.updated(colours=(), display_ranges=()) if angles else like.updated()
        if axes is None:
            axes = _axes_like(like, np.shape(array))
        if "Z" not in str(axes).upper():
            about = about.updated(spacing=about.spacing[-2:], origin=about.origin[-2:])
        if dtype is None and output.suffix.lower() == ".png" and array.dtype.kind == "f":
            dtype = like._arrays[0].dtype
    layout = checked_inputs(array, ImageOptions(axes=axes, spacing=spacing)).layout
    if units is not None and not isinstance(units, str):
        raise TypeError(f"units is {units!r}; give one name for all axes, such as 'µm'.")
    if channels is not None:
        channels = (channels,) if isinstance(channels, str) else tuple(map(str, channels))
        if len(channels) not in (0, layout.channels):
            raise ValueError(f"channels is {channels}; give {layout.channels} names.")
    if origin is not None and np.shape(origin) not in ((0,), (2,), (3,)):
        raise ValueError(f"origin is {origin!r}; give positions along [Z,] Y and X.")
    about = about.updated(
        axes=layout.axes,
        spacing=None if spacing is None else tuple(map(float, spacing)),
        units=None if units is None else symbol(units) or "",
        time_step=None if time_step is None else number("time_step", time_step, 0),
        channels=channels,
        colours=_per_channel("colours", colours, checked_colour, layout, "'#rrggbb'"),
        display_ranges=_per_channel(
            "display_ranges", display_ranges, _range, layout, "(low, high)"
        ),
        z_step_assumed=about.z_step_assumed
        and (spacing is None or tuple(spacing) == about.spacing),
        origin=None if origin is None else tuple(number("origin", at) for at in origin),
    )
    return save(
        array, output, about, dtype=dtype, angles=angles, overwrite=overwrite, progress=progress
    )


def _range(pair: object) -> Range | None:
    limits = list(pair) if isinstance(pair, Iterable) else []
    return checked_range(*limits) if len(limits) == 2 else None


def _per_channel(
    name: str,
    items: Sequence[object] | None,
    check: Callable[[object], object],
    layout: Layout,
    example: str,
) -> tuple[object, ...] | None:
    if items is None:
        return None
    items = (items,) if isinstance(items, str) else tuple(items)
    valid = all(item is None or check(item) for item in items)
    if not valid or len(items) not in (0, layout.channels):
        raise ValueError(
            f"{name} is {items}; give {example} or None for each of {layout.channels} channels."
        )
    return tuple(map(check, items))


def _axes_like(like: Source, shape: tuple[int, ...]) -> str:
    for axes in (like.axes, like.axes.replace("S", "")):
        if len(axes) == len(shape):
            return axes
    raise ValueError(f"like has axes {like.axes!r}, but the array has shape {shape}; give axes.")


def save(
    array: ArrayLike,
    path: str | os.PathLike[str],
    about: Description,
    *,
    record: Record | None = None,
    dtype: npt.DTypeLike | None = None,
    angles: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    format: str | None = None,
    report: Callable[[], Record] = dict,
) -> Path:
    """Do what `write` does, with a checked description, a record, and the options of `build`."""
    output = path_of("path", path)
    inputs = checked_inputs(array, ImageOptions(axes=about.axes))
    array = inputs.image.array
    if dtype is not None and np.dtype(dtype).kind not in "biuf":
        raise TypeError(f"dtype is {dtype!r}; give a type of real numbers, such as 'uint16'.")
    wanted = array.dtype if dtype is None else np.dtype(dtype)
    dtype = stored_type(wanted, format_of(output), exact=dtype is not None)
    check_target(output, [])
    with workspace(output) as work:
        if output.exists() and not overwrite:
            raise refusal(output)
        record = record or new_record("write")
        work.unfinished(record, overwrite)
        check_room(inputs.layout, dtype, output)
        part = work.folder / "image"
        shrink = partial(halve, angles=angles)
        build(as_dask(array), part, output, about, record, dtype, shrink, progress, format, report)
        work.publish({part: output})
    return output


def as_dask(array: Array) -> da.Array:
    """Wrap any array, without the copy that dask makes of NumPy's."""
    if isinstance(array, da.Array):
        return array
    return FileArray(Path("the array"), array.shape, array.dtype, array.__getitem__).as_dask()


def field_of(stack: Array, index: int) -> da.Array:
    """Take one map of a plan's computed fields, which are in memory or in a zarr array."""
    if isinstance(stack, np.ndarray):
        return as_dask(stack[index])
    return da.from_array(stack, getattr(stack, "chunks", "auto"), name=False)[index]


def check_room(layout: Layout, dtype: np.dtype, output: Path, copies: int = 1) -> None:
    """Refuse a result that its format cannot hold, or that its disk certainly cannot."""
    format = container(format_of(output), dtype)
    check_shape(layout, format)
    size = math.prod(layout.shape) * dtype.itemsize * copies
    packed = format == OME_ZARR or dtype.kind != "f"
    free = shutil.disk_usage(output.parent).free
    # Some network file systems report no free space at all.
    if 0 < free < size / (_BEST_COMPRESSION if packed else 1):
        raise ValueError(
            f"output {output} has shape {layout.shape} and takes {size / 1e9:,.1f} GB, but its "
            f"disk has {free / 1e9:,.1f} GB free; make room, or write elsewhere."
        )
