"""Channel colours, between napari's colormaps and what files hold."""

import zlib

import numpy as np
from napari.layers import Image
from napari.utils import Colormap

from .._io.colours import INVERTED_GREY, NAMED, from_table, stops_of
from .._io.source import Colour

_NAMES: dict[Colour, str] = {colour: name for name, colour in NAMED.items()}
_NAMES[INVERTED_GREY] = "gray_r"


def colormap_of(colour: Colour) -> str | Colormap:
    """Return the colormap that shows a channel in `colour`."""
    if colour in _NAMES:
        return _NAMES[colour]
    # napari keeps colormaps by name, so each table needs its own.
    name = colour if isinstance(colour, str) else f"table {zlib.crc32(str(colour).encode()):08x}"
    return Colormap(list(stops_of(colour)), name=name)


def colour_of(layer: Image) -> Colour | None:
    """Return the colour in which a layer is shown; None if its pixels have their own."""
    if layer.rgb:
        return None
    # The very ends may be marked with colours for values out of range.
    table = layer.colormap.map(np.linspace(0, 1, 256).clip(1e-6, 1 - 1e-6))[:, :3]
    return from_table(np.rint(table * 255).astype(np.uint8))
