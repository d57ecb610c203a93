"""An image with its mask and guide, and how a region of them becomes blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._core.block import Block
from .._core.defects.gaps import filled, zero_squares
from .._core.defects.hot_pixels import mended
from .._core.defects.screen import HOT, PLATEAU, Screen
from .._core.region import Region
from .axes import Layout

Place = tuple[int, ...]
"""A pixel's index along each of the image's axes."""

_SINGLE = 2**20  # steps from 0, where float32 still rounds by less than a sixteenth of one


@dataclass(frozen=True)
class AlignedArray:
    """An array, perhaps lazy, and which of the image's axes it has."""

    array: Array
    axes: tuple[int, ...]

    def index(self, region: Region) -> Region:
        """Keep the slices of `region` that apply to this array."""
        return tuple(region[axis] for axis in self.axes)


@dataclass(frozen=True)
class Inputs:
    """The arrays that a plan reads.

    Attributes
    ----------
    padding
        Per channel, whether squares of zeros are left out. Empty if they never are.
    guide_shifts
        Per channel, the power of two that scales the guide. Empty if none does.
    screening
        Whether borders, overlays and hot pixels are left out.
    screens
        Per channel, what finds them, or None. Empty until the sample or settings decide them.
    specimen
        Per channel, where a search found the specimen, or None if there has been none.
    precise
        Whether the values are so far from 0, for their differences, that float32 would round them.
    """

    layout: Layout
    image: AlignedArray
    mask: AlignedArray | None = None
    guide: AlignedArray | None = None
    padding: tuple[bool, ...] = ()
    guide_shifts: tuple[int, ...] = ()
    screening: bool = False
    screens: tuple[Screen | None, ...] = ()
    specimen: tuple[tuple[Place, ...] | None, ...] = ()
    precise: bool = False

    @property
    def is_screened(self) -> bool:
        """Whether any block is searched for defects."""
        return self.screening and any(self.screens)

    @property
    def glows(self) -> list[int]:
        """The channels whose glow is set aside."""
        screens = self.screens if self.screening else ()
        return [channel for channel, screen in enumerate(screens) if screen and screen.glow]

    @property
    def arrays(self) -> tuple[AlignedArray | None, ...]:
        """Image, mask and guide."""
        return self.image, self.mask, self.guide

    @property
    def is_lazy(self) -> bool:
        """Whether the image is anything but a NumPy array."""
        return not isinstance(self.image.array, np.ndarray)

    @property
    def result_type(self) -> np.dtype:
        """float64 for an image of float64 or wider, or that needs it; and otherwise float32."""
        dtype = self.image.array.dtype
        is_double = self.precise or (dtype.kind == "f" and dtype.itemsize >= 8)
        return np.dtype(np.float64 if is_double else np.float32)

    def outgrows_single(self, level: float, step: float) -> bool:
        """Tell whether float32 would round away part of a `step` between values near `level`."""
        dtype = self.image.array.dtype
        step = step if dtype.kind == "f" else 1
        return not np.can_cast(dtype, np.float32) and level > _SINGLE * step > 0

    def splitter(self, layout: Layout | None = None) -> "BlockSplitter":
        """Describe the inputs without their pixels, for sending to workers."""
        axes = tuple(None if aligned is None else aligned.axes for aligned in self.arrays)
        screens = self.screens if self.screening else ()
        return BlockSplitter(layout or self.layout, axes, self.padding, self.guide_shifts, screens)


