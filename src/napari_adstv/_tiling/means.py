"""The mean of a channel's planes, and windows of it that include the empty background."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._core import cancellation
from .._core.block import Block, luminance
from .._core.region import Region
from .._core.repair.camera import Mean
from .graph import read_regions
from .inputs import Inputs
from .windows import windows_of

_MOST_PIXELS = 2**26  # that are read for a mean
_MOST_PLANES = 256
_AT_ONCE = 2**23  # pixels
_PART = 1024  # pixels across what stands for a plane that is too large
_WINDOW_PIXELS = 2**19


def blocks_of(inputs: Inputs, regions: Sequence[Region]) -> Iterator[Block]:
    """Read regions of one plane each."""
    splitter = inputs.splitter()
    arrays = zip(*(read_regions(aligned, regions) for aligned in inputs.arrays), strict=True)
    for region, read in zip(regions, arrays, strict=True):
        yield next(splitter.blocks(region, read))[1]


def even_windows(inputs: Inputs, channel: int) -> list[Block]:
    """Read a few windows that are spread evenly, wherever the specimen is."""
    regions = windows_of(inputs.layout, channel)[0]
    size = math.prod(regions[0][axis].stop - regions[0][axis].start for axis in inputs.layout.space)
    return list(blocks_of(inputs, regions[: min(math.ceil(_WINDOW_PIXELS / size), 16)]))


def mean_of(inputs: Inputs, channel: int, whole: bool) -> Mean:
    """Average a channel's planes, or as many as is affordable: `whole`, or else their middles."""
    layout = inputs.layout
    base, pixels = list(windows_of(layout, channel)[0][0]), 1
    for axis in layout.space:
        edge = layout.shape[axis] if whole else min(layout.shape[axis], _PART)
        start = (layout.shape[axis] - edge) // 2
        base[axis], pixels = slice(start, start + edge), pixels * edge
    lengths = [layout.shape[axis] for axis in layout.plane_axes]
    count = min(math.prod(lengths), _MOST_PLANES if whole else 4, _MOST_PIXELS // pixels)
    regions = []
    for number in np.linspace(0, math.prod(lengths) - 1, count).round().astype(int):
        place = np.unravel_index(number, lengths) if lengths else ()
        for axis, at in zip(layout.plane_axes, map(int, place), strict=True):
            base[axis] = slice(at, at + 1)
        regions.append(tuple(base))

    shape = tuple(base[axis].stop - base[axis].start for axis in layout.space)
    sums, counts = np.zeros((min(count, 2), *shape)), np.zeros((min(count, 2), *shape), np.uint8)
    step = max(1, _AT_ONCE // pixels)
    for start in range(0, count, step):
        cancellation.check()
        for number, block in enumerate(blocks_of(inputs, regions[start : start + step]), start):
            valid = True if block.valid is None else block.valid
            # Dividing first keeps the largest floats from overflowing.
            np.add(sums[number % 2], luminance(block.values) / count, sums[number % 2], where=valid)
            counts[number % 2] += valid
    known = np.asarray((counts > 0).all(axis=0))
    halves = sums * (count / np.maximum(counts, 1))
    return Mean(np.where(known, halves, np.median(halves[..., ::7, ::7])), known)
