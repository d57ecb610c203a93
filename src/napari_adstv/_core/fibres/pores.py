"""Pores: the areas that the fibres enclose, when each is drawn with its width.

A pore that the border cuts cannot be measured. Large ones are cut more often, so each whole pore
stands for as many as its chance to be whole implies (Miles, 1974; Lantuejoul, 1980).
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.compiling import kernel

# px; derived: a narrower pore is a single pixel's width, which drawing cannot resolve.
_SMALLEST = 2.0


class Pores(NamedTuple):
    """The whole pores of a plane, and `is_open`, which marks all pixels that no fibre covers.

    A pore's `diameter` is that of the largest circle within it, `at` whose centre it is counted.
    """

    is_open: np.ndarray
    at: tuple[np.ndarray, ...]
    area: np.ndarray
    diameter: np.ndarray
    weight: np.ndarray


def pores_between(
    at: np.ndarray, width: np.ndarray, valid: np.ndarray, spacing: tuple[float, ...]
) -> Pores:
    """Find the pores between fibres whose centre lines have the pixels `at`."""
    from scipy import ndimage

    is_open = np.ones(valid.shape, bool)
    _draw(is_open, at, np.maximum(width / 2, max(spacing)), np.array(spacing, float))
    labels, count = ndimage.label(is_open)
    cut = np.zeros(count + 1, bool)
    for rim in (labels[[0, -1]], labels[:, [0, -1]], labels[ndimage.binary_opening(~valid)], 0):
        cut[rim] = True
    pixels = np.flatnonzero(~cut[labels])
    pore = labels.flat[pixels]
    depth = ndimage.distance_transform_edt(is_open, spacing).flat[pixels]
    order = np.lexsort((-depth, pore))
    names, first, sizes = np.unique(pore[order], return_index=True, return_counts=True)
    # Distances reach the middle of the first pixel of fibre, half a pixel past its edge.
    diameter = 2 * depth[order[first]] - min(spacing)
    boxes = ndimage.find_objects(labels)
    spans = np.reshape([[s.stop - s.start for s in boxes[name - 1]] for name in names], (-1, 2))
    weight = np.prod(valid.shape / (np.subtract(valid.shape, 1) - spans), axis=1)
    keep = diameter >= _SMALLEST * min(spacing)
    centres = np.unravel_index(pixels[order[first]][keep], valid.shape)
    return Pores(is_open, centres, sizes[keep] * math.prod(spacing), diameter[keep], weight[keep])


@kernel
def _draw(is_open: np.ndarray, at: np.ndarray, radius: np.ndarray, spacing: np.ndarray) -> None:
    """Close a disc around each pixel."""
    height, width = is_open.shape
    for a in range(len(at)):
        y, x, rows = at[a, 0], at[a, 1], int(radius[a] / spacing[0])
        for j in range(max(y - rows, 0), min(y + rows + 1, height)):
            half = int(math.sqrt(max(radius[a] ** 2 - ((j - y) * spacing[0]) ** 2, 0)) / spacing[1])
            for i in range(max(x - half, 0), min(x + half + 1, width)):
                is_open[j, i] = False
