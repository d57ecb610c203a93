"""Where tiles begin and end.

The grid follows from the shape alone, never from the number of cores or the input's chunks, so
that a run gives the same bits on a laptop and on a cluster, and can be resumed on either.
"""

import math
from collections.abc import Sequence

import numpy as np

from .._core.region import Region
from .._defaults import MAX_TASKS
from .axes import Layout

MOST_PADDED = 3 * 2**23
"""Pixels in a tile with its halo, beyond which tiles have to take turns."""

FEWEST_FRAMES = 32
"""In a tile of a time-lapse whose frames are large."""

FILM_COST = 4
"""The memory for a voxel in a time-lapse of volumes, over that in a volume that is deconvolved."""

_PLANE_EDGE = 512
_SMALLEST_EDGE = 256
_VOLUME_EDGES = (64, 128, 128)
_FRAMES = (FEWEST_FRAMES, 128)  # in a tile of a time-lapse, for large frames and for small ones
_SMALL_VOLUME = 2**21  # voxels in a frame that is not cut, and is merged with up to 26 others
_FILM_PADDED = 2**22  # voxels in a tile of a larger one, with the usual halo
_FILM_HALO = (20, 48, 48)  # that halo
_FEWEST_TASKS = 2
_HALOS_PER_EDGE = 6
_LARGEST_PADDED = 2 * MOST_PADDED
_ROUNDING = 32  # TIFF tiles and pyramid levels need edges that halve evenly


