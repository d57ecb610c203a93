"""Make a request of an image layer and keywords."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from napari.layers import Image, Layer

from .._api.inputs import as_array
from .._api.jobs import Job
from .._io.source import Description
from .._io.stored_record import Record
from .._runs.files.request import companion_file
from .._runs.repeating import with_earlier_run
from .._runs.request import REGIONS, Input, Request, request_of
from .._tiling.axes import Layout
from .geometry import axes_of, full_resolution, spacing_of, unwrapped
from .psfs import optics_in, without_layers
from .regions import frame_axes, is_blank, on_grid
from .storing import description_of

_UNSAVED = {"path": None, "fingerprint": None}

_log = logging.getLogger("napari_adstv")


def checked_image(name: str, layer: object) -> Image:
    """Return `layer`, if it is an Image layer."""
    layer = unwrapped(layer)
    if not isinstance(layer, Image):
        remedy = "give an Image layer, such as viewer.layers[0] or napari.layers.Image(array)"
        raise TypeError(f"{name} is of type {type(layer).__name__}; {remedy}.")
    return layer


def record_in(layer: Layer) -> Record:
    """Return the record of a result; it is empty for any other layer."""
    return layer.metadata.get("adstv", {})


def layer_request(job: Job, layer: Image, keywords: Mapping[str, object]) -> Request:
    """Fill in axes and pixel size from the layer, and turn layers among `keywords` into arrays."""
    given = with_earlier_run(job, keywords)
    all_frames = given.pop("all_frames", False)
    for name in ("mask", "labels"):
        if is_blank(shapes := unwrapped(given.get(name))):
            _log.warning("%s has no shape with an area, so the whole image is used.", shapes.name)
            del given[name]
    if "psf" in given:
        given["psf"] = without_layers(given["psf"])
    # A layer's pixels keep their type, so only a job's tables have options.
    result = job.result.taken_from({} if job.product.has_image_values else given)
    options, image = job.options(given), full_resolution(layer)
    axes = axes_of(layer) if options.axes is None else options.axes
    own = spacing_of(layer, axes, options.solved) if options.spacing is None else options.spacing
    options = replace(options, axes=axes, spacing=own)

    def companions(named: Mapping[str, object], layout: Layout) -> dict[str, Input]:
        frames = frame_axes(layout) if all_frames else []
        return {
            name: _companion(name, unwrapped(value), layer, layout, frames)
            for name, value in named.items()
        }

    def describe(layout: Layout) -> Description:
        return description_of(layer, layout.axes, layout.spacing).updated(
            optics=(optics_in(layer),)
        )

    source = Input(image, _UNSAVED, layer=layer.name, record=record_in(layer))
    return request_of(job, source, options, result, companions, describe)


def _companion(
    name: str, value: object, image: Image, layout: Layout, frames: Sequence[int]
) -> Input:
    """Take a guide or a flat field pixel for pixel, and regions where they lie on screen."""
    if name not in REGIONS and isinstance(value, str | os.PathLike):
        return companion_file(name, value, layout)
    if not isinstance(value, Layer):
        return Input(as_array(name, value), _UNSAVED, layer="an array")
    if name not in REGIONS:
        return Input(full_resolution(checked_image(name, value)), _UNSAVED, layer=value.name)
    return Input(on_grid(name, value, image, frames), _UNSAVED, layer=value.name)
