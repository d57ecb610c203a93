"""Do one job to many images, going on after those that fail. For the command and the window."""

import errno
import logging
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..._api.jobs import Job
from ..._api.psfs import is_auto
from ..._io.address import is_address
from ..._io.formats import default_format, format_of, location_of, path_of, suffix_of
from ..._version import __version__
from ..files.store import Destination, store_of
from ..progress import Cancelled, ProgressMonitor
from ..request import InBatch
from .earlier import Earlier, earlier_results, parts_of
from .inputs import Item, Selection
from .joined import join_tables
from .masks import MaskFolder, mask_folders
from .names import labels, report_folder, result_names
from .patterns import names_file
from .sharing import shared_source

_NO_SETTINGS = "the input that was to give the shared settings failed"

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class Outcome:
    """What became of one image, or of an input that stands for none.

    Attributes
    ----------
    label
        The input's name, with its folders where others have the same.
    place, count
        Its number in the batch, from 1, and how many images there are. `place` is 0 for what
        is no image.
    outputs
        By name: "image", or each map and table. Empty if it failed.
    skipped
        Whether it was done already.
    item
        The image, if it stands for one.
    """

    label: str
    place: int = 0
    count: int = 0
    outputs: Mapping[str, Path] = field(default_factory=dict)
    error: Exception | None = None
    skipped: bool = False
    seconds: float = 0.0
    item: Item | None = None


@dataclass
class Report:
    """What a batch did.

    Attributes
    ----------
    table
        The table of all files, if there is one.
    stopped
        Why the remaining images were not tried; empty if all were.
    """

    outcomes: list[Outcome] = field(default_factory=list)
    table: Path | None = None
    stopped: str = ""

    @property
    def failures(self) -> list[Outcome]:
        """The outcomes that have an error."""
        return [each for each in self.outcomes if each.error is not None]


@dataclass(frozen=True)
class Batch:
    """A job, the `keywords` of its file function, and the command's arguments of the same names."""

    job: Job
    inputs: Sequence[str | os.PathLike[str]]
    output: str | os.PathLike[str]
    keywords: Mapping[str, object] = field(default_factory=dict)
    stack: bool = False
    all_series: bool = False
    format: str | None = None
    maps: Sequence[str] | None = None
    overwrite: bool = False
    save_settings: str | os.PathLike[str] | None = None
    shared_calibration: bool = False

    def run(
        self,
        monitor: ProgressMonitor | None = None,
        notify: Callable[[Outcome], None] | None = None,
    ) -> Report:
        """Do what is not done yet. To resume, run again.

        `monitor` gets a step for each image, and raises `Cancelled` once it is cancelled.
        `notify` is called with each outcome. What is wrong with the batch as a whole is raised.
        """
        return _Run(self, monitor or ProgressMonitor(), notify).everything()


