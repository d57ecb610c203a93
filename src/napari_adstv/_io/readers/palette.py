"""Whether a palette is a lookup table over intensities, or the image's own colours."""

import numpy as np

_FEWEST_STEPS = 32
_MOST_SWEEPS = 4  # of a primary over its whole range; rainbows take two or three


def is_ramp(palette: np.ndarray) -> bool:
    """Tell whether 8-bit colours, of shape (entries, 3), change steadily along the index."""
    used = np.flatnonzero(palette.any(axis=1))
    colours = palette[: used.max(initial=0) + 1].astype(int)  # unused entries are black
    steps = np.diff(colours, axis=0)
    if (steps >= 0).all() or (steps <= 0).all():
        return True
    return len(steps) >= _FEWEST_STEPS and np.abs(steps).sum(axis=0).max() <= _MOST_SWEEPS * 255
