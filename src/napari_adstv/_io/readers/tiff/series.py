"""One image of a TIFF, and what to do when some of its planes were never written."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tifffile import TiffPage

from ...optics import Optics
from ...pixel_size import PixelSize
from ...source import Colour, Range
from ...stored_record import Record
from .pages import Page
from .pixels import TiffPixels

Place = tuple[int, ...]
"""The position of a plane along the axes that are not a page's own."""

_NOUNS = {"T": "frame", "Z": "slice", "C": "channel"}


@dataclass
class Metadata:
    """What one kind of metadata says about an image. See `Source` for the attributes."""

    pixel_sizes: list[PixelSize] = field(default_factory=list)
    time_step: float | None = None
    channels: tuple[str, ...] = ()
    colours: tuple[Colour | None, ...] = ()
    display_ranges: tuple[Range | None, ...] = ()
    record: Record | None = None
    optics: tuple[Optics, ...] = ()


@dataclass
class Series:
    """The pixels of one image, and its place in the file or the set of files.

    Attributes
    ----------
    key
        Its first page. The file that holds it may be closed.
    held
        As `Source` has it.
    metadata
        From where the planes were listed, most trusted first.
    described_in
        A file of the set that holds its metadata.
    notes
        Warnings, as clauses that follow the file's name.
    """

    key: TiffPage
    axes: str
    levels: list[TiffPixels]
    number: int = 0
    count: int = 1
    name: str = ""
    held: tuple[int, ...] = ()
    metadata: list[Metadata] = field(default_factory=list)
    described_in: Path | None = None
    notes: list[str] = field(default_factory=list)


def assembled(
    key: TiffPage, sizes: Sequence[tuple[str, int]], planes: Mapping[Place, Page | None]
) -> Series:
    """Make an image of `planes`, along axes with these letters and promised lengths.

    An acquisition that was stopped gives its complete frames, or the slices of its only frame,
    with a note. Other gaps are refused. Axes that were meant to have length 1 are left out.
    """
    letters, shape = [letter for letter, _ in sizes], [length for _, length in sizes]
    pages = {place: page for place, page in planes.items() if page is not None}
    long = [axis for axis, length in enumerate(shape) if length > 1]
    notes = []
    if len(pages) < math.prod(shape):
        candidates = [axis for axis in long if letters[axis] != "C"]
        along = letters.index("T") if "T" in map(letters.__getitem__, long) else None
        along = next(iter(candidates), None) if along is None else along
        whole = 0 if along is None else _whole_steps(pages, shape, along)
        if along is None or not whole:
            raise ValueError(_missing(pages, letters, shape))
        noun = _NOUNS.get(letters[along], "plane")
        notes.append(
            f"has {whole} complete of the {shape[along]} {noun}s that were planned; the rest was "
            "never written in full, and is left out"
        )
        shape[along] = whole
    ordered = [pages[place] for place in itertools.product(*map(range, shape))]
    pixels = TiffPixels([*(shape[axis] for axis in long), *key.shape], ordered)
    return Series(key, "".join(letters[axis] for axis in long) + key.axes, [pixels], notes=notes)


def place_of(number: int, shape: Sequence[int]) -> Place:
    """Return the place of the plane that is `number` in order; the last axis changes fastest."""
    place = []
    for length in reversed(shape):
        number, at = divmod(number, length)
        place.append(at)
    return tuple(reversed(place))


def _whole_steps(pages: Mapping[Place, Page], shape: Sequence[int], axis: int) -> int:
    """Count the complete steps along `axis`, if no gap comes before the last of them."""
    counts = Counter(place[axis] for place in pages)
    whole = [at for at, count in counts.items() if count * shape[axis] == math.prod(shape)]
    return len(whole) if max(whole, default=0) < len(whole) else 0


def _missing(pages: Mapping[Place, Page], letters: Sequence[str], shape: Sequence[int]) -> str:
    total = math.prod(shape)
    if total == 1:
        return "its pixels were never written in full"
    places = (place_of(number, shape) for number in range(total))
    first = next(place for place in places if place not in pages)
    where = ", ".join(
        f"{_NOUNS.get(letter, 'plane')} {at + 1} of {length}"
        for letter, at, length in zip(letters, first, shape, strict=True)
        if length > 1
    )
    return f"{total - len(pages):,} of its {total:,} planes are missing, the first at {where}"


def unused(count: int) -> list[str]:
    """Return the note, if one is due, on pages that the metadata do not mention."""
    return [f"has {count} more pages than its metadata describe; they are left out"] * (count > 0)
