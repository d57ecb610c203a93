"""Which layers are the channels of one image, and what each is called."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from napari.layers import Image, Layer

from .._api.jobs import Job
from .._api.settings.settings import Settings
from .geometry import full_resolution
from .inputs import record_in

OF_INSTRUMENT = ("psf", "dark", "flat")
"""The options whose image is of the instrument, and so serves every specimen."""

_ADDING = ("additive", "minimum")
_COPY = re.compile(r" \[\d+\]$")  # how napari numbers layers of one name


def adds_up(layer: Image) -> bool:
    """Tell whether what lies beneath a layer shows through it, as channels do."""
    return layer.blending in _ADDING


def file_of(layer: Image) -> Path | None:
    """Return the file that a layer was opened from. A copy or a crop has none."""
    opened = layer.source.path and layer.source.parent is None
    return Path(layer.metadata.get("path", layer.source.path)) if opened else None


def uncounted(name: str) -> str:
    """Take off the number that napari adds to a name that is in use."""
    return _COPY.sub("", name)


def names_of(layer: Image) -> tuple[str, str]:
    """Split a layer's name into those of its image and its channel, which may be empty."""
    channel = str(layer.metadata.get("channel", ""))
    name = uncounted(layer.name) if file_of(layer) else layer.name
    if channel and name.endswith(f" {channel}"):
        return name.removesuffix(f" {channel}"), channel
    return name, "" if channel == "C0" and not adds_up(layer) else channel


def images_among(layers: Sequence[Image]) -> list[list[Image]]:
    """Sort layers into images, each a list of its channels."""
    images: list[list[Image]] = []
    by_origin: dict[tuple[object, ...], list[list[Image]]] = {}
    for layer in layers:
        alike = by_origin.setdefault(_origin(layer), [])
        home = next((each for each in reversed(alike) if _belongs(layer, each)), None)
        if home is None:
            images.append([layer])
            alike.append(images[-1])
        else:
            home.append(layer)
    # The layers may have been reordered, and settings go by the file's order.
    return [sorted(each, key=lambda one: one.metadata.get("channel_index", 0)) for each in images]


def _belongs(layer: Image, channels: Sequence[Image]) -> bool:
    first = channels[0]
    if layer.rgb:
        return False
    if "channel" in layer.metadata and file_of(layer):  # a file may be open twice
        return layer.metadata["channel"] not in [each.metadata.get("channel") for each in channels]
    # napari splits an array into views, of which all but the first add up.
    bases = [getattr(full_resolution(each), "base", None) for each in (layer, first)]
    apart = all(isinstance(base, np.ndarray) for base in bases) and bases[0] is not bases[1]
    return adds_up(layer) and not apart


def _origin(layer: Image) -> tuple[object, ...]:
    record = record_in(layer)
    return (
        file_of(layer),
        layer.metadata.get("series"),
        record.get("task"),
        record.get("map"),
        tuple(full_resolution(layer).shape),
        tuple(layer.scale),
        tuple(layer.translate),
    )


def calls_for(
    job: Job,
    keywords: Mapping[str, object],
    chosen: Sequence[Image],
    images: Sequence[Sequence[Image]],
    everything: Sequence[Sequence[Image]],
) -> list[tuple[Image, Mapping[str, object]]]:
    """Give each layer of `images` its share of the keywords that were set up on `chosen`.

    A guide that is a channel stands for that channel of each image. A bead, a dark frame or a flat
    field with as many channels as an image gives each its own. `everything` lists all open images.
    """
    guide = keywords.get("guide")
    fixtures = {
        name: next((each for each in everything if any(keywords.get(name) is x for x in each)), ())
        for name in OF_INSTRUMENT
    }
    spared = [guide, *(layer for each in fixtures.values() for layer in each)]
    calls: list[tuple[Image, Mapping[str, object]]] = []
    for channels in images:
        shared, other = dict(keywords), list(channels) != list(chosen)
        if other and any(layer is each for layer in channels for each in spared):
            continue
        for name, value in keywords.items() if other else ():
            if name == "guide" and value in chosen and len(channels) == len(chosen):
                shared[name] = channels[chosen.index(value)]
            elif isinstance(value, Layer) and name not in OF_INSTRUMENT:
                raise ValueError(
                    f"The layer {value.name} belongs to one image, and cannot serve all that are "
                    "open; run them one by one, or choose none in its place."
                )
        for at, layer in enumerate(channels):
            own = _for_channel(job, shared, at, len(channels))
            matched = {k: each[at] for k, each in fixtures.items() if len(each) == len(channels)}
            calls.append((layer, own | matched))
    return calls


def _for_channel(
    job: Job, keywords: Mapping[str, object], channel: int, count: int
) -> dict[str, object]:
    """Pick one channel's share of the options that have a value for each of `count` channels."""
    picked = dict(keywords)
    # Several widths of the blur go by axis.
    each_channel = {name for name, option in job.described.items() if option.several}
    each_channel -= {"psf", "psf_spacing"}
    for name, value in keywords.items():
        if isinstance(value, Settings) and len(value.channels) == count:
            picked[name] = replace(value, channels=value.channels[channel : channel + 1])
        elif name in each_channel and isinstance(value, tuple) and len(value) == count:
            picked[name] = value[channel]
    return picked
