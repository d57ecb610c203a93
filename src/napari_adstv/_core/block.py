"""The unit of work: one plane or volume of one channel, in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_REC_601 = (0.299, 0.587, 0.114)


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
    """

    values: np.ndarray
    valid: np.ndarray | None = None
    guide: np.ndarray | None = None
    channel: int = 0
    core: tuple[slice, ...] | None = None
    defects: np.ndarray | None = None
    glow: bool = False
    noise_share: np.ndarray | None = None

    def counted(self) -> np.ndarray:
        """Return the values of the pixels that count, with the colours first."""
        return self.values if self.valid is None else self.values[:, self.valid]

    def trimmed(self, halo: Sequence[int]) -> "Block":
        """Keep the core, and no more than `halo` around it."""
        if self.core is None:
            return self
        pairs = list(zip(self.core, halo, strict=True))
        kept = tuple(slice(max(part.start - depth, 0), part.stop + depth) for part, depth in pairs)
        values, valid, guide, defects, share = (
            None
            if array is None
            else np.ascontiguousarray(array[(slice(None),) * (array.ndim - len(kept)) + kept])
            for array in (self.values, self.valid, self.guide, self.defects, self.noise_share)
        )
        assert values is not None
        ends = zip(self.core, kept, strict=True)
        core = tuple(slice(c.start - k.start, c.stop - k.start) for c, k in ends)
        return Block(values, valid, guide, self.channel, core, defects, self.glow, share)


def grown(
    core: Sequence[slice], depths: Sequence[int]
) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """Return `core` with a halo, which may pass the far border, and the core's place within it."""
    pairs = list(zip(core, depths, strict=True))
    outer = tuple(slice(max(0, part.start - depth), part.stop + depth) for part, depth in pairs)
    ends = zip(core, outer, strict=True)
    return outer, tuple(slice(c.start - o.start, c.stop - o.start) for c, o in ends)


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
