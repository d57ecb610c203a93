"""Open a folder or a list of files as one stack, without opening every file."""

import contextlib
import dataclasses
import itertools
import logging
import math
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..._core.region import Region
from ..formats import READABLE, is_image, natural_key, recorded_parts, shared_parts, stem_of
from ..lazy import FileArray, unreadable
from ..optics import Optics
from ..silence import silenced
from ..source import Source, pick_series
from ..stored_record import made_from
from ..units import ratio
from .counters import POSITION, Grid, grid_of
from .plates import fields_of

Opener = Callable[[Path, int | None, bool], Source]

_MOST_CHECKED = 64  # files opened at once; the others are checked as they are read
_MOST_CHECKED_BYTES = 2**26
_KEPT_OPEN = 4  # files whose decoded pixels are kept for the neighbouring tiles

_log = logging.getLogger("napari_adstv")


def planes_in(folder: Path) -> list[Path]:
    """List the images that lie directly in a folder."""
    with os.scandir(folder) as entries:
        # Asking the entry spares each of many files a look for zarr's metadata.
        return [
            folder / entry.name
            for entry in entries
            if (entry.is_dir() or entry.name.lower().endswith(READABLE))
            and is_image(folder / entry.name)
        ]


def folder_with_images(folder: Path) -> Path | None:
    """Find one among the folders in a folder, for a user who has stopped a level too high."""
    with contextlib.suppress(OSError):
        inner = (each for each in sorted(folder.iterdir()) if each.is_dir())
        return next(filter(planes_in, inner), None)
    return None


def read_stack(
    where: Path | tuple[Path, ...], series: int | None, indices: bool, opener: Opener
) -> Source:
    """Stack the files along the axes that their names give. `opener` opens one file."""
    if (field := _field_of_plate(where, series, indices, opener)) is not None:
        return field
    given = planes_in(where) if isinstance(where, Path) else list(where)
    if not given:
        below = isinstance(where, Path) and folder_with_images(where)
        hint = f"; open one of the folders in it, such as {below.name}" if below else ""
        raise ValueError(f"this folder holds no image{hint}")
    given = without_results(given, lambda file: opener(file, 0, False))
    names = _names(given)
    order = sorted(range(len(given)), key=lambda at: natural_key(names[at]))
    files, names = [given[at] for at in order], [names[at] for at in order]
    first = opener(files[0], None, indices)
    if len(files) == 1 or first._companions:
        return _whole_set(files, first, series, indices, opener)
    grid = grid_of(names, files[0].parent.name)
    if isinstance(where, tuple) and files != given and not any(map(str.isdigit, "".join(names))):
        _log.warning("The files are stacked in the order of their names: %s.", ", ".join(names))
    files = [files[at] for at in grid.files]
    count, name = 1, ""
    if grid.axes[0] == POSITION:
        count, each = len(grid.values[0]), len(files) // len(grid.values[0])
        series = pick_series(series, count)
        files, name = files[series * each : (series + 1) * each], f"Pos{grid.values[0][series]}"
        grid = Grid(grid.axes[1:], grid.values[1:], (), grid.dyes)
        first = opener(files[0], None, indices)
    stack = _stacked(where, files, grid, first, indices, opener)
    return _as_series(stack, pick_series(series, count), count, name)


def _field_of_plate(
    where: Path | tuple[Path, ...], series: int | None, indices: bool, opener: Opener
) -> Source | None:
    """Open one field, if the files are named as a screening microscope names them."""
    if isinstance(where, Path):
        names = tuple(sorted(name for name in os.listdir(where) if not name.startswith(".")))
    else:
        names = tuple(file.name for file in where)
    if not (fields := fields_of(names)):
        return None
    series = pick_series(series, len(fields))
    field = fields[series]
    files = [where / names[at] if isinstance(where, Path) else where[at] for at in field.files]
    try:
        grid = grid_of(field.names, files[0].parent.name) if files[1:] else Grid("", (), (0,))
    except ValueError as error:
        raise ValueError(f"in field {field.number} of well {field.well}, {error}") from None
    files = [files[at] for at in grid.files]
    stack = _stacked(where, files, grid, opener(files[0], None, indices), indices, opener)
    stack = _as_series(stack, series, len(fields), f"{field.well}-f{field.number}")
    if stack.units == "cm":  # the tags' only metric unit; tables and `spacing` would be in it too
        spacing = tuple(float(f"{step * ratio('cm', 'µm'):.12g}") for step in stack.spacing)
        stack = dataclasses.replace(stack, spacing=spacing, units="µm")
    return dataclasses.replace(stack, _place=(("well", field.well), ("field", str(field.number))))


