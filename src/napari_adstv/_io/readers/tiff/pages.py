"""Find a TIFF's pages, and check that the file holds what their headers promise.

Where a file ends early, tifffile logs it and goes on with fewer planes or with zeros. So nothing
that it finds is used before its offsets and byte counts have been checked here.
"""

import contextlib
import logging
import math
import struct
import threading
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from tifffile import TiffFrame, TiffPage

from ...lazy import DAMAGED

# Tags whose loss would change pixels, axes or calibration. Others may be broken, and often are.
_NEEDED_TAGS = {258, 270, 273, 279, 282, 283, 320, 324, 325, 330, 338, 339, 347}
_NEEDED_TAGS |= {33628, 33629, 34118, 34412, 34680, 34682, 50838, 50839}  # makers', and ImageJ's
_TYPE_BYTES = {3: 2, 4: 4, 5: 8, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 18: 8}


class Storage:
    """How the pixels of a page are laid out and compressed. Pages that are alike share one.

    Attributes
    ----------
    shape
        Planar samples, depth, rows, columns, interleaved samples.
    segment, grid
        The depth, rows and columns of a strip or tile, and how many there are along each.
    raw
        Whether the pixels lie in the file as they do in an array.
    """

    def __init__(self, key: TiffPage) -> None:
        if key.dtype is None:
            raise ValueError(f"its pixels of {key.bitspersample} bits are of no known type")
        self._place = Path(key.parent.filehandle.path), key.offset, key.index
        self.shape = key.shaped
        self.dtype = np.dtype(key.parent.byteorder + key.dtype.char)
        self.nbytes = math.prod(self.shape) * self.dtype.itemsize
        self.tiled = key.is_tiled
        self.segment = (
            (key.tiledepth, key.tilelength, key.tilewidth)
            if key.is_tiled
            else (1, min(key.rowsperstrip, key.imagelength), key.imagewidth)
        )
        self.grid = [
            math.ceil(n / edge) for n, edge in zip(key.shaped[1:4], self.segment, strict=True)
        ]
        self.raw = bool(key.is_final)
        self.decode = partial(key.decode, jpegheader=key.jpegheader)

    def __reduce__(self) -> tuple[object, ...]:
        return _storage_at, self._place  # a decoder does not pickle


def _storage_at(path: Path, offset: int, index: int) -> Storage:
    with opened(path) as tiff:
        return Storage(tiff.page_at(offset, index))


class Page(NamedTuple):
    """Where the pixels of one page are. It holds no open file."""

    path: Path
    storage: Storage
    offsets: np.ndarray
    counts: np.ndarray
    tables: bytes | None
    coarser: tuple[int, ...]  # offsets of the headers of its pyramid's other levels


