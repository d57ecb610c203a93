"""Boxes of pixels, as a slice with a start and a stop along each axis."""

import itertools
from collections.abc import Sequence

import numpy as np

Region = tuple[slice, ...]


def whole(shape: Sequence[int]) -> Region:
    """Return all of an array of this shape."""
    return tuple(slice(0, length) for length in shape)


def shape_of(region: Sequence[slice]) -> tuple[int, ...]:
    """Return a region's length along each axis."""
    return tuple(part.stop - part.start for part in region)


def within(core: Sequence[slice], outer: Sequence[slice]) -> Region:
    """Return where `core` lies in `outer`."""
    return tuple(
        slice(part.start - around.start, part.stop - around.start)
        for part, around in zip(core, outer, strict=True)
    )


def grown(core: Sequence[slice], depths: Sequence[int]) -> tuple[Region, Region]:
    """Return `core` with a halo, which may pass the far border, and the core's place within it."""
    pairs = zip(core, depths, strict=True)
    outer = tuple(slice(max(0, part.start - depth), part.stop + depth) for part, depth in pairs)
    return outer, within(core, outer)


def clipped(region: Sequence[slice], shape: Sequence[int]) -> Region:
    """End `region` at the far borders of an array of this shape."""
    pairs = zip(region, shape, strict=True)
    return tuple(slice(part.start, min(part.stop, length)) for part, length in pairs)


def divided(part: slice, count: int) -> list[slice]:
    """Cut a range into `count` that are as even as can be, and not empty."""
    ends = np.unique(np.linspace(part.start, part.stop, count + 1).astype(int)).tolist()
    return [slice(*pair) for pair in itertools.pairwise(ends)]
