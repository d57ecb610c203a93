"""Whether a palette is a lookup table over intensities, or the image's own colours."""

import numpy as np

from ..colours import INVERTED_GREY, WHITE, from_table
from ..source import Colour, Range

_FEWEST_STEPS = 32
_MOST_SWEEPS = 4  # of a primary over its whole range; rainbows take two or three
_MOST_OVERLAY = 1 / 8  # of the entries
_GREY_TOLERANCE = 2


def is_ramp(palette: np.ndarray) -> bool:
    """Tell whether 8-bit colours, of shape (entries, 3), change steadily along the index."""
    steps = np.diff(_used(palette).astype(int), axis=0)
    if (steps >= 0).all() or (steps <= 0).all() or _grey_direction(palette):
        return True
    return len(steps) >= _FEWEST_STEPS and np.abs(steps).sum(axis=0).max() <= _MOST_SWEEPS * 255


def ramp_display(palette: np.ndarray) -> tuple[Colour | None, Range | None]:
    """Return the colour and the display range that show indices as a ramp does.

    Overlay colours are left out: denoised values would stray into them.
    """
    used = _used(palette)
    direction = _grey_direction(palette)
    colour = (WHITE if direction > 0 else INVERTED_GREY) if direction else from_table(used)
    return colour, (0.0, len(used) - 1.0) if colour != WHITE and len(used) > 1 else None


def _used(palette: np.ndarray) -> np.ndarray:
    """Drop the unused entries, which are black, but for one that ends a falling ramp."""
    last = np.flatnonzero(palette.any(axis=1)).max(initial=0)
    falls = palette[last].sum() < palette[0].sum()
    return palette[: last + 1 + falls]


def _grey_direction(palette: np.ndarray) -> int:
    """Return 1 or -1 if all but a few entries lie on a rising or falling grey line; else 0."""
    colours = _used(palette).astype(float)
    half = len(colours) // 2
    if len(colours) < _FEWEST_STEPS:
        return 0
    slope = np.median(colours[half : 2 * half] - colours[:half]) / half
    rest = colours - slope * np.arange(len(colours))[:, None]
    strays = (np.abs(rest - np.median(rest)) > _GREY_TOLERANCE).any(axis=1)
    return int(np.sign(slope)) if strays.mean() <= _MOST_OVERLAY else 0
