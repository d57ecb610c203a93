"""The parts of a CZI file: its blocks of pixels, its XML and its time stamps.

No library serves every Python that we support: Zeiss's has no wheel for the newest, and czifile's
release for the oldest has another interface and lacks zstd. imagecodecs does the decoding.
"""

import math
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from ..._core.region import Region
from ..lazy import DAMAGED, mapped

_SEGMENT = struct.Struct("<16sqq")  # name, and the bytes allotted and used after these
_FILE = struct.Struct("<52xqq4xq")  # where the directory, the metadata and the attachments are
_ENTRY = struct.Struct("<2xiqii6xi")  # type, place, part of a split file, compression, dimensions
_DIMENSION = struct.Struct("<4sii4xi")  # letter, start, length, and the length that is stored
_BLOCK = struct.Struct("<i4xq28xi")  # bytes of its own XML and of its pixels; dimensions
_ATTACHMENT = struct.Struct("<12xq28x80s")  # place and name
_DIRECTORY_HEADER, _HEADER = 128, 256  # bytes before the content of that segment, and of others
_TYPES = {0: ("u1", 1), 1: ("<u2", 1), 2: ("<f4", 1), 3: ("u1", 3), 4: ("<u2", 3), 8: ("<f4", 3)}
_RAW, _JPEG, _LZW, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = _COMPRESSIONS = 0, 1, 2, 4, 5, 6
_EXPORT = "export it from ZEN as OME-TIFF"


class Block(NamedTuple):
    """One plane of one tile.

    Attributes
    ----------
    start
        Its place along each axis, by letter.
    shape
        Rows, columns and samples.
    place
        Of its segment in the file.
    """

    start: dict[str, int]
    shape: tuple[int, int, int]
    dtype: str
    place: int
    compression: int

    def read(self, path: Path, region: Region) -> np.ndarray:
        """Read some of its rows and columns, with any colours as RGB."""
        dtype = np.dtype(self.dtype)
        size = math.prod(self.shape) * dtype.itemsize
        with path.open("rb") as file:
            text, length, count = _BLOCK.unpack(_segment(file, self.place, _BLOCK.size))
            header = max(_HEADER, _BLOCK.size + count * _DIMENSION.size)
            start = file.seek(self.place + _SEGMENT.size + header + text)
            # Some writers store a block as it is where compression gains nothing.
            if length == size or (length > size and self.compression == _RAW):
                return mapped(path, dtype, start, self.shape, region)[..., ::-1]
            data = file.read(length)
        try:
            return _decoded(data, self.compression, dtype, self.shape)[region]
        except (ValueError, RuntimeError) as error:
            raise ValueError(f"{DAMAGED} (a block cannot be decoded: {error})") from None


class Contents(NamedTuple):
    """The blocks of full resolution, the XML, and each frame's time in seconds."""

    blocks: list[Block]
    xml: bytes
    stamps: tuple[float, ...]


def contents(path: Path) -> Contents:
    """Read all but the pixels, or refuse a file that is cut short."""
    with path.open("rb") as file:
        if not file.read(_SEGMENT.size).startswith(b"ZISRAWFILE"):
            raise ValueError("it is not a CZI file, or its header is damaged")
        directory, metadata, attachments = _FILE.unpack(_segment(file, 0, _FILE.size))
        if not directory:
            raise ValueError("it was never closed, and has no list of planes; repair it in ZEN")
        blocks, places = _blocks(_segment(file, directory))
        named = _attachments(_segment(file, attachments)) if attachments else {}
        _segment(file, max([0, *places, *named.values()]), 0)
        text = _segment(file, metadata) if metadata else b""
        times = _segment(file, named[b"TimeStamps"])[_HEADER:] if b"TimeStamps" in named else b""
    count = min(_integer(times[4:]), len(times[8:]) // 8)
    stamps = struct.unpack(f"<{count}d", times[8 : 8 + 8 * count])
    return Contents(blocks, text[_HEADER : _HEADER + _integer(text)].rstrip(b"\0"), stamps)


def _integer(data: bytes) -> int:
    return int.from_bytes(data[:4], "little")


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
    for _ in range(_integer(directory)):
        kind, place, part, compression, count = _ENTRY.unpack_from(directory, at)
        first, at = at + _ENTRY.size, at + _ENTRY.size + count * _DIMENSION.size
        axes = {chr(name[0]): rest for name, *rest in _DIMENSION.iter_unpack(directory[first:at])}
        places.append(place)
        if any(axes[letter][1] != axes[letter][2] for letter in "YX"):
            continue  # part of the pyramid
        if part:
            raise ValueError("it is spread over several files; save it as one file in ZEN")
        if kind not in _TYPES or compression not in _COMPRESSIONS:
            raise ValueError(f"its pixels are of a rare type or compression; {_EXPORT}")
        if any(length > 1 for letter, (_, length, _) in axes.items() if letter not in "YXM"):
            raise ValueError(f"its blocks hold several planes each, as few files do; {_EXPORT}")
        start, (dtype, samples) = {k: values[0] for k, values in axes.items()}, _TYPES[kind]
        blocks.append(
            Block(start, (axes["Y"][1], axes["X"][1], samples), dtype, place, compression)
        )
    if not blocks:
        raise ValueError(f"it holds no plane at full resolution; {_EXPORT}")
    return blocks, places


def _attachments(directory: bytes) -> dict[bytes, int]:
    end = _HEADER + _integer(directory) * _ATTACHMENT.size
    entries = _ATTACHMENT.iter_unpack(directory[_HEADER:end])
    return {name.partition(b"\0")[0]: place for place, name in entries}


def _decoded(data: bytes, compression: int, dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    if compression in (_JPEG, _JPEG_XR):  # these give RGB, where the others start with blue
        decode = imagecodecs.jpeg_decode if compression == _JPEG else imagecodecs.jpegxr_decode
        return decode(data).reshape(shape)
    size, parted = math.prod(shape) * dtype.itemsize, False
    if compression == _ZSTD_WITH_HEADER:  # its length, and whether all low bytes come first
        parted, data = data[:2] == b"\3\1" and bool(data[2] & 1), data[data[0] :]
    if compression != _RAW:
        unpack = imagecodecs.lzw_decode if compression == _LZW else imagecodecs.zstd_decode
        data = bytes(unpack(data, out=size))
    if parted and dtype.itemsize == 2:
        data = np.frombuffer(data, np.uint8).reshape(2, -1).T.tobytes()
    return np.frombuffer(data, dtype).reshape(shape)[..., ::-1]
