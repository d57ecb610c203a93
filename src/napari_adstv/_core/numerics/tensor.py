"""The algebra of structure tensors.

A symmetric tensor is a stack of its upper triangle: (yy, yx, xx), or (zz, zy, zx, yy, yx, xx).
"""

import itertools
from collections.abc import Sequence

import numpy as np


def pairs(dimensions: int) -> list[tuple[int, int]]:
    """List the axes of each entry of a tensor."""
    return list(itertools.combinations_with_replacement(range(dimensions), 2))


def diagonal(dimensions: int) -> list[int]:
    """List the places of the diagonal entries."""
    return [place for place, (a, b) in enumerate(pairs(dimensions)) if a == b]


def trace(tensor: np.ndarray) -> np.ndarray:
    """Sum the diagonal entries."""
    return tensor[0] + tensor[2] if len(tensor) == 3 else tensor[0] + tensor[3] + tensor[5]


def outer(vector: Sequence[np.ndarray]) -> np.ndarray:
    """Return the tensor v v^T."""
    entries = pairs(len(vector))
    result = np.empty((len(entries), *vector[0].shape), vector[0].dtype)
    for entry, (a, b) in zip(result, entries, strict=True):
        np.multiply(vector[a], vector[b], out=entry)
    return result


def doubled_angle(tensor: np.ndarray) -> np.ndarray:
    """Return (l1 - l2) (cos 2t, sin 2t), for the angle t along which a 2-D tensor is least."""
    return np.stack([tensor[0] - tensor[2], 2 * tensor[1]])


def halved_angle(cos: np.ndarray, sin: np.ndarray) -> np.ndarray:
    """Return t in degrees, in (-90, 90], from a vector at the angle 2t."""
    angle = np.arctan2(sin, cos) * (90 / np.pi)
    # Rounding must not make a vertical line 90 at one pixel and -90 at the next.
    return np.where(np.abs(angle) > 89.9999, 90, angle)
