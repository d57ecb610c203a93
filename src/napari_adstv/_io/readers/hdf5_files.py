"""Open HDF5 files, and read their data sets so that no absent pixel passes in silence."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from pathlib import Path

import h5py
import numpy as np

from ..._core.region import Region
from ..lazy import DAMAGED, FileArray, grouped
from ..spilling import chunked_array

_log = logging.getLogger("napari_adstv")


@contextlib.contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Open a file without a lock, which network drives refuse, or a cache, which we have."""
    try:
        file = h5py.File(path, "r", locking=False, rdcc_nbytes=0)
    except OSError as error:
        if "locking" in str(error):  # this process has it open, and the settings must agree
            file = h5py.File(path, "r")
        elif error.errno:
            raise OSError(error.errno, "it cannot be opened") from None
        elif "open for write" in str(error):
            raise ValueError(
                "its writer has not closed it; wait for that, or run h5clear"
            ) from None
        else:
            fault = DAMAGED if "truncated" in str(error) else f"it is not HDF5, or {DAMAGED}"
            raise ValueError(f"{fault} ({str(error).partition('(')[2].rstrip(')')})") from None
    with file:
        yield file


def read_region(path: Path, name: str, region: Region) -> np.ndarray:
    """Read part of a data set. The file is open only meanwhile."""
    with opened(path) as file:
        data = file[name]
        _load_filters(data)
        try:
            return data[region]
        except OSError as error:
            raise ValueError(f"{DAMAGED} (a chunk cannot be decoded: {error})") from None


def file_array(
    path: Path, data: h5py.Dataset, shape: Sequence[int], load: Callable[[Region], np.ndarray]
) -> FileArray:
    """Wrap an image whose last axes are those of `data`, or of data sets that are like it."""
    if data.chunks is None or not data.id.get_create_plist().get_nfilters():
        return FileArray(path, shape, data.dtype, load)
    piece = [1] * (len(shape) - data.ndim) + grouped(data.chunks, shape[-data.ndim :])
    return chunked_array(path, shape, data.dtype, load, piece)


def check_stored(path: Path, data: h5py.Dataset, needed: Sequence[int], quiet: bool) -> None:
    """Refuse or warn where HDF5 would give its fill value within the shape that is `needed`."""
    _load_filters(data)
    if data.is_virtual:
        for name in {each.file_name for each in data.virtual_sources()} - {"."}:
            if not (path.parent / name).is_file():
                raise ValueError(f"{name}, which holds part of its pixels, is missing; put it back")
    elif not (data.id.get_storage_size() or data.external or data.chunks):
        raise ValueError(f"the pixels of {data.name} were never written; pick another series")
    elif data.chunks and not quiet:
        count = math.prod(math.ceil(n / edge) for n, edge in zip(needed, data.chunks, strict=True))
        if (absent := count - data.id.get_num_chunks()) > 0:
            _log.warning(
                "%s stores nothing for %d of its %d chunks, which are read as %s. That is right "
                "for areas that were never imaged; otherwise the recording is incomplete.",
                *(path.name, absent, count, data.fillvalue),
            )


def text_of(value: object) -> str:
    """Decode an attribute, which Imaris stores as an array of single characters."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "S":
        value = b"".join(value.ravel().tolist())
    if not isinstance(value, bytes):
        return "" if value is None else str(value)
    try:
        return value.decode()
    except UnicodeError:
        return value.decode("latin-1")


def _load_filters(data: h5py.Dataset) -> None:
    settings = data.id.get_create_plist()
    for number, *_, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(number):
            with contextlib.suppress(ImportError):
                import_module("hdf5plugin")  # it is large, so no extra brings it
        if not h5py.h5z.filter_avail(number):
            kind = text_of(name).partition(";")[0] or f"filter {number}"
            raise ValueError(f"it is compressed with {kind}; run pip install hdf5plugin")
