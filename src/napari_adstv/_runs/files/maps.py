"""Run a job that makes maps and tables, from a file to a folder."""

import contextlib
import logging
import math
import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..._api.jobs import Job
from ..._arrays import Array
from ..._io.formats import MAP_FORMATS, Location, default_format, location_of, path_of, stem_of
from ..._io.reading import Paths, peek
from ..._io.stored_record import made_from
from ..._io.writers.csv import csv_bytes
from ..._io.writers.pyramid import halve, thin
from ..._tiling.graph import is_local
from ..._tiling.plan import Plan, Progress
from ..build import MOST_IN_MEMORY, build, gathered
from ..record import reported
from ..repeating import finished
from ..request import InBatch
from ..tables import is_joined, joined_path
from ..workspace import check_target, workspace
from ..writing import check_room, field_of
from .measuring import tables_of
from .misread import warn_if_misread
from .request import file_request

_TABLES = ("table", "histogram")

_log = logging.getLogger("napari_adstv")


def make_maps(
    job: Job,
    input: Paths | Location,
    folder: str | os.PathLike[str],
    keywords: Mapping[str, object],
    name: str | None = None,
    format: str | None = None,
    maps: Sequence[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    batch: InBatch | None = None,
) -> dict[str, Path]:
    """Do what `directions_file` does, for any job that makes maps and tables."""
    path, folder = location_of("input", input), path_of("folder", folder)
    format = default_format(path) if format is None else str(format).lower().lstrip(".")
    if format not in MAP_FORMATS:
        raise ValueError(f"format is {format!r}; give one of {', '.join(MAP_FORMATS)}.")
    name = stem_of(path[0] if isinstance(path, tuple) else path) if name is None else name
    if Path(name).name != name:
        raise ValueError(f"name is {name!r}; give a name with no folder in it.")
    request = file_request(job, path, keywords, batch)
    label = request.columns["file"]
    maps = _chosen(maps, job.maps[request.layout.solved])
    images = {each: folder / f"{name}_{job.prefix}{each}.{format}" for each in maps}
    tables = {each: folder / f"{name}_{job.prefix}{each}.csv" for each in _TABLES}
    outputs = images | tables
    for output in outputs.values():
        check_target(output, request.files)

    with workspace(folder / f"{name}_{job.name}") as work:
        others = _other_maps(job, folder, name, outputs)
        if not overwrite and finished(
            [*images.values()], [*tables.values()], request.record, others
        ):
            _log.info("The %s of %s are already done.", job.name, label)
            warn_if_misread(images[maps[0]], request)
            return outputs
        stale = others if overwrite else []
        for old in stale:
            check_target(old, request.files)
        unfinished = work.unfinished(request.record, overwrite)
        if unfinished is None:
            check_room(request.layout, np.dtype(np.float32), images[maps[0]], len(maps))
        else:
            _log.info("Resuming the %s of %s.", job.name, label)
        _log.info("%s: %s.", label, request.about.pixel_size_text)
        # Named by format, so that a run resumed in another finds nothing in its way.
        parts = {each: work.folder / f"{each}-{format.replace('.', '')}" for each in outputs}
        with request.guarding_input(work):
            plan, record = request.planned(unfinished, None if batch is None else batch.monitor)
            work.begin(record)
            stack, waiting = _stack(plan, work.folder / "fields", progress)
            record = record | reported(plan, label)
            about = request.about.updated(axes=request.layout.axes.replace("S", ""))
            for each, frame in tables_of(request, plan, stack, waiting).items():
                parts[each].write_bytes(csv_bytes(frame))
            for each, output in images.items():
                # A volume's two angles mean something only together, so neither is averaged.
                paired = "elevation" in plan.fields and each in ("angle", "elevation")
                shrink = thin if paired else partial(halve, angles=each == "angle")
                array, own = field_of(stack, plan.fields.index(each)), record | {"map": each}
                build(array, parts[each], output, about, own, array.dtype, shrink, waiting)
        replaced = tables["table"].exists() and overwrite
        work.publish({parts[each]: output for each, output in outputs.items()}, stale)
    if replaced:
        _discard(joined_path(folder, job.name))
    return outputs


def _discard(joined: Path) -> None:
    """Delete a table of all files in which rows are out of date. A batch makes it anew."""
    try:
        if is_joined(joined):
            joined.unlink()
    except PermissionError:
        _log.warning("%s is out of date, and is open in another program; close it.", joined.name)


def _other_maps(job: Job, folder: Path, name: str, outputs: Mapping[str, Path]) -> list[Path]:
    """List the maps of this name that an earlier run made, and that this one does not replace."""
    found = []
    for each in dict.fromkeys(each for names in job.maps.values() for each in names):
        for path in (folder / f"{name}_{job.prefix}{each}.{format}" for format in MAP_FORMATS):
            if path.exists() and path not in outputs.values():
                with contextlib.suppress(ValueError):
                    record = peek(path, 0).record or {}
                    if made_from(record) and (record["task"], record.get("map")) == (
                        job.name,
                        each,
                    ):
                        found.append(path)
    return found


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
    from ..staging import stored

    axes = plan.inputs.layout.axes.replace("S", "")
    plane = (1 + axes.index("Y"), 1 + axes.index("X"))
    return stored(lazy, folder, progress, plane=plane), waiting
