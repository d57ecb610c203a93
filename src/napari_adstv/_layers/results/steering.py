"""The layers of one of the paper's models: its result, and the maps that steered it."""

import math
from collections.abc import Mapping
from typing import cast

import numpy as np
from napari.layers import Image

from ..._api.jobs import DENOISE
from ..._api.options.solve import USUAL_MAPS, SolveOptions
from ..._api.solve import plan_steering, steering_maps
from ..._core.block import luminance
from ..._core.region import Region
from ..._io.formats import stem_of
from ..._runs.progress import ProgressMonitor
from ..._tiling.plan import Plan, Progress
from ..colours import colour_survey
from ..geometry import full_resolution
from ..storing import Output, checked_output, free_path
from .images import planned, result_bytes, result_layer
from .maps import MapLayers, computed_fields, new_folder


def solved_bytes(layer: Image, maps: int) -> int:
    """Return the memory of a result with so many maps, which are computed and then copied."""
    return result_bytes(layer) + 8 * maps * math.prod(layer.level_shapes[0][: layer.ndim].tolist())


def solved_layers(
    layer: Image,
    keywords: Mapping[str, object],
    output: Output,
    monitor: ProgressMonitor,
    estimates: Mapping[str, object] | None = None,
) -> list[Image]:
    """Do the work of `layers.solved`. `estimates` are as for `image_layer`."""
    given = {name: value for name, value in keywords.items() if value is not None}
    method = cast(str, given.setdefault("method", SolveOptions.method))
    names = steering_maps(method, given.pop("maps", USUAL_MAPS))
    path = checked_output(output, solved_bytes(layer, len(names)))
    request, plan, record = planned(DENOISE, layer, given, monitor, estimates)
    model, source = method.upper(), "DPE" if method == "adstv" else method.upper()

    def result() -> Image:
        return result_layer(layer, f"{layer.name} {model}", request, plan, record, path, monitor)

    if not names:
        return [result()]
    beside = path and free_path(path.with_name(f"{stem_of(path)} {source}"))
    size = solved_bytes(layer, len(names)) - result_bytes(layer)
    with new_folder(beside, request.layout, size, names) as folder:
        steering = plan_steering(plan, names)
        stack = computed_fields(steering, folder, monitor.step("Finding directions"))
        maker = MapLayers(layer, steering, stack, folder, record)
        maps = [maker.image(x, False, monitor.step(f"Making the {x} layer")) for x in names]
        for name, each in zip(names, maps, strict=True):
            each.name = f"{layer.name} {source} {name}"
        return [result(), *maps]


def steering_picture(
    name: str, layer: Image, plan: Plan, region: Region, progress: Progress
) -> np.ndarray:
    """Compute a region of the "angle" or "coherence" that steers a plan, or their "survey"."""
    angle, coherence = plan_steering(plan, ("angle", "coherence")).compute(region, progress)
    image = np.asarray(full_resolution(layer)[region])
    if layer.rgb and plan.inputs.layout.sample is not None:
        image = luminance(np.moveaxis(image[..., :3], -1, 0).astype(np.float32))
    elif (sample := plan.inputs.layout.sample) is not None:  # the colours lie on a slider
        angle, coherence = np.expand_dims(angle, sample), np.expand_dims(coherence, sample)
    if name == "survey":
        return colour_survey(angle, coherence, image, tuple(layer.contrast_limits))
    return angle if name == "angle" else coherence
