"""From a layer and the widgets' options to the arguments of the array functions."""

from collections.abc import Mapping
from typing import Any

from napari.layers import Image, Layer

from .._runs.record import Record, record_of
from .._tiling.plan import Plan
from .geometry import axes_of, full_resolution, spacing_of, unwrapped
from .regions import on_grid


def checked_image(name: str, layer: Any) -> Image:
    """Return `layer`, if it is an Image layer."""
    layer = unwrapped(layer)
    if not isinstance(layer, Image):
        remedy = "give an Image layer, such as viewer.layers[0] or napari.layers.Image(array)"
        raise TypeError(f"{name} is of type {type(layer).__name__}; {remedy}.")
    return layer


def array_options(layer: Image, options: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in axes and pixel size from the layer, and turn layers among `options` into arrays."""
    result = dict(options)
    if result.get("axes") is None:
        result["axes"] = axes_of(layer)
    if result.get("spacing") is None:
        result["spacing"] = spacing_of(layer, result["axes"], result.get("volumetric", False))
    if result.get("mask") is not None:
        result["mask"] = on_grid("mask", result["mask"], layer)
    if isinstance(result.get("guide"), Layer):
        result["guide"] = full_resolution(checked_image("guide", result["guide"]))
    return result


def record_in(layer: Layer) -> Record:
    """Return the record of a result; it is empty for any other layer."""
    return layer.metadata.get("adstv", {})


def record_for(layer: Image, plan: Plan, options: Mapping[str, Any]) -> Record:
    """Say how a result was made, in values that JSON holds."""
    layout = plan.inputs.layout
    given = {name: value for name, value in options.items() if name != "settings"}
    record = record_of(plan, given | {"axes": layout.axes, "spacing": layout.spacing})
    used = {name: options.get(name) for name in ("mask", "guide")} | {"image": layer}
    names = {
        role: value.name if isinstance(value, Layer) else "an array"
        for role, value in used.items()
        if value is not None
    }
    return record | {"layers": names}
