"""A run from a file to files: what is the same whether it makes an image, or maps and tables."""

import logging
import os
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..._api.jobs import Job
from ..._io.formats import Location
from ..._io.stored_record import Record
from ..._tiling.plan import Plan, Progress
from ..repeating import finished
from ..request import InBatch, Request
from ..warned import kept_in
from ..workspace import Workspace, check_target, workspace
from .misread import warn_if_misread

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class Destination:
    """Where a run's files go, and which. What is None follows from the input.

    Attributes
    ----------
    path
        A folder; or, with no `name`, the file of an image.
    name
        What the names of the files in that folder begin with.
    """

    path: Path
    name: str | None = None
    format: str | None = None
    maps: Sequence[str] | None = None
    save_settings: str | os.PathLike[str] | None = None
    overwrite: bool = False


class Store(ABC):
    """The files of one run. Making it checks the run, and reads no pixel.

    Attributes
    ----------
    images, tables
        The files to make, by name.
    stem
        What the workspace is named after.
    title, done_words
        What messages call the result, and how they say that it exists.
    """

    request: Request
    images: dict[str, Path]
    tables: dict[str, Path]
    stem: Path
    title: str
    done_words: str

    def __init__(
        self,
        job: Job,
        input: Location,
        keywords: Mapping[str, object],
        destination: Destination,
        batch: InBatch | None = None,
    ) -> None:
        self.job, self.destination = job, destination
        self._monitor = None if batch is None else batch.monitor
        self._warnings: list[str] = []
        with kept_in(self._warnings):
            self._open(input, keywords, batch)

    @classmethod
    @abstractmethod
    def name_of(cls, job: Job, output: Path, unfinished: bool) -> str | None:
        """Return the `Destination.name` of the run that a file, or a workspace, may belong to."""

    @classmethod
    @abstractmethod
    def check_single(cls, output: object) -> None:
        """Refuse an `output` that names a file, unless one file holds the result."""

    @property
    def outputs(self) -> dict[str, Path]:
        """All the files, by name."""
        return self.images | self.tables

    def run(self, progress: Progress | None = None) -> dict[str, Path]:
        """Make the files, or go on with them, unless they are done. Return them by name."""
        request, overwrite = self.request, self.destination.overwrite
        for output in self.outputs.values():
            check_target(output, request.files)
        with workspace(self.stem) as work:
            images, tables, others = (
                [*self.images.values()],
                [*self.tables.values()],
                self._others(),
            )
            if not overwrite and (record := finished(images, tables, request.record, others)):
                _log.info("%s", self.done_words)
                warn_if_misread(images[0], request)
                self._decided(record)
                return self.outputs
            stale = others if overwrite else []
            for old in stale:
                check_target(old, request.files)
            unfinished = work.unfinished(request.record, overwrite)
            if unfinished is None:
                self._check_room()
            else:
                _log.info("Resuming %s.", self.title)
            _log.info("%s: %s.", request.columns["file"], request.about.pixel_size_text)
            with request.guarding_input(work), kept_in(self._warnings):
                plan, record = request.planned(unfinished, self._monitor)
                work.begin(record)
                self._decided(record)
                parts = self._compute(plan, record, work, progress)
            self._publish(work, {parts[name]: path for name, path in self.outputs.items()}, stale)
        return self.outputs

    @abstractmethod
    def _open(self, input: Location, keywords: Mapping[str, object], batch: InBatch | None) -> None:
        """Set the attributes."""

    @abstractmethod
    def _check_room(self) -> None:
        """Refuse a result that the disk or the format cannot hold."""

    @abstractmethod
    def _compute(
        self, plan: Plan, record: Record, work: Workspace, progress: Progress | None
    ) -> Mapping[str, Path]:
        """Make each output inside the workspace, and say where."""

    def _others(self) -> list[Path]:
        """List files of an earlier run that belong to these, and that this run does not replace."""
        return []

    def _decided(self, record: Record) -> None:  # noqa: B027
        """Act on a run's record, as soon as it is known."""

    def _publish(self, work: Workspace, moves: Mapping[Path, Path], stale: Sequence[Path]) -> None:
        work.publish(moves, stale)


def store_of(job: Job) -> type[Store]:
    """Return what puts a job's results in files."""
    return pkgutil.resolve_name(f"{__package__}.{job.product.store}")
