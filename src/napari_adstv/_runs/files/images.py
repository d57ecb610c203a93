"""Run a job that makes an image, from file to file."""

import logging
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ..._api.jobs import Job
from ..._api.options.denoise import DenoiseOptions
from ..._api.settings.settings import Settings
from ..._io.formats import (
    PNG,
    READABLE,
    WRITABLE,
    Location,
    format_of,
    path_of,
    stem_of,
    suffix_of,
)
from ..._io.stored_record import Record
from ..._io.writers.arrange import stored_type
from ..._tiling.plan import Plan, Progress
from ..build import build
from ..record import reported
from ..request import InBatch, Request
from ..workspace import Workspace, refusal
from ..writing import check_room
from .request import file_request
from .store import Store

_log = logging.getLogger("napari_adstv")


class ImageFile(Store):
    """One image, and its settings if they are to be saved."""

    @classmethod
    def name_of(cls, job: Job, output: Path, unfinished: bool) -> str | None:
        """Return the name of an image without its ending."""
        return stem_of(output) if suffix_of(output) in WRITABLE else None

    @classmethod
    def check_single(cls, output: object) -> None:
        """Accept it."""

    def _open(self, input: Location, keywords: Mapping[str, object], batch: InBatch | None) -> None:
        to = self.destination
        self.stem = output = to.path if to.name is None else to.path / f"{to.name}.{to.format}"
        self._format = format_of(output)
        self.request = request = file_request(self.job, input, keywords, batch)
        self.images, self.tables = {"image": output}, {}
        self.title, self.done_words = output.name, f"{output.name} is already done."
        saved = to.save_settings
        self._saved = None if saved is None else _settings_file(saved, request)
        if self._saved is not None and self._saved.exists() and not to.overwrite:
            _stored_settings(self._saved)  # what is no settings file is refused before any work
        self._dtype()  # and so is a type that the format lacks

    def _dtype(self, precise: bool = False) -> np.dtype:
        """Return the type to store: float32, unless the values are too `precise` for that."""
        keep_type = self.request.record["options"]["keep_type"] or self._format == PNG
        usual = np.dtype(np.float64 if precise else np.float32)
        return stored_type(
            self.request.image.dtype if keep_type else usual, self._format, exact=True
        )

    def _check_room(self) -> None:
        check_room(self.request.layout, self._dtype(), self.stem)
        if _could_use_time(self.request):
            _log.info("This is a time-lapse. Add --temporal for a cleaner result.")

    def _decided(self, record: Record) -> None:
        _save_settings(record, self._saved, self.destination.overwrite)

    def _compute(
        self, plan: Plan, record: Record, work: Workspace, progress: Progress | None
    ) -> Mapping[str, Path]:
        if "settings" in plan.estimates:
            _log.info("%s", plan.estimates["settings"])
        part, about, dtype = (
            work.folder / "image",
            self.request.about,
            self._dtype(plan.inputs.precise),
        )
        report = partial(reported, plan, self.title)
        build(plan.lazy(), part, self.stem, about, record, dtype, progress=progress, report=report)
        return {"image": part}


def _could_use_time(request: Request) -> bool:
    layout, options = request.layout, request.options
    frames = layout.shape[layout.axes.index("T")] if "T" in layout.axes else 1
    free = isinstance(options, DenoiseOptions) and options.settings is None
    return free and frames > 1 and layout.solved == "YX"


def _settings_file(value: object, request: Request) -> Path:
    path = path_of("save_settings", value)
    if "settings" not in request.options.described():
        method = request.job.method_of(request.options)
        raise ValueError(
            f"save_settings is given, but method {method!r} has no calibration to save; leave it "
            "out, and pass the result itself as settings."
        )
    if suffix_of(path) in READABLE or path.is_dir():
        raise ValueError(f"save_settings is {path}; give a file's name that ends in .json.")
    if file := next(filter(Path.is_file, path.parents), None):
        raise ValueError(f"save_settings is {path}, but {file.name} is a file; give a folder.")
    return path


def _stored_settings(path: Path) -> Settings:
    try:
        return Settings.load(path)
    except ValueError:
        raise refusal(path, "is no file of settings") from None


def _save_settings(record: Record, path: Path | None, overwrite: bool) -> None:
    if path is None:
        return
    settings = Settings.from_dict(record["decided"]["settings"])
    if path.exists() and not overwrite:
        if _stored_settings(path).to_dict() != settings.to_dict():
            raise refusal(path, "holds other settings")
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        settings.save(path)
    except OSError as error:
        raise ValueError(
            f"save_settings is {path}, which cannot be written ({error.strerror}); give another "
            "name."
        ) from error
