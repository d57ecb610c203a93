"""ScanImage's TIFF, whose pages run through the channels, then frames, slices and volumes."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...pixel_size import PixelSize
from ...source import pick_series
from ...units import positive
from .pages import Tiff
from .series import Metadata, Series, assembled

_NUMBER = re.compile(r"(?<![\w.])-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|Inf|true|false")
_WORDS = {"true": 1, "false": 0}


@dataclass(frozen=True)
class _Header:
    """Lines such as "SI.hStackManager.numSlices = 3". Versions differ in their names."""

    text: str

    def said(self, *names: str) -> str:
        """Return the value of the first of these settings that is there."""
        found = (
            re.search(rf"(?<!\w){re.escape(name)} *= *([^\r\n]*)", self.text) for name in names
        )
        return next((each[1] for each in found if each), "")

    def numbers(self, *names: str) -> list[float]:
        return [float(_WORDS.get(each, each)) for each in _NUMBER.findall(self.said(*names))]

    def number(self, *names: str) -> float | None:
        return positive(next(iter(self.numbers(*names)), None))

    def count(self, *names: str) -> int:
        """Return a whole number; 0 for one that is missing or infinite."""
        return int(self.number(*names) or 0)


@dataclass(frozen=True)
class _Volume:
    """The frames that are saved for each volume: `repeats` of each slice, then the flyback."""

    slices: int
    repeats: int = 1
    flyback: int = 0
    fast: bool = True

    @property
    def frames(self) -> int:
        return self.slices * self.repeats + self.flyback


def scanimage_series(tiff: Tiff, series: int | None) -> Series | None:
    """Arrange the pages by the header. One file may be any part of a longer recording."""
    if not tiff.offsets or tiff.imagej:
        return None
    key = tiff.first
    if not (
        key.software.startswith("SI.") or re.search(r"^state\.|scanimage\.SI", key.description)
    ):
        return None
    pick_series(series, 1)
    header = _Header(f"{key.software}\n{key.description}")
    channels = len(header.numbers("channelSave", "channelsSave"))
    channels = channels or header.count("numberOfChannelsSave") or 1
    average = header.count("logAverageFactor", "acqNumAveragedFrames", "numAvgFramesSave") or 1
    volume, total = _volume(header, average), len(tiff.offsets) // channels
    first = max(0, header.count("frameNumberAcquisition", "frameNumbers") - 1) // average
    letters, frames = _arranged(volume, first, total)
    planes = {
        (*place, channel): tiff.located_at(tiff.offsets[frames[place] * channels + channel], key)
        for place in np.ndindex(frames.shape)
        for channel in range(channels)
    }
    found = assembled(key, [*zip(letters, frames.shape, strict=True), ("C", channels)], planes)
    flown = np.arange(first, first + total) % volume.frames >= volume.frames - volume.flyback
    if left := len(tiff.offsets) - channels * (frames.size + int(flown.sum())):
        found.notes.append(
            f"begins or ends within a volume or a frame, whose {left} pages here are left out"
        )
    if header.count("mroiEnable"):
        found.notes.append(
            "was scanned with mROI; if that had several fields, they lie below each other in each "
            "plane, so crop one before you measure"
        )
    period = header.number("scanFramePeriod") or 1 / (
        header.number("scanFrameRate", "acq.frameRate") or np.inf
    )
    step = positive(period * average)
    if letters.startswith("TZ") and volume.fast:
        rate = header.number("scanVolumeRate")
        step = 1 / rate if rate else step and step * volume.frames
    elif letters.startswith("TZ"):  # a motor takes its time
        step = _clocked(tiff, frames[:2, 0, 0] * channels)
    sizes = _sizes(header, key.imagelength, key.imagewidth, found)
    found.metadata = [Metadata([sizes], step if "T" in found.axes else None)]
    return found


def _volume(header: _Header, average: int) -> _Volume:
    if header.numbers("hStackManager.enable") == [0]:
        return _Volume(1)
    mode = header.said("stackMode")
    fast = "fast" in mode if mode else bool(header.count("hFastZ.enable", "fastZEnable"))
    repeats = header.count("framesPerSlice", "acqNumFrames", "acq.numberOfFrames")
    imaged = header.count("hStackManager.numFramesPerVolume")
    # Before stackMode came, a fast stack took one frame of each slice, whatever was set.
    repeats = 1 if fast and not mode and not imaged else repeats or 1
    slices = header.count("actualNumSlices") or imaged // repeats
    slices = slices or header.count("numSlices", "stackNumSlices", "numberOfZSlices")
    if slices < 2:
        return _Volume(1)
    if not fast:
        return _Volume(slices, max(1, repeats // average), fast=False)
    if cycle := header.count("numFramesPerVolumeWithFlyback"):
        repeats = imaged // slices or repeats
        flyback = max(0, cycle - slices * repeats)
    elif header.numbers("discardFlybackFrames", "fastZDiscardFlybackFrames") == [0]:
        flyback = 0
    else:
        flyback = header.count("numDiscardFlybackFrames", "fastZNumDiscardFrames")
    return _Volume(slices, max(1, repeats // average), flyback)


def _arranged(volume: _Volume, first: int, total: int) -> tuple[str, np.ndarray]:
    """Return axes, and along them the numbers of the file's frames: whole volumes, or slices."""
    numbers = np.arange(total)
    volumes, within = np.divmod(numbers + first, volume.frames)
    imaged = within < volume.slices * volume.repeats
    if volume.slices == 1 or not imaged.any():
        return "T", numbers
    whole = imaged & _fills(volumes, imaged, volume.slices * volume.repeats)
    if whole.any():
        frames = numbers[whole].reshape(-1, volume.slices, volume.repeats)
        return ("TZR", frames) if len(frames) > 1 else ("ZT", frames[0])
    imaged &= volumes == Counter(volumes[imaged].tolist()).most_common(1)[0][0]
    slices = within // volume.repeats
    whole = imaged & _fills(slices, imaged, volume.repeats)
    if whole.any():
        return "ZT", numbers[whole].reshape(-1, volume.repeats)
    return "T", numbers[imaged & (slices == np.bincount(slices[imaged]).argmax())]


