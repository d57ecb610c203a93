"""Micro-Manager's image stacks, in which each stage position is an image of its own.

Planes are found by the index at the start of each file. It is written as they are acquired, so it
is right even when the OME-XML, which comes last, is missing or padded with planes never taken.
"""

import contextlib
import json
import struct
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np
from tifffile import TiffPage

from ...colours import checked_range, from_integer
from ...lazy import DAMAGED
from ...pixel_size import PixelSize
from ...source import pick_series
from ...stored_record import Record
from ...units import finite, seconds
from .ome import ome_metadata
from .ome_files import ome_xml, parsed
from .pages import Page, Tiff, member
from .series import Metadata, Place, Series, assembled

_COLUMNS = {"C": 0, "Z": 1, "T": 2}  # of the index; then come the position and the page's offset
_POSITION, _OFFSET = 3, 4
_COUNTS = {"C": "Channels", "Z": "Slices", "T": "Frames"}
_INDEX_POINTER, _INDEX, _SUMMARY = 54773648, 3453623, 2355492  # the marks before each
_HEADER = struct.Struct("<4s4x8I")
_PLANE_TAG = 51123
_STACK = "_MMStack"


def micromanager_series(tiff: Tiff, series: int | None) -> Series | None:
    """Find one position, by default the file's first. None if it is no stack with an index."""
    index = _index(tiff.path)
    if index is None:
        return None
    summary = _summary(tiff.path)
    indices = {tiff.path: index} | dict(_other_indices(tiff.path))
    held = np.unique(index[:, _POSITION]).tolist()
    count = max(int(each[:, _POSITION].max()) + 1 for each in indices.values())
    count = max(count, int(summary.get("Positions", 1)))
    number = held[0] if series is None else pick_series(series, count)

    letters = "TZC" if summary.get("SlicesFirst", True) else "TCZ"
    columns = [_COLUMNS[letter] for letter in letters]
    planes: dict[Place, Page | None] = {}
    first: tuple[TiffPage, Record] | None = None
    for path, each in indices.items():
        rows = {tuple(row[columns].tolist()): row for row in each[each[:, _POSITION] == number]}
        offsets = {place: int(row[_OFFSET]) for place, row in rows.items() if place not in planes}
        if offsets and (path == tiff.path or _summary(path) == summary):
            with member(path, tiff) as file:
                if lost := sum(at >= path.stat().st_size for at in offsets.values()):
                    raise ValueError(f"{DAMAGED} ({lost} of its {len(offsets)} planes are missing)")
                key = file.page_at(min(offsets.values()))
                first = first or (key, _plane_metadata(key))
                planes |= {place: file.located_at(at, key) for place, at in offsets.items()}
    if first is None:
        raise ValueError(f"the file of stage position {number} is missing, or was never written")

    lengths = np.max(list(planes), axis=0) + 1
    sizes = [
        (letter, max(int(length), int(summary.get(_COUNTS[letter], 1))))
        for letter, length in zip(letters, lengths, strict=True)
    ]
    key, plane = first
    found = assembled(key, sizes, planes)
    found.number, found.count, found.held = number, count, tuple(held)
    found.name = str(plane.get("PositionName", "")) if count > 1 else ""
    found.metadata = _metadata(tiff, summary, plane, number)
    return found


def _index(path: Path) -> np.ndarray | None:
    """Read the channel, slice, frame, position and offset of each page that was written."""
    with path.open("rb") as file:
        header = file.read(_HEADER.size).ljust(_HEADER.size)
        start, mark, offset, *_, summary_mark, _ = _HEADER.unpack(header)
        if (start, mark, summary_mark) != (b"II*\0", _INDEX_POINTER, _SUMMARY):
            return None
        file.seek(offset)
        mark, count = struct.unpack("<2I", file.read(8).ljust(8))
        if mark != _INDEX:
            return None
        # The count is filled in last, so after a crash the entries run up to the first page.
        first_page = int.from_bytes(header[4:8], "little")
        size = 20 * count or max(0, first_page - offset - 8) // 20 * 20
        if offset + 8 + size > path.stat().st_size:
            raise ValueError(f"{DAMAGED} (its index of planes is cut short)")
        rows = np.frombuffer(file.read(size), "<u4").reshape(-1, 5)
    rows = rows[rows[:, _OFFSET] > 0]
    return rows if len(rows) else None


def _summary(path: Path) -> Record:
    with path.open("rb") as file:
        size = _HEADER.unpack(file.read(_HEADER.size))[-1]
        text = file.read(min(size, path.stat().st_size)).decode(errors="replace")
    try:
        return dict(json.loads(text.rstrip("\0 ")))
    except ValueError:
        raise ValueError(f"{DAMAGED} (Micro-Manager's summary cannot be read)") from None


def _other_indices(path: Path) -> Iterator[tuple[Path, np.ndarray]]:
    """Yield those of the acquisition's other files: other positions, and what passed 4 GB."""
    prefix, mark, _ = path.name.rpartition(_STACK)
    for other in sorted(path.parent.iterdir()) if mark else ():
        if other != path and other.name.startswith(prefix + mark) and other.suffix == path.suffix:
            with contextlib.suppress(ValueError):  # its planes are missed only if they are needed
                if (index := _index(other)) is not None:
                    yield other, index


def _plane_metadata(page: TiffPage) -> Record:
    found = page.tags.valueof(_PLANE_TAG)
    return found if isinstance(found, dict) else {}


def _metadata(tiff: Tiff, summary: Record, plane: Record, position: int) -> list[Metadata]:
    said = (plane.get("PixelSizeUm"), plane.get("PixelSize_um"), summary.get("PixelSize_um"))
    size = next(filter(finite, said), None)
    depth = abs(finite(summary.get("z-step_um")) or 0)
    own = Metadata(
        [PixelSize("Micro-Manager metadata", {"Z": (depth, "µm"), "X": (size, "µm")})],
        channels=tuple(map(str, summary.get("ChNames") or ())),
        colours=tuple(map(from_integer, summary.get("ChColors") or ())),
    )
    # Version 1 adds the display as it was last set.
    shown = (tiff.file.micromanager_metadata or {}).get("DisplaySettings")
    if isinstance(shown, list) and all(isinstance(channel, dict) for channel in shown):
        own.colours = tuple(from_integer(each.get("Color")) for each in shown) or own.colours
        own.display_ranges = tuple(checked_range(c.get("Min"), c.get("Max")) for c in shown)
    result = [own]
    with contextlib.suppress(ParseError):
        root = parsed(ome_xml(tiff) or "")
        result += [ome_metadata(root, image) for image in root.findall("{*}Image")[position:][:1]]
    # The interval that was asked for, which a slow acquisition does not keep.
    interval = summary.get("Interval_ms", summary.get("WaitInterval"))
    return [*result, Metadata(time_step=seconds(interval, "ms"))]
