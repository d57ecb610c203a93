"""The layer of a job that makes an image, and its residual."""

import math
from collections.abc import Mapping
from pathlib import Path

import dask.array as da
import numpy as np
from napari.layers import Image

from ..._api.jobs import DECONVOLVE, REPAIR, Job
from ..._io.stored_record import Record
from ..._runs.progress import ProgressMonitor
from ..._runs.record import new_record, plain, reported
from ..._runs.request import Request
from ..._runs.writing import as_dask
from ..._tiling.plan import Plan
from ..geometry import axes_of, full_resolution, placement
from ..inputs import layer_request, record_in
from ..storing import (
    Output,
    checked_output,
    computed_pixels,
    contrast_sample,
    description_of,
    in_memory,
    inherited,
    shown,
    with_look,
)

_LOOK = (
    "attenuation",
    "blending",
    "colormap",
    "contrast_limits",
    "gamma",
    "interpolation2d",
    "interpolation3d",
    "iso_threshold",
    "opacity",
    "projection_mode",
    "rendering",
    "rgb",
)


def look_of(layer: Image) -> dict[str, object]:
    """Return the keyword arguments that make a new layer look like `layer`."""
    return {name: getattr(layer, name) for name in _LOOK}


def result_bytes(layer: Image) -> int:
    """Return the size of the denoised image."""
    image = full_resolution(layer)
    return math.prod(image.shape) * (8 if image.dtype == np.float64 else 4)


def image_layer(
    job: Job,
    layer: Image,
    keywords: Mapping[str, object],
    output: Output,
    monitor: ProgressMonitor,
    estimates: Mapping[str, object] | None = None,
) -> Image:
    """Do the work of `layers.denoised`, for any job that makes an image.

    `estimates` are those of a plan for the same layer and keywords, which spare calibrating.
    """
    path = checked_output(output, result_bytes(layer))
    request, plan, record = planned(job, layer, keywords, monitor, estimates)
    return result_layer(layer, f"{layer.name} {job.done}", request, plan, record, path, monitor)


def planned(
    job: Job,
    layer: Image,
    keywords: Mapping[str, object],
    monitor: ProgressMonitor,
    estimates: Mapping[str, object] | None,
) -> tuple[Request, Plan, Record]:
    """Check and plan a job on a layer, with the `estimates` if they are known."""
    request = layer_request(job, layer, keywords)
    monitor.step("Looking for flaws" if job is REPAIR else "Estimating the noise")
    known = None if estimates is None else request.record | {"decided": plain(estimates)}
    return request, *request.planned(known, monitor)


def result_layer(
    layer: Image,
    name: str,
    request: Request,
    plan: Plan,
    record: Record,
    path: Path | None,
    monitor: ProgressMonitor,
) -> Image:
    """Compute a plan's image, into memory or `path`, as a layer that lies on `layer`."""
    progress = monitor.step(request.job.doing)
    metadata: Record = inherited(layer) | dict(plan.estimates)
    if path is None:
        pixels = in_memory(plan.compute(progress=progress), request.layout.axes, progress)
    else:
        about, dtype = with_look(request.about, [layer]), metadata["source_dtype"]
        pixels = computed_pixels(
            plan.lazy(), about, path, record, progress, png_type=dtype, report=plan.report
        )
        metadata["path"] = str(path)
    metadata["adstv"] = record | reported(plan, layer.name)
    result = Image(**pixels, name=name, metadata=metadata, **look_of(layer), **placement(layer))
    low, high = layer.contrast_limits_range
    if request.job is DECONVOLVE and not layer.rgb:  # peaks rise, and the slider must reach them
        high = max(high, float(contrast_sample(pixels, request.layout.axes).max()))
    # Less its dark frame, or with its haze returned, the image would show black or saturated.
    if ("dark" in request.inputs or "haze_planes" in plan.estimates) and not layer.rgb:
        darkest, brightest = np.percentile(
            contrast_sample(pixels, request.layout.axes), (0.1, 99.9)
        )
        if darkest < brightest:
            result.contrast_limits = darkest, brightest
            low, high = min(low, darkest), max(high, brightest)
    result.contrast_limits_range = low, high
    return result


def residual_layer(layer: Image, result: Image, output: Output, monitor: ProgressMonitor) -> Image:
    """Do the work of `layers.residual`."""
    before, after = full_resolution(layer), full_resolution(result)
    if tuple(before.shape) != tuple(after.shape):
        raise ValueError(
            f"result has shape {after.shape}, but layer has {before.shape}; give what denoised "
            "returned for this layer."
        )
    record = new_record("residual", of=record_in(result), layers={"image": layer.name})
    return difference_layer(layer, as_dask(after), "residual", record, output, monitor)


def difference_layer(
    layer: Image,
    clean: da.Array,
    ending: str,
    record: Record,
    output: Output,
    monitor: ProgressMonitor,
) -> Image:
    """Show a layer minus what was made of it, by the run that `record` is "of"."""
    path, before = checked_output(output, result_bytes(layer)), full_resolution(layer)
    options = record["of"].get("options", {})
    axes = options.get("axes", axes_of(layer))
    about = description_of(layer, axes, options.get("spacing", ()))
    lazy = clean.map_blocks(_taken_from, as_dask(before).rechunk(clean.chunks), dtype=np.float32)
    pixels = computed_pixels(lazy, about, path, record, monitor.step("Subtracting"))
    # Noise averages out in a pyramid's coarse levels, so the limits come from the finest.
    full = shown(pixels["data"][:1]) if pixels["multiscale"] else pixels
    sample = np.abs(contrast_sample(full, axes))
    reach = float(np.percentile(sample, 99.5) or sample.max()) or 1.0
    return Image(
        **pixels,
        name=f"{layer.name} {ending}",
        metadata={"adstv": record},
        rgb=layer.rgb,
        contrast_limits=(-reach, reach),
        **placement(layer),
    )


def _taken_from(clean: np.ndarray, noisy: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # an infinite pixel is in both
        return np.subtract(noisy, clean).astype(np.float32)
