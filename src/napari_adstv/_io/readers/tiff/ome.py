"""The images of an OME-TIFF file or set, as its TiffData elements lay them out."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from tifffile import TIFF, TiffPage

from ...colours import from_integer
from ...optics.ome import from_ome
from ...pixel_size import PixelSize
from ...source import pick_series
from ...stored_record import KEY, decoded
from ...units import finite, seconds
from .ome_files import OmeSet
from .pages import Page, member
from .pixels import TiffPixels
from .series import Metadata, Place, Series, assembled, place_of, unused

_DEFAULT_COLOURS = {None, "-1", "-2147483648"}  # the second is white, and the third was meant to be


def ome_series(files: OmeSet, series: int | None) -> Series | None:
    """Find one image, by default the first that the opened file holds.

    Returns None if the XML does not describe the file's pages, as after cropping in a program
    that passes the description on.
    """
    every = files.root.findall("{*}Image")
    images = [image for image in every if _tiff_data(image)] or every[:1]
    if not images:
        return None
    held = [n for n, image in enumerate(images) if any(map(files.is_here, _tiff_data(image)))]
    if files.tiff and files.described_in != files.path and not held:
        raise ValueError(f"{files.described_in.name}, which should describe it, does not list it")
    number = held[0] if held and series is None else pick_series(series, len(images))
    image = images[number]
    by_file: dict[Path, list[Element]] = defaultdict(list)
    for data in _tiff_data(image) or [Element("TiffData")]:
        by_file[files.file_of(data)].append(data)
    if files.tiff is None and files.path in by_file:
        raise ValueError("it names no TIFF file that holds its pixels")

    found = _gathered(files, image, by_file)
    if found is None:
        if set(by_file) != {files.path}:
            raise ValueError("its files' planes are not of the size that its OME metadata give")
        return None
    found.levels += _coarser_levels(files, found.levels[0])
    _split_modulo_axes(found, files.root, image)
    found.number, found.count = number, len(images)
    if not held:  # the file only describes them
        found.held = tuple(range(len(images)))
    elif len(held) < len(images) or image.find("{*}StageLabel") is not None:
        found.held = tuple(held)
    found.name = _name(image) if len(images) > 1 else ""
    found.described_in = files.described_in
    found.metadata = [ome_metadata(files.root, image)]
    return found


def _tiff_data(image: Element) -> list[Element]:
    return image.findall("{*}Pixels/{*}TiffData")


def _pixels(image: Element) -> Element:
    pixels = image.find("{*}Pixels")
    if pixels is None:
        raise ValueError("its OME metadata describe an image without pixels")
    return pixels


def _name(image: Element) -> str:
    label = image.find("{*}StageLabel[@Name]")
    return (image if label is None else label).get("Name", "")


def _gathered(files: OmeSet, image: Element, by_file: dict[Path, list[Element]]) -> Series | None:
    pixels = _pixels(image)
    letters = pixels.get("DimensionOrder", "XYCZT")[:1:-1]
    sizes = {letter: max(1, int(pixels.get(f"Size{letter}", 1))) for letter in letters}
    plane = tuple(int(pixels.get(f"Size{letter}", 0)) for letter in "YX")
    planes: dict[Place, Page | None] = {}
    first: TiffPage | None = None
    spare = 0
    for path, elements in by_file.items():
        with member(path, files.tiff) as tiff:
            key, used = None, set()
            for data in elements:
                start = int(data.get("IFD", 0))
                if not 0 <= start < len(tiff.offsets):  # planned, but never written
                    continue
                key = key or tiff.page_at(tiff.offsets[start], start)
                if first is None:
                    if (key.imagelength, key.imagewidth) != plane:
                        return None
                    first, sizes["C"] = key, max(1, sizes["C"] // key.samplesperpixel)
                for index, place in _assigned(data, sizes, len(tiff.offsets)):
                    planes[place] = tiff.located_at(tiff.offsets[index], key)
                    used.add(index)
            if len(files.root.findall("{*}Image")) == 1:
                spare += len(tiff.offsets) - len(used)
    if first is None:
        raise ValueError("the planes of this image were never written")
    found = assembled(first, list(sizes.items()), planes)
    found.notes += unused(spare)
    return found


def _assigned(data: Element, sizes: dict[str, int], pages: int) -> Iterator[tuple[int, Place]]:
    """Yield the page and the place of each plane that a TiffData element stands for."""
    start, number = int(data.get("IFD", 0)), 0
    for letter, length in sizes.items():
        at = int(data.get(f"First{letter}", 0))
        if not 0 <= at < length:
            return
        number = number * length + at
    default = 1 if "IFD" in data.attrib else pages
    count = int(data.get("PlaneCount", data.get("NumPlanes", default)))
    shape = list(sizes.values())
    for step in range(min(count, pages - start, math.prod(shape) - number)):
        yield start + step, place_of(number + step, shape)


def _coarser_levels(files: OmeSet, finest: TiffPixels) -> list[TiffPixels]:
    """Follow the SubIFDs, in which each plane lists the other levels of its pyramid."""
    count = min(len(page.coarser) for page in finest.pages)
    levels: list[list[Page | None]] = [[] for _ in range(count)]
    shapes: dict[int, tuple[int, ...]] = {}
    for path, group in itertools.groupby(finest.pages if count else (), lambda page: page.path):
        pages = list(group)
        with member(path, files.tiff) as tiff:
            for number, level in enumerate(levels):
                offsets = [page.coarser[number] for page in pages]
                if not all(offsets):
                    level.append(None)
                    continue
                key = tiff.page_at(offsets[0], 1)
                shapes[number] = key.shape
                level += [tiff.located_at(offset, key) for offset in offsets]
    result: list[TiffPixels] = []
    for number, level in enumerate(levels):
        if None in level:  # an unfinished pyramid takes nothing from the image
            break
        outer = finest.shape[: -len(shapes[number])]
        result.append(TiffPixels([*outer, *shapes[number]], [page for page in level if page]))
    return result


def _split_modulo_axes(found: Series, root: Element, image: Element) -> None:
    """Unfold further axes, such as lifetime, that OME packs into Z, T or C."""
    wanted = {reference.get("ID") for reference in image.iterfind("{*}AnnotationRef")}
    notes = [note for note in root.iterfind(".//{*}XMLAnnotation") if note.get("ID") in wanted]
    for note, letter in itertools.product(notes, "ZTC"):
        along = note.find(f".//{{*}}ModuloAlong{letter}")
        if along is None or letter not in found.axes:
            continue
        length = len(along.findall("{*}Label"))
        if "Start" in along.attrib:
            span = float(along.get("End", 0)) - float(along.attrib["Start"])
            length = round(span / float(along.get("Step", 1))) + 1
        axis = found.axes.index(letter)
        whole = found.levels[0].shape[axis]
        if length < 2 or whole % length:
            continue
        inner = TIFF.AXES_CODES.get(along.get("Type", "other"), "Q")
        lengths = [length] if whole == length else [whole // length, length]
        found.axes = found.axes.replace(letter, (letter + inner)[-len(lengths) :])
        found.levels = [
            TiffPixels([*level.shape[:axis], *lengths, *level.shape[axis + 1 :]], level.pages)
            for level in found.levels
        ]


def ome_metadata(root: Element, image: Element) -> Metadata:
    """Read what the XML says of one of its images."""
    pixels = _pixels(image)
    sizes = {
        letter: (pixels.get(name := f"PhysicalSize{letter}"), pixels.get(f"{name}Unit", "µm"))
        for letter in "ZYX"
    }
    step = seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    channels = pixels.findall("{*}Channel")
    record = decoded(root.findtext(f".//{{*}}M[@K='{KEY}']"))
    colours = [channel.get("Color") for channel in channels]
    if record is None and _DEFAULT_COLOURS.issuperset(colours):
        colours = []
    return Metadata(
        [PixelSize("OME metadata", sizes)],
        step or _frame_interval(pixels.findall("{*}Plane[@TheZ='0'][@TheC='0'][@DeltaT]")),
        tuple(channel.get("Name", "") for channel in channels),
        tuple(from_integer(colour, 8) for colour in colours),
        record=record,
        optics=from_ome(root, image),
    )


def _frame_interval(planes: Sequence[Element]) -> float | None:
    """Take the time step from the planes' own times, which is all that many converters store."""
    times = sorted(time for plane in planes if (time := finite(plane.get("DeltaT"))) is not None)
    if len(times) < 2:
        return None
    return seconds(np.median(np.diff(times)), planes[0].get("DeltaTUnit", "s"))
