"""Run a job that makes maps and tables, from a file to a folder."""

import logging
import math
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._api.jobs import Job
from .._arrays import Array
from .._io.formats import MAP_FORMATS, default_format, path_of, stem_of
from .._io.units import ascii_name
from .._io.writers.csv import csv_bytes
from .._io.writers.pyramid import halve, thin
from .._tiling.graph import is_local
from .._tiling.plan import Plan, Progress
from .build import MOST_IN_MEMORY, build, gathered
from .file_request import file_request
from .repeating import finished
from .request import Request
from .workspace import check_target, workspace
from .writing import check_room, field_of

if TYPE_CHECKING:
    import pandas as pd

_TABLES = ("table", "histogram")

_log = logging.getLogger("napari_adstv")


def make_maps(
    job: Job,
    input: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    keywords: Mapping[str, object],
    name: str | None = None,
    format: str | None = None,
    maps: Sequence[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Path]:
    """Do what `directions_file` does, for any job that makes maps and tables."""
    path, folder = path_of("input", input), path_of("folder", folder)
    format = default_format(path) if format is None else str(format).lower().lstrip(".")
    if format not in MAP_FORMATS:
        raise ValueError(f"format is {format!r}; give one of {', '.join(MAP_FORMATS)}.")
    name = stem_of(path) if name is None else name
    if Path(name).name != name:
        raise ValueError(f"name is {name!r}; give a name with no folder in it.")
    request = file_request(job, path, keywords)
    maps = _chosen(maps, job.maps[request.layout.solved])
    images = {each: folder / f"{name}_{each}.{format}" for each in maps}
    tables = {each: folder / f"{name}_{each}.csv" for each in _TABLES}
    outputs = images | tables
    for output in outputs.values():
        check_target(output, request.files)

    with workspace(folder / f"{name}_{job.name}") as work:
        if not overwrite and finished([*images.values()], [*tables.values()], request.record):
            _log.info("The %s of %s are already done.", job.name, path.name)
            return outputs
        unfinished = work.unfinished(request.record, overwrite)
        if unfinished is None:
            check_room(request.layout, np.dtype(np.float32), images[maps[0]], len(maps))
        else:
            _log.info("Resuming the %s of %s.", job.name, path.name)
        plan, record = request.planned(unfinished)
        work.begin(record)
        stack, waiting = _stack(plan, work.folder / "fields", progress)
        about = request.about.updated(axes=request.layout.axes.replace("S", ""))
        # Named by format, so that a run resumed in another finds nothing in its way.
        parts = {each: work.folder / f"{each}-{format.replace('.', '')}" for each in outputs}
        for each, frame in job.measure(plan, stack, request.result, waiting).items():
            parts[each].write_bytes(csv_bytes(_annotated(frame, path, request)))
        for each, output in images.items():
            shrink = partial(halve, angles=each == "angle")
            # A volume's two angles mean something only together, so neither is averaged.
            paired = "elevation" in plan.fields and each in ("angle", "elevation")
            array = field_of(stack, plan.fields.index(each))
            build(
                array,
                parts[each],
                output,
                about,
                record | {"map": each},
                array.dtype,
                thin if paired else shrink,
                waiting,
            )
        work.publish({parts[each]: output for each, output in outputs.items()})
    return outputs


def _chosen(maps: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    chosen = known if maps is None else [maps] if isinstance(maps, str) else maps
    if not chosen or set(chosen) - set(known):
        raise ValueError(f"maps is {maps!r}; give some of {', '.join(known)}.")
    return list(dict.fromkeys(chosen))


def _stack(plan: Plan, folder: Path, progress: Progress | None) -> tuple[Array, Progress | None]:
    """Compute all fields once. Also return a `progress` for later steps, which only cancels."""
    lazy = plan.lazy()
    waiting = progress and (lambda *_: progress(lazy.npartitions, lazy.npartitions))
    if math.prod(lazy.shape[1:]) <= MOST_IN_MEMORY and is_local():
        return gathered(lazy, progress), waiting
    from .staging import stored

    axes = plan.inputs.layout.axes.replace("S", "")
    plane = (1 + axes.index("Y"), 1 + axes.index("X"))
    return stored(lazy, folder, progress, plane=plane), waiting


def _annotated(frame: "pd.DataFrame", path: Path, request: Request) -> "pd.DataFrame":
    """Add the columns that keep rows meaningful once tables of many files are joined."""
    names = request.about.channels
    if "C" in frame and len(names) > frame["C"].to_numpy().max(initial=0):
        frame.insert(frame.columns.get_loc("C") + 1, "channel", [names[at] for at in frame["C"]])
    frame.insert(0, "file", path.name)
    for size, power in (("area", 2), ("volume", 3)):
        if size in frame:
            frame[f"{size}_unit"] = f"{ascii_name(request.about.units)}^{power}"
    return frame
