"""Open Zeiss's CZI files through libCZI, which decodes the tiles and places them by the stage."""

import itertools
import logging
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import numpy as np
from pylibCZIrw import czi

from ..._tiling.inputs import Region
from ..lazy import FileArray
from ..optics.zeiss import from_czi
from ..source import Source, pick_series
from ..units import positive
from .czi_segments import Block, contents
from .described import described, even_step, warn_if_broken_off

_LETTERS = "BVIRHTCZ"  # block, view, illumination, rotation, phase or detector, and the usual ones
_TYPES = {0: ("u1", 1), 1: ("u2", 1), 2: ("f4", 1), 3: ("u1", 3), 4: ("u2", 3), 8: ("f4", 3)}
_IMAGE = "Metadata/Information/Image"
_LEAST_GAP = 0.01  # of a mosaic's area; a stage that drifts by a pixel leaves less

_log = logging.getLogger("napari_adstv")


def read_czi(path: Path, series: int | None, indices: bool) -> Source:
    """Open one scene; or, where its channels differ in type or planes, those that are alike."""
    every, stamps = contents(path)
    images = _images(every)
    if not images:
        raise ValueError("it holds no plane at full resolution; export it from ZEN as OME-TIFF")
    series = pick_series(series, len(images))
    blocks = images[series]
    with czi.open_czi(str(path)) as file:
        root = fromstring(file.raw_metadata or "<ImageDocument/>")
    if blocks[0].pixel_type not in _TYPES:
        raise ValueError("its pixels are complex or of a rare type; export it as 16-bit or 32-bit")
    dtype, samples = _TYPES[blocks[0].pixel_type]
    places, scene = _complete(path, blocks), blocks[0].start.get("S")
    top, left, height, width = _extent(path, blocks, places)
    shape = [*map(len, places.values()), height, width, samples]
    # Larger pieces would decode each block once, but a mosaic's plane may not fit in memory.
    piece = [1] * len(places) + [blocks[0].height, blocks[0].width, samples]
    pixels = FileArray(path, shape, dtype, _Planes(path, scene, places, top, left), piece)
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
        series_name=_name(root, scene, series) if len(images) > 1 else "",
        _count=len(images),
    )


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
        images.setdefault((scene, own[0].pixel_type, planes), []).extend(own)
    return list(images.values())


def _complete(path: Path, blocks: Sequence[Block]) -> dict[str, list[int]]:
    """Return the places along each axis. libCZI would give zeros for what was never acquired."""
    places = _places(blocks)
    tiles = Counter(tuple(block.start.get(k, 0) for k in _LETTERS) for block in blocks)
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


def _extent(
    path: Path, blocks: Sequence[Block], places: dict[str, list[int]]
) -> tuple[int, int, int, int]:
    """Return the top, left, height and width of the area that the tiles span."""
    boxes = np.array([(b.start["Y"], b.start["X"], b.height, b.width) for b in blocks], np.int64)
    boxes[:, 2:] += boxes[:, :2]
    planes: dict[tuple[int, ...], set[tuple[int, ...]]] = {}
    for block, box in zip(blocks, boxes.tolist(), strict=True):
        if block.start.get("T", 0) <= places["T"][-1]:
            planes.setdefault(tuple(block.start.get(k, 0) for k in _LETTERS), set()).add((*box,))
    low, high = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    bare = 1 - _area(min(planes.values(), key=len)) / math.prod((high - low).tolist())
    if bare > _LEAST_GAP:
        _log.warning(
            "The tiles of %s leave %.0f %% of a plane bare, which is read as zeros. Give a mask to "
            "keep that out of measurements.",
            *(path.name, 100 * bare),
        )
    return (*low.tolist(), *(high - low).tolist())


def _area(boxes: set[tuple[int, ...]]) -> int:
    """Measure the union of boxes (top, left, bottom, right), on the grid of their edges."""
    corners = np.array([*boxes])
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
    """Loads regions of a scene. Each thread and each worker opens the file for itself."""

    path: Path
    scene: int | None
    places: dict[str, list[int]]
    top: int
    left: int

    def __call__(self, region: Region) -> np.ndarray:
        *outer, rows, columns, samples = region
        size = columns.stop - columns.start, rows.stop - rows.start
        area = (self.left + columns.start, self.top + rows.start, *size)
        along = [each[part] for each, part in zip(self.places.values(), outer, strict=True)]
        with czi.open_czi(str(self.path)) as file:
            planes = [
                file.read(area, dict(zip(self.places, place, strict=True)), self.scene)
                for place in itertools.product(*along)
            ]
        values = np.reshape(planes, (*map(len, along), *planes[0].shape))
        return values[..., ::-1][..., samples]  # colours start with blue
