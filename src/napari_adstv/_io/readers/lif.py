"""Open Leica's LIF files, whose blocks liffile finds. Pixels lie uncompressed, at strides."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import liffile
import numpy as np

from ..._core.region import Region
from ..._defaults import MAX_CHANNELS
from ..colours import checked_colour
from ..lazy import DAMAGED, FileArray
from ..optics import Optics
from ..optics.leica import from_lif
from ..optics.stored import micrometres
from ..source import Source, pick_series
from ..units import positive, ratio, seconds
from .described import described

# By Leica's number. E and W are the wavelengths of emission and of excitation, and M the tiles.
_LETTERS = {1: "X", 2: "Y", 3: "Z", 4: "T", 5: "E", 6: "A", 7: "N", 9: "W", 10: "M", 11: "L"}
_ARRIVALS = "Data/SingleMoleculeDetection[@IsImage='true']"
_DESCRIPTION = "Data/Image/ImageDescription"

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class _Axis:
    letter: str
    length: int
    stride: int  # bytes
    first: float = 0
    step: float = 0  # negative in a stack that was recorded downwards
    unit: str = ""


def read_lif(path: Path, series: int | None, indices: bool) -> Source:
    """Open one image, or one tile. A mosaic's further tiles are numbered after the last image."""
    try:
        file = liffile.LifFile(path)
    except (ParseError, UnicodeError, liffile.LifFileError):
        raise ValueError(f"it is not LIF, or {DAMAGED} (its header is incomplete)") from None
    with file:
        _check_end(path, file)
        images = list(_images(file.xml_element.findall("Element"), None))
        tiles = [_tiles(element) for _, element in images]
        every = [(at, 0) for at in range(len(images))]
        every += [(at, tile) for at, count in enumerate(tiles) for tile in range(1, count)]
        if not every:
            raise ValueError("this project holds no image")
        series = pick_series(series, len(every))
        number, tile = every[series]
        name, element = images[number]
        if element.find(_ARRIVALS) is not None:
            raise ValueError("this series holds photons' arrival times; pick one that is an image")
        image = liffile.LifImage(file, element, name)
        dtype, block = image.dtype, image.memory_block
    channels = element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    channels.sort(key=lambda each: int(each.attrib["BytesInc"]))
    axes, facts = _as_channels(_axes(element), channels, from_lif(element))
    starts = [int(each.attrib["BytesInc"]) for each in channels]
    tags = [each.get("ChannelTag") for each in channels]
    colour = sorted(map(str, tags)) == ["1", "2", "3"] and max(starts) < 3 * dtype.itemsize
    if colour:
        starts = [starts[tags.index(tag)] for tag in "123"]
    if max(starts) + sum((each.length - 1) * each.stride for each in axes) >= block.size:
        raise ValueError(
            "it holds fewer planes than its header promises, as after a scan that was stopped; "
            "crop it to the complete ones in LAS X"
        )
    letters = "".join(each.letter for each in axes) + ("S" if colour else "C")
    load = _Strided(path, dtype, tuple(axes), tuple(block.offset + start for start in starts))
    lengths = {each.letter: each for each in axes if each.letter in "ZYX"}
    time = next((each for each in axes if each.letter == "T"), None)
    own = tuple(at for at, each in enumerate(every) if each[0] == number)
    if len(own) > 1 and not tile:
        others = " to ".join(map(str, sorted({own[1], own[-1]})))
        _log.warning(
            "%s in %s is a mosaic of %d tiles, which are not joined. The first is series %d, and "
            "the others are the series %s.",
            *(name, path.name, len(own), series, others),
        )
    names = tuple(images[at][0] + f" tile {n + 1}" * (tiles[at] > 1) for at, n in every)
    return described(
        path,
        [FileArray(path, [*(each.length for each in axes), len(starts)], dtype, load)],
        letters,
        {k: _microns(each) for k, each in lengths.items()},
        "LIF",
        {letters.index("M"): tile} if "M" in letters else None,
        time_step=time and seconds(abs(time.step), time.unit),
        series=series,
        series_name=names[series] * (len(every) > 1),
        _count=len(every),
        _names=names,
        _held=own if len(own) > 1 else (),
        **facts,
    )


