"""Open Nikon's ND2 files through the nd2 library."""

import logging
import math
import threading
from pathlib import Path
from typing import cast

import nd2
import numpy as np

from ..._core.region import Region
from ..lazy import DAMAGED, FileArray
from ..optics.nikon import from_nd2
from ..source import Source, pick_series
from ..units import positive
from .described import described, even_step, warn_if_broken_off

_END = b"ND2 CHUNK MAP SIGNATURE 0000001!"  # followed by the place of the table of contents
_START = bytes.fromhex("dacebe0a")  # older files are JPEG 2000, and have no such table
_MOST_STAMPS = 200  # each takes about a millisecond to read

_log = logging.getLogger("napari_adstv")


def read_nd2(path: Path, series: int | None, indices: bool) -> Source:
    """Open one stage position."""
    _check_end(path)
    with nd2.ND2File(path) as file:
        loops = _loops(path, file)
        letters, stored = "".join(loops), file.attributes
        parts = file.components_per_channel
        frame = [stored.channelCount or 1, stored.heightPx, file.sizes.get("X", 1), parts]
        whole = file.is_legacy or stored.compressionType == "lossless"
        shape, piece = [*loops.values(), *frame], [1] * len(loops) + frame
        pixels = FileArray(path, shape, file.dtype, _Frames(path, shape), piece if whole else None)
        series, count = pick_series(series, loops.get("P", 1)), loops.get("P", 1)
        channels = file.metadata.channels or []
        known = channels[0].volume.axesCalibrated if channels else (False,) * 3
        steps = zip("XYZ", file.voxel_size(), known, strict=True)
        return described(
            path,
            [pixels],
            letters + ("CYXS" if parts == 3 else "CYXC"),
            {letter: step for letter, step, calibrated in steps if calibrated},
            "ND2",
            {letters.index("P"): series} if "P" in loops else None,
            time_step=_time_step(path, file, loops, series),
            channels=[each.channel.name for each in channels],
            colours=["#" + bytes(each.channel.color[:3]).hex() for each in channels],
            optics=from_nd2(channels, file.text_info.get("description", "")),
            series=series,
            series_name=_position_name(file, series) if count > 1 else "",
            _count=count,
        )


def _check_end(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(len(_START)) == _START:
            file.seek(max(0, path.stat().st_size - len(_END) - 8))
            if file.read(len(_END)) != _END:
                raise ValueError(f"{DAMAGED} (its table of contents, at the end, is missing)")


def _loops(path: Path, file: nd2.ND2File) -> dict[str, int]:
    """Count the frames along each loop. nd2 would give zeros for those never acquired."""
    loops = {letter: n for letter, n in file.sizes.items() if letter not in "CYXS"}
    held, promised = file.attributes.sequenceCount, math.prod(loops.values())
    if held > promised and not file.is_legacy:
        _log.warning(
            "%s holds %d frames, of which its header places %d. All are read, along an unnamed "
            "axis.",
            *(path.name, held, promised),
        )
        return {"Q": held}
    if held < promised:
        frames = held * loops["T"] // promised if next(iter(loops), "") == "T" else 0
        if not frames:
            raise ValueError(
                f"it holds {held} of the {promised} planes that its header promises; export the "
                "complete ones from NIS-Elements"
            )
        warn_if_broken_off(path, frames, loops["T"])
        loops["T"] = frames
    return loops


def _time_step(path: Path, file: nd2.ND2File, loops: dict[str, int], series: int) -> float | None:
    """Go by the frames' clocks, as the planned period is 0 in a run with no delay, or too short."""
    if loops.get("T", 1) < 2:
        return None
    if not file.is_legacy:
        frames = np.unique(np.linspace(0, loops["T"] - 1, _MOST_STAMPS).astype(int)).tolist()
        places = [[{"T": t, "P": series}.get(letter, 0) for letter in loops] for t in frames]
        numbers = np.ravel_multi_index(tuple(zip(*places, strict=True)), [*loops.values()]).tolist()
        notes = cast(list[nd2.structures.FrameMetadata], [*map(file.frame_metadata, numbers)])
        stamps = [each.channels[0].time.relativeTimeMs / 1000 for each in notes]
        if step := even_step(path, stamps, frames):
            return step
    periods = (each.parameters.periodMs for each in file.experiment if each.type == "TimeLoop")
    return positive(next(periods, 0) / 1000)


def _position_name(file: nd2.ND2File, series: int) -> str:
    points = next(each.parameters.points for each in file.experiment if each.type == "XYPosLoop")
    return (series < len(points) and points[series].name) or f"XYPos:{series}"


class _Frames:
    """Loads regions. The file is open only meanwhile, and it pickles by name."""

    def __init__(self, path: Path, shape: list[int]) -> None:
        self._path, self._shape = path, shape
        self._file: nd2.ND2File | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[Path, list[int]]]:
        return _Frames, (self._path, self._shape)

    def __call__(self, region: Region) -> np.ndarray:
        loops, frame = self._shape[:-4], self._shape[-4:]
        numbers = np.arange(math.prod(loops)).reshape(loops)[region[:-4]]
        with self._lock:
            _check_end(self._path)
            self._file = file = self._file or nd2.ND2File(self._path)  # it keeps its table
            file.open()
            try:
                parts = [_part(file, int(n), frame, region[-4:]) for n in numbers.flat]
            finally:
                file.close()
        return np.reshape(parts, numbers.shape + parts[0].shape)


def _part(file: nd2.ND2File, number: int, shape: list[int], region: Region) -> np.ndarray:
    frame = file.read_frame(number)
    # A stored frame is a view of the file's bytes. For one that it cannot find, nd2 makes zeros.
    if frame.flags.writeable and not file.is_legacy and not frame.any():
        raise ValueError(f"{DAMAGED} (its frame {number + 1} is missing)")
    order = -1 if shape[-1] == 3 else 1  # colours start with blue
    return frame.reshape(shape)[..., ::order][region].copy()
