"""Arrays whose pixels stay in a file until they are sliced."""

import itertools
import json
import math
import os
import re
import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
from numpy.typing import DTypeLike

from .._core.region import Region
from .._defaults import MAX_PIECE_BYTES, MAX_PIXELS
from .._tiling.grid import paste
from .address import Address

DAMAGED = "the file is truncated or damaged"
CACHED_ROWS = 2048  # three rows of tiles with their halos

_DASK_EDGE = 1024
_LEAST_PIECE = 2**16  # pixels; each call to a library costs as much as decoding these
_CACHE_BYTES = (2**23, 2**28)


class UnreadableError(ValueError):
    """A file is damaged, or not an image."""


class MissingError(UnreadableError, FileNotFoundError):
    """A file does not exist."""


def unreadable(path: Path | Address, cause: object) -> UnreadableError:
    """Make the one line that names a file and why it cannot be read."""
    text = getattr(cause, "strerror", None) or str(cause) or type(cause).__name__
    text = " ".join(text.split()).rstrip(".")
    if isinstance(cause, json.JSONDecodeError):
        text = f"{DAMAGED} (its metadata are not valid JSON: {text})"
    if re.search("truncated|corrupt", text, re.I) and DAMAGED not in text:
        text = f"{DAMAGED} ({text})"
    if DAMAGED in text and ";" not in text:
        text += "; copy or save it again"
    elif isinstance(cause, PermissionError):
        text += "; check that you may read it, and that no other program is still writing it"
    kind = UnreadableError if isinstance(path, Address) or os.path.exists(path) else MissingError
    return kind(f"Cannot read {path}: {text}.")