class Tiff:
    """An open TIFF file.

    Attributes
    ----------
    imagej
        ImageJ's metadata; empty if it has none.
    """

    def __init__(self, path: Path, file: tifffile.TiffFile) -> None:
        self.path, self.file = path, file
        self.imagej = file.imagej_metadata or {}
        # So that tifffile goes by the pages where that header is of no use.
        file.is_imagej = False  # type: ignore[attr-defined]
        self._storages: dict[tuple[int, bool], Storage] = {}
        self._size = file.filehandle.size

    @cached_property
    def offsets(self) -> list[int]:
        """Where each page's header is. Raises unless the chain of headers ends as it should."""
        form = self.file.tiff
        offset = self._number(form.offsetformat, 8 if self.file.is_bigtiff else 4)
        found: dict[int, None] = {}
        try:
            # Programs that set space aside leave a header without tags where they stopped.
            while offset and offset not in found and (count := self._tag_count(offset)):
                end = offset + form.tagnosize + count * form.tagsize
                found[offset], offset = None, self._number(form.offsetformat, end)
        except ValueError:
            raise ValueError(
                f"{DAMAGED} (it ends after {self._size:,} bytes, and the header of page "
                f"{len(found) + 1} is missing)"
            ) from None
        if not found:
            raise ValueError(f"{DAMAGED} (it has no image)")
        offsets = list(found)
        # What is written last belongs to the first page or to the last.
        for index in {0, len(offsets) - 1}:
            self._check_tags(offsets[index])
            for coarser in self.page_at(offsets[index], index).subifds or ():
                if coarser:
                    self._check_tags(coarser)
        return offsets

    @property
    def first(self) -> TiffPage:
        """The first page, which holds the file's metadata."""
        try:
            return self.file.pages.first
        except IndexError:
            raise ValueError(f"{DAMAGED} (it has no image)") from None

    def page_at(self, offset: int, index: int = 0) -> TiffPage:
        """Read all the tags of the header at `offset`."""
        if offset == self.first.offset:
            return self.first
        self._tag_count(offset)
        self.file.filehandle.seek(offset)
        return TiffPage(self.file, index=index)

    def located_at(self, offset: int, key: TiffPage) -> Page | None:
        """Do `located` for the header at `offset`, of a page that should be like `key`."""
        if offset == key.offset:
            return self.located(key)
        self._tag_count(offset)
        # Reading few tags is several times faster, and enough while they agree with the key's.
        with contextlib.suppress(RuntimeError):  # tifffile's word that they do not
            if key.is_final:
                frame = TiffFrame(self.file, 1, offset=offset)
                gaps = np.diff(frame.dataoffsets).tolist()
                if frame.databytecounts == key.databytecounts == (*gaps, key.databytecounts[-1]):
                    return self.located(frame, key)
            elif key.compression != tifffile.COMPRESSION.NONE:
                return self.located(TiffFrame(self.file, 1, offset=offset, keyframe=key))
        return self.located(self.page_at(offset, 1))

    def located(self, page: TiffPage | TiffFrame, key: TiffPage | None = None) -> Page | None:
        """Check that a page's pixels are in the file. None if they were never written."""
        offsets, counts = np.array(page.dataoffsets, int), np.array(page.databytecounts, int)
        written = (offsets > 0) & (counts > 0) if len(offsets) == len(counts) else None
        if written is not None and written.size and not written.any():
            return None
        key = page.keyframe if key is None else key
        assert key is not None
        kind = key.hash, key.is_final
        storage = self._storages.get(kind) or self._storages.setdefault(kind, Storage(key))
        needed = storage.shape[0] * math.prod(storage.grid)
        if written is None or len(offsets) < needed:
            raise ValueError(f"{DAMAGED} (it claims more pixels than it holds)")
        if not written[:needed].all() and not storage.tiled:  # mosaics may leave tiles out
            return None
        # The index of an NDTiff leads tifffile into other files.
        path = self.path if page.parent is self.file else Path(page.parent.filehandle.path)
        end = int(offsets[0]) + storage.nbytes if storage.raw else (offsets + counts).max()
        size = self._size if page.parent is self.file else path.stat().st_size
        _check_end(end, size, "the pixels of a plane are cut off")
        if storage.raw and counts.sum() < storage.nbytes:
            raise ValueError(f"{DAMAGED} (it claims more pixels than it holds)")
        return Page(path, storage, offsets, counts, page.jpegtables, page.subifds or ())

    def check_packed(self, first: Page, count: int) -> None:
        """Refuse the file unless it holds `count` pages' pixels, one after the other."""
        start, size = int(first.offsets[0]), first.storage.nbytes
        lost = count - (self._size - start) // size
        _check_end(start + count * size, self._size, f"{lost:,} of {count:,} planes are missing")

    def _check_header(self, end: int) -> None:
        _check_end(end, self._size, "a header or its metadata are cut off")

    def _read(self, offset: int, size: int) -> bytes:
        self._check_header(offset + size)
        self.file.filehandle.seek(offset)
        return self.file.filehandle.read(size)

    def _number(self, format: str, offset: int) -> int:
        return int(struct.unpack(format, self._read(offset, struct.calcsize(format)))[0])

    def _tag_count(self, offset: int) -> int:
        form = self.file.tiff
        count = self._number(form.tagnoformat, offset)
        self._check_header(offset + form.tagnosize + count * form.tagsize)
        return count

    def _check_tags(self, offset: int) -> None:
        form = self.file.tiff
        tags = self._read(offset + form.tagnosize, self._tag_count(offset) * form.tagsize)
        layout = self.file.byteorder + ("HHQQ" if self.file.is_bigtiff else "HHII")
        for code, kind, count, start in struct.iter_unpack(layout, tags):
            size = count * _TYPE_BYTES.get(kind, 1)
            if code in _NEEDED_TAGS and size > form.offsetsize:
                self._check_header(start + size)


def _check_end(end: int, size: int, loss: str) -> None:
    if end > size:
        raise ValueError(f"{DAMAGED} ({loss}: it has {size:,} bytes, and claims {end:,})")


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Tiff]:
    """Open a TIFF, and keep tifffile's log of what it stumbles on from the user."""
    thread = threading.get_ident()

    def is_of_another_thread(entry: logging.LogRecord) -> bool:
        return entry.thread != thread

    tifffile.logger().addFilter(is_of_another_thread)
    try:
        try:
            # Left to itself, tifffile would follow these two kinds into other files.
            file = tifffile.TiffFile(path, is_ome=False, is_mmstack=False)
        except (struct.error, IndexError):
            raise ValueError(f"{DAMAGED} (its header is incomplete)") from None
        except tifffile.TiffFileError as error:
            if "not a TIFF" not in str(error):
                raise
            raise ValueError("it is not a TIFF file, though it is named like one") from None
        with file:
            yield Tiff(path, file)
    finally:
        tifffile.logger().removeFilter(is_of_another_thread)


@contextlib.contextmanager
def member(path: Path, own: Tiff | None) -> Iterator[Tiff]:
    """Open a file of the set that `own` belongs to, so that errors name it."""
    if own is not None and path == own.path:
        yield own
        return
    try:
        with opened(path) as tiff:
            yield tiff
    except ValueError as error:
        raise ValueError(f"in {path.name}, which holds part of the image, {error}") from error
