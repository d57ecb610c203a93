"""Store a dask array as zarr, each task writing whole chunks of its own.

zarr gives a chunk its name only once it is complete, so the chunks on disk are the record of
what is done, and a later call goes on from them.
"""

import errno
import itertools
import math
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import dask.array as da
import numcodecs
import numpy as np
import zarr

from .._core.region import Region
from .._io.stored_record import decoded
from .._io.writers.arrange import converted
from .._io.writers.pyramid import Shrink
from .._tiling.plan import Progress
from .tasks import run_tiles, tiles_of

_EDGE = 512
_LARGEST_EDGE = 1024
_SMALL_PLANE = 128**2  # pixels; smaller planes share chunks


def stored(
    array: da.Array,
    folder: Path,
    progress: Progress | None = None,
    *,
    plane: Sequence[int] = (-2, -1),
    dtype: np.dtype | None = None,
    notes: Path | None = None,
) -> zarr.Array:
    """Compute the tiles that `folder` lacks, and return the zarr array.

    `plane` holds the positions of Y and X. Tiles that are clipped to fit `dtype` leave their
    counts in the folder `notes`.
    """
    plane = [axis % array.ndim for axis in plane]
    array = _regular(array, plane)
    chunks = list(map(int, array.chunksize))
    if math.prod(chunks[axis] for axis in plane) >= _SMALL_PLANE:
        chunks[: min(plane)] = [1] * min(plane)  # viewers and TIFF take a plane at a time
    folder = Path(folder).absolute()
    _keep_fitting_chunks(folder, array.shape, chunks)
    created = zarr.create_array(
        folder,
        shape=array.shape,
        chunks=tuple(chunks),
        dtype=dtype or array.dtype,
        fill_value=0,
        zarr_format=2,
        chunk_key_encoding={"name": "v2", "separator": "/"},
        # On denoised floats, zstd takes three times as long to save another twentieth.
        compressors=numcodecs.Blosc("lz4", 1, numcodecs.Blosc.SHUFFLE),
        config={"write_empty_chunks": True},
    )
    target = _Target(folder, created, notes)
    tiles = [tile for tile in tiles_of(array) if not target.has(tile[1])]
    done = itertools.count(array.npartitions - len(tiles))

    def report(*_: object) -> None:
        if progress is not None:
            progress(next(done), array.npartitions)

    report()
    run_tiles(array, tiles, target.put, report)
    if not all(target.has(region) for _, region in tiles):
        raise OSError(errno.ENOENT, "the workers do not share this folder")
    return target.array


def stored_levels(
    array: da.Array,
    folder: Path,
    count: int,
    progress: Progress | None,
    *,
    plane: Sequence[int],
    dtype: np.dtype,
    shrink: Shrink,
) -> tuple[list[zarr.Array], int]:
    """Store `array` and `count` halvings in subfolders 0, 1...; also count the clipped values."""
    total = _regular(array, plane).npartitions
    # The pyramid is quick. It reports no headway, but can still be cancelled.
    waiting = progress and (lambda *_: progress(total, total))
    notes = folder.with_name(f"{folder.name}-clipped")
    levels = [stored(array, folder / "0", progress, plane=plane, dtype=dtype, notes=notes)]
    for level in range(1, count + 1):
        last = levels[-1]
        sizes = [2 * _EDGE if axis in plane else n for axis, n in enumerate(last.chunks)]
        finer = da.from_array(last, tuple(sizes), name=False)
        chunks = [
            tuple(-(-n // 2) for n in along) if axis in plane else along
            for axis, along in enumerate(finer.chunks)
        ]
        coarser = finer.map_blocks(shrink, tuple(plane), chunks=chunks, meta=finer._meta)
        levels.append(stored(coarser, folder / str(level), waiting, plane=plane))
    return levels, sum(int(note.suffix[1:]) for note in notes.glob("*"))


def _keep_fitting_chunks(folder: Path, shape: Sequence[int], chunks: Sequence[int]) -> None:
    """Make way for a new array. Earlier chunks stay, unless another release cut them otherwise."""
    header = folder / ".zarray"
    earlier = decoded(header.read_bytes()) if header.exists() else None
    if earlier and (earlier.get("shape"), earlier.get("chunks")) != (list(shape), list(chunks)):
        shutil.rmtree(folder)
    header.unlink(missing_ok=True)


def _regular(array: da.Array, plane: Sequence[int]) -> da.Array:
    """Make chunks equal, but for the last along each axis, as zarr's are; and not huge."""
    sizes = {}
    for axis, (first, *rest) in enumerate(array.chunks):
        uneven = any(n != first for n in rest[:-1]) or any(not 0 < n <= first for n in rest)
        if axis in plane and (uneven or first > _LARGEST_EDGE):
            sizes[axis] = _EDGE
        elif uneven:
            sizes[axis] = max(array.chunks[axis])
    return array.rechunk(sizes) if sizes else array


@dataclass(frozen=True)
class _Target:
    """A zarr array that tiles are written to. It pickles as a path."""

    folder: Path
    array: zarr.Array
    notes: Path | None

    def has(self, region: Region) -> bool:
        spans = (
            map(str, range(part.start // edge, math.ceil(part.stop / edge)))
            for part, edge in zip(region, self.array.chunks, strict=True)
        )
        files = (self.folder.joinpath(*place) for place in itertools.product(*spans))
        # A power cut can leave a file that has its name but no content.
        return all(file.is_file() and file.stat().st_size for file in files)

    def put(self, region: Region, tile: np.ndarray) -> None:
        values, clipped = converted(np.asarray(tile), self.array.dtype)
        if clipped and self.notes:
            # The count is in a file's name, and precedes the pixels, so that it outlives a kill.
            self.notes.mkdir(exist_ok=True)
            corner = "-".join(str(part.start) for part in region)
            (self.notes / f"{corner}.{clipped}").touch()
        self.array[region] = values