def _check_end(path: Path, file: liffile.LifFile) -> None:
    """Look for every image's pixels. liffile stops in silence at a block that is cut off."""
    size, blocks = path.stat().st_size, file.memory_blocks
    for memory in file.xml_element.iterfind(".//Element/Memory"):
        block = blocks.get(memory.get("MemoryBlockID", ""))
        if positive(memory.get("Size")) and (block is None or block.offset + block.size > size):
            raise ValueError(f"{DAMAGED} (it ends after {size:,} bytes, before its last pixels)")


def _images(elements: list[Element], folder: str | None) -> Iterator[tuple[str, Element]]:
    """Yield the images, by their paths in the project. Older liffile loses those of one name."""
    for element in elements:
        name = (folder or "") + element.get("Name", "")
        if element.find("Data/Image") is not None or element.find(_ARRIVALS) is not None:
            yield name, element
        yield from _images(
            element.findall("Children/Element"), "" if folder is None else f"{name}/"
        )


def _axes(image: Element) -> list[_Axis]:
    axes = []
    for each in image.iterfind(f"{_DESCRIPTION}/Dimensions/DimensionDescription"):
        said = each.attrib
        letter, length = _LETTERS.get(int(said["DimID"]), "Q"), int(said["NumberOfElements"])
        # The extent runs from the first pixel's centre to the last's.
        step = float(said.get("Length", 0)) / (length - 1) if length > 1 else 0
        first, unit = float(said.get("Origin", 0)), said.get("Unit", "")
        axes.append(_Axis(letter, length, int(said["BytesInc"]), first, step, unit))
    return sorted(axes, key=lambda each: -each.stride)


def _tiles(image: Element) -> int:
    return next((each.length for each in _axes(image) if each.letter == "M"), 1)


def _microns(axis: _Axis) -> float | None:
    return float(f"{abs(axis.step) * ratio(axis.unit, 'µm'):.12g}") if axis.unit else None


def _as_channels(
    axes: list[_Axis], channels: list[Element], optics: tuple[Optics, ...]
) -> tuple[list[_Axis], dict[str, Any]]:
    """Describe the channels. Those of one detector's wavelength scan are the scan's steps."""
    scans = [each for each in axes if each.letter in "EW" and each.length > 1 and each.unit]
    if len(scans) != 1 or len(channels) > 1 or scans[0].length > MAX_CHANNELS:
        tables = [each.get("LUTName", "") for each in channels]
        return axes, {"channels": tables, "colours": map(checked_colour, tables), "optics": optics}
    (scan,) = scans
    microns = (scan.first + scan.step * np.arange(scan.length)) * ratio(scan.unit, "µm")
    facts: dict[str, Any] = {"channels": [f"{1000 * each:.4g} nm" for each in microns]}
    if optics and optics[0].mode == "confocal":
        name = "wavelength" if scan.letter == "E" else "excitation"
        lengths = (micrometres(each, "µm") for each in microns)
        facts["optics"] = tuple(replace(optics[0], **{name: each}) for each in lengths)  # type: ignore[arg-type]
    return [replace(each, letter="C") if each is scan else each for each in axes], facts


@dataclass(frozen=True)
class _Strided:
    """Loads regions, whose last axis is the channels, each of which has its own start."""

    path: Path
    dtype: np.dtype
    axes: tuple[_Axis, ...]
    starts: tuple[int, ...]

    def __call__(self, region: Region) -> np.ndarray:
        shape, strides = zip(*((each.length, each.stride) for each in self.axes), strict=True)
        whole = np.memmap(self.path, np.uint8, "r")
        channels = [
            np.ndarray(shape, self.dtype, whole, start, strides)[region[:-1]]
            for start in self.starts[region[-1]]
        ]
        return np.stack(channels, axis=-1)