def tile_shape(
    layout: Layout, shape: Sequence[int], tile: int | Sequence[int] | None
) -> tuple[int, ...]:
    """Choose a tile's length along every axis, for a region of `shape`."""
    lengths = [shape[axis] for axis in layout.space]
    planes = math.prod(shape[axis] for axis in layout.outer)
    if tile is not None:
        edges = np.minimum(tile, lengths).tolist()
    elif layout.solved == "TZYX":
        edges = _volume_series_edges(lengths)
    elif layout.solved == "TYX":
        edges = _series_edges(lengths, planes)
    else:
        edges = _default_edges(lengths, planes)
    result = [1] * len(shape)
    for axis, edge in zip(layout.space, edges, strict=True):
        result[axis] = edge
    if layout.sample is not None:
        result[layout.sample] = shape[layout.sample]
    # Small planes travel in batches, or dask's cost per task would exceed the work.
    room = min(_PLANE_EDGE**2 // math.prod(edges), planes // (4 * _FEWEST_TASKS))
    for axis in reversed(layout.plane_axes):
        result[axis] = max(1, min(shape[axis], room))
        room //= result[axis]
    tasks = math.prod(math.ceil(length / edge) for length, edge in zip(shape, result, strict=True))
    if tasks > MAX_TASKS:
        raise ValueError(
            f"tile is {tile}, which cuts shape {tuple(shape)} into {tasks:,} tiles, over the "
            f"limit of {MAX_TASKS:,}; give a larger tile, or split the image."
        )
    return tuple(result)


def _series_edges(lengths: list[int], planes: int) -> list[int]:
    """Cut time before space, where the halo is far deeper. Small frames travel in longer runs."""
    frames, *plane = lengths
    halves = _FEWEST_TASKS if frames >= _FRAMES[0] and math.prod(lengths) > _PLANE_EDGE**2 else 1
    edges = _default_edges(plane, planes * halves)
    most = np.clip(_FRAMES[0] * _PLANE_EDGE**2 // math.prod(edges), *_FRAMES)
    count = max(math.ceil(frames / most), halves if planes == 1 and edges == plane else 1)
    return [math.ceil(frames / count), *edges]


def has_large_volumes(lengths: Sequence[int]) -> bool:
    """Tell whether a time-lapse of (T, [Z,] Y, X) has volumes too large to hold many at once."""
    return len(lengths) == 4 and math.prod(lengths[1:]) > _SMALL_VOLUME


def frames_per_tile(lengths: Sequence[int]) -> int:
    """Divide a time-lapse of large frames evenly along T. Large volumes go in shorter runs."""
    most = FEWEST_FRAMES // 2 if has_large_volumes(lengths) else FEWEST_FRAMES
    return math.ceil(lengths[0] / math.ceil(lengths[0] / most))


def _volume_series_edges(lengths: list[int]) -> list[int]:
    """Cut space no more than memory needs, along the axis that the halo burdens least."""
    space, counts = lengths[1:], [1, 1, 1]
    edges = space.copy()
    while padded_size(space, edges, _FILM_HALO) > _FILM_PADDED:
        axis = int(np.argmax(np.divide(edges, _FILM_HALO)))
        counts[axis] += 1
        edges[axis] = min(
            space[axis], _ROUNDING * math.ceil(space[axis] / counts[axis] / _ROUNDING)
        )
    return [frames_per_tile(lengths), *edges]


def _default_edges(lengths: list[int], planes: int) -> list[int]:
    if len(lengths) == 3:
        most = _VOLUME_EDGES
    else:
        # A huge graph costs more than the cache misses of larger tiles.
        edge = _PLANE_EDGE * (2 if math.prod(lengths) > 2**31 else 1)
        most = (edge, edge)  # type: ignore[assignment]
    counts = [math.ceil(length / edge) for length, edge in zip(lengths, most, strict=True)]
    if planes * math.prod(counts) < _FEWEST_TASKS and math.prod(lengths) > _SMALLEST_EDGE**2:
        counts[-2] = _FEWEST_TASKS
    return [
        min(length, _ROUNDING * math.ceil(length / count / _ROUNDING))
        for length, count in zip(lengths, counts, strict=True)
    ]


def edges_around(
    lengths: Sequence[int], halo: Sequence[int], cost: int = 1
) -> tuple[int, ...] | None:
    """Choose tiles that a deep halo does not dwarf, as memory allows; None if the usual will do.

    Each pixel takes the memory of `cost`.
    """
    if len(lengths) == 2 and _HALOS_PER_EDGE * max(halo) <= _PLANE_EDGE:
        return None
    tries = [(float(halos), MOST_PADDED) for halos in range(_HALOS_PER_EDGE, 2, -1)]
    tries += [(halves / 2, _LARGEST_PADDED) for halves in range(2 * _HALOS_PER_EDGE, -1, -1)]
    for halos, most in tries:
        edges = []
        for length, depth, usual in zip(lengths, halo, _VOLUME_EDGES[-len(halo) :], strict=True):
            wanted = max(usual, halos * depth, min(depth, _SMALLEST_EDGE))
            count = 1 if wanted + 2 * depth >= length else math.ceil(length / wanted)
            edges.append(min(length, _ROUNDING * math.ceil(length / count / _ROUNDING)))
        if cost * padded_size(lengths, edges, halo) <= most:
            break
    return tuple(edges)


def halo_that_fits(lengths: Sequence[int], halo: Sequence[int], cost: int = 1) -> tuple[int, ...]:
    """Shorten a halo with which even small tiles would take too much memory."""
    while (edges := edges_around(lengths, halo, cost)) and (
        cost * padded_size(lengths, edges, halo) > _LARGEST_PADDED
    ):
        halo = [min(depth, int(0.97 * max(halo))) for depth in halo]
    return tuple(halo)


def padded_size(lengths: Sequence[int], edges: Sequence[int], halo: Sequence[int]) -> int:
    """Count the pixels of the largest tile with its halo."""
    sides = zip(lengths, edges, halo, strict=True)
    return math.prod(min(n, edge + (1 + (n > 2 * edge)) * depth) for n, edge, depth in sides)


def cuts(part: slice, edge: int) -> list[slice]:
    """Divide one axis of a region into tiles."""
    return [slice(at, min(at + edge, part.stop)) for at in range(part.start, part.stop, edge)]


def padded(layout: Layout, region: Region, halo: Sequence[int]) -> Region:
    """Grow `region` by its halo, but not past the image: the solvers have their own border rule."""
    result = list(region)
    for axis, depth in zip(layout.space, halo, strict=True):
        part = region[axis]
        result[axis] = slice(max(0, part.start - depth), min(layout.shape[axis], part.stop + depth))
    return tuple(result)


def paste(result: np.ndarray, region: Region, values: np.ndarray, corner: Sequence[int]) -> None:
    """Copy what `values`, which start at `corner`, have of the `region` that `result` holds."""
    source, target = [], []
    for part, start, length in zip(region, corner, values.shape, strict=True):
        low, high = max(part.start, start), min(part.stop, start + length)
        source.append(slice(low - start, high - start))
        target.append(slice(low - part.start, high - part.start))
    result[tuple(target)] = values[tuple(source)]
