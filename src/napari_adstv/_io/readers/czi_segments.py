"""What libCZI's Python binding does not tell: which blocks a file holds, and its time stamps.

The layout is that of Zeiss's "ZISRAW (CZI) File Format Design Specification".
"""

import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..lazy import DAMAGED

_SEGMENT = struct.Struct("<16sqq")  # name, and the bytes allotted and used after these
_FILE = struct.Struct("<52xqq4xq")  # where the directory, the metadata and the attachments are
_BLOCK = struct.Struct("<2xiqi10xi")  # type of pixel, place, part of a split file, dimensions
_DIMENSION = struct.Struct("<4sii4xi")  # letter, start, length, and the length that is stored
_ATTACHMENT = struct.Struct("<12xq28x80s")  # place and name
_DIRECTORY_HEADER, _ATTACHMENT_HEADER = 128, 256


class Block(NamedTuple):
    """One plane of one tile.

    Attributes
    ----------
    start
        Its place along each axis, by letter.
    """

    pixel_type: int
    start: dict[str, int]
    height: int
    width: int


def contents(path: Path) -> tuple[list[Block], tuple[float, ...]]:
    """List the blocks of full resolution and the frames' times, or refuse a file cut short."""
    with path.open("rb") as file:
        if not file.read(_SEGMENT.size).startswith(b"ZISRAWFILE"):
            raise ValueError("it is not a CZI file, or its header is damaged")
        directory, metadata, attachments = _FILE.unpack_from(_segment(file, 0, _FILE.size))
        if not directory:
            raise ValueError("it was never closed, and has no list of planes; repair it in ZEN")
        blocks, places = _blocks(_segment(file, directory))
        named = _attachments(_segment(file, attachments)) if attachments else {}
        _segment(file, max(metadata, *places, *named.values(), 0), 0)
        if b"TimeStamps" not in named:
            return blocks, ()
        stamps = _segment(file, named[b"TimeStamps"])[_ATTACHMENT_HEADER:]
        count = min(int.from_bytes(stamps[4:8], "little"), len(stamps[8:]) // 8)
        return blocks, struct.unpack(f"<{count}d", stamps[8 : 8 + 8 * count])


def _segment(file: BinaryIO, place: int, most: int | None = None) -> bytes:
    """Check that a segment is whole, and read its content, or the `most` bytes of it."""
    size = file.seek(0, 2)
    file.seek(min(max(place, 0), size))
    name, allotted, used = _SEGMENT.unpack(file.read(_SEGMENT.size).ljust(_SEGMENT.size, b"\0"))
    length = used or allotted
    if not name.startswith(b"ZISRAW") or not 0 <= length <= size - place - _SEGMENT.size:
        raise ValueError(f"{DAMAGED} (it has {size:,} bytes, and lacks its part at {place:,})")
    return file.read(length if most is None else most)


def _blocks(directory: bytes) -> tuple[list[Block], list[int]]:
    blocks, places, at = [], [], _DIRECTORY_HEADER
    for _ in range(int.from_bytes(directory[:4], "little")):
        pixel_type, place, part, count = _BLOCK.unpack_from(directory, at)
        if part:
            raise ValueError("it is spread over several files; save it as one file in ZEN")
        first, at = at + _BLOCK.size, at + _BLOCK.size + count * _DIMENSION.size
        axes = {chr(name[0]): rest for name, *rest in _DIMENSION.iter_unpack(directory[first:at])}
        places.append(place)
        if all(axes[letter][1] == axes[letter][2] for letter in "YX"):  # others form the pyramid
            start = {letter: values[0] for letter, values in axes.items()}
            blocks.append(Block(pixel_type, start, axes["Y"][1], axes["X"][1]))
    return blocks, places


def _attachments(directory: bytes) -> dict[bytes, int]:
    end = _ATTACHMENT_HEADER + int.from_bytes(directory[:4], "little") * _ATTACHMENT.size
    entries = _ATTACHMENT.iter_unpack(directory[_ATTACHMENT_HEADER:end])
    return {name.partition(b"\0")[0]: place for place, name in entries}