def _fills(groups: np.ndarray, counted: np.ndarray, size: int) -> np.ndarray:
    """Mark the frames whose group has `size` frames that count."""
    groups = groups - groups.min()
    return np.bincount(groups, counted)[groups] == size


def _clocked(tiff: Tiff, pages: np.ndarray) -> float | None:
    texts = (tiff.page_at(tiff.offsets[at], at).description for at in pages.tolist())
    first, second = (_Header(text).numbers("frameTimestamps_sec") for text in texts)
    return positive(second[0] - first[0]) if first and second else None


def _sizes(header: _Header, height: int, width: int, found: Series) -> PixelSize:
    sizes: dict[str, float | None] = {}
    corners = header.numbers("imagingFovUm")
    if len(corners) == 8 and not header.count("mroiEnable"):
        across, down = np.hypot(*np.diff(np.reshape(corners, (4, 2)), axis=0).T)[:2].tolist()
        sizes = {"Y": down / height, "X": across / width}
    depths = list(dict.fromkeys(header.numbers("hStackManager.zs", "hFastZ.userZs")))
    steps = np.diff(depths)
    if len(steps) and not np.allclose(steps, steps[0], rtol=0.01):
        found.notes += ["has slices that are not evenly spaced, so it has no z step"] * (
            "Z" in found.axes
        )
    else:
        stated = header.numbers("actualStackZStepSize", "stackZStepSize", "zStepSize")
        sizes["Z"] = abs(float(steps.mean())) if len(steps) else abs(next(iter(stated), 0))
    return PixelSize("ScanImage metadata", {k: (size, "µm") for k, size in sizes.items()})
