"""Direction maps and their tables, from file to folder."""

import logging
import math
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import _defaults
from .._api.checks import integer
from .._api.directions import directions_of, plan_directions
from .._api.inputs import aligned_array
from .._api.measure import tabulate
from .._io.formats import MAP_FORMATS, default_format, path_of, stem_of
from .._io.reading import open_source
from .._io.units import ascii_name
from .._io.writers.csv import csv_bytes
from .._io.writers.pyramid import halve, thin
from .._tiling.graph import is_local
from .._tiling.plan import Plan, Progress
from .build import MOST_IN_MEMORY, build, gathered
from .request import Request, finished, request_of
from .workspace import check_target, workspace
from .writing import as_dask, check_room

_TABLES = ("table", "histogram")

_log = logging.getLogger("napari_adstv")


def directions_file(
    input: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    name: str | None = None,
    format: str | None = None,
    maps: Sequence[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Path]:
    """Write an image file's direction maps, table and histogram, as `adstv directions` does.

    Outputs that record the same input and options are left as they are, and a large run that
    was broken off goes on from its finished tiles.

    Parameters
    ----------
    input
        Any file that `read` opens. Axes and pixel size come from it.
    folder
        Where to write NAME_angle.tif and the other maps, NAME_table.csv and NAME_histogram.csv.
    name
        How the outputs' names begin; by default as the input's.
    format
        Of the maps: "tif", "ome.tif" or "ome.zarr". By default it follows the input.
    maps
        Some of angle, coherence, energy and weight; for a volume, of angle, elevation,
        coherence, energy, fibre and sheet. By default all.
    overwrite
        Whether to replace outputs that exist.
    progress
        Called with the number of tiles done and their total. It may raise, to cancel.
    **options
        The keywords of `estimate_directions`; `labels` and `bins` as in `direction_histogram`;
        and `series`, `guide_channel` and `units` as in `denoise_file`. `mask`, `guide` and
        `labels` may be paths.

    Returns
    -------
    dict
        The path of each map, and of "table" and "histogram".
    """
    path, folder = path_of("input", input), path_of("folder", folder)
    source = open_source(path, options.get("series"))
    format = default_format(path) if format is None else str(format).lower().lstrip(".")
    if format not in MAP_FORMATS:
        raise ValueError(f"format is {format!r}; give one of {', '.join(MAP_FORMATS)}.")
    name = stem_of(path) if name is None else name
    if Path(name).name != name:
        raise ValueError(f"name is {name!r}; give a name with no folder in it.")
    defaults = {"scales": _defaults.SCALES, "window": _defaults.WINDOW, "bins": _defaults.BINS}
    given = {key: value for key, value in options.items() if value is not None}
    request = request_of("directions", source, defaults | given)
    arguments = dict(request.arguments)
    bins, labels = integer("bins", arguments.pop("bins")), arguments.pop("labels", None)
    if labels is not None:
        aligned_array("labels", labels, request.layout)
    maps = _chosen(maps, request.layout.volumetric)
    images = {each: folder / f"{name}_{each}.{format}" for each in maps}
    tables = {each: folder / f"{name}_{each}.csv" for each in _TABLES}
    outputs = images | tables
    for output in outputs.values():
        check_target(output, request.files)

    with workspace(folder / f"{name}_directions") as work:
        if not overwrite and finished([*images.values()], [*tables.values()], request.record):
            _log.info("The directions of %s are already done.", path.name)
            return outputs
        if work.unfinished(request.record, overwrite):
            _log.info("Resuming the directions of %s.", path.name)
        else:
            check_room(request.layout, np.dtype(np.float32), images[maps[0]], len(maps))
        plan = plan_directions(**arguments)
        work.begin(request.record)
        stack, waiting = _stack(plan, work.folder / "fields", progress)
        found = directions_of(plan, stack)
        about = request.about.updated(axes=found.axes)
        # Named by format, so that a run resumed in another finds nothing in its way.
        parts = {each: work.folder / f"{each}-{format.replace('.', '')}" for each in outputs}
        for each, frame in zip(_TABLES, tabulate(found, labels, bins, waiting), strict=True):
            parts[each].write_bytes(csv_bytes(_annotated(frame, path, request)))
        for each, output in images.items():
            shrink = partial(halve, angles=each == "angle")
            # A volume's two angles mean something only together, so neither is averaged.
            paired = found.volumetric and each in ("angle", "elevation")
            array, record = as_dask(getattr(found, each)), request.record | {"map": each}
            build(
                array,
                parts[each],
                output,
                about,
                record,
                array.dtype,
                thin if paired else shrink,
                waiting,
            )
        work.publish({parts[each]: output for each, output in outputs.items()})
    return outputs


def _chosen(maps: Sequence[str] | None, volumetric: bool) -> list[str]:
    known = _defaults.VOLUME_MAPS if volumetric else _defaults.PLANE_MAPS
    chosen = known if maps is None else [maps] if isinstance(maps, str) else maps
    if not chosen or set(chosen) - set(known):
        raise ValueError(f"maps is {maps!r}; give some of {', '.join(known)}.")
    return list(dict.fromkeys(chosen))


def _stack(plan: Plan, folder: Path, progress: Progress | None) -> tuple[Any, Progress | None]:
    """Compute all fields once. Also return a `progress` for later steps, which only cancels."""
    lazy = plan.lazy()
    waiting = progress and (lambda *_: progress(lazy.npartitions, lazy.npartitions))
    if math.prod(lazy.shape[1:]) <= MOST_IN_MEMORY and is_local():
        return gathered(lazy, progress), waiting
    from .staging import stored

    axes = plan.inputs.layout.axes.replace("S", "")
    plane = (1 + axes.index("Y"), 1 + axes.index("X"))
    return stored(lazy, folder, progress, plane=plane), waiting


def _annotated(frame: Any, path: Path, request: Request) -> Any:
    """Add the columns that keep rows meaningful once tables of many files are joined."""
    names = request.about.channels
    if "C" in frame and len(names) > frame["C"].to_numpy().max(initial=0):
        frame.insert(frame.columns.get_loc("C") + 1, "channel", [names[at] for at in frame["C"]])
    frame.insert(0, "file", path.name)
    for size, power in (("area", 2), ("volume", 3)):
        if size in frame:
            frame[f"{size}_unit"] = f"{ascii_name(request.about.units)}^{power}"
    return frame
