"""Open Imaris files, which hold a padded HDF5 data set for each level, time point and channel."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np

from ..._api.options.deconvolve import TRANSMITTED
from ..._core.region import Region
from ..colours import checked_range
from ..lazy import DAMAGED, FileArray
from ..optics import Optics
from ..optics.stored import band_in, checked, if_any, is_transmitted, mode_of
from ..source import Source, pick_series
from ..units import finite, positive, ratio
from .described import described, even_step, warn_if_broken_off
from .hdf5_files import check_stored, file_array, read_region, text_of


def is_imaris(file: h5py.File) -> bool:
    """Tell whether an HDF5 file is laid out as Imaris does it."""
    return "DataSet/ResolutionLevel 0" in file


def imaris_source(path: Path, file: h5py.File, series: int | None, indices: bool) -> Source:
    """Open one of the file's images, with its pyramid."""
    numbers = (name.removeprefix("DataSet") for name in file if re.fullmatch(r"DataSet\d*", name))
    tags = sorted(numbers, key=lambda tag: int(tag or 0))
    series = pick_series(series, len(tags))
    root = f"DataSet{tags[series]}"

    def info(name: str) -> dict[str, str]:
        group = file.get(f"DataSetInfo{tags[series]}/{name}")
        return {} if group is None else {key: text_of(each) for key, each in group.attrs.items()}

    image, levels = info("Image"), _numbered(file[root], "ResolutionLevel")
    frames = _numbered(levels[0], "TimePoint")
    count = len(_numbered(frames[0], "Channel")) if frames else 0
    # A run that was stopped may have set its last time points aside, and left them empty.
    filled = [
        sum(bool(each["Data"].id.get_storage_size()) for each in _numbered(frame, "Channel"))
        for frame in frames
    ]
    whole = max((at + 1 for at, n in enumerate(filled) if n >= filled[0] > 0), default=0)
    if not whole or min(filled[:whole]) < filled[0]:
        raise ValueError(f"{DAMAGED} (some of its time points lack pixels)")
    warn_if_broken_off(path, whole, len(frames))
    arrays = [_level(path, root, levels[0], 0, (whole, count), image)]
    for channel in _numbered(frames[whole - 1], "Channel"):
        check_stored(path, channel["Data"], arrays[0].shape[2:], quiet=indices)
    for number, level in enumerate(levels[1:], 1):
        if f"TimePoint {whole - 1}/Channel {count - 1}/Data" in level:
            arrays.append(_level(path, root, level, number, (whole, count), {}))

    scale = ratio(image.get("Unit") or "µm", "µm")
    low, high = (
        np.array([finite(image.get(f"Ext{end}{axis}")) for axis in "210"], float) * scale
        for end in ("Min", "Max")
    )
    steps = (high - low) / arrays[0].shape[2:]  # the extent runs from edge to edge
    channels = [info(f"Channel {at}") for at in range(count)]
    return described(
        path,
        arrays,
        "TCZYX",
        {letter: float(f"{abs(step):.9g}") for letter, step in zip("ZYX", steps, strict=True)},
        "Imaris",
        time_step=_time_step(path, info("TimeInfo"), whole),
        channels=[each.get("Name", "").replace("(name not specified)", "") for each in channels],
        colours=[_colour(each.get("Color", "")) for each in channels],
        display_ranges=[
            checked_range(*f"{each.get('ColorRange', '')} - -".split()[:2]) for each in channels
        ],
        origin=low.tolist() if np.isfinite(low).all() and low.any() else (),
        optics=if_any(_optics(image | {"Name": ""} | each) for each in channels),
        series=series,
        series_name=root if len(tags) > 1 else "",
        _count=len(tags),
    )


def _numbered(group: h5py.Group, word: str) -> list[h5py.Group]:
    count = sum(name.startswith(f"{word} ") for name in group)
    found = [group.get(f"{word} {at}") for at in range(count)]
    if None in found:
        raise ValueError(f"{DAMAGED} (its {word} {found.index(None)} is missing)")
    return found


def _level(
    path: Path,
    root: str,
    level: h5py.Group,
    number: int,
    outer: tuple[int, int],
    image: Mapping[str, str],
) -> FileArray:
    channel = level["TimePoint 0/Channel 0"]
    data = channel["Data"]
    shape = [
        int(positive(text_of(channel.attrs.get(f"ImageSize{k}"))) or positive(image.get(k)) or n)
        for k, n in zip("ZYX", data.shape, strict=True)
    ]
    if np.greater(shape, data.shape).any():
        raise ValueError(f"{DAMAGED} (it claims {tuple(shape)} pixels, and holds {data.shape})")
    load = _Volumes(path, f"{root}/ResolutionLevel {number}")
    return file_array(path, data, (*outer, *shape), load)


def _time_step(path: Path, stamps: Mapping[str, str], frames: int) -> float | None:
    try:
        times = [datetime.fromisoformat(stamps[f"TimePoint{at + 1}"]) for at in range(frames)]
    except (KeyError, ValueError):
        return None
    return even_step(path, [(each - times[0]).total_seconds() for each in times])


def _colour(text: str) -> str | None:
    parts = [round(255 * min(positive(each) or 0, 1)) for each in text.split()]
    return f"#{bytes(parts).hex()}" if len(parts) == 3 and any(parts) else None


def _optics(said: Mapping[str, str]) -> Optics:
    return checked(
        TRANSMITTED if is_transmitted(said.get("Name")) else mode_of(said.get("MicroscopeMode")),
        said.get("NumericalAperture"),
        said.get("RefractionIndexImmersion"),
        band_in(said.get("LSMEmissionWavelength")),
        band_in(said.get("LSMExcitationWavelength")),
    )


@dataclass(frozen=True)
class _Volumes:
    """Loads regions of one level."""

    path: Path
    level: str

    def __call__(self, region: Region) -> np.ndarray:
        frames, channels = (range(part.start, part.stop) for part in region[:2])
        parts = [
            read_region(self.path, f"{self.level}/TimePoint {t}/Channel {c}/Data", region[2:])
            for t, c in itertools.product(frames, channels)
        ]
        return np.reshape(parts, (len(frames), len(channels), *parts[0].shape))
