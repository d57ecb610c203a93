"""Run a job that makes an image, from file to file."""

import logging
import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from ..._api.jobs import Job
from ..._api.options.denoise import DenoiseOptions
from ..._api.settings.settings import Settings
from ..._io.formats import PNG, READABLE, Location, format_of, location_of, path_of, suffix_of
from ..._io.reading import Paths
from ..._io.stored_record import Record
from ..._io.writers.arrange import stored_type
from ..._tiling.plan import Progress
from ..build import build
from ..record import reported
from ..repeating import finished
from ..request import InBatch, Request
from ..workspace import check_target, refusal, workspace
from ..writing import check_room
from .misread import warn_if_misread
from .request import file_request

_log = logging.getLogger("napari_adstv")


def make_image(
    job: Job,
    input: Paths | Location,
    output: str | os.PathLike[str],
    keywords: Mapping[str, object],
    overwrite: bool = False,
    save_settings: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    batch: InBatch | None = None,
) -> Path:
    """Do what `denoise_file` does, for any job that makes an image."""
    path, output = location_of("input", input), path_of("output", output)
    format = format_of(output)
    request = file_request(job, path, keywords, batch)
    saved = None if save_settings is None else _settings_file(save_settings, request)
    if saved is not None and saved.exists() and not overwrite:
        _stored_settings(saved)  # what is no settings file is refused before any work
    keep_type = request.record["options"]["keep_type"] or format == PNG
    wanted = request.image.dtype if keep_type else np.dtype(np.float32)
    dtype = stored_type(wanted, format, exact=True)
    check_target(output, request.files)

    with workspace(output) as work:
        record = None if overwrite else finished([output], [], request.record)
        if record is not None:
            _log.info("%s is already done.", output.name)
            warn_if_misread(output, request)
            _save_settings(record, saved, overwrite)
            return output
        unfinished = work.unfinished(request.record, overwrite)
        if unfinished is None:
            check_room(request.layout, dtype, output)
        else:
            _log.info("Resuming %s.", output.name)
        _log.info("%s: %s.", request.columns["file"], request.about.pixel_size_text)
        if unfinished is None and _could_use_time(request):
            _log.info("This is a time-lapse. Add --temporal for a cleaner result.")
        part = work.folder / "image"
        with request.guarding_input(work):
            plan, record = request.planned(unfinished, None if batch is None else batch.monitor)
            work.begin(record)
            if "settings" in plan.estimates:
                _log.info("%s", plan.estimates["settings"])
            _save_settings(record, saved, overwrite)
            about, report = request.about, partial(reported, plan, output.name)
            build(plan.lazy(), part, output, about, record, dtype, progress=progress, report=report)
        work.publish({part: output})
    return output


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
