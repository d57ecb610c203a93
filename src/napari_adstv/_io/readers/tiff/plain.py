"""TIFFs that list their planes in no metadata, or in a maker's that tifffile follows well."""

import json
import math
from typing import NamedTuple

import tifffile
from tifffile import TiffPage

from ...lazy import DAMAGED
from ...source import pick_series
from ...stored_record import KEY
from .pages import Page, Tiff
from .pixels import TiffPixels
from .series import Metadata, Series, assembled, place_of


class _Block(NamedTuple):
    """What one call to tifffile's writer added to a file."""

    key: TiffPage
    letters: str  # of the axes before the page's own
    shape: tuple[int, ...]
    page_axes: str
    start: int


def plain_series(tiff: Tiff, series: int | None) -> Series:
    """Find one image."""
    found = _appended_or_stopped(tiff)
    if found is not None:
        pick_series(series, 1)
        return found
    every = list(tiff.file.series)
    if tiff.file.is_lsm:  # whose planes each have a thumbnail
        every = every[:1]
    if not every:
        raise ValueError(f"{DAMAGED} (it has no image)")
    number = pick_series(series, len(every))
    chosen = every[number]
    key = chosen.keyframe
    pages = _located(tiff, chosen)
    if None in pages and chosen.shape[len(chosen.shape) - key.ndim :] == key.shape:
        outer = chosen.shape[: -key.ndim]
        planes = {place_of(index, outer): page for index, page in enumerate(pages)}
        found = assembled(key, list(zip(chosen.axes, outer, strict=False)), planes)
    else:
        coarser = [_level(tiff, level, _located(tiff, level)) for level in chosen.levels[1:]]
        found = Series(key, chosen.axes, [_level(tiff, chosen, pages), *coarser])
    found.number, found.count = number, len(every)
    found.name = chosen.name if len(every) > 1 else ""
    record = _shaped(key).get(KEY)
    found.metadata = [Metadata(record=record if isinstance(record, dict) else None)]
    return found


def _located(tiff: Tiff, level: tifffile.TiffPageSeries) -> list[Page | None]:
    if level.kind == "uniform":  # tifffile has looked at a few pages, and assumes the rest
        return [tiff.located_at(offset, level.keyframe) for offset in tiff.offsets]
    listed = level.pages[:1] if level.dataoffset is not None else level.pages
    return [None if page is None else tiff.located(page) for page in listed]


def _level(tiff: Tiff, level: tifffile.TiffPageSeries, pages: list[Page | None]) -> TiffPixels:
    written = [page for page in pages if page is not None]
    if len(written) < len(pages):
        raise ValueError("some of its planes were never written")
    packed = level.kind != "uniform" and level.dataoffset is not None
    if packed:
        tiff.check_packed(written[0], level.nbytes // written[0].storage.nbytes)
    return TiffPixels(level.shape, written, packed)


def _shaped(page: TiffPage) -> dict[str, object]:
    """Return what tifffile's writer says of the array that begins at `page`."""
    try:
        return dict(json.loads(page.shaped_description or ""))
    except ValueError:
        return {}


def _blocks(tiff: Tiff) -> list[_Block]:
    """List the arrays that tifffile wrote, if they are alike and have no names of their own."""
    blocks: list[_Block] = []
    start, first = 0, tiff.first
    while start < len(tiff.offsets):
        page = tiff.page_at(tiff.offsets[start], start)
        said = _shaped(page)
        shape = said.get("shape")
        if not isinstance(shape, list) or page.subifds or page.is_reduced or said.get("truncated"):
            return []
        alike = (page.shape, page.dtype, said.get("name")) == (
            first.shape,
            first.dtype,
            _shaped(first).get("name"),
        )
        while len(shape) > page.ndim and shape[-1] == 1 != page.shape[-1]:  # one sample per pixel
            shape = shape[:-1]
        outer, inner = tuple(shape[: -page.ndim]), tuple(shape[-page.ndim :])
        if not alike or inner != page.shape or 0 in outer:
            return []
        axes = str(said.get("axes", ""))[: len(shape)]
        axes = axes if len(axes) == len(shape) else "Q" * len(outer) + page.axes
        blocks.append(_Block(page, axes[: len(outer)], outer, axes[len(outer) :], start))
        start += math.prod(outer)
    return blocks


def _appended_or_stopped(tiff: Tiff) -> Series | None:
    """Join the arrays of a film that was appended piece by piece, or trim one left unfinished."""
    blocks = _blocks(tiff)
    if not blocks:
        return None
    first, count = blocks[0], sum(math.prod(block.shape) for block in blocks)
    if len(blocks) == 1 and count == len(tiff.offsets):
        last = tiff.located_at(tiff.offsets[-1], first.key)
        if last is not None:
            return None
    kinds = {(block.letters, block.shape) for block in blocks}
    if len(kinds) == 1 and not (first.letters.startswith("T") or first.shape[:1] == (1,)):
        sizes = [("I", len(blocks)), *zip(first.letters, first.shape, strict=True)]
    elif len({(letters[1:], shape[1:]) for letters, shape in kinds}) == 1 and all(
        letters[:1] in ("", "T", "Q", "I") or shape[0] == 1 for letters, shape in kinds
    ):
        frames = count // math.prod(first.shape[1:])
        letter = "T" if first.letters.startswith("T") else "I"
        sizes = [(letter, frames), *zip(first.letters[1:], first.shape[1:], strict=True)]
    else:
        return None
    shape = [length for _, length in sizes]
    planes = {
        place_of(block.start + index, shape): tiff.located_at(offset, block.key)
        for block in blocks
        for index, offset in enumerate(
            tiff.offsets[block.start : block.start + math.prod(block.shape)]
        )
    }
    found = assembled(first.key, sizes, planes)
    found.axes = found.axes[: -first.key.ndim] + first.page_axes
    return found
