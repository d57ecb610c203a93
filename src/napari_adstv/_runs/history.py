"""What was done to an image before, as its record tells, and what that means for a new run."""

import logging
from collections.abc import Iterator

from .._api.jobs import DECONVOLVE, DENOISE, Job
from .._io.stored_record import Record

_SMOOTHING = (DENOISE, DECONVOLVE)
_AGAIN = (
    "What noise is left is no longer the camera's, so a second run can take specimen for noise. "
    "Start from the raw image: denoise, deconvolve and repair=True combine in one run."
)
_MEASURED = (
    "Smoothing draws lines in noise, which count as structure, so even an empty field can seem "
    "aligned. Measure the raw image, where the noise is allowed for."
)

_log = logging.getLogger("napari_adstv")


def runs_in(record: object) -> Iterator[Record]:
    """Yield the records of the runs that led to an image, from the first to its own."""
    if not isinstance(record, dict):
        return
    channels = record.get("channels")
    if record.get("task") == "write" and isinstance(channels, list):  # layers, saved as one
        for channel in channels:
            yield from runs_in(channel)
        return
    inputs = record.get("inputs")
    image = inputs.get("image") if isinstance(inputs, dict) else None
    yield from runs_in(image.get("record") if isinstance(image, dict) else None)
    if record.get("task") not in (None, "write"):
        yield record


def processed(record: Record | None) -> list[str]:
    """List how an image was smoothed: "denoised" or "deconvolved", in the order of the runs."""
    tasks = dict.fromkeys(str(each["task"]) for each in runs_in(record))
    return [job.done for task in tasks for job in _SMOOTHING if job.name == task]


def warn_if_processed(job: Job, name: str, record: Record | None) -> None:
    """Say so if the image of this `name`, which `job` is to work on, has been smoothed."""
    if done := processed(record):
        why = _AGAIN if job.product.has_image_values else _MEASURED
        _log.warning("%s was already %s. %s", name, " and ".join(done), why)
