"""A bounded sample of an image, from which everything global is decided once.

Where it is taken depends only on the image's shape and content, not on tiles or chunks.
"""

import dataclasses
import logging
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .._core.block import Block
from .._core.defects.gaps import has_padding
from .._core.defects.glow import has_glow
from .._core.defects.screen import Screen
from .._core.region import Region
from .._core.specimen import CELL, empty_contrast, focused, survey_of
from .graph import local_map, read_regions
from .inputs import Inputs, Place
from .search import find_specimen, windows_around
from .windows import BUDGET, TRIES, corners_of, in_far_plane, windows_of

Found = TypeVar("Found")

_ENOUGH = BUDGET // 8  # pixels of specimen, with which no more is searched for
_REPEATED = 4  # windows that are read in a second plane, to see what stays in place
_GUIDE_WINDOWS = 16
_ORDINARY = (1e-6, 1e9)  # sizes of a guide's values that need no scaling

_log = logging.getLogger("napari_adstv")


class _Window(NamedTuple):
    """A part of the image as it was read, and as a block from which only gaps are left out."""

    region: Region
    arrays: tuple[np.ndarray | None, ...]
    plain: Block


class _Sample(NamedTuple):
    """One channel's windows, and what they showed, as `Inputs` holds it."""

    blocks: list[Block]
    padded: bool
    screen: Screen | None
    specimen: tuple[Place, ...] | None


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
        one in which no pixel counts. In a mostly empty field, only the specimen counts.
    """
    shown, found, precise = [], [], inputs.precise
    for channel in range(inputs.layout.channels):
        sample = _channel_sample(inputs, channel)
        shown.append(sample[1:])
        precise = precise or _needs_double(inputs, sample.blocks)
        found.append(decide(sample.blocks))
    padding, screens, specimen = zip(*shown, strict=True)
    decided = dataclasses.replace(
        inputs, padding=padding, screens=screens, specimen=specimen, precise=precise
    )
    return decided, found


def with_guide_in_range(inputs: Inputs) -> Inputs:
    """Choose for each channel a power of two that brings a guide in extreme units near 1."""
    if inputs.guide is None or inputs.guide.array.dtype.kind != "f":
        return inputs
    shifts = tuple(_guide_shift(inputs, channel) for channel in range(inputs.layout.channels))
    return dataclasses.replace(inputs, guide_shifts=shifts)


def _guide_shift(inputs: Inputs, channel: int) -> int:
    largest = 0.0
    for region in windows_of(inputs.layout, channel)[0][:_GUIDE_WINDOWS]:
        sizes = np.abs(np.asarray(read_regions(inputs.guide, [region])[0], np.float64))
        top = sizes.max(initial=0, where=np.isfinite(sizes))
        if top >= _ORDINARY[0]:
            others = sizes[(sizes > 0) & (sizes < top)]  # the top may mark missing data
            typical = np.median(others[::61]) if others.size else 0
            return -math.frexp(typical)[1] if typical > _ORDINARY[1] else 0
        largest = max(largest, top)
    return -math.frexp(largest)[1]


def _needs_double(inputs: Inputs, blocks: Sequence[Block]) -> bool:
    if blocks[0].values.dtype == np.float32:
        return False
    if inputs.image.array.dtype.kind != "f":
        return inputs.outgrows_single(max(float(np.abs(each.values).max()) for each in blocks), 1)
    # Floats may mark missing data with huge values, so their typical size decides.
    values = np.concatenate([each.values.ravel()[::61] for each in blocks])
    middle = float(np.quantile(values, 0.5, method="nearest"))
    with np.errstate(over="ignore"):
        return inputs.outgrows_single(abs(middle), float(np.median(np.abs(values - middle))))


def _channel_sample(inputs: Inputs, channel: int) -> _Sample:
    layout = inputs.layout
    regions, covered = windows_of(layout, channel)
    corners = [] if covered else corners_of(layout, regions[0])
    # The corners take about one window's share of the budget.
    step = len(regions) if covered else math.ceil(len(regions) / TRIES) - bool(corners)
    windows = _with_content(inputs, regions, step)
    surveys = local_map(survey_of, [window.plain for window in windows])
    # On a background of exactly 0, a few stray counts are not yet the specimen.
    varied = sum(np.count_nonzero(each.fine) for each in surveys)
    is_bare = not covered and varied * CELL**2 < _ENOUGH
    background = 0.0 if is_bare else empty_contrast(surveys)
    places = inputs.specimen[channel] if inputs.specimen else None
    if background is not None and not covered:
        cells = sum(np.count_nonzero(each.specimen(background)) for each in surveys)
        if cells * CELL**2 < _ENOUGH:
            places = find_specimen(inputs, channel, background) if places is None else places
            found = _read(inputs, windows_around(layout, channel, places))
            # What was read before still shows the padding, borders and the like.
            windows, corners = found or windows, corners + [w.region for w in windows if found]
    if is_bare and not any(np.ptp(window.plain.values) > 0 for window in windows):
        _log.warning(
            "The sample of channel %d is blank. If the image is not, calibrate on a crop that "
            "holds the specimen, and pass those settings.",
            channel,
        )
    if not covered:
        moved = (in_far_plane(layout, window.region) for window in windows[:_REPEATED])
        corners += [r for r, window in zip(moved, windows, strict=False) if r != window.region]
    blocks, padded, screen = _screened(inputs, channel, windows, corners)
    if background:
        blocks = focused(blocks, [survey_of(block).specimen(background) for block in blocks])
        blocks = list(map(_from_first_frame, blocks)) if "T" in layout.solved else blocks
    return _Sample(blocks, padded, screen, places)


def _read(inputs: Inputs, regions: Sequence[Region]) -> list[_Window]:
    plain = dataclasses.replace(inputs, padding=(), screens=()).splitter()
    arrays = zip(*(read_regions(aligned, regions) for aligned in inputs.arrays), strict=True)
    pairs = zip(regions, arrays, strict=True)
    return [_Window(*pair, next(plain.blocks(*pair))[1]) for pair in pairs]


def _with_content(inputs: Inputs, regions: Sequence[Region], step: int) -> list[_Window]:
    """Read `step` windows at a time, until half so many are not blank. The first always stays."""
    windows, content = list[_Window](), 0
    for start in range(0, len(regions), step):
        for window in _read(inputs, regions[start : start + step]):
            has_content = bool(np.ptp(window.plain.values) > 0)
            content += has_content
            if has_content or not windows:
                windows.append(window)
        if content >= step / 2:
            break
    return windows


def _screened(
    inputs: Inputs, channel: int, windows: Sequence[_Window], others: Sequence[Region]
) -> tuple[list[Block], bool, Screen | None]:
    """Decide what is left out, unless that is known. `others` are read for the screen alone."""
    blocks = [window.plain for window in windows]
    padded = inputs.padding[channel] if inputs.padding else has_padding(blocks)
    screen = inputs.screens[channel] if inputs.screens else None
    is_new = inputs.screening and not inputs.screens
    if is_new:
        screen = Screen.fit(blocks + [window.plain for window in _read(inputs, others)])
    if padded or (screen and inputs.screening):
        channels = inputs.layout.channels
        decided = dataclasses.replace(
            inputs, padding=(padded,) * channels, screens=(screen,) * channels
        ).splitter()
        blocks = local_map(lambda window: next(decided.blocks(*window[:2]))[1], windows)
    if is_new and screen and screen.roughness and has_glow(blocks, screen.roughness):
        screen = dataclasses.replace(screen, glow=True)
        blocks = [dataclasses.replace(b, glow=True) for b in blocks]
    return blocks, padded, screen


def _from_first_frame(film: Block) -> Block:
    """Keep the frames from the specimen's first to its last, since the middle ones are tried."""
    if film.valid is None or not film.valid.any():
        return film
    frames = np.flatnonzero(film.valid.reshape(len(film.valid), -1).any(axis=1)).tolist()
    # Two more on either side keep a neighbour for a specimen that is in one frame only.
    return film.cropped((slice(max(frames[0] - 2, 0), frames[-1] + 3), *film.extent[1:]))
