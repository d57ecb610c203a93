"""What an image is taken for, and what was estimated of it, in plain words."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import cast

from napari.layers import Image

from ..._api.settings.settings import Settings
from ..._core.noise.model import Doubt
from ..._core.repair.flaws import Flaws
from ..._io.units import symbol
from ..._tiling.axes import Layout


def described(layer: Image, layout: Layout, named: bool, typed_step: bool, typed_size: bool) -> str:
    """Describe a layer's axes and pixel size, and say which of them are guesses."""
    volume = "Z" in layout.solved
    counts = dict.fromkeys(("channels", "frames", "volumes" if volume else "separate planes"), 1)
    counts["channels"] = layout.channels
    for axis in (*layout.plane_axes, *layout.space[: layout.solved.startswith("T")]):
        counts[list(counts)[1 if layout.axes[axis] == "T" else 2]] *= layout.shape[axis]
    text = "".join(f"{count:,} {what}, " for what, count in counts.items() if count > 1)
    if text and not named:
        text = f"Taken for {text}"
    space = layout.space[-len(layout.spacing) :]
    text += " \u00d7 ".join(str(layout.shape[axis]) for axis in space)
    text += f" {'colour ' * (layout.colours > 1)}{'voxels' if volume else 'pixels'}"

    unit, origin = layer.units[-1], layer.metadata.get("spacing_source")
    if set(layout.spacing) == {1} and str(unit) == "pixel":
        return f"{text} of unknown size, taken as {'cubes' if volume else 'square'}."
    text += " of " + " \u00d7 ".join(f"{size:.4g}" for size in layout.spacing)
    text += "" if str(unit) == "pixel" else f" {symbol(unit)}"
    as_read = layer.metadata.get("scale_as_read")
    if origin and not typed_size and as_read == tuple(layer.scale[-2:]):
        text += f", from {origin}"
    if volume and not typed_step:
        unitless = layer.units[min(space[0], layer.ndim - 1)].dimensionality != unit.dimensionality
        assumed = layer.metadata.get("z_step_assumed") and math.isclose(layout.spacing[0], 1)
        text += ". The Z step is a guess: type it under Advanced" * bool(unitless or assumed)
    return f"{text}."


def noise_words(settings: object, blur: bool = True) -> str:
    """Summarise settings, without the model's own parameters."""
    assert isinstance(settings, Settings)
    text = without_doubts(str(settings), [each.noise.doubt for each in settings.channels])
    text = re.sub(r", lambda [\d.]*\d| \(psf\)", "", text)
    return text if blur else re.sub(r" Blur [\d. x]+ px\.", "", text)


def without_doubts(text: str, doubts: Iterable[Doubt | None]) -> str:
    """Take out what is said of these doubts. In the window, each stands beside its button."""
    for doubt in filter(None, doubts):
        text = text.replace(f" {doubt}", "")
    return text


def flaws_in(estimates: Mapping[str, object]) -> str:
    """Name the flaws that a plan removes, or a record has "decided" on; empty if there are none."""
    found = [Flaws.from_dict(each) for each in cast(Iterable[object], estimates.get("flaws", ()))]
    return "; ".join(
        f"{flaws}{f' in channel {at}' * (len(found) > 1)}"
        for at, flaws in enumerate(found)
        if flaws
    )
