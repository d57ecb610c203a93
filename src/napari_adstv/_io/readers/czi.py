"""Open Zeiss's CZI files, with each tile where the stage was."""

import itertools
import logging
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from ..._core.region import Region
from ..lazy import FileArray
from ..optics.zeiss import from_czi
from ..source import Source, pick_series
from ..units import positive
from .czi_segments import Block, contents
from .described import described, even_step, warn_if_broken_off

_LETTERS = "BVIRHTCZ"  # block, view, illumination, rotation, phase or detector, and the usual ones
_IMAGE = "Metadata/Information/Image"
_LEAST_GAP = 0.01  # of a mosaic's area; a stage that drifts by a pixel leaves less

_log = logging.getLogger("napari_adstv")


def read_czi(path: Path, series: int | None, indices: bool) -> Source:
    """Open one scene; or, where its channels differ in type or planes, those that are alike."""
    every, xml, stamps = contents(path)
    root, images = fromstring(xml or b"<ImageDocument/>"), _images(every)
    series = pick_series(series, len(images))
    blocks, first = images[series], images[series][0]
    places = _complete(path, blocks)
    planes: dict[tuple[int, ...], list[Block]] = {}
    # Where tiles overlap, the one with the higher number lies on top.
    for block in sorted(blocks, key=lambda each: each.start.get("M", 0)):
        if block.start.get("T", 0) <= places["T"][-1]:
            planes.setdefault(_place_of(block), []).append(block)
    top, left, height, width = _extent(path, planes.values())
    shape = [*map(len, places.values()), height, width, first.shape[2]]
    piece = [1] * len(places) + [*first.shape] if any(b.compression for b in blocks) else None
    pixels = FileArray(path, shape, first.dtype, _Planes(path, places, planes, top, left), piece)
    distances = root.iterfind("Metadata/Scaling/Items/Distance")
    sizes = {each.get("Id", ""): positive(each.findtext("Value")) for each in distances}
    used = places["C"]
    return described(
        path,
        [pixels],
        f"{_LETTERS}YXS",
        {k: float(f"{size * 1e6:.12g}") for k in "ZYX" if (size := sizes.get(k))},
        "CZI",
        time_step=_time_step(path, root, stamps, places["T"]),
        channels=_picked([each.get("Name", "") for each in _channels(root)], used),
        colours=_picked(_colours(root), used),
        optics=_picked(from_czi(root), used),
        series=series,
        series_name=_name(root, first.start.get("S"), series) if len(images) > 1 else "",
        _count=len(images),
    )


def _place_of(block: Block) -> tuple[int, ...]:
    return tuple(block.start.get(letter, 0) for letter in _LETTERS)


def _places(blocks: Sequence[Block], letters: str = _LETTERS) -> dict[str, list[int]]:
    return {k: sorted({block.start.get(k, 0) for block in blocks}) for k in letters}


def _images(blocks: Sequence[Block]) -> list[list[Block]]:
    """Group by scene, and part channels that differ, as Airyscan's detectors and their sum do."""
    channels: dict[tuple[int, int], list[Block]] = {}
    for block in blocks:
        channels.setdefault((block.start.get("S", 0), block.start.get("C", 0)), []).append(block)
    images: dict[object, list[Block]] = {}
    for (scene, _), own in sorted(channels.items()):
        planes = str(_places(own, _LETTERS.replace("T", "").replace("C", "")))
        images.setdefault((scene, own[0].dtype, own[0].shape[2], planes), []).extend(own)
    return list(images.values())


def _complete(path: Path, blocks: Sequence[Block]) -> dict[str, list[int]]:
    """Return the places along each axis. A last time point that is incomplete is left out."""
    places = _places(blocks)
    tiles = set(map(_place_of, blocks))
    whole = Counter(place[_LETTERS.index("T")] for place in tiles)
    needed, times = math.prod(len(places[k]) for k in _LETTERS if k != "T"), places["T"]
    counts = Counter(block.start.get("T", 0) for block in blocks)
    if len(times) > 1 and counts[times[-1]] < min(counts[t] for t in times[:-1]):
        places["T"] = times[:-1]
    gaps = any(places[k][-1] - places[k][0] >= len(places[k]) for k in "TZ")
    if gaps or any(whole[t] < needed for t in places["T"]):
        raise ValueError(
            f"it holds {len(tiles):,} planes, which leave gaps in its stack or time series; save "
            "a complete subset of it in ZEN"
        )
    warn_if_broken_off(path, len(places["T"]), len(times))
    return places


