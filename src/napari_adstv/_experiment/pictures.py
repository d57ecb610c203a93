"""What was measured in an image: one plane, with its traces and its regions."""

import io
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw
from skimage.segmentation import find_boundaries

from .._api.jobs import FIBRES
from .._arrays import Array
from .._io.formats import location_of
from .._io.reading import peek
from .._io.silence import silenced
from .._runs.files.request import companion_file
from .._tiling.axes import Layout
from .experiment import Experiment

TRACES, OUTLINES = "#ff00ff", "#00ffff"  # these show on bright and on dark

_MOST = 2048  # pixels along each side; of a larger plane, the middle is shown
_THUMBNAIL = 280  # pixels
_STROKES = 24  # along the longer side, where every pixel has a direction


@dataclass(frozen=True)
class Picture:
    """A plane of one channel.

    Attributes
    ----------
    strokes
        For each, its start and its step, as (y, x) in pixels.
    part
        Which part of the image this is, in words; empty if it is all of the channel.
    """

    pixels: np.ndarray
    strokes: np.ndarray
    regions: np.ndarray | None
    part: str
    spacing: tuple[float, ...]
    units: str | None

    @property
    def limits(self) -> tuple[float, float]:
        """The values to show as black and as white."""
        finite = self.pixels[np.isfinite(self.pixels)]
        low, high = np.percentile(finite, (0.5, 99.8)) if finite.size else (0, 1)
        return float(low), float(high if high > low else low + 1)

    def thumbnail(self) -> bytes:
        """Draw it as a JPEG. The lines are drawn after shrinking, so that they stay lines."""
        (low, high), zoom = self.limits, _THUMBNAIL / max(self.pixels.shape)
        height, width = (max(1, round(zoom * side)) for side in self.pixels.shape)
        size = width, height
        grey = (255 * np.nan_to_num((self.pixels - low) / (high - low)).clip(0, 1)).astype(np.uint8)
        picture = Image.fromarray(grey).resize(size, Image.Resampling.BILINEAR).convert("RGB")
        pen = ImageDraw.Draw(picture)
        for line in (zoom * (self.strokes.cumsum(axis=1)[..., ::-1] + 0.5)).reshape(-1, 4).tolist():
            pen.line(line, TRACES)
        if self.regions is not None:
            regions = Image.fromarray(self.regions).resize(size, Image.Resampling.NEAREST)
            edges = find_boundaries(np.asarray(regions), mode="inner")
            picture.paste(OUTLINES, mask=Image.fromarray(edges))
        stream = io.BytesIO()
        picture.save(stream, "JPEG", quality=85, subsampling=0)
        return stream.getvalue()


def picture_of(experiment: Experiment, at: int, channel: int = 0) -> Picture:
    """Read the middle plane of an image that was measured, and of its map and its regions."""
    entry, record = experiment.entries[at], experiment.records[at]
    options, inputs = record["options"], record["inputs"]
    source = peek(location_of("input", entry.path), options.get("series"))
    axes, shape = options.get("axes") or source.axes, source.data.shape
    a_map = peek(experiment.folder / entry.map, 0)
    if (a_map.record or {}).get("map") != "angle":
        raise ValueError("Its traces were not saved; run again with angle among the maps.")
    lengths = dict(zip(axes, shape, strict=True))
    if any(lengths[x] != a_map.data.shape[a_map.axes.index(x)] for x in "YX"):
        raise ValueError(f"{entry.path} is not the one file that these traces were found in.")
    window = {x: slice(start := max(0, (lengths[x] - _MOST) // 2), start + _MOST) for x in "YX"}
    pixels = _plane(source.data, axes, window, channel)
    angles = _plane(a_map.data, a_map.axes, window, channel)
    regions = None
    words = ["middle plane"] * any(n > 1 for x, n in lengths.items() if x not in "YXCS")
    path = next((inputs[x]["path"] for x in ("labels", "mask") if x in inputs), None)
    if path and not os.path.exists(path):
        words.append("regions not shown, since their file has moved")
    elif path:
        with silenced():
            labels = companion_file("labels", path, Layout(shape, axes, (1.0, 1.0))).array
        letters = axes.replace("S", "")
        letters = letters if len(labels.shape) == len(letters) else letters.replace("C", "")
        regions = _plane(labels, letters[-len(labels.shape) :], window, channel).astype(np.int32)
    words += [f"middle {_MOST} pixels"] * (max(lengths["Y"], lengths["X"]) > _MOST)
    step = 1 if experiment.job is FIBRES else math.ceil(max(angles.shape) / _STROKES)
    place = a_map.spacing[-2:], a_map.units
    return Picture(pixels.astype("f4"), _strokes(angles, step), regions, ", ".join(words), *place)


def _plane(array: Array, axes: str, window: Mapping[str, slice], channel: int) -> np.ndarray:
    index = []
    for letter, length in zip(axes, array.shape, strict=True):
        at = min(channel, length - 1) if letter == "C" else length // 2
        index.append(window.get(letter, slice(None) if letter == "S" else slice(at, at + 1)))
    part = np.moveaxis(np.asarray(array[tuple(index)]), [axes.index(x) for x in "YX"], (0, 1))
    part = part.reshape(*part.shape[:2], -1)
    return part[..., :3].mean(axis=-1) if "S" in axes else part[..., 0]


def _strokes(angles: np.ndarray, step: int) -> np.ndarray:
    grid = angles[step // 2 :: step, step // 2 :: step]
    found = np.isfinite(grid)
    turn = np.radians(grid[found])
    # Neighbours on a diagonal centre line are 1.4 pixels apart.
    along = np.stack([-np.sin(turn), np.cos(turn)], axis=1) * max(1.5, 0.7 * step)
    return np.stack([np.argwhere(found) * step + step // 2 - along / 2, along], axis=1)
