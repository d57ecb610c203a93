"""A bounded sample of an image, from which everything global is decided once.

Where it is taken depends only on the image's shape and content, not on tiles or chunks.
"""

import dataclasses
import itertools
import logging
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from .._core.block import Block
from .._core.defects.gaps import has_padding
from .._core.defects.glow import has_glow
from .._core.defects.screen import Screen
from .axes import Layout
from .graph import local_map, read_regions
from .inputs import Inputs, Region

Found = TypeVar("Found")

_BUDGET = 2**20  # pixels per channel
_WINDOWS = {2: (256, 256), 3: (24, 104, 104)}
_MOST_WINDOWS = 256
_TRIES = 8  # budgets read at most, in search of an image's content
_CORNER = 128
_GUIDE_WINDOWS = 16
_ORDINARY = (1e-6, 1e9)  # sizes of a guide's values that need no scaling

_log = logging.getLogger("napari_adstv")


def sample_channels(
    inputs: Inputs, decide: Callable[[list[Block]], Found]
) -> tuple[Inputs, list[Found]]:
    """Sample each channel, and apply `decide` to its windows.

    Returns
    -------
    inputs
        With its padding and its screens decided, unless they already were.
    found
        What `decide` gave for each channel. It gets at least one window, though perhaps
        one in which no pixel counts.
    """
    padding, screens, found = [], [], []
    for channel in range(inputs.layout.channels):
        pad, screen, windows = _channel_sample(inputs, channel)
        padding.append(pad)
        screens.append(screen)
        found.append(decide(windows))
    return dataclasses.replace(inputs, padding=tuple(padding), screens=tuple(screens)), found


def with_guide_in_range(inputs: Inputs) -> Inputs:
    """Choose for each channel a power of two that brings a guide in extreme units near 1."""
    if inputs.guide is None or inputs.guide.array.dtype.kind != "f":
        return inputs
    shifts = tuple(_guide_shift(inputs, channel) for channel in range(inputs.layout.channels))
    return dataclasses.replace(inputs, guide_shifts=shifts)


def _guide_shift(inputs: Inputs, channel: int) -> int:
    largest = 0.0
    for region in _regions(inputs.layout, channel)[0][:_GUIDE_WINDOWS]:
        sizes = np.abs(np.asarray(read_regions(inputs.guide, [region])[0], np.float64))
        top = sizes.max(initial=0, where=np.isfinite(sizes))
        if top >= _ORDINARY[0]:
            others = sizes[(sizes > 0) & (sizes < top)]  # the top may mark missing data
            typical = np.median(others[::61]) if others.size else 0
            return -math.frexp(typical)[1] if typical > _ORDINARY[1] else 0
        largest = max(largest, top)
    return -math.frexp(largest)[1]