def _as_series(stack: Source, series: int, count: int, name: str) -> Source:
    held = tuple(range(count)) if count > 1 else ()
    return dataclasses.replace(
        stack, series=series, series_name=name, _count=count, _held=held, _names=()
    )


def _stacked(
    where: Path | tuple[Path, ...],
    files: Sequence[Path],
    grid: Grid,
    first: Source,
    indices: bool,
    opener: Opener,
) -> Source:
    """Join files that are in the grid's order, and of which `first` is open."""
    if first._count > 1:
        _log.warning(
            "%s has %d series; the first of each file is used.", stem_of(files[0]), first._count
        )
    outer = tuple(map(len, grid.values))
    pixels = _Pixels(tuple(map(str, files)), outer, _traits(first), indices, opener, set())
    for number in _suspects(files):
        pixels.member(number)
    path, inner = where if isinstance(where, Path) else files[0], first._arrays[0]
    axes = "".join("Q" if letter in first.axes else letter for letter in grid.axes) + first.axes
    _log.info("%d files form one stack, %s of shape %s.", len(files), axes, outer + inner.shape)
    stack = dataclasses.replace(
        first,
        axes=axes,
        path=path,
        record=None,
        origin=() if "Z" in grid.axes else first.origin,
        _arrays=(FileArray(path, outer + inner.shape, inner.dtype, pixels),),
        _companions=tuple(file for file in files if file != path),
        _anchor=None,
    )
    if "Z" in axes and first.units is None and first.spacing == (1, 1):
        stack = dataclasses.replace(stack, spacing=(1.0, 1.0, 1.0))
    if "C" in grid.axes and "C" not in first.axes:  # the last counter, so these are the channels
        with silenced():
            members = [opener(each, None, indices) for each in files[: outer[-1]]]
        stack = _with_channels(stack, members, grid.dyes)
    elif "C" not in first.axes and len(files) <= 4 and "Q" in grid.axes:
        stack = dataclasses.replace(stack, channels=(), colours=(), display_ranges=())
    return stack


def without_results(files: list[Path], opener: Callable[[Path], Source]) -> list[Path]:
    """Pass over what was made of this very stack, and saved among its planes."""
    patterns = [re.sub("[0-9]+", "#", file.name) for file in files]
    counts = Counter(patterns)
    odd = [file for file, pattern in zip(files, patterns, strict=True) if counts[pattern] == 1]
    names, results = {files[0].parent.name, *(file.name for file in files)}, set()
    for file in odd if len(odd) <= _MOST_CHECKED else ():
        with silenced(), contextlib.suppress(ValueError):
            origin = "".join(recorded_parts(made_from(opener(file).record) or "")[-1:])
            if origin and origin != file.name and origin in names:
                results.add(file)
    return [file for file in files if file not in results]


def _names(files: Sequence[Path]) -> list[str]:
    """Name the files by what tells them apart, which may include their folders."""
    shared = shared_parts([file.parts[:-1] for file in files])
    return ["/".join((*file.parts[shared:-1], stem_of(file))) for file in files]


def _whole_set(
    files: Sequence[Path], first: Source, series: int | None, indices: bool, opener: Opener
) -> Source:
    """Open files that say themselves how they belong together, as those of OME-TIFF do."""
    left = {file.resolve() for file in files[1:]}
    for number in range(first._count):
        if left:
            left -= {each.resolve() for each in _files_of(opener(files[0], number, indices))}
    if left:
        raise ValueError(
            f"{files[0].name} is part of a set of files, and {min(left).name} is not part of the "
            "same; give one file of the set that you want"
        )
    source = first if series is None else opener(files[0], series, indices)
    if len(files) > 1 and source._count > 1:  # all were asked for, not one member's own image
        return dataclasses.replace(source, _own=False, _held=tuple(range(source._count)))
    return source