class _Run:
    """The state of a batch while it runs."""

    def __init__(
        self, batch: Batch, monitor: ProgressMonitor, notify: Callable[[Outcome], None] | None
    ) -> None:
        self.batch, self.job, self.monitor, self.notify = batch, batch.job, monitor, notify
        self.keywords = {name: value for name, value in batch.keywords.items() if value is not None}
        self.target, self.single = path_of("output", batch.output), names_file(batch.output)
        can_share = "settings" in self.job.described.keys() - self.keywords.keys()
        self.sharing = batch.shared_calibration and can_share
        self.save_settings = batch.save_settings
        self.report = Report()
        self.masks: dict[str, MaskFolder] = {}

    def everything(self) -> Report:
        items, errors = self._gathered()
        for text, cause in errors.items():
            self._note(Outcome(text, error=cause))
        if items and self.sharing and os.fspath(self.batch.inputs[0]) in errors:
            self.report.stopped = _NO_SETTINGS
        if not items or self.report.stopped:
            return self.report
        self._check(len(items))
        earlier = {} if self.single else earlier_results(items, self.target, self.job)
        if not self.batch.overwrite:
            _warn_of_releases(earlier.values())
        kept = {item: each.name for item, each in earlier.items()}
        files = labels([parts_of(item.path) for item in items])
        places = {
            item: InBatch(name, file, self.monitor)
            for item, name, file in zip(items, result_names(items, kept), files, strict=True)
        }
        if self.sharing and not self.batch.overwrite:
            source = shared_source(items, earlier)
            if isinstance(source, Path):
                self._share(source)
            else:
                items.sort(key=lambda item: item != source)
        self.originals = {item.path.resolve() for item in items}
        done: dict[str, object] = {}
        failed: set[str] = set()
        try:
            for number, item in enumerate(items, 1):
                error = self._attempt(item, places[item], number, len(items)).error
                if error is None:
                    done[places[item].name] = item.path
                    continue
                failed.add(places[item].name)
                if number == len(items):
                    break
                if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                    self.report.stopped = "the disk is full"
                elif self.sharing:
                    self.report.stopped = _NO_SETTINGS
                if self.report.stopped:
                    break
        finally:  # also after Cancel, so that the table never holds rows that were replaced
            if self.job.tables and done:
                self._join(done, failed)
        return self.report

    def _gathered(self) -> tuple[list[Item], dict[str, Exception]]:
        batch, series = self.batch, self.keywords.get("series")
        if self.single:
            store_of(self.job).check_single(batch.output)
        if batch.all_series and (self.single or series is not None):
            raise ValueError("all_series is given; give a folder as output, and leave series out.")
        if not batch.inputs:
            raise ValueError("inputs is empty; give files, folders or patterns.")
        others = frozenset(
            path_of(name, each).resolve()
            for name, value in (*self.keywords.items(), ("save_settings", batch.save_settings))
            for each in (value if isinstance(value, list | tuple) else [value])
            if isinstance(each, str | os.PathLike) and not is_address(each)
        )
        folder = None if self.single else self.target.resolve()
        number = series if isinstance(series, int) else None
        selection = Selection(
            self.job.name, folder, batch.stack, number, batch.all_series, others, self.monitor.check
        )
        items, errors = selection.gather(batch.inputs)
        # A report's figures are no inputs, if the results lie among the images.
        figures = report_folder(self.target, self.job)
        items = [x for x in items if not (isinstance(x.path, Path) and x.path.parent == figures)]
        self.masks, items = mask_folders(self.keywords, items)
        if not (items or errors):
            raise ValueError(
                f"input {batch.inputs[0]} holds no image but results; give the original images, or "
                "name the results one by one, with another folder as output."
            )
        return items, errors

    def _check(self, count: int) -> None:
        batch = self.batch
        if self.single and count > 1:
            raise ValueError(
                f"output {batch.output} is a file, for {count} inputs; give a folder"
                + ("." if batch.stack else ", or --stack if they are the planes of one image.")
            )
        if self.single and batch.format:
            if format_of(self.target) != format_of(Path(f"name.{batch.format}")):
                raise ValueError(
                    f"format is {batch.format}, but output ends in {suffix_of(self.target)}; "
                    "drop it."
                )
        elif not self.single and self.target.is_file():
            raise ValueError(f"output {batch.output} is a file; give a folder.")
        if batch.save_settings and count > 1 and not (self.sharing or "settings" in self.keywords):
            raise ValueError(
                "save_settings is given, but each input has its own calibration; add "
                "--shared-calibration, or give one input."
            )

    def _attempt(self, item: Item, place: InBatch, number: int, count: int) -> Outcome:
        label = f"{place.label} {item.tag}".strip()
        step = self.monitor.step(f"[{number}/{count}] {label}" if count > 1 else label)
        start, skipped = time.perf_counter(), True

        def progress(done: int, total: int) -> None:
            nonlocal skipped
            skipped = False
            step(done, total)

        try:
            outputs = self._make(item, place, progress)
        except Cancelled:
            raise
        except Exception as error:  # whatever it is, a night's other files still matter
            self.monitor.check()
            cause = error.with_traceback(None)
            return self._note(Outcome(label, number, count, error=cause, item=item))
        seconds = time.perf_counter() - start
        return self._note(Outcome(label, number, count, outputs, None, skipped, seconds, item))

    def _make(
        self, item: Item, place: InBatch, progress: Callable[[int, int], None]
    ) -> dict[str, Path]:
        batch, job = self.batch, self.job
        keywords = self.keywords | ({} if item.series is None else {"series": item.series})
        keywords |= {name: folder.of(item) for name, folder in self.masks.items()}
        format = batch.format or default_format(item.where)
        name = None if self.single else place.name
        to = Destination(self.target, name, format, batch.maps, self.save_settings, batch.overwrite)
        store = store_of(job)(job, location_of("input", item.where), keywords, to, place)
        for output in store.outputs.values():
            if output.resolve() in self.originals:
                raise ValueError(f"output {output} is an input; give another name or folder.")
        outputs = store.run(progress)
        if self.sharing:
            self._share(outputs["image"])
        self.save_settings = None
        return outputs

    def _share(self, result: Path) -> None:
        for name, option in self.job.described.items():
            # What was left to be found, such as a blur, is now the first result's too.
            if option.estimated or is_auto(self.keywords.get(name)):
                self.keywords.pop(name, None)
        self.keywords["settings"], self.sharing = result, False

    def _join(self, done: Mapping[str, object], failed: set[str]) -> None:
        try:
            self.report.table = join_tables(self.job, self.target, done, failed)
        except (ValueError, OSError) as error:
            self._note(Outcome("the table of all files", error=error))

    def _note(self, outcome: Outcome) -> Outcome:
        self.report.outcomes.append(outcome)
        if self.notify is not None:
            self.notify(outcome)
        return outcome


def _warn_of_releases(earlier: Iterable[Earlier]) -> None:
    """Say so if old and new results may not be comparable."""
    versions = [each.record.get("version") for each in earlier if each.path]
    if others := [str(version) for version in versions if version != __version__]:
        _log.warning(
            "%d of the results were made by napari-adstv %s, and are kept. This is %s, whose "
            "numbers may differ; to treat all images alike, give --overwrite.",
            len(others),
            " and ".join(sorted(set(others))),
            __version__,
        )
