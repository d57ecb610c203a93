"""Centre lines as maps."""

import numpy as np

from ..block import Block
from ..numerics.fast_gaussian import fast_gaussian, passes
from .chains import Chains
from .offsets import packed

FIELDS = ("angle", "width", "alignment", "length", "ends", "offset", "brightness", "contrast")
"""The first three are NaN off the lines. `length` is NaN where pixels do not count.

The last three serve to trace single fibres. `offset` is packed, and the others are in the image's
units.
"""


def painted(chains: Chains, block: Block, spread: float, unit: float, radius: float) -> np.ndarray:
    """Return `FIELDS` as a stack, with lengths in the `unit` that `radius` has.

    `block` has one colour, and `spread` is what a contrast of 1 is in its values.
    """
    valid = block.valid
    places = _places(chains, valid)
    placed = places >= 0
    places, lengths, points = places[placed], chains.lengths[placed], chains.points.take(placed)
    down, right = points.tangent.T
    cos, sin = right * right - down * down, -2 * down * right
    stack = np.zeros((len(FIELDS), *chains.shape), np.float32)
    flat = stack.reshape(len(FIELDS), -1)
    flat[:3, places] = lengths, lengths * cos, lengths * sin
    # A disc of this radius has the same spread.
    fast_gaussian(stack[:3], passes(tuple((radius / unit / 2 / chains.steps).tolist())))
    total, *sums = flat[:3, places]
    angle = np.degrees(np.arctan2(sin, cos)) / 2
    stack[:3] = np.nan
    flat[:, places] = (
        np.where(angle <= -90, 90, angle.clip(max=90)),
        unit * points.width,
        np.minimum(np.hypot(*sums) / total, 1),
        unit * lengths,
        (chains.links[placed] < 0).sum(axis=1),
        packed(points.pixel - np.c_[np.divmod(places, chains.shape[1])] + points.offset),
        block.values[0, *points.pixel.T],
        spread * points.contrast,
    )
    if valid is not None:
        stack[FIELDS.index("length"), ~valid] = np.nan
    return stack


def _places(chains: Chains, valid: np.ndarray | None) -> np.ndarray:
    """Give each point a pixel of its own, as a flat index; -1 if there is none.

    Where fibres cross, the later one steps aside, so that both count.
    """
    pixel, tangent = chains.points.pixel, chains.points.tangent
    height, width = chains.shape
    free = np.ones(height * width, bool) if valid is None else valid.flatten()
    places = np.full(len(pixel), -1)
    waiting = np.flatnonzero(free[pixel[:, 0].astype(int) * width + pixel[:, 1]])
    for aside in (0, 1, -1, 2, -2):
        steep = abs(tangent[waiting, 0]) > abs(tangent[waiting, 1])
        y = (pixel[waiting, 0] + aside * ~steep).clip(0, height - 1)
        wanted = y * width + (pixel[waiting, 1] + aside * steep).clip(0, width - 1)
        asking = np.flatnonzero(free[wanted])
        won, first = np.unique(wanted[asking], return_index=True)
        places[waiting[asking[first]]], free[won] = won, False
        waiting = waiting[places[waiting] < 0]
    return places
