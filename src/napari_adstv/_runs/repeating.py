"""Saved settings and earlier results, as the options of a new run; and what is already done."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .._api.jobs import Job
from .._api.settings.settings import Settings
from .._io.formats import READABLE, Location, is_zarr, path_of, suffix_of
from .._io.reading import peek
from .._io.stored_record import Record
from .fingerprint import Snapshot, fingerprint, group_of
from .record import check_format, difference, estimates_in, revived
from .workspace import refusal

_OF_CAMERA = ("dark", "flat")  # inputs that also hold for other images

_log = logging.getLogger("napari_adstv")


def with_earlier_run(
    job: Job, keywords: Mapping[str, object], path: Location | None = None
) -> dict[str, Any]:
    """Load `settings` if it is a path: saved settings, or all the options of an earlier result.

    `path` is the new run's input, if that is a file. Keywords that are None are dropped.
    """
    given = {name: value for name, value in keywords.items() if value is not None}
    if "settings" not in job.described or not isinstance(given.get("settings"), str | os.PathLike):
        return given
    origin = path_of("settings", given.pop("settings"))
    if not _is_result(origin):
        return given | {"settings": Settings.load(origin)}
    record = peek(origin, 0).record
    if record is not None:
        check_format(record, origin)
    if record is None or record.get("task") != job.name:
        raise ValueError(
            f"settings is {origin}, which records no {job.doing.lower()}; give a result of adstv "
            f"{job.name}, or a file of saved settings."
        )
    told = {name for name, each in job.described.items() if each.estimated}
    earlier = {name: revived(v) for name, v in record["options"].items() if name not in told}
    earlier |= {name: v for name, v in estimates_in(record).items() if name in job.described}
    inputs = record.get("inputs", {})
    _name_inputs(earlier, {k: v for k, v in inputs.items() if k in _OF_CAMERA}, given, origin)
    series = earlier.get("series", 0)
    if given.get("series", series) != series and "angle" not in record["options"]:
        earlier.pop("angle", None)
    # Of a layer there is no telling whether it is the same image, on which the mask must stay.
    unknown = path is None or not inputs.get("image", {}).get("fingerprint")
    if unknown and "mask" in inputs and "mask" not in given:
        mask = record.get("layers", {}).get("mask") or inputs["mask"]["path"] or "an array"
        raise ValueError(
            f"settings is {origin}, which was made with a mask ({mask}); give mask too, or give "
            "saved settings (.json) to work on the whole image."
        )
    if path is None or not _is_same(inputs.get("image", {}), path, series):
        lost = {name for name, each in job.described.items() if each.describes_image}
        lost |= {"angle"} - record["options"].keys()  # a measured angle is that image's own
        lost |= {"guide_channel"} if "guide" in inputs or path is None else set()
        lost |= {"keep_type"} if path is None else set()
        return {name: value for name, value in earlier.items() if name not in lost} | given
    _name_inputs(earlier, inputs, given, origin)
    return earlier | given


def _name_inputs(
    earlier: dict[str, object], inputs: Record, given: Mapping[str, object], origin: Path
) -> None:
    """Add to the `earlier` options the paths of its `inputs`, unless others are `given`."""
    for name in inputs.keys() - {"image", *earlier, *given}:
        earlier[name] = inputs[name]["path"]
        if earlier[name] is None:
            raise ValueError(f"settings is {origin}, made with an array as {name}; give it too.")


def warn_if_changed(settings: object, record: Record) -> None:
    """Warn if `settings` is a result whose mask, guide or PSF has changed under the same path."""
    if not isinstance(settings, str | os.PathLike):
        return
    origin = path_of("settings", settings)
    if not _is_result(origin):
        return
    for name, before in (peek(origin, 0).record or {}).get("inputs", {}).items():
        now = record["inputs"].get(name, {})
        same_path = name != "image" and before["path"] and before["path"] == now.get("path")
        if same_path and before["fingerprint"] != now["fingerprint"]:
            _log.warning(
                "The %s has changed since %s was made, so this does not repeat that result.",
                *(name, origin.name),
            )


def _is_result(settings: Path) -> bool:
    """Tell an earlier result from a file of saved settings."""
    return suffix_of(settings) in READABLE or is_zarr(settings)


def _is_same(identity: Record, path: Location, series: object) -> bool:
    """Tell whether `path` holds the image that a record names."""
    try:
        source = peek(path, series if isinstance(series, int) else 0)
    except ValueError:  # it has no such series, or its own run will say what is wrong
        return False
    if group_of(source) and "group" not in identity and isinstance(path, Path):
        return identity.get("fingerprint") == Snapshot([path]).fingerprint
    return identity.get("fingerprint") == fingerprint(source)


def finished(
    images: Sequence[Path], tables: Sequence[Path], request: Record, others: Sequence[Path] = ()
) -> Record | None:
    """Return the outputs' record if they all exist. Refuse if any is from another run.

    `others` are maps that are not asked for, but belong to the same tables.
    """
    record = None
    for image in filter(Path.exists, (*images, *others)):
        try:
            record = peek(image, 0).record
        except ValueError:
            raise refusal(image, "cannot be read") from None
        if record is None:
            raise refusal(image, "is not a result of adstv")
        check_format(record, image)
        if reason := difference(record, _comparable(request, record)):
            raise refusal(image, reason)
    for table in filter(Path.exists, tables):
        if record is None:  # a table has no record, and goes by the maps beside it
            raise refusal(table)
    return record if all(output.exists() for output in (*images, *tables)) else None


def _comparable(request: Record, old: Record) -> Record:
    """Identify a plate as `old` does: release 0.1.0 hashed all of it, not only the one field."""
    image = request["inputs"]["image"]
    if "group" not in image or "group" in old.get("inputs", {}).get("image", {}):
        return request
    whole = image | {"fingerprint": Snapshot([Path(image["path"])]).fingerprint}
    return request | {"inputs": request["inputs"] | {"image": whole}}
