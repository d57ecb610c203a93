"""The layer that shows which pixels are left out."""

import math
from collections.abc import Mapping

import numpy as np
from napari.layers import Image, Labels

from ..._api.defects import plan_defects
from ..._api.jobs import DENOISE
from ..._api.options.denoise import DenoiseOptions
from ..._core.defects.screen import HOT, PLATEAU
from ..._runs.progress import ProgressMonitor
from ..._runs.record import new_record
from ..geometry import full_resolution, placement
from ..inputs import layer_request
from ..storing import Output, checked_output, computed_pixels

_KINDS = {0: "", PLATEAU: "border, scale bar or text", HOT: "hot or dead pixel"}
_COLOURS = {None: "transparent", 0: "transparent", PLATEAU: "orange", HOT: "cyan"}


def defects_layer(
    layer: Image, keywords: Mapping[str, object], output: Output, monitor: ProgressMonitor
) -> Labels:
    """Do the work of `layers.defects`."""
    path = checked_output(output, math.prod(full_resolution(layer).shape))
    request = layer_request(DENOISE, layer, keywords)
    options, layout = request.options, request.layout
    if not isinstance(options, DenoiseOptions):
        options = DenoiseOptions().changed(vars(options))
    progress = monitor.step("Finding defects")
    plan = plan_defects(monitor.guarded(request.image), options)
    about = request.about.updated(axes=layout.axes.replace("S", ""), colours=(), display_ranges=())
    record = new_record("defects", layers={"image": layer.name})
    kinds = plan.lazy()[0].astype(np.uint8)
    pixels = computed_pixels(kinds, about, path, record, progress, report=plan.report)
    return Labels(
        **pixels,
        name=f"{layer.name} defects",
        colormap=_COLOURS,
        features={"index": list(_KINDS), "kind": list(_KINDS.values())},
        metadata={"adstv": record | plan.report()},
        **placement(layer, None if layer.rgb else layout.sample),
    )