def _channel_sample(inputs: Inputs, channel: int) -> tuple[bool, Screen | None, list[Block]]:
    regions, whole = _regions(inputs.layout, channel)
    step = len(regions) if whole else math.ceil(len(regions) / _TRIES)
    corners = [] if whole else _corners(inputs.layout, regions[0])
    step -= bool(corners)  # they take about one window's share of the budget
    plain = dataclasses.replace(inputs, padding=(), screens=()).splitter()
    windows: list[tuple[Region, tuple[np.ndarray | None, ...], Block]] = []
    content, blank = 0.0, 0
    for start in range(0, len(regions), step):
        batch = regions[start : start + step]
        arrays = zip(*(read_regions(aligned, batch) for aligned in inputs.arrays), strict=True)
        for region, read in zip(batch, arrays, strict=True):
            ((_, block),) = plain.blocks(region, read)
            if np.ptp(block.values) > 0 or not (windows or blank):
                windows.append((region, read, block))
                content += np.ptp(block.values) > 0
            else:
                blank += not block.values.any()
        if content >= step / 2:
            break
    if not content and not whole:
        _log.warning(
            "The sample of channel %d is blank. If the image is not, calibrate on a crop that "
            "holds the specimen, and pass those settings.",
            channel,
        )
    blocks = [block for *_, block in windows]
    padded = inputs.padding[channel] if inputs.padding else has_padding(blocks)
    screen = inputs.screens[channel] if inputs.screens else None
    is_new = inputs.screening and not inputs.screens
    if is_new:
        arrays = zip(*(read_regions(aligned, corners) for aligned in inputs.arrays), strict=True)
        pairs = zip(corners, arrays, strict=True)
        screen = Screen.fit(blocks + [next(plain.blocks(*pair))[1] for pair in pairs])
    if padded or (screen and inputs.screening):
        channels = inputs.layout.channels
        decided = dataclasses.replace(
            inputs, padding=(padded,) * channels, screens=(screen,) * channels
        ).splitter()
        blocks = local_map(lambda window: next(decided.blocks(*window[:2]))[1], windows)
    if is_new and screen and screen.roughness and has_glow(blocks, screen.roughness):
        screen = dataclasses.replace(screen, glow=True)
        blocks = [dataclasses.replace(b, glow=True) for b in blocks]
    return padded, screen, blocks


def _corners(layout: Layout, window: Region) -> list[Region]:
    """List the corners of a window's plane, which every strip and wedge reaches.

    There are none for a volume, nor if windows span the plane anyway.
    """
    lengths = [layout.shape[axis] for axis in layout.space]
    if len(lengths) > 2 or min(lengths) <= _WINDOWS[2][0]:
        return []
    base, regions = list(window), []
    for starts in itertools.product(*((0, length - _CORNER) for length in lengths)):
        for axis, start in zip(layout.space, starts, strict=True):
            base[axis] = slice(start, start + _CORNER)
        regions.append(tuple(base))
    return regions


def _regions(layout: Layout, channel: int) -> tuple[list[Region], bool]:
    """List a channel's windows, evenly spread in any leading run, and whether they cover it."""
    lengths = [layout.shape[axis] for axis in layout.space]
    planes = [layout.shape[axis] for axis in layout.plane_axes]
    whole = math.prod(lengths + planes) <= _BUDGET and math.prod(planes) <= _MOST_WINDOWS
    if whole:
        size = lengths
        corners = [(*place, *[0] * len(size)) for place in np.ndindex(*planes)]
    else:
        size = _window(lengths)
        count = min(_MOST_WINDOWS, _BUDGET // math.prod(size)) * _TRIES
        room = [*planes, *(n - edge + 1 for n, edge in zip(lengths, size, strict=True))]
        corners = [
            tuple(corner) for corner in (_spread(count, len(room)) * room).astype(int).tolist()
        ]
    channel_shape = [layout.shape[axis] for axis in layout.channel_axes]
    base = [slice(0, length) for length in layout.shape]
    position = map(int, np.unravel_index(channel, channel_shape))
    for axis, at in zip(layout.channel_axes, position, strict=True):
        base[axis] = slice(at, at + 1)
    regions = []
    for corner in corners:
        edges = [1] * len(planes) + size
        for axis, at, edge in zip(layout.plane_axes + layout.space, corner, edges, strict=True):
            base[axis] = slice(at, at + edge)
        regions.append(tuple(base))
    return regions, whole


def _window(lengths: list[int]) -> list[int]:
    return [min(n, edge) for n, edge in zip(lengths, _WINDOWS[len(lengths)], strict=True)]


def _spread(count: int, dimensions: int) -> np.ndarray:
    """Return points of the unit cube from an additive recurrence, which leaves no large hole."""
    ratio = 2.0
    for _ in range(32):  # the root of x^(d + 1) = x + 1 generalises the golden ratio
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    steps = ratio ** -np.arange(1.0, dimensions + 1)
    return (0.5 + np.arange(count)[:, None] * steps) % 1