def grouped(chunks: Sequence[int], shape: Sequence[int]) -> list[int]:
    """Return the shape of a piece that holds whole chunks, and is worth a call."""
    piece = list(chunks)
    for axis in reversed(range(len(shape))):
        wanted = min(_LEAST_PIECE // math.prod(piece), math.isqrt(_LEAST_PIECE) // piece[axis])
        piece[axis] = min(shape[axis], piece[axis] * max(1, wanted)) or 1
    return piece


def mapped(
    path: Path,
    dtype: np.dtype,
    start: int,
    shape: tuple[int, ...],
    region: Region,
    order: str = "C",
) -> np.ndarray:
    """Load uncompressed pixels. They are mapped anew each time, so that no pages stay in memory."""
    check_length(path, start + math.prod(shape) * dtype.itemsize)
    return np.memmap(path, dtype, "r", start, shape, order)[region]  # type: ignore[call-overload]


def check_length(path: Path, end: int) -> None:
    """Refuse a file that ends before its pixels do. Mapping it fails otherwise on each system."""
    if end > (size := path.stat().st_size):
        raise ValueError(f"{DAMAGED} (it has {size:,} bytes, and its header claims {end:,})")


class FileArray:
    """A read-only array over a function that loads regions. It pickles without pixels.

    Parameters
    ----------
    load
        Returns the pixels of a region. It must pickle.
    piece
        The shape of the parts that can only be decoded whole, such as strips or chunks. `load`
        is then asked for single pieces, and the latest are kept, because neighbouring tiles
        need them too. None if any region is as cheap as its size.
    rows
        How many rows' worth of pieces to keep, between fixed bounds.
    """

    def __init__(
        self,
        path: Path | Address,
        shape: Sequence[int],
        dtype: DTypeLike,
        load: Callable[[Region], np.ndarray],
        piece: Sequence[int] | None = None,
        rows: int = CACHED_ROWS,
    ) -> None:
        self.path, self.load, self._rows = path, load, rows
        self.shape = tuple(map(int, shape))
        self.ndim = len(self.shape)
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self.piece = None if piece is None else tuple(map(min, piece, self.shape))
        if self.ndim < 2 or 0 in self.shape or self.dtype.kind not in "biuf":
            raise ValueError(f"it holds {self.dtype} of shape {self.shape}, which is no image")
        if math.prod(self.shape) > MAX_PIXELS:
            raise ValueError(
                f"it claims shape {self.shape}, over the limit of {MAX_PIXELS:.0e} pixels"
            )
        if self.piece and math.prod(self.piece) * self.dtype.itemsize > MAX_PIECE_BYTES:
            raise ValueError(
                f"it claims {self.piece} pixels in one piece, over the limit of "
                f"{MAX_PIECE_BYTES >> 30} GiB; if that is right, save it in tiles"
            )
        self._kept: OrderedDict[tuple[int, ...], np.ndarray] = OrderedDict()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        return FileArray, (self.path, self.shape, self.dtype, self.load, self.piece, self._rows)

    def __getitem__(self, index: int | slice | tuple[int | slice, ...]) -> np.ndarray:
        """Read the pixels at an index of integers and forward slices."""
        index = index if isinstance(index, tuple) else (index,)
        index += (slice(None),) * (self.ndim - len(index))
        spans = [range(length)[part] for part, length in zip(index, self.shape, strict=True)]
        region = tuple(
            slice(span, span + 1) if isinstance(span, int) else slice(span.start, span.stop)
            for span in spans
        )
        result = np.empty([max(0, part.stop - part.start) for part in region], self.dtype)
        try:
            if result.size:
                self._fill(result, region)
        except UnreadableError:
            raise
        except Exception as error:  # each codec has its own kinds
            raise unreadable(self.path, error) from error
        return result[tuple(0 if isinstance(s, int) else slice(None, None, s.step) for s in spans)]

    def _fill(self, result: np.ndarray, region: Region) -> None:
        if self.piece is None:
            result[...] = self.load(region)
            return
        starts = (
            range(part.start - part.start % edge, part.stop, edge)
            for part, edge in zip(region, self.piece, strict=True)
        )
        for corner in itertools.product(*starts):
            paste(result, region, self._piece_at(corner, self.piece), corner)

    def _piece_at(self, corner: tuple[int, ...], piece: tuple[int, ...]) -> np.ndarray:
        with self._lock:
            if corner in self._kept:
                self._kept.move_to_end(corner)
                return self._kept[corner]
        ends = np.minimum(np.add(corner, piece), self.shape).tolist()
        values = np.asarray(self.load(tuple(map(slice, corner, ends))))
        room = self._rows * max(self.shape[-2:]) * self.dtype.itemsize
        most = max(2, np.clip(room, *_CACHE_BYTES) // (math.prod(piece) * self.dtype.itemsize))
        with self._lock:
            self._kept[corner] = values
            while len(self._kept) > most:
                self._kept.popitem(last=False)
        return values

    def as_dask(self) -> da.Array:
        """Wrap the array in chunks of about a million pixels that hold whole pieces."""
        piece = self.piece or (1,) * self.ndim
        chunks, room = list(piece), _DASK_EDGE**2 // math.prod(piece)
        for axis in reversed(range(self.ndim)):
            most = min(room, math.ceil(min(self.shape[axis], _DASK_EDGE) / piece[axis]))
            chunks[axis] *= max(1, most)
            room //= max(1, most)
        meta = np.empty((0,) * self.ndim, self.dtype)
        return da.from_array(self, tuple(chunks), name=False, fancy=False, meta=meta)

    def view(self, order: Sequence[int], fixed: Mapping[int, int]) -> "FileArray":
        """Keep the axes in `order`, and take one `fixed` place along each of the others."""
        shape = [self.shape[axis] for axis in order]
        return FileArray(self.path, shape, self.dtype, partial(_viewed, self, order, fixed))


def _viewed(
    array: FileArray, order: Sequence[int], fixed: Mapping[int, int], region: Region
) -> np.ndarray:
    index: dict[int, int | slice] = {**dict(zip(order, region, strict=True)), **fixed}
    values = array[tuple(index[axis] for axis in range(array.ndim))]
    return values.transpose([sorted(order).index(axis) for axis in order])
