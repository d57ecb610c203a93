"""Taking a channel's flaws out of a block: the detector's first, as it added them last."""

import math
from dataclasses import dataclass

import numpy as np

from .. import cancellation
from ..block import Block
from .camera import LINE_ANGLES, Camera
from .flaws import LINES, Flaws, Stripes
from .pixels import filled, suspects
from .planes import Plane
from .ripple import ripple_pattern
from .scan import realigned
from .stripes import stripe_pattern

LARGEST_WHOLE = 2304**2  # px of a plane that is repaired in one piece; chosen: a large camera's
_CELL = 1024  # px across the pieces of a larger one; chosen: ten times a curtain's length
_HALO = 128  # px around each; chosen: about a curtain's length


def cells_of(shape: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the edges and the halo of the pieces in which planes of a shape are repaired.

    Stripes reach too far for a halo to make any tiles agree. So the pieces follow from the shape
    alone, and the result does not depend on how an image is stored or cut.
    """
    if math.prod(shape) <= LARGEST_WHOLE:
        return shape, shape
    return tuple(min(length, _CELL) for length in shape), (_HALO, _HALO)


@dataclass(frozen=True)
class Repairer:
    """Repairs the planes of one channel.

    Attributes
    ----------
    shape
        Of a whole plane.
    camera
        What is fixed in it; None if the image has no other plane to show that.
    """

    flaws: Flaws
    shape: tuple[int, ...]
    camera: Camera | None = None

    @property
    def halo(self) -> tuple[int, ...]:
        """What a piece needs around it."""
        return cells_of(self.shape)[1] if self.flaws else (0, 0)

    def __call__(self, block: Block) -> np.ndarray:
        """Return the block's values without the flaws."""
        if not self.flaws:
            return block.values
        return np.stack([self._repaired(colour, block) for colour in block.values])

    def _repaired(self, values: np.ndarray, block: Block) -> np.ndarray:
        flaws, camera = self.flaws, self.camera or Camera()
        origin = block.origin or (0, 0)
        here = tuple(slice(at, at + n) for at, n in zip(origin, block.shape, strict=True))
        if camera.offsets is not None:
            values = values - camera.offsets[here].astype(values.dtype)
        plane = Plane.of(values, block.valid)
        if flaws.hot_pixels:
            if camera.faulty is None:
                found = suspects(plane)
                places = found.places[found.scores > flaws.hot_pixels]
            else:
                places = np.flatnonzero(camera.faulty[here])
            values = filled(values, plane.valid, places)
            plane = plane.like(values, plane.valid)
        sound = plane
        for ripple in flaws.ripples:
            cancellation.check()
            sound = sound.less(ripple_pattern(sound, ripple)[0])
        for stripes in self._stripes:
            combed, whole = bool(flaws.scan_offset), block.shape == self.shape
            sound = sound.less(stripe_pattern(sound, stripes, combed, whole))
        if sound is not plane:
            values = values - (plane.values - sound.values).astype(values.dtype) * plane.unit
        if flaws.scan_offset:
            values = realigned(values, plane.valid, flaws.scan_offset, 1 - origin[0] % 2)
        return values

    @property
    def _stripes(self) -> tuple[Stripes, ...]:
        """Those that each plane is searched for. Without a camera, they include the fixed lines."""
        if self.camera is not None:
            return self.flaws.stripes
        taken = [each.angle for each in self.flaws.stripes]
        kinds = (kind for kind in LINES if kind in self.flaws.fixed)
        lines = (Stripes(kind, LINE_ANGLES[kind]) for kind in kinds)
        return (*(each for each in lines if each.angle not in taken), *self.flaws.stripes)
