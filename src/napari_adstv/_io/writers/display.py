"""A display range for a channel that has none, where a format needs one."""

import numpy as np

from ..._arrays import Array
from ..source import Description, Range

_PLANES = 8  # along each axis
_EDGE = 1024


def value_range(array: Array, about: Description, channel: int) -> Range:
    """Return the least and the greatest value in the middle of some of a channel's planes."""
    index: list[int | slice] = []
    for letter, length in zip(about.axes, array.shape, strict=True):
        if letter in "YX":
            start = max(0, (length - _EDGE) // 2)
            index.append(slice(start, start + _EDGE))
        else:
            index.append(channel if letter == "C" else slice(None, None, -(-length // _PLANES)))
    values = np.asarray(array[tuple(index)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    return low, high if high > low else low + 1
