"""The centre lines of a volume as maps."""

from typing import NamedTuple

import numpy as np

from ..block import Block
from ..fibres.offsets import packed
from ..orientation.dpe_volume import azimuth_and_elevation

FIELDS = ("angle", "elevation", "width", "length", "offset", "brightness", "contrast")
"""The first three are NaN off the lines. `length` is NaN where voxels do not count."""


class Axes(NamedTuple):
    """Points on the axes of tubes, with sizes and directions in physical units.

    Attributes
    ----------
    voxel, offset
        The voxel of each, and the way from its middle to the point, in voxels.
    length
        How much fibre it stands for.
    contrast
        About how far the fibre rises above its surroundings, in the image's units.
    """

    voxel: np.ndarray
    offset: np.ndarray
    tangent: np.ndarray
    length: np.ndarray
    width: np.ndarray
    contrast: np.ndarray


def painted(axes: Axes, block: Block) -> np.ndarray:
    """Return `FIELDS` as a stack that is right in the core of a block of one colour."""
    # Memory that is never written costs nothing, and a volume's halo is larger than its core.
    stack = np.zeros((len(FIELDS), *block.shape), np.float32)
    stack[:3, *block.kept] = np.nan
    stack[:, *axes.voxel.T] = (
        *azimuth_and_elevation(axes.tangent.T),
        axes.width,
        axes.length,
        packed(axes.offset),
        block.values[0, *axes.voxel.T],
        axes.contrast,
    )
    if block.valid is not None:
        stack[FIELDS.index("length"), ~block.valid] = np.nan
    return stack
