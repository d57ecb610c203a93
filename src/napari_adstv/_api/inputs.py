"""Turn what users pass as image, mask and guide into a checked `Inputs`."""

import math
from typing import Any

import numpy as np

from .._arrays import Array, ArrayLike
from .._defaults import MAX_PIXELS
from .._tiling.axes import Layout, letters_of
from .._tiling.inputs import AlignedArray, Inputs
from .axes import layout_of
from .options.image import ImageOptions, PixelOptions


def as_array(name: str, value: Any) -> Array:
    """Return `value` as an array of real numbers, reading no pixel of a lazy one."""
    if hasattr(value, "dims") and hasattr(value, "variable"):  # xarray
        value = value.data
    if isinstance(value, np.ma.MaskedArray):
        raise TypeError(f"{name} is a masked array; pass its .data, and mask=~array.mask.")
    if hasattr(value, "data") and hasattr(value, "shape") and hasattr(value, "channels"):
        raise TypeError(f"{name} is a Source; pass its .data, with its .axes and .spacing.")
    if hasattr(value, "as_layer_data_tuple"):
        raise TypeError(f"{name} is a napari layer; pass its .data, or use napari_adstv.layers.")
    if type(value).__name__ == "MultiScaleData":
        value = value[0]  # as an array, napari's pyramid is its coarsest level
    sliceable = hasattr(value, "shape") and hasattr(value, "__getitem__")
    if isinstance(value, np.ndarray) or not (
        sliceable and isinstance(getattr(value, "dtype", None), np.dtype)
    ):
        try:
            value = np.asarray(value)
        except ValueError as error:
            raise TypeError(f"{name} is not a rectangular array ({error}); give one.") from None
    if value.dtype.kind not in "biuf":
        remedy = "take its magnitude or real part" if value.dtype.kind == "c" else "give numbers"
        raise TypeError(f"{name} has type {value.dtype}, which is not real numbers; {remedy}.")
    if any(math.isnan(length) for length in value.shape):
        raise ValueError(f"{name} has unknown chunk sizes; call its compute_chunk_sizes() first.")
    return value


def aligned_array(name: str, value: ArrayLike, layout: Layout) -> AlignedArray:
    """Match a mask, guide or label image to the axes of the image that it accompanies."""
    array = as_array(name, value)
    every = tuple(range(len(layout.shape)))
    grey = tuple(axis for axis in every if axis != layout.sample)
    choices = [
        every,
        grey,
        tuple(sorted(layout.space)),
        *(
            tuple(axis for axis in every if layout.axes[axis] in letters)
            for letters in ("ZYX", "YX")
        ),
        tuple(axis for axis in grey if axis not in layout.channel_axes),
    ]
    for axes in choices:
        if tuple(array.shape) == tuple(layout.shape[axis] for axis in axes):
            return AlignedArray(array, axes)
    plane = tuple(layout.shape[axis] for axis in sorted(layout.space[-len(layout.spacing) :]))
    shapes = " or ".join(map(str, dict.fromkeys([layout.shape, plane])))
    raise ValueError(
        f"{name} has shape {tuple(array.shape)}, which does not fit the image; give {shapes}."
    )


def checked_inputs(image: ArrayLike, options: PixelOptions) -> Inputs:
    """Check the arguments that every function shares. No pixel is read."""
    array = as_array("image", image)
    shape = tuple(int(length) for length in array.shape)
    if len(shape) < 2:
        raise ValueError(f"image has shape {shape}; give an array with at least rows and columns.")
    if 0 in shape:
        raise ValueError(f"image has shape {shape}, so it is empty; give at least one pixel.")
    if math.prod(shape) > MAX_PIXELS:
        raise ValueError(
            f"image has shape {shape}, over the limit of {MAX_PIXELS:.0e} pixels; crop or split it."
        )
    axes, mask = options.axes, options.mask
    guide = options.guide if isinstance(options, ImageOptions) else None
    if axes is None and hasattr(image, "dims"):
        axes = letters_of(image.dims)
    layout = layout_of(shape, axes, options.spacing, options.solved)
    return Inputs(
        layout,
        AlignedArray(array, tuple(range(len(shape)))),
        None if mask is None else aligned_array("mask", mask, layout),
        None if guide is None else aligned_array("guide", guide, layout),
        screening=not options.keep_defects,
    )
