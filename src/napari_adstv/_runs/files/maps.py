"""Run a job that makes maps and tables, from a file to a folder."""

import contextlib
import itertools
import logging
import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..._api.jobs import Job
from ..._arrays import Array
from ..._io.formats import MAP_FORMATS, WRITABLE, Location, default_format, stem_of, suffix_of
from ..._io.reading import peek
from ..._io.stored_record import Record, made_from
from ..._io.writers.csv import csv_bytes
from ..._io.writers.pyramid import halve, thin
from ..._tiling.axes import Layout
from ..._tiling.graph import is_local
from ..._tiling.plan import Plan, Progress
from ..build import MOST_IN_MEMORY, build, gathered
from ..checksums import checksum
from ..record import reported
from ..request import InBatch
from ..tables import is_joined, joined_path
from ..workspace import Workspace
from ..writing import check_room, field_of
from .measuring import tables_of
from .request import file_request
from .store import Store

if TYPE_CHECKING:
    import pandas as pd

_TRACES = {"traces": "csv", "rois": "zip", "swc": "swc"}  # SWC holds only one plane or volume

_log = logging.getLogger("napari_adstv")


class MapFiles(Store):
    """A file for each map and each table, in a folder."""

    @classmethod
    def name_of(cls, job: Job, output: Path, unfinished: bool) -> str | None:
        """Take the job's or the map's name off a file's."""
        if unfinished:
            return output.name.removesuffix(f"_{job.name}")
        if suffix_of(output) not in WRITABLE:
            return None
        stem = stem_of(output)
        return min((stem.removesuffix(f"_{job.prefix}{each}") for each in _all_maps(job)), key=len)

    @classmethod
    def check_single(cls, output: object) -> None:
        """Refuse it."""
        raise ValueError(f"output {output} is a file's name; give a folder for maps and tables.")

    def _open(self, input: Location, keywords: Mapping[str, object], batch: InBatch | None) -> None:
        job, to = self.job, self.destination
        format = default_format(input) if to.format is None else str(to.format).lower().lstrip(".")
        if format not in MAP_FORMATS:
            raise ValueError(f"format is {format!r}; give one of {', '.join(MAP_FORMATS)}.")
        first = input[0] if isinstance(input, tuple) else input
        name = stem_of(first) if to.name is None else to.name
        if Path(name).name != name:
            raise ValueError(f"name is {name!r}; give a name with no folder in it.")
        self.request = file_request(job, input, keywords, batch)
        self._format, self._start = format, f"{name}_{job.prefix}"
        maps = _chosen(to.maps, job.maps[self.request.layout.solved])
        self.images = {each: to.path / f"{self._start}{each}.{format}" for each in maps}
        self.tables = {each: to.path / f"{self._start}{each}.csv" for each in job.tables}
        if getattr(self.request.result, "traces", False):
            layout = self.request.layout
            is_single = all(layout.shape[axis] == 1 for axis in layout.outer)
            for each, suffix in list(_TRACES.items())[: 2 + is_single]:
                self.tables[each] = to.path / f"{self._start}traces.{suffix}"
        self.stem = to.path / f"{name}_{job.name}"
        what = f"{job.name} of {self.request.columns['file']}"
        self.title, self.done_words = f"the {what}", f"The {what} are already done."

    def _check_room(self) -> None:
        first = next(iter(self.images.values()))
        check_room(self.request.layout, np.dtype(np.float32), first, len(self.images))

    def _compute(
        self, plan: Plan, record: Record, work: Workspace, progress: Progress | None
    ) -> Mapping[str, Path]:
        request = self.request
        # Named by format, so that a run resumed in another finds nothing in its way.
        tag = self._format.replace(".", "")
        parts = {each: work.folder / f"{each}-{tag}" for each in self.outputs}
        stack, waiting = _stack(plan, work.folder / "fields", progress)
        record = record | reported(plan, request.columns["file"])
        about = request.about.updated(axes=request.layout.axes.replace("S", ""))
        tables = tables_of(request, plan, stack, waiting)
        warnings = (text.removeprefix(f"{request.columns['file']}: ") for text in self._warnings)
        tables["table"] = tables["table"].assign(warnings=" ".join(dict.fromkeys(warnings)))
        for each in self.tables:
            parts[each].write_bytes(
                csv_bytes(tables[each])
                if each in tables
                else _encoded(tables["vertices"], request.layout, _TRACES[each])
            )
        record = record | {"table_checksum": checksum(parts["table"].read_bytes())}
        for each, output in self.images.items():
            # A volume's two angles mean something only together, so neither is averaged.
            paired = "elevation" in plan.fields and each in ("angle", "elevation")
            shrink = thin if paired else partial(halve, angles=each == "angle")
            array, own = field_of(stack, plan.fields.index(each)), record | {"map": each}
            build(array, parts[each], output, about, own, array.dtype, shrink, waiting)
        return parts

    def _others(self) -> list[Path]:
        found = []
        for each, format in itertools.product(_all_maps(self.job), MAP_FORMATS):
            path = self.destination.path / f"{self._start}{each}.{format}"
            if path.exists() and path not in self.images.values():
                with contextlib.suppress(ValueError):
                    record = peek(path, 0).record or {}
                    is_own = record.get("task") == self.job.name and record.get("map") == each
                    if is_own and made_from(record):
                        found.append(path)
        return found

    def _publish(self, work: Workspace, moves: Mapping[Path, Path], stale: Sequence[Path]) -> None:
        replaced = self.tables["table"].exists() and self.destination.overwrite
        if replaced and "traces" in self.job.described:
            # Earlier fibres would not fit the new table.
            earlier = (self.destination.path / f"{self._start}traces.{x}" for x in _TRACES.values())
            stale = [*stale, *(x for x in earlier if x.is_file() and x not in moves.values())]
        work.publish(moves, stale)
        if replaced:
            _discard(joined_path(self.destination.path, self.job.name))


def _encoded(vertices: "pd.DataFrame", layout: Layout, format: str) -> bytes:
    from ..traces import encoded  # it brings pandas, which the command's help does without

    return encoded(vertices, layout, format)


def _all_maps(job: Job) -> list[str]:
    return list(dict.fromkeys(itertools.chain(*job.maps.values())))


def _discard(joined: Path) -> None:
    """Delete a table of all files in which rows are out of date. A batch makes it anew."""
    try:
        if is_joined(joined):
            joined.unlink()
    except PermissionError:
        _log.warning("%s is out of date, and is open in another program; close it.", joined.name)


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
