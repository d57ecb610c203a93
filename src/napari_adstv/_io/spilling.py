"""Keep decoded chunks on disk where each holds parts of many planes.

Planes are asked for one by one, so all the chunks that a plane crosses must be kept until their
last plane is done, or be decoded again for each. Together they may outweigh all else in a run.
"""

import itertools
import math
import tempfile
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import IO

import numpy as np

from .._core.region import Region
from .._tiling.grid import paste
from .lazy import CACHED_ROWS, FileArray

_MOST_IN_MEMORY = 2**23  # bytes, which `FileArray` keeps in any case
_MOST_ON_DISK = 2**32


def chunked_array(
    path: Path,
    shape: Sequence[int],
    dtype: np.dtype,
    load: Callable[[Region], np.ndarray],
    piece: Sequence[int],
) -> FileArray:
    """Wrap pixels that can only be decoded in pieces of this shape."""
    array = FileArray(path, shape, dtype, load, piece)  # which checks the limits
    size = math.prod(piece) * array.dtype.itemsize
    rows, columns = min(shape[-2], CACHED_ROWS), shape[-1]
    count = math.ceil(rows / piece[-2]) * math.ceil(columns / piece[-1])
    if math.prod(piece[:-2]) == 1 or count * size <= _MOST_IN_MEMORY:
        return array
    # Twice as many, since workers may be on either side of a chunk's last plane.
    slots = max(2, min(2 * count, _MOST_ON_DISK // size))
    return FileArray(path, shape, dtype, _Spilled(load, array.shape, array.dtype, piece, slots))


class _Spilled:
    """Loads regions through a temporary file with a number of slots. It pickles without that."""

    def __init__(
        self,
        load: Callable[[Region], np.ndarray],
        shape: Sequence[int],
        dtype: np.dtype,
        piece: Sequence[int],
        slots: int,
    ) -> None:
        self._load, self._shape, self._dtype = load, shape, dtype
        self._piece, self._slots = piece, slots
        self._starts: OrderedDict[tuple[int, ...], int] = OrderedDict()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return _Spilled, (self._load, self._shape, self._dtype, self._piece, self._slots)

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def __call__(self, region: Region) -> np.ndarray:
        result = np.empty([part.stop - part.start for part in region], self._dtype)
        deep = next(axis for axis, edge in enumerate(self._piece) if edge > 1)
        starts = (
            range(part.start - part.start % edge, part.stop, edge)
            for part, edge in zip(region, self._piece, strict=True)
        )
        for corner in itertools.product(*starts):
            ends = [min(a + n, b) for a, n, b in zip(corner, self._piece, self._shape, strict=True)]
            first = [*corner]  # only the wanted planes are read, which lie together
            first[deep] = max(corner[deep], region[deep].start)
            lengths = [end - start for start, end in zip(first, ends, strict=True)]
            lengths[deep] = min(ends[deep], region[deep].stop) - first[deep]
            plane = math.prod(lengths[deep + 1 :]) * self._dtype.itemsize
            with self._lock:
                self._file.seek(self._start_of(corner, ends) + (first[deep] - corner[deep]) * plane)
                data = self._file.read(lengths[deep] * plane)
            paste(result, region, np.frombuffer(data, self._dtype).reshape(lengths), first)
        return result

    def _start_of(self, corner: tuple[int, ...], ends: Sequence[int]) -> int:
        """Return where a piece lies in the file. A new one displaces the stalest."""
        if corner not in self._starts:
            values = np.ascontiguousarray(self._load(tuple(map(slice, corner, ends))), self._dtype)
            start = len(self._starts) * math.prod(self._piece) * self._dtype.itemsize
            if len(self._starts) == self._slots:
                start = self._starts.popitem(last=False)[1]
            try:
                self._file.seek(start)
                self._file.write(values.data)
                self._file.flush()
            except OSError as error:
                self._starts.clear()
                raise ValueError(
                    f"its chunks need room in {tempfile.gettempdir()} ({error.strerror}); make room"
                ) from None
            self._starts[corner] = start
        self._starts.move_to_end(corner)
        return self._starts[corner]
