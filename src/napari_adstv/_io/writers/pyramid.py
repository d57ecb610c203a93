"""Coarser levels of an image, each half as long along Y and X as the last."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._core.numerics.tensor import halved_angle

Shrink = Callable[[np.ndarray, Sequence[int]], np.ndarray]
"""Makes the next level of an array, along the axes given."""


def halvings(lengths: Sequence[int], edge: int) -> int:
    """Count the levels to add until no length exceeds `edge`."""
    return ((max(lengths) - 1) // edge).bit_length()


def halve(array: np.ndarray, axes: Sequence[int], angles: bool = False) -> np.ndarray:
    """Average pairs of pixels along `axes`, leaving NaN out. An odd last pixel stands alone.

    With `angles`, values are orientations in degrees, and their doubles are averaged as vectors:
    the mean of 89 and -89 is 90.
    """
    known = np.isfinite(array)
    values = array.astype(np.result_type(array, np.float32), copy=False)
    if not known.all():
        values = np.where(known, values, 0)
    counts = _sums(known.view(np.uint8), axes)
    if angles:
        doubled = np.radians(2 * values)
        sine, cosine = _sums(np.sin(doubled), axes), _sums(np.cos(doubled) * known, axes)
        mean = halved_angle(cosine, sine)
    else:
        mean = _sums(values, axes) / np.maximum(counts, 1)
    if array.dtype.kind != "f":
        return np.rint(mean).astype(array.dtype)
    mean[counts == 0] = np.nan
    return mean.astype(array.dtype, copy=False)


def thin(array: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """Keep every other pixel along `axes`."""
    return array[tuple(slice(None, None, 1 + (axis in axes)) for axis in range(array.ndim))]


def _sums(values: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    for axis in axes:
        lead = (slice(None),) * axis
        odd = values[(*lead, slice(1, None, 2))]
        values = values[(*lead, slice(0, None, 2))].copy()
        values[(*lead, slice(odd.shape[axis]))] += odd
    return values
