"""Saved settings and earlier results, as the options of a new run; and what is already done."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .._api.jobs import Job
from .._api.settings import Settings
from .._io.formats import READABLE, is_zarr, path_of, suffix_of
from .._io.reading import open_source
from .._io.stored_record import Record
from .fingerprint import fingerprint
from .record import check_format, difference, estimates_in, revived
from .workspace import refusal


def with_earlier_run(
    job: Job, keywords: Mapping[str, object], path: Path | None = None
) -> dict[str, Any]:
    """Load `settings` if it is a path: saved settings, or all the options of an earlier result.

    `path` is the new run's input, if that is a file. Keywords that are None are dropped.
    """
    given = {name: value for name, value in keywords.items() if value is not None}
    if "settings" not in job.described or not isinstance(given.get("settings"), str | os.PathLike):
        return given
    origin = path_of("settings", given.pop("settings"))
    if suffix_of(origin) not in READABLE and not is_zarr(origin):
        return given | {"settings": Settings.load(origin)}
    record = open_source(origin, 0).record
    if record is not None:
        check_format(record, origin)
    if record is None or record.get("task") != job.name:
        raise ValueError(
            f"settings is {origin}, which records no {job.doing.lower()}; give a result of adstv "
            f"{job.name}, or a file of saved settings."
        )
    told = {name for name, each in job.described.items() if each.estimated}
    earlier = {name: revived(v) for name, v in record["options"].items() if name not in told}
    earlier |= estimates_in(record)
    inputs = record.get("inputs", {})
    made_from = inputs.get("image", {}).get("fingerprint")
    if path is None or made_from != fingerprint(open_source(path, 0)):
        lost = {name for name, each in job.described.items() if each.describes_image}
        lost |= {"angle"} - record["options"].keys()  # a measured angle is that image's own
        lost |= {"guide_channel"} if "guide" in inputs or path is None else set()
        lost |= {"keep_type"} if path is None else set()
        return {name: value for name, value in earlier.items() if name not in lost} | given
    for name in inputs.keys() - {"image"} - (earlier | given).keys():
        earlier[name] = inputs[name]["path"]
        if earlier[name] is None:
            raise ValueError(f"settings is {origin}, made with an array as {name}; give it too.")
    return earlier | given


def finished(images: Sequence[Path], tables: Sequence[Path], request: Record) -> Record | None:
    """Return the outputs' record if they all exist. Refuse if any is from another run."""
    record = None
    for image in filter(Path.exists, images):
        try:
            record = open_source(image, 0).record
        except ValueError:
            raise refusal(image, "cannot be read") from None
        if record is None:
            raise refusal(image, "is not a result of adstv")
        check_format(record, image)
        if reason := difference(record, request):
            raise refusal(image, reason)
    for table in filter(Path.exists, tables):
        if record is None:  # a table has no record, and goes by the maps beside it
            raise refusal(table)
    return record if all(output.exists() for output in (*images, *tables)) else None
