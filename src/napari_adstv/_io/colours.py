"""Channel colours and display ranges, between the forms in which files hold them."""

import re

import numpy as np

from .source import Colour, Range
from .units import finite

WHITE, BLACK = "#ffffff", "#000000"
INVERTED_GREY = (WHITE, BLACK)
NAMED = {
    "green": "#00ff00",
    "magenta": "#ff00ff",
    "cyan": "#00ffff",
    "yellow": "#ffff00",
    "red": "#ff0000",
    "blue": "#0000ff",
    "gray": WHITE,
}
"""By napari's names. Channels that have no colour take the first six in turn."""

_ROUNDING = 1.5  # of a table that is a straight line


def default_colour(channel: int, count: int) -> str:
    """Return the colour of a channel that has none of its own."""
    return list(NAMED.values())[channel % 6] if count > 1 else WHITE


def from_table(table: np.ndarray) -> Colour | None:
    """Describe 8-bit colours of shape (entries, 3) as briefly as they allow. None if all black."""
    if not table.any():
        return None
    line = np.linspace(table[0].astype(float), table[-1].astype(float), len(table))
    if np.abs(table - line).max() > _ROUNDING:
        return tuple(map(_hex, table))
    low, high = _hex(table[0]), _hex(table[-1])
    return high if low in (BLACK, high) else (low, high)


def as_table(colour: Colour) -> np.ndarray:
    """Return 256 8-bit colours, from the lowest value up."""
    stops = [list(bytes.fromhex(stop[1:])) for stop in stops_of(colour)]
    places = np.linspace(0, len(stops) - 1, 256)
    columns = [np.interp(places, range(len(stops)), column) for column in zip(*stops, strict=True)]
    return np.rint(columns).astype(np.uint8).T


def stops_of(colour: Colour) -> tuple[str, ...]:
    """Return the colours that a lookup table passes through."""
    return (BLACK, colour) if isinstance(colour, str) else colour


def main_colour(colour: Colour) -> str:
    """Return the one colour that stands for a lookup table, in a format that holds only one."""
    stops = stops_of(colour)
    return stops[0] if stops[-1] == BLACK else stops[-1]


def from_integer(value: object, shift: int = 0) -> str | None:
    """Unpack Java's ARGB, or with a `shift` of 8 OME's RGBA. Black would hide the channel."""
    number = finite(value)
    packed = 0 if number is None else int(number) >> shift & 0xFFFFFF
    return f"#{packed:06x}" if packed else None


def checked_colour(value: object) -> Colour | None:
    """Return a name, "#rrggbb" or a sequence of either as a `Colour`; None if it is not one."""
    if isinstance(value, str):
        text = NAMED.get(value.lower().replace("grey", "gray"), value.lower())
        return text if re.fullmatch("#[0-9a-f]{6}", text) else None
    if isinstance(value, list | tuple) and len(value) > 1:
        stops = tuple(stop for each in value if isinstance(stop := checked_colour(each), str))
        return stops if len(stops) == len(value) else None
    return None


def checked_range(low: object, high: object) -> Range | None:
    """Return a stored display range, or None if nothing could be shown with it."""
    first, second = finite(low), finite(high)
    return (first, second) if first is not None and second is not None and first < second else None


def _hex(colour: np.ndarray) -> str:
    return "#" + colour.astype(np.uint8).tobytes().hex()
