"""The unit of work: one plane or volume of one channel, in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .region import Region, grown, whole

_REC_601 = (0.299, 0.587, 0.114)  # shares of red, green and blue; published: ITU-R BT.601


@dataclass(frozen=True)
class Block:
    """A tile with its halo, or a window of the calibration sample.

    Attributes
    ----------
    values
        Shape (colours, [Z,] Y, X), float32 or float64, in the image's units, and finite
        everywhere: pixels that do not count are filled from those that do. Never write to it.
    valid
        Shape ([Z,] Y, X), True where pixels count; None if all do.
    guide
        Like `values`, from the image that gives the directions; None if there is none.
    channel
        Which of the image's calibrations applies.
    core
        The part of ([Z,] Y, X) that is kept, so that the halo may be spared some work; or None.
    defects
        Like `valid`: the kind of defect for which each pixel was left out, or 0; None if none was.
    glow
        Whether the smooth background is a glow, to be set aside before looking for structure.
    noise_share
        Shape ([Z,] Y, X): what multiplies the variance of each pixel's noise; or None.
    origin
        Where its first pixel lies in the image, along ([Z,] Y, X); empty if that is not known.
    """

    values: np.ndarray
    valid: np.ndarray | None = None
    guide: np.ndarray | None = None
    channel: int = 0
    core: Region | None = None
    defects: np.ndarray | None = None
    glow: bool = False
    noise_share: np.ndarray | None = None
    origin: tuple[int, ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths along ([Z,] Y, X)."""
        return self.values.shape[1:]

    @property
    def extent(self) -> Region:
        """All of the block."""
        return whole(self.shape)

    @property
    def kept(self) -> Region:
        """The core, or all of a block that has none."""
        return self.core or self.extent

    def counted(self) -> np.ndarray:
        """Return the values of the pixels that count, with the colours first."""
        return self.values if self.valid is None else self.values[:, self.valid]

    def trimmed(self, halo: Sequence[int]) -> "Block":
        """Keep the core, and no more than `halo` around it."""
        return self if self.core is None else self.cropped(*grown(self.core, halo))

    def cropped(self, region: Region, core: Region | None = None) -> "Block":
        """Keep `region`, and make `core`, which is a part of that, the new core."""
        origin = tuple(at + part.start for at, part in zip(self.origin, region, strict=False))
        return self._part(region, core, origin)

    def frame(self, t: int) -> "Block":
        """Return one frame or plane, from along the first axis."""
        return self._part((t, *self.extent[1:]), self.core and self.core[1:], self.origin[1:])

    def _part(
        self, index: Sequence[int | slice], core: Region | None, origin: tuple[int, ...]
    ) -> "Block":
        values, valid, guide, defects, share = (
            None if array is None else np.ascontiguousarray(array[..., *index])
            for array in (self.values, self.valid, self.guide, self.defects, self.noise_share)
        )
        assert values is not None
        return Block(values, valid, guide, self.channel, core, defects, self.glow, share, origin)


def stacked(planes: Sequence[Block]) -> Block:
    """Join like planes of one channel along Z, without saying which of their pixels count."""
    first = planes[0]
    guides = [plane.guide for plane in planes if plane.guide is not None]
    return Block(
        np.stack([plane.values for plane in planes], axis=1),
        guide=np.stack(guides, axis=1) if guides else None,
        channel=first.channel,
        core=first.core and (slice(0, len(planes)), *first.core),
        glow=first.glow,
    )


def luminance_weights(colours: int) -> np.ndarray:
    """Return Rec. 601's weights for RGB, and equal ones for any other number of colours."""
    return np.array(_REC_601) if colours == 3 else np.full(colours, 1 / colours)


def luminance(values: np.ndarray) -> np.ndarray:
    """Collapse the leading colour axis."""
    if len(values) == 1:
        return values[0]
    weights = luminance_weights(len(values)).astype(values.dtype)
    return np.einsum("c,c...->...", weights, values)