@dataclass(frozen=True)
class BlockSplitter:
    """Cuts the pixels read for a region into blocks."""

    layout: Layout
    array_axes: tuple[tuple[int, ...] | None, ...]
    padding: tuple[bool, ...]
    guide_shifts: tuple[int, ...] = ()
    screens: tuple[Screen | None, ...] = ()

    def arranged(self, array: np.ndarray, axes: Sequence[int] | None = None) -> np.ndarray:
        """View an array that has the image's `axes` (default: all) as (*outer, S, *space)."""
        layout = self.layout
        rank = len(layout.shape)
        present = range(rank) if axes is None else axes
        array = array[(*(slice(None) if axis in present else None for axis in range(rank)), None)]
        if layout.sample is None:
            return array.transpose(*layout.outer, rank, *layout.space)
        return array[..., 0].transpose(*layout.outer, layout.sample, *layout.space)

    def blocks(
        self, region: Region, arrays: Sequence[np.ndarray | None], core: Region | None = None
    ) -> Iterator[tuple[tuple[int, ...], Block]]:
        """Yield each plane or volume of `region`, with its index along the outer axes."""
        layout = self.layout
        counts = tuple(region[axis].stop - region[axis].start for axis in layout.outer)
        space = tuple(region[axis].stop - region[axis].start for axis in layout.space)

        def spread(array: np.ndarray, axes: tuple[int, ...] | None) -> np.ndarray:
            view = self.arranged(array, axes)[
                (slice(None),) * len(counts) + (slice(layout.colours),)
            ]
            return np.broadcast_to(view, (*counts, view.shape[len(counts)], *space))

        image, mask, guide = (
            None if array is None else spread(array, axes)
            for array, axes in zip(arrays, self.array_axes, strict=True)
        )
        assert image is not None
        position = [part.start for part in region]
        for index in np.ndindex(counts):
            for axis, step in zip(layout.outer, index, strict=True):
                position[axis] = region[axis].start + step
            yield (
                index,
                self._block(
                    image[index],
                    None if mask is None else mask[index],
                    None if guide is None else guide[index],
                    layout.channel_at(position),
                    core,
                    tuple(region[axis].start for axis in layout.space),
                ),
            )

    def _block(
        self,
        image: np.ndarray,
        mask: np.ndarray | None,
        guide: np.ndarray | None,
        channel: int,
        core: Region | None,
        origin: tuple[int, ...],
    ) -> Block:
        values = _as_float(image)
        valid = None if mask is None else (mask != 0).all(axis=0)
        if image.dtype.kind == "f":
            valid = _both(valid, np.isfinite(values).all(axis=0))
        if valid is not None and valid.all():
            valid = None
        screen = self.screens[channel] if self.screens else None
        defects = None if screen is None else screen.kinds(values, valid)
        if self.padding and self.padding[channel]:
            # What masked pixels hold must not decide whether their neighbours are padding.
            squares = zero_squares(values if valid is None else np.where(valid, values, 0))
            if squares is not None and screen is not None:
                defects = np.zeros(squares.shape, np.uint8) if defects is None else defects
                defects[_both(valid, squares)] = PLATEAU
            valid = valid if squares is None else _both(valid, ~squares)
        known = valid
        if defects is not None:
            # Hot pixels are mended from their neighbours, which is far quicker than filling.
            # So are spikes, which then count, as they are noise.
            known, sound = _both(valid, defects != PLATEAU), _both(valid, defects == 0)
            values, valid = mended(values, defects >= HOT, sound), known & (defects != HOT)
        if known is not None and not known.all():
            values = filled(values, known)
        guide = None if guide is None else self._guide(guide, known, channel)
        glow = bool(screen and screen.glow)
        return Block(values, valid, guide, channel, core, defects, glow, origin=origin)

    def _guide(self, guide: np.ndarray, valid: np.ndarray | None, channel: int) -> np.ndarray:
        guide = _as_float(guide)
        if self.guide_shifts and self.guide_shifts[channel]:
            with np.errstate(over="ignore"):
                guide = np.ldexp(guide, self.guide_shifts[channel])
        known = _both(valid, np.isfinite(guide).all(axis=0))
        if self.screens and self.screens[channel]:
            # Only borders and bars give themselves away without a sample of the guide.
            defects = Screen().kinds(guide, known)
            known = known if defects is None else known & (defects == 0)
        return guide if known.all() else filled(guide, known)


def _as_float(array: np.ndarray) -> np.ndarray:
    """Convert to the narrower of float32 and float64 that holds the values."""
    narrow = np.can_cast(array.dtype, np.float32)
    return np.ascontiguousarray(array, np.float32 if narrow else np.float64)


def _both(first: np.ndarray | None, second: np.ndarray) -> np.ndarray:
    return second if first is None else first & second
