"""Save image layers in one file, with their pixel size, colours and records."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

import dask.array as da
import numpy as np
from napari.layers import Image

from .._api.axes import layout_of
from .._api.settings.settings import Settings
from .._arrays import Array
from .._io.formats import IMAGEJ, OME_TIFF, PNG, format_of, path_of
from .._io.stored_record import Record
from .._io.writers.arrange import check_shape, container
from .._runs.record import new_record
from .._runs.workspace import check_target
from .._runs.writing import as_dask, save
from .._tiling.plan import Progress
from .geometry import axes_of, full_resolution, unwrapped
from .inputs import record_in
from .storing import description_of, with_look

_PNG_TYPES = (np.dtype(np.uint8), np.dtype(np.uint16))

_log = logging.getLogger("napari_adstv")


def save_layers(
    layers: Sequence[Image],
    path: str | os.PathLike[str],
    *,
    keep_type: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Path:
    """Save one layer, or several as the channels of one image.

    Values are stored as they are, except in PNG and with `keep_type`, which round a result to the
    type of the image that it was made from.
    """
    layers, output = _in_order([unwrapped(layer) for layer in layers]), path_of("path", path)
    first, format = layers[0], format_of(output)
    # Layers that show a file are lazy, and would lose their pixels.
    shown = (layer.metadata.get(key) for layer in layers for key in ("path", "source"))
    check_target(output, [Path(str(each)) for each in shown if each and Path(str(each)).exists()])
    axes = axes_of(first)
    # A result knows what its axes were taken for, even if its source had no labels.
    used = record_in(first).get("options", {}) if "Q" in axes else {}
    if len(used.get("axes", "")) == len(axes) and ("S" in used["axes"]) == ("S" in axes):
        axes = used["axes"]
    about, array = with_look(description_of(first, axes), layers), full_resolution(first)
    if len(layers) > 1:
        array, about = _stacked(layers, axes), about.updated(axes=f"C{axes}")

    dtype = None
    if format == PNG:
        check_shape(layout_of(array.shape, about.axes), format)
        array, dtype = _for_png(first, array)
        if array is not full_resolution(first):
            about = about.updated(display_ranges=())
    elif keep_type:
        dtype = np.result_type(*map(source_type, layers))
    if dtype is not None and dtype.kind != "f" and array.dtype.kind == "f":
        _log.warning("%s holds the values rounded to whole numbers (%s).", output.name, dtype)
    if any(map(_is_tilted, layers)):
        _log.warning("%s holds the pixels without their rotation, shear or flip.", output.name)
    stored = array.dtype if dtype is None else dtype
    # ImageJ's only colour type is 8-bit RGB, and would split any other into channels.
    split = first.rgb and (stored, array.shape[-1]) != (np.uint8, 3)
    split = split and format == IMAGEJ and container(format, stored) == IMAGEJ
    records = [record_in(layer) for layer in layers]
    return save(
        array,
        output,
        about,
        record=_joined(records),
        dtype=dtype,
        angles=all(record.get("map") == "angle" for record in records),
        overwrite=overwrite,
        progress=progress,
        format=OME_TIFF if split else None,
    )


def source_type(layer: Image) -> np.dtype:
    """Return the type of the image that a result was made from; for another layer, its own."""
    return np.dtype(layer.metadata.get("source_dtype", full_resolution(layer).dtype))


def _in_order(layers: list[Image]) -> list[Image]:
    """Put the channels of one file in its order, whichever of them was processed first."""
    if not layers:
        raise ValueError("there is no layer to save; choose an image layer.")
    files = {layer.metadata.get("source", layer.metadata.get("path")) for layer in layers}
    places = {layer.metadata.get("channel_index") for layer in layers} - {None}
    if len(files) == 1 and len(places) == len(layers):
        return sorted(layers, key=lambda layer: layer.metadata["channel_index"])
    return layers


def _stacked(layers: Sequence[Image], axes: str) -> da.Array:
    first, arrays = layers[0], [as_dask(full_resolution(layer)) for layer in layers]
    steps = description_of(first, axes).steps
    for layer, array in zip(layers, arrays, strict=True):
        same = array.shape == arrays[0].shape and layer.rgb == first.rgb and "C" not in axes
        own = description_of(layer, axes).steps if same else {}
        alike = own.keys() == steps.keys() and layer.units[-1] == first.units[-1]
        if not (alike and np.allclose([*own.values()], [*steps.values()], atol=0)):
            raise ValueError(
                f"layer {layer.name!r} cannot be a channel beside {first.name!r}, for its "
                "shape, pixel size or own channels; save the layers one by one."
            )
    stack = da.stack(arrays)
    wide = [each.dtype for each in arrays if each.dtype.kind in "iu" and each.dtype.itemsize == 8]
    if wide and stack.dtype.kind == "f":
        raise ValueError(
            f"no type holds both {wide[0]} and the other layers' values; save them one by one."
        )
    return stack


def _for_png(layer: Image, array: Array) -> tuple[Array, np.dtype]:
    """Choose between 8 and 16 bits."""
    if source_type(layer) in _PNG_TYPES:
        return array, source_type(layer)
    values = np.asarray(array)
    if layer.rgb and values.dtype.kind == "f" and layer.contrast_limits[1] <= 1:
        return values * np.float32(255), _PNG_TYPES[0]  # napari shows such colours from 0 to 1
    whole = source_type(layer).kind != "f" or np.array_equal(values, np.rint(values))
    for dtype in _PNG_TYPES if whole or layer.rgb else ():
        # Smoothing may overshoot the range of a colour picture a little.
        low, high = layer.contrast_limits if layer.rgb else (values.min(), values.max())
        if (layer.rgb or low > -1) and high <= np.iinfo(dtype).max:
            return array, dtype
    raise ValueError(
        f"PNG holds only whole numbers from 0 to 65,535, and layer {layer.name!r} has others; "
        "end the name with .tif."
    )


def _is_tilted(layer: Image) -> bool:
    plain = np.allclose(layer.rotate, np.eye(layer.ndim)) and not np.any(layer.shear)
    plain = plain and min(layer.scale) > 0
    return not (plain and np.allclose(layer.affine.affine_matrix, np.eye(layer.ndim + 1)))


def _joined(records: Sequence[Record]) -> Record | None:
    """Keep each channel's record. If one run would have made them all, the whole records that."""
    if all(record == records[0] for record in records):
        return records[0] or None
    first, runs = records[0], [_without_settings(record) for record in records]
    if any(run != runs[0] for run in runs):
        return new_record("write", channels=records)
    joined: Record = first | {"channels": list(records), "options": dict(first.get("options", {}))}
    if "axes" in joined["options"]:
        joined["options"]["axes"] = "C" + joined["options"]["axes"]
    if "settings" in first.get("decided", {}):
        each = [Settings.from_dict(record["decided"]["settings"]).channels for record in records]
        settings = Settings(sum(each, ())).to_dict()
        joined["decided"] = first["decided"] | {"settings": settings}
        if "settings" in joined["options"]:
            joined["options"]["settings"] = settings
    joined.pop("layers", None)
    return joined


def _without_settings(record: Record) -> list[object]:
    parts = (record.get(part, {}) for part in ("options", "decided"))
    kept = [{name: value for name, value in part.items() if name != "settings"} for part in parts]
    return [record.get("task"), record.get("map"), *kept]