def _extent(path: Path, planes: Collection[list[Block]]) -> tuple[int, int, int, int]:
    """Return the top, left, height and width of the area that the tiles span."""

    def boxes(blocks: Iterable[Block]) -> np.ndarray:
        found = np.array([(b.start["Y"], b.start["X"], *b.shape[:2]) for b in blocks], np.int64)
        return np.hstack([found[:, :2], found[:, :2] + found[:, 2:]])

    every = boxes(itertools.chain(*planes))
    low, high = every[:, :2].min(axis=0), every[:, 2:].max(axis=0)
    fewest = min(planes, key=len)
    bare = 1 - _area(boxes(fewest)) / math.prod((high - low).tolist())
    if bare > _LEAST_GAP:
        _log.warning(
            "The tiles of %s leave %.0f %% of a plane bare, which is read as zeros. Give a mask to "
            "keep that out of measurements.",
            *(path.name, 100 * bare),
        )
    return (*low.tolist(), *(high - low).tolist())


def _area(corners: np.ndarray) -> int:
    """Measure the union of boxes (top, left, bottom, right), on the grid of their edges."""
    rows, columns = np.unique(corners[:, ::2]), np.unique(corners[:, 1::2])
    covered = np.zeros((len(rows) - 1, len(columns) - 1), bool)
    for box in corners:
        covered[slice(*rows.searchsorted(box[::2])), slice(*columns.searchsorted(box[1::2]))] = True
    return int(np.diff(rows) @ [np.diff(columns)[row].sum() for row in covered])


def _time_step(
    path: Path, root: Element, stamps: Sequence[float], frames: Sequence[int]
) -> float | None:
    planned = root.findtext(f"{_IMAGE}/Dimensions/T/Positions/Interval/Increment")
    return even_step(path, _picked(stamps, frames)) or positive(planned)


def _picked(items: Sequence, numbers: Sequence[int]) -> tuple:
    return tuple(items[at] for at in numbers) if 0 <= numbers[0] <= numbers[-1] < len(items) else ()


def _channels(root: Element) -> list[Element]:
    return root.findall(f"{_IMAGE}/Dimensions/Channels/Channel")


def _colours(root: Element) -> list[str | None]:
    channels = root.findall(".//DisplaySetting/Channels/Channel") or _channels(root)
    # The first two of eight digits are alpha.
    found = (re.search("#(?:..)?(.{6})$", each.findtext("Color", "")) for each in channels)
    return [each and f"#{each[1].lower()}" for each in found]


def _name(root: Element, scene: int | None, series: int) -> str:
    found = root.find(f"{_IMAGE}/Dimensions/S/Scenes/Scene[@Index='{scene}']")
    return f"Image:{series}" if found is None else found.get("Name") or f"Image:{series}"


@dataclass(frozen=True)
class _Planes:
    """Loads regions of a scene. It holds no open file."""

    path: Path
    places: dict[str, list[int]]
    planes: dict[tuple[int, ...], list[Block]]
    top: int
    left: int

    def __call__(self, region: Region) -> np.ndarray:
        *outer, rows, columns, samples = region
        along = [each[part] for each, part in zip(self.places.values(), outer, strict=True)]
        planes = [self._plane(self.planes[at], rows, columns) for at in itertools.product(*along)]
        return np.reshape(planes, (*map(len, along), *planes[0].shape))[..., samples]

    def _plane(self, blocks: list[Block], rows: slice, columns: slice) -> np.ndarray:
        size = rows.stop - rows.start, columns.stop - columns.start
        plane = np.zeros((*size, blocks[0].shape[2]), blocks[0].dtype)
        for block in blocks:
            y = block.start["Y"] - self.top - rows.start
            x = block.start["X"] - self.left - columns.start
            down = slice(max(0, -y), min(block.shape[0], size[0] - y))
            across = slice(max(0, -x), min(block.shape[1], size[1] - x))
            if down.start < down.stop and across.start < across.stop:
                target = np.s_[y + down.start : y + down.stop, x + across.start : x + across.stop]
                plane[target] = block.read(self.path, (down, across))
        return plane
