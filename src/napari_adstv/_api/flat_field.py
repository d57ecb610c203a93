"""Correcting an image by a recorded dark frame and flat field."""

import logging
import os
from dataclasses import replace
from numbers import Real

import dask.array as da
import numpy as np

from .._arrays import ArrayLike
from .._core.repair.repairer import cells_of
from .._tiling.graph import threads
from .._tiling.grid import tile_shape
from .._tiling.inputs import AlignedArray, Inputs
from .._tiling.windows import windows_of
from .inputs import aligned_array

_MOSTLY = 0.99  # of the pixels below zero; a blank image less its own dark frame has half
_DIMMEST = 0.01  # of a flat field's mean; below that, dividing would only magnify noise

_log = logging.getLogger("napari_adstv")


def flat_fielded(inputs: Inputs, dark: ArrayLike | None, flat: ArrayLike | None) -> Inputs:
    """Return the inputs with the image ``(image - dark) / gain``, which stays lazy if it is.

    The gain is ``flat - dark`` over its mean in each plane, so the image keeps its units.
    """
    layout = inputs.layout
    if isinstance(dark, Real):
        dark = np.broadcast_to(dark, [layout.shape[axis] for axis in sorted(layout.space)])
    frames = {"dark": dark, "flat": flat}
    for name, value in frames.items():
        if isinstance(value, str | os.PathLike):
            raise TypeError(f"{name} is a path; give read(path).data, or use repair_file.")
    given = {k: aligned_array(k, v, layout) for k, v in frames.items() if v is not None}
    if not given:
        return inputs
    edges = cells_of(tuple(layout.shape[axis] for axis in layout.space))[0]
    chunks = tile_shape(layout, layout.shape, edges)

    def spread(aligned: AlignedArray) -> da.Array:
        """View an array with all of the image's axes."""
        array = aligned.array
        if not isinstance(array, da.Array):
            own = tuple(chunks[axis] for axis in aligned.axes)
            meta = np.empty((0,) * len(own), array.dtype)
            array = da.from_array(array, own, name=False, asarray=True, meta=meta)
        return array[tuple(slice(None) if n in aligned.axes else None for n in range(len(chunks)))]

    def mean(array: da.Array) -> np.ndarray:
        return array.mean(layout.space, np.float64, keepdims=True).compute(**threads())

    wide = not np.can_cast(inputs.image.array.dtype, np.float32)
    dtype = np.float64 if wide else np.float32
    image = spread(inputs.image).astype(dtype)
    arrays = {name: spread(aligned).astype(dtype) for name, aligned in given.items()}
    means = {name: mean(array) for name, array in arrays.items()}
    for name, values in means.items():
        if not np.isfinite(values).all():
            raise ValueError(f"{name} has NaN or infinite pixels; fill them, or record it again.")
    result = image - arrays["dark"] if "dark" in arrays else image
    if "dark" in arrays:
        window = result[windows_of(layout, 0)[0][0]].compute(**threads())
        if np.count_nonzero(window < 0) > _MOSTLY * window.size:
            raise ValueError(
                "dark is brighter than the image; give the average of dark frames, not their sum, "
                "in the image's bit depth, and check that dark and flat are not swapped."
            )
    if "flat" in arrays:
        light, level = arrays["flat"], means["flat"]
        colours = tuple(
            slice(layout.colours if axis == layout.sample else None) for axis in range(len(chunks))
        )
        if "dark" in arrays and (level > means["dark"])[colours].all():
            if (level < 2 * means["dark"])[colours].any():
                _log.warning(
                    "flat is not even twice as bright as dark, which was subtracted from it. If "
                    "that had been done already, add dark to flat."
                )
            light, level = light - arrays["dark"], level - means["dark"]
        elif "dark" in arrays:
            _log.warning("flat is no brighter than dark, so it was taken to be free of it already.")
        if not (level[colours] > 0).all():
            raise ValueError("flat has no light in it; give an image of an evenly bright field.")
        gain = light / np.where(level > 0, level, 1).astype(dtype)
        if unlit := int((gain[colours] < _DIMMEST).sum().compute(**threads())):
            _log.warning("flat has next to no light in %d pixels, which were not scaled.", unlit)
        result = result / da.where(gain < _DIMMEST, dtype(1), gain)
    if inputs.mask is not None:
        result = da.where(spread(inputs.mask) != 0, result, image)
    if layout.colours < layout.samples:
        along = [-1 if axis == layout.sample else 1 for axis in range(len(chunks))]
        result = da.where(np.arange(layout.samples).reshape(along) < layout.colours, result, image)
    if wide and inputs.result_type == np.float32:
        result = result.astype(np.float32)
    array = result if inputs.is_lazy else result.compute(**threads())
    return replace(inputs, image=AlignedArray(array, inputs.image.axes))
