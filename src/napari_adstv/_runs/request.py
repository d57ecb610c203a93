"""A run that is checked but not yet planned. A file and a layer both become one."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .._api.axes import layout_of
from .._api.inputs import aligned_array, checked_inputs
from .._api.jobs import Job
from .._api.options.base import Options
from .._api.options.image import PixelOptions
from .._arrays import Array
from .._io.source import Description
from .._io.stored_record import Record
from .._tiling.axes import Layout
from .._tiling.plan import Plan
from .fingerprint import Snapshot, snapshot_of
from .history import runs_in, warn_if_processed
from .progress import ProgressMonitor
from .psfs import blur_of
from .record import estimates_in, new_record, plain
from .workspace import Workspace

REGIONS = ("mask", "labels", "boundary")
"""The companions that mark regions. Of any other, the values count, pixel for pixel."""

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class InBatch:
    """What a batch tells the run of one of its images.

    Attributes
    ----------
    name, label
        Of its result, and of the input in tables.
    """

    name: str
    label: str
    monitor: ProgressMonitor


@dataclass(frozen=True)
class Input:
    """An image that a run reads.

    Attributes
    ----------
    identity
        Its `path` and `fingerprint`, for the record. None if it is a part of another input.
    files
        Those that hold it, which no output may replace.
    layer
        The name of its layer, in a run on layers.
    names, parts
        For ImageJ's regions: the name of each label from 1, and label images in which no
        region covers another.
    record
        Of the run that made it, if it is a result.
    """

    array: Array
    identity: Mapping[str, object] | None = None
    files: tuple[Path, ...] = ()
    layer: str | None = None
    snapshot: Snapshot | None = None
    names: tuple[str, ...] = ()
    parts: tuple[Array, ...] = ()
    record: Record | None = None

    @property
    def recorded(self) -> dict[str, object]:
        """What a new record holds of it: its identity and, if it has one, its history."""
        history = {"record": self.record} if any(runs_in(self.record)) else {}
        return {**(self.identity or {}), **history}


@dataclass(frozen=True)
class Request:
    """What is to be done.

    Attributes
    ----------
    options, result
        Of the job's method, and of its stored result. The images among them are arrays.
    about
        The description of the result.
    record
        What identifies the run.
    files
        All that are read.
    columns
        What tables say of the image: its `file`, and any series, well and field.
    """

    job: Job
    image: Array
    options: PixelOptions
    result: Options
    layout: Layout
    about: Description
    record: Record
    files: tuple[Path, ...]
    inputs: Mapping[str, Input]
    columns: Mapping[str, str] = field(default_factory=dict)

    def planned(
        self, unfinished: Record | None = None, monitor: ProgressMonitor | None = None
    ) -> tuple[Plan, Record]:
        """Return the plan and the result's record; those of the `unfinished` run, if any."""
        image = self.image if monitor is None else monitor.guarded(self.image)
        if unfinished is not None:
            # Estimating again could differ on another processor, or in another release.
            options = self.options.repeating(estimates_in(unfinished))
            return self.job.plan(image, options), unfinished
        plan = self.job.plan(image, self.options)
        return plan, self.record | {"decided": plain(plan.estimates)}

    @contextlib.contextmanager
    def guarding_input(self, work: Workspace) -> Iterator[None]:
        """Refuse what is computed inside, and discard its tiles, if an input changes meanwhile."""
        try:
            yield
        except BaseException as error:
            # A file that is being rewritten also fails to read, which would be the lesser news.
            if (refusal := self._changed(work, thorough=False)) and isinstance(error, Exception):
                raise refusal from error
            raise
        if refusal := self._changed(work, thorough=True):
            raise refusal

    def _changed(self, work: Workspace, thorough: bool) -> ValueError | None:
        for each in self.inputs.values():
            if each.snapshot and each.identity and each.snapshot.changed(thorough):
                work.clear()
                return ValueError(
                    f"{each.identity['path']} changed during the run, so the result is discarded; "
                    "run again once it is complete."
                )
        return None


Companions = Callable[[Mapping[str, object], Layout], dict[str, Input]]
"""Opens the masks, guides and other images that options name, for an image of that layout."""


def request_of(
    job: Job,
    image: Input,
    options: PixelOptions,
    result: Options,
    companions: Companions,
    describe: Callable[[Layout], Description],
    recorded: Mapping[str, object] | None = None,
) -> Request:
    """Work out the image's layout, put its companions in the options' places, and check them.

    By default, the options are `recorded` with that layout's axes and pixel size.
    """
    layout = layout_of(image.array.shape, options.axes, options.spacing, options.solved)
    if recorded is None:
        options = options.changed({"axes": layout.axes, "spacing": layout.spacing})
        recorded = options.recorded()
    inputs = {"image": image} | companions(options.images() | result.images(), layout)
    arrays = {name: each.array for name, each in inputs.items()}
    options, result = options.changed(arrays), result.changed(arrays)
    checked_inputs(image.array, options)
    about = describe(layout)
    if about.z_step_assumed and "Z" in layout.solved:
        _log.warning(
            "The image stores no z step, so 1 %s is assumed. If that is wrong, so are results in "
            "3D: give spacing along Z, Y and X.",
            about.units,
        )
    for name in result.images():
        aligned_array(name, arrays[name], layout)
    method = {"method": job.method_of(options)} if len(job.methods) > 1 else {}
    layers = {name: each.layer for name, each in inputs.items() if each.layer is not None}
    blur = blur_of(options, about, layout)
    record = new_record(
        job.name,
        inputs={name: each.recorded for name, each in inputs.items() if each.identity}
        | blur.inputs,
        options={**recorded, **method, **result.recorded(), **blur.recorded},
        **({"layers": layers} if layers else {}),
        **blur.facts,
    )
    for at, bead in enumerate(blur.beads):  # they are guarded as any input is
        identity, snapshot = {"path": bead.path}, snapshot_of(bead)
        inputs[f"psf {at}"] = Input(bead._arrays[0], identity, bead._files, snapshot=snapshot)
    name = image.layer or Path(str((image.identity or {}).get("path"))).name
    warn_if_processed(job, name, image.record)
    if not job.product.has_image_values:
        about = about.updated(colours=(), display_ranges=())
    files = tuple(file for each in inputs.values() for file in each.files)
    return Request(job, image.array, blur.options, result, layout, about, record, files, inputs)
