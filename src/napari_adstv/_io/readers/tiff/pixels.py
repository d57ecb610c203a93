"""Regions of an image whose planes are TIFF pages, in one file or many.

tifffile decodes the strips and tiles. Its zarr interface is not used, because that reads an
uncompressed plane whole, keeps the file open, and is slow to import.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...._core.region import Region
from ...._tiling.grid import paste
from ...lazy import DAMAGED
from .pages import Page

_LEAST_EDGE = 128  # of a piece, so that one-row strips are handled in groups


class TiffPixels:
    """Loads regions of one level of an image. It holds no open file, and pickles.

    Parameters
    ----------
    pages
        All of them, in the order of `shape`; or, if `packed`, the first.
    packed
        Whether the other pages' pixels follow the first's, uncompressed and without gaps.

    Attributes
    ----------
    piece
        As `FileArray` takes it.
    """

    def __init__(self, shape: Sequence[int], pages: Sequence[Page], packed: bool = False) -> None:
        self.shape, self.pages, self._packed = tuple(shape), pages, packed
        storage = pages[0].storage
        self.dtype = storage.dtype
        if not packed and len(pages) * math.prod(storage.shape) != math.prod(shape):
            raise ValueError(f"{DAMAGED} (it claims shape {self.shape}, in {len(pages)} pages)")
        for page in pages:
            if (page.storage.shape, page.storage.dtype.char) != (storage.shape, self.dtype.char):
                raise ValueError(f"a plane in {page.path.name} is of another size or type")
        # The image's last axes are a page's, but for those of length 1, which either may lack.
        inner = [axis for axis, n in enumerate(storage.shape) if n > 1]
        long = [axis for axis, n in enumerate(self.shape) if n > 1]
        self._outer = long[: len(long) - len(inner)]
        self._inner = dict(zip(inner, long[len(self._outer) :], strict=True))
        self.piece = None if all(page.storage.raw for page in pages) else self._piece()

    def _piece(self) -> list[int]:
        storage = self.pages[0].storage
        depth, *plane = storage.segment
        edges = (1, depth, *(n * math.ceil(_LEAST_EDGE / n) for n in plane), storage.shape[4])
        piece = [1] * len(self.shape)
        for axis, place in self._inner.items():
            piece[place] = edges[axis]
        return piece

    def __call__(self, region: Region) -> np.ndarray:
        """Read `region`."""
        if self._packed:
            first = self.pages[0]
            return np.memmap(first.path, self.dtype, "r", first.offsets[0], self.shape)[region]
        part = tuple(region[self._inner[a]] if a in self._inner else slice(0, 1) for a in range(5))
        numbers = [0]
        for axis in self._outer:
            along = range(region[axis].start, region[axis].stop)
            numbers = [number * self.shape[axis] + at for number in numbers for at in along]
        result = np.zeros([len(numbers), *(p.stop - p.start for p in part)], self.dtype)
        for plane, number in zip(result, numbers, strict=True):
            _read_page(plane, part, self.pages[number])
        return result.reshape([p.stop - p.start for p in region])


def _read_page(result: np.ndarray, part: Region, page: Page) -> None:
    storage = page.storage
    if storage.raw:
        result[...] = np.memmap(page.path, storage.dtype, "r", page.offsets[0], storage.shape)[part]
        return
    spans = [
        range(along.start // edge, math.ceil(along.stop / edge))
        for along, edge in zip(part[:4], (1, *storage.segment), strict=True)
    ]
    with page.path.open("rb") as file:
        for place in itertools.product(*spans):
            index = int(np.ravel_multi_index(place, (storage.shape[0], *storage.grid)))
            if page.offsets[index] and page.counts[index]:
                file.seek(page.offsets[index])
                data = file.read(page.counts[index])
                if len(data) < page.counts[index]:
                    raise ValueError(f"{DAMAGED} ({page.path.name} has shrunk since it was opened)")
                values, corner, _ = storage.decode(data, index, jpegtables=page.tables)
                assert values is not None
                paste(result, part, values[None], corner)
