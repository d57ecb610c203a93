"""Regions of a TIFF series.

tifffile finds and decodes the strips and tiles. Its zarr interface is not used, because that
reads an uncompressed plane whole, keeps the file open, and is slow to import.
"""

import contextlib
import itertools
import logging
import math
import re
import threading
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._tiling.grid import paste
from ..._tiling.inputs import Region
from ..lazy import DAMAGED

_LEAST_EDGE = 128  # of a piece, so that one-row strips are handled in groups
_DAMAGE = re.compile("corrupt|invalid page offset|invalid offset|failed to read|are missing")


@contextlib.contextmanager
def opened(path: Path) -> Iterator[tifffile.TiffFile]:
    """Open a TIFF. Where tifffile only logs damage, and goes on with fewer planes, raise."""
    thread, damage = threading.get_ident(), []

    def catch(entry: logging.LogRecord) -> bool:
        if entry.thread == thread and _DAMAGE.search(entry.getMessage()):
            damage.append(re.sub("<.*?> ?", "", entry.getMessage()))
        return entry.thread != thread

    tifffile.logger().addFilter(catch)
    try:
        with tifffile.TiffFile(path) as tiff:
            if not tiff.series or damage:
                raise ValueError(f"{DAMAGED} ({damage[0] if damage else 'it has no image'})")
            yield tiff
    finally:
        tifffile.logger().removeFilter(catch)


class TiffPixels:
    """Loads regions of one level of a series. It holds no open file, and pickles by name.

    Attributes
    ----------
    piece
        As `FileArray` takes it.
    files
        All that hold pixels of the series.
    """

    def __init__(self, path: Path, tiff: tifffile.TiffFile, series: int, level: int) -> None:
        self._name = path, series, level
        found = tiff.series[series].levels[level]
        key = found.keyframe
        self.shape = found.shape
        self._type = np.dtype(tiff.byteorder + found.dtype.char)
        self._page_shape = key.shaped  # planar samples, depth, rows, columns, interleaved samples
        self._segment = (
            (key.tiledepth, key.tilelength, key.tilewidth)
            if key.is_tiled
            else (1, min(key.rowsperstrip, key.imagelength), key.imagewidth)
        )
        self._grid = [
            math.ceil(n / edge) for n, edge in zip(key.shaped[1:4], self._segment, strict=True)
        ]
        self._decode: Any = partial(key.decode, jpegheader=key.jpegheader)
        self._raw = bool(key.is_final)
        self._start = None if found.is_multifile else found.dataoffset
        if self._start is None:
            self._pages = [self._locate(page) for page in found.pages]
            self.files = tuple(dict.fromkeys(page[0] for page in self._pages if page))
        else:
            _check_end(path, self._start + found.nbytes)
            self.files = (path,)
        # The series' last axes are a page's, but for those of length 1, which either may lack.
        inner = [axis for axis, n in enumerate(key.shaped) if n > 1]
        long = [axis for axis, n in enumerate(self.shape) if n > 1]
        self._outer = long[: len(long) - len(inner)]
        self._inner = dict(zip(inner, long[len(self._outer) :], strict=True))
        self.piece = None if self._raw else self._piece()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, self._name

    def _locate(self, page: Any) -> tuple[Path, np.ndarray, np.ndarray, Any] | None:
        if page is None:  # a plane that was never acquired
            return None
        path = Path(page.parent.filehandle.path)
        offsets, counts = np.array(page.dataoffsets), np.array(page.databytecounts)
        if len(offsets) < self._page_shape[0] * math.prod(self._grid):
            raise ValueError(f"{DAMAGED} (it claims more pixels than it holds)")
        size = math.prod(self._page_shape) * self._type.itemsize
        _check_end(path, offsets[0] + size if self._raw else (offsets + counts).max())
        return path, offsets, counts, page.jpegtables

    def _piece(self) -> list[int]:
        depth, *plane = self._segment
        edges = (1, depth, *(n * math.ceil(_LEAST_EDGE / n) for n in plane), self._page_shape[4])
        piece = [1] * len(self.shape)
        for axis, place in self._inner.items():
            piece[place] = edges[axis]
        return piece

    def __call__(self, region: Region) -> np.ndarray:
        """Read `region`."""
        if self._start is not None:
            return np.memmap(self._name[0], self._type, "r", self._start, self.shape)[region]
        part = tuple(region[self._inner[a]] if a in self._inner else slice(0, 1) for a in range(5))
        numbers = [0]
        for axis in self._outer:
            along = range(region[axis].start, region[axis].stop)
            numbers = [number * self.shape[axis] + at for number in numbers for at in along]
        result = np.zeros([len(numbers), *(p.stop - p.start for p in part)], self._type)
        for plane, number in zip(result, numbers, strict=True):
            if page := self._pages[number]:
                self._read_page(plane, part, *page)
        return result.reshape([p.stop - p.start for p in region])

    def _read_page(
        self, result: np.ndarray, part: Region, path: Path, offsets: Any, counts: Any, tables: Any
    ) -> None:
        if self._raw:
            result[...] = np.memmap(path, self._type, "r", offsets[0], self._page_shape)[part]
            return
        spans = [
            range(along.start // edge, math.ceil(along.stop / edge))
            for along, edge in zip(part[:4], (1, *self._segment), strict=True)
        ]
        with path.open("rb") as file:
            for place in itertools.product(*spans):
                index = int(np.ravel_multi_index(place, (self._page_shape[0], *self._grid)))
                if offsets[index] and counts[index]:
                    file.seek(offsets[index])
                    data = file.read(counts[index])
                    values, corner, _ = self._decode(data, index, jpegtables=tables)
                    paste(result, part, values[None], corner)


def _reopen(path: Path, series: int, level: int) -> TiffPixels:
    with opened(path) as tiff:
        return TiffPixels(path, tiff, series, level)


def _check_end(path: Path, end: int) -> None:
    if end > (size := path.stat().st_size):
        raise ValueError(f"{DAMAGED} (it has {size:,} bytes, and its header claims {end:,})")
