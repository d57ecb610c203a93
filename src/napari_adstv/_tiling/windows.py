"""Where the windows of a sample lie. That follows from the image's shape alone."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .._core.region import Region, whole
from .axes import Layout

BUDGET = 2**20
"""Pixels in the sample of a channel."""

TRIES = 8
"""Budgets that are read at most, in search of pixels that are not blank."""

_EDGES = {2: (256, 256), 3: (24, 104, 104), 4: (14, 20, 80, 80)}
_MOST_WINDOWS = 256
_CORNER = 128


def windows_of(layout: Layout, channel: int) -> tuple[list[Region], bool]:
    """List a channel's windows, evenly spread in any leading run, and whether they cover it."""
    lengths = [layout.shape[axis] for axis in layout.space]
    planes = [layout.shape[axis] for axis in layout.plane_axes]
    covered = math.prod(lengths + planes) <= _budget(layout) and math.prod(planes) <= _MOST_WINDOWS
    if covered:
        size = lengths
        corners = [(*place, *[0] * len(size)) for place in np.ndindex(*planes)]
    else:
        size = window_shape(layout)
        room = [*planes, *(n - edge + 1 for n, edge in zip(lengths, size, strict=True))]
        places = spread(window_count(layout) * TRIES, len(room)) * room
        corners = [tuple(corner) for corner in places.astype(int).tolist()]
    return [region_at(layout, channel, corner, size) for corner in corners], covered


def window_shape(layout: Layout) -> list[int]:
    """Return a window's length along each solved axis."""
    edges = _EDGES[len(layout.space)]
    return [min(layout.shape[axis], edge) for axis, edge in zip(layout.space, edges, strict=True)]


def window_count(layout: Layout) -> int:
    """Return how many windows the budget allows."""
    return min(_MOST_WINDOWS, _budget(layout) // math.prod(window_shape(layout)))


def _budget(layout: Layout) -> int:
    """Allow more for a film of volumes: of a run of 14, only the 4 in the middle are denoised."""
    return BUDGET * (4 if len(layout.space) == 4 else 1)


def region_at(layout: Layout, channel: int, corner: Sequence[int], size: Sequence[int]) -> Region:
    """Return the window of a `size` that starts at `corner`: along the plane axes, then space."""
    region = list(whole(layout.shape))
    place = np.unravel_index(channel, [layout.shape[axis] for axis in layout.channel_axes])
    axes = layout.channel_axes + layout.plane_axes + layout.space
    edges = [1] * (len(axes) - len(size)) + list(size)
    for axis, at, edge in zip(axes, (*map(int, place), *corner), edges, strict=True):
        region[axis] = slice(at, min(at + edge, layout.shape[axis]))
    return tuple(region)


def corners_of(layout: Layout, window: Region) -> list[Region]:
    """List the corners of a window's plane, which every strip and wedge reaches.

    There are none for a volume, nor if windows span the plane anyway.
    """
    lengths = [layout.shape[axis] for axis in layout.space]
    if len(lengths) > 2 or min(lengths) <= _EDGES[2][0]:
        return []
    base, regions = list(window), []
    for starts in itertools.product(*((0, length - _CORNER) for length in lengths)):
        for axis, start in zip(layout.space, starts, strict=True):
            base[axis] = slice(start, start + _CORNER)
        regions.append(tuple(base))
    return regions


def in_far_plane(layout: Layout, window: Region) -> Region:
    """Move a window to the first or the last plane, whichever is further."""
    moved = list(window)
    for axis in layout.plane_axes:
        at = 0 if 2 * window[axis].start >= layout.shape[axis] else layout.shape[axis] - 1
        moved[axis] = slice(at, at + 1)
    return tuple(moved)


def spread(count: int, dimensions: int) -> np.ndarray:
    """Return points of the unit cube from an additive recurrence, which leaves no large hole."""
    ratio = 2.0
    for _ in range(32):  # the root of x^(d + 1) = x + 1 generalises the golden ratio
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = ratio ** -np.arange(1.0, dimensions + 1)
    return (0.5 + np.arange(count)[:, None] * steps) % 1
