"""Showing a result in the place of its source, without hiding or doubling any channel."""

import weakref
from collections.abc import Iterable

from napari.components import ViewerModel
from napari.layers import Image

from ..._layers.channels import adds_up, images_among
from ..frame.image_controls import PREVIEW_KEY

_sources: "weakref.WeakKeyDictionary[Image, weakref.ref[Image]]" = weakref.WeakKeyDictionary()


def versions(viewer: ViewerModel, layer: Image) -> list[Image]:
    """List, from the bottom up, the raw layer that `layer` is or comes from, and its results."""
    return [each for each in viewer.layers if _raw(each) is _raw(layer)]


def add_result(viewer: ViewerModel, source: Image, result: Image) -> None:
    """Add a result, and show it in the place of the source and its earlier results."""
    images = (x for x in viewer.layers if isinstance(x, Image) and PREVIEW_KEY not in x.metadata)
    raws = [each for each in images if each not in _sources]
    is_channel = any(_raw(source) in each and len(each) > 1 for each in images_among(raws))
    at = len(viewer.layers)
    if is_channel and not adds_up(source):  # on top, it would cover the other channels
        at = viewer.layers.index(versions(viewer, source)[-1]) + 1
    _sources[result] = weakref.ref(_raw(source))
    viewer.layers.insert(at, result)
    show(viewer, [result])


def show(viewer: ViewerModel, layers: Iterable[Image]) -> None:
    """Make each layer the version of its image that is seen."""
    for layer in layers:
        others = versions(viewer, layer)
        if layer in others:
            # What is opaque covers those beneath it, and they can stay as they are.
            for other in others if adds_up(layer) else others[others.index(layer) :]:
                if other.visible != (other is layer):
                    other.visible = other is layer


def _raw(layer: Image) -> Image:
    source = _sources[layer]() if layer in _sources else None
    return layer if source is None else source