def _files_of(source: Source) -> list[Path]:
    anchor = [] if source._anchor is None else [source._anchor]
    return [*anchor, *source._companions]


def _suspects(files: Sequence[Path]) -> list[int]:
    """Choose files to check at once: those of the rarest and most extreme sizes, and a spread."""
    sizes = np.empty(len(files), np.int64)
    for number, file in enumerate(files):
        try:
            sizes[number] = file.stat().st_size
        except OSError as error:
            raise unreadable(file, error) from error
    most = int(np.clip(_MOST_CHECKED_BYTES // max(1, sizes.max()), 4, _MOST_CHECKED))
    if len(files) <= most:
        return list(range(len(files)))
    odd = np.argsort(-np.abs(sizes - np.median(sizes)), kind="stable")[: most // 2]
    return sorted({*odd.tolist(), *np.linspace(0, len(files) - 1, most // 2).astype(int).tolist()})


def _with_channels(stack: Source, members: Sequence[Source], dyes: tuple[str, ...]) -> Source:
    names = tuple(each.channels[0] if each.channels else "" for each in members)
    colours = tuple(each.colours[0] if each.colours else None for each in members)
    ranges = tuple(each.display_ranges[0] if each.display_ranges else None for each in members)
    optics = tuple(each.optics[0] if each.optics else Optics() for each in members)
    return dataclasses.replace(
        stack,
        optics=optics if any(each.optics for each in members) else (),
        channels=names if len(set(names)) > 1 else dyes if len(dyes) == len(members) else (),
        colours=colours if len(set(colours)) > 1 else (),
        display_ranges=ranges if any(ranges) else (),
    )


def _traits(source: Source) -> dict[str, str]:
    """List what the files of a stack must share."""
    array = source._arrays[0]
    size = " x ".join(f"{step:.4g}" for step in source.spacing[-2:])
    traits = {"shape": str(array.shape), "type": str(array.dtype)}
    if source.units:
        traits["pixel size"] = f"{size} {source.units}"
        if len(source.spacing) > 2:
            traits["z step"] = f"{source.spacing[0]:.4g} {source.units}"
    return traits


class _Pixels:
    """Loads regions of the stack. It holds no open file, and pickles by name."""

    def __init__(
        self,
        files: tuple[str, ...],
        shape: tuple[int, ...],
        traits: dict[str, str],
        indices: bool,
        opener: Opener,
        told: set[str],
    ) -> None:
        self._files, self._shape, self._traits = files, shape, traits
        self._indices, self._opener, self._told = indices, opener, told
        self.member = lru_cache(_KEPT_OPEN)(self._member)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        stack = self._files, self._shape, self._traits
        return _Pixels, (*stack, self._indices, self._opener, self._told)

    def _member(self, number: int) -> FileArray:
        path = Path(self._files[number])
        with silenced() as warnings:
            source = self._opener(path, None, self._indices)
        for name, value in _traits(source).items():
            if value != self._traits.get(name, value):
                raise unreadable(
                    path,
                    f"its {name} is {value}, but that of {Path(self._files[0]).name} is "
                    f"{self._traits[name]}, so they cannot form one stack; move it away",
                )
        for text in warnings:  # each kind once; those of the first file were heard as it opened
            kind = re.sub(r"[\d,.]+", "", text.replace(path.name, ""))
            if number and kind not in self._told:
                _log.warning("%s This may hold for other files of the stack too.", text)
            self._told.add(kind)
        return source._arrays[0]

    def __call__(self, region: Region) -> np.ndarray:
        outer, inner = region[: len(self._shape)], region[len(self._shape) :]
        lengths = [part.stop - part.start for part in region]
        result = np.empty((math.prod(lengths[: len(outer)]), *lengths[len(outer) :]), self._type)
        places = itertools.product(*(range(part.start, part.stop) for part in outer))
        for plane, place in zip(result, places, strict=True):
            plane[...] = self.member(int(np.ravel_multi_index(place, self._shape)))[inner]
        return result.reshape(lengths)

    @property
    def _type(self) -> np.dtype:
        return np.dtype(self._traits["type"])
