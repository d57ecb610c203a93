"""What a layer says about its axes and pixel size, and where it lies in the world."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pint
from napari.layers import Image, Layer

from .._api.axes import layout_of
from .._arrays import Array
from .._tiling.axes import letters_of

Thing = TypeVar("Thing")


def unwrapped(thing: Thing) -> Thing:
    """Take off the proxy that napari hands to plugins, which is not thread-safe."""
    return getattr(thing, "__wrapped__", thing)


def full_resolution(layer: Layer) -> Array:
    """Return a layer's pixels at full resolution."""
    return layer.data[0] if layer.multiscale else layer.data


def named_axes(layer: Image) -> str | None:
    """Return the letters that the layer's axis labels spell, or None if they name no axis."""
    labels = list(layer.axis_labels)
    letters = letters_of(labels)
    if letters is None:  # users often label only the sliders
        letters = letters_of([*labels[:-2], "y", "x"])
        if letters is None or letters.lstrip("Q") == "YX":
            return None
    return letters.replace("S", "Q") + "S" if layer.rgb else letters


def axes_of(layer: Image) -> str:
    """Return a letter for each axis of the layer's data. Only `layer.rgb` makes an axis colour."""
    return named_axes(layer) or "YX".rjust(layer.ndim, "Q") + "S" * layer.rgb


def spacing_of(layer: Image, axes: str, solved: str = "YX") -> tuple[float, ...]:
    """Return the pixel size along [Z,] Y and X, all in the unit of X."""
    space = layout_of(full_resolution(layer).shape, axes, None, solved).space
    space = space[solved.startswith("T") :]
    # The colour axis of an RGB layer has no scale, though `axes` may call it space.
    scale, units = [*layer.scale, 1.0], [*layer.units, layer.units[-1]]
    return tuple(
        abs(float(scale[axis])) * conversion(units[axis], units[space[-1]]) for axis in space
    )


def conversion(unit: pint.Unit, wanted: pint.Unit) -> float:
    """Return how many of `wanted` make one `unit`; 1 if they differ in kind, as napari does."""
    if unit == wanted or unit.dimensionality != wanted.dimensionality:
        return 1.0
    return float(f"{(1 * unit).to(wanted).magnitude:.12g}")


def placement(layer: Layer, without: int | None = None) -> dict[str, object]:
    """Return the keyword arguments that lay a new layer, `without` one axis, exactly on `layer`."""
    axes = [axis for axis in range(layer.ndim) if axis != without]
    homogeneous = [*axes, layer.ndim]
    return {
        "scale": np.take(layer.scale, axes),
        "translate": np.take(layer.translate, axes),
        "rotate": layer.rotate[np.ix_(axes, axes)],
        "shear": np.array(layer.shear) if without is None else None,
        "affine": layer.affine.affine_matrix[np.ix_(homogeneous, homogeneous)],
        "units": tuple(layer.units[axis] for axis in axes),
        "axis_labels": tuple(layer.axis_labels[axis] for axis in axes),
    }


def translation_to(layer: Layer, corner: Sequence[float]) -> np.ndarray:
    """Return the `translate` of a crop of `layer` that starts at `corner`."""
    return np.asarray(layer.affine.inverse(layer.data_to_world(corner)))


def to_world(layer: Layer, units: Sequence[pint.Unit] | None) -> np.ndarray:
    """Return the homogeneous matrix from a layer's pixels to a world measured in `units`."""
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, -1] = origin
    for axis, step in enumerate(np.eye(layer.ndim)):
        matrix[:-1, axis] = layer.data_to_world(step) - origin
    # napari lines layers up by their last axes.
    for back, (own, wanted) in enumerate(zip(layer.units[::-1], (units or ())[::-1], strict=False)):
        matrix[layer.ndim - 1 - back] *= conversion(own, wanted)
    return matrix


def last_axes(matrix: np.ndarray, count: int) -> np.ndarray:
    """Restrict a homogeneous matrix to its last `count` axes."""
    return matrix[-count - 1 :, -count - 1 :]
