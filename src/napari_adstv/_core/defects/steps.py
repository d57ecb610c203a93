"""The steps between neighbouring pixels, from which every search picks its few suspects.

One pass over the plane serves all searches. An ordinary image then costs little time, and needs
no kernel to be compiled.
"""

from dataclasses import dataclass

import numpy as np

WAYS = ((0, 1), (0, -1), (1, 0), (-1, 0))
"""Rows and columns; derived: the four steps to a pixel's sides."""

# Times the roughness, by which a step must rise or fall to be suspect; chosen: 5 misjudges 13 and
# 12 misjudges 4 cases
STEEP = 8

_OFFSETS = np.array(WAYS).T.copy()
_CALM = 0.25  # of the roughness; chosen: no case changes at 0.17 or 0.38
_PIECE = 2**16  # px; chosen: they stay in the processor's cache, and it changes no result


@dataclass(frozen=True)
class Plane:
    """One finite, contiguous plane. `usable` is where it counts, or None if it all does."""

    values: np.ndarray
    usable: np.ndarray | None

    @property
    def counts(self) -> np.ndarray:
        """Where it counts."""
        return np.broadcast_to(True, self.values.shape) if self.usable is None else self.usable

    def at(
        self, places: np.ndarray, down: np.ndarray, across: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the values at offsets from flat `places`, and whether each is there and counts.

        The offsets broadcast against the places, which lie along the last axis.
        """
        height, width = self.values.shape
        rows, columns = np.divmod(places, width)
        rows, columns = rows + down, columns + across
        known = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        index = rows * width + columns
        if self.usable is not None:
            known &= self.usable.take(index, mode="clip")
        return self.values.take(index, mode="clip").astype(np.float64), known

    def crowds(self, places: np.ndarray, centres: np.ndarray, down: int, across: int) -> np.ndarray:
        """Count how many of the sorted flat `places` lie in a box around each centre."""
        width = self.values.shape[1]
        columns = centres % width
        middles = centres + width * np.arange(-down, down + 1)[:, None]
        first = places.searchsorted(middles - np.minimum(columns, across))
        last = places.searchsorted(middles + np.minimum(width - 1 - columns, across), "right")
        return (last - first).sum(axis=0)


@dataclass(frozen=True)
class Steps:
    """Where a flattened plane is steep, and where it is calm.

    Attributes
    ----------
    strides
        From a pixel to the next along a row, and down a column.
    calm
        For each stride, whether the step that arrives at a pixel is nearly nothing. It runs one
        stride past the plane's end.
    places
        The usable pixels that have a steep step, in order.
    leaps
        For each of `WAYS` and of those places, whether the step that arrives that way is steep.
        One from outside the plane, or from a pixel that does not count, is.
    steady_leaps
        Those of them where the plane is calm at right angles to the leap, on either side.
    """

    strides: tuple[int, int]
    calm: tuple[np.ndarray, ...]
    places: np.ndarray
    leaps: np.ndarray
    steady_leaps: np.ndarray

    @classmethod
    def of(cls, plane: Plane, roughness: float) -> "Steps":
        """Measure a plane. `roughness` is as in `Screen`."""
        flat, width = plane.values.reshape(-1), plane.values.shape[1]
        usable = None if plane.usable is None else plane.usable.reshape(-1)
        sizes = np.empty(min(_PIECE, flat.size), flat.dtype)
        steeps, calms, suspect = [], [], np.zeros(flat.size, bool)
        for stride, ends in ((1, [np.s_[::width]]), (width, [np.s_[:width], np.s_[-width:]])):
            steep, calm = np.empty((2, flat.size + stride), bool)
            for start in range(stride, flat.size, _PIECE):
                stop = min(start + _PIECE, flat.size)
                size = sizes[: stop - start]
                np.subtract(flat[start:stop], flat[start - stride : stop - stride], out=size)
                np.abs(size, out=size)
                np.greater(size, STEEP * roughness, out=steep[start:stop])
                np.less_equal(size, _CALM * roughness, out=calm[start:stop])
            for end in ends:
                steep[end] = calm[end] = False
            for side in (np.s_[:-stride], np.s_[stride:]):
                suspect |= steep[side]
                if usable is not None:
                    calm[side] &= usable
                    steep[side] |= ~usable
            for end in ends:
                steep[end] = True
            steeps += [steep, steep[stride:]]
            calms.append(calm)
        places = np.flatnonzero(suspect if usable is None else suspect & usable)
        leaps = np.array([steep.take(places) for steep in steeps])
        along, down = (
            calm.take(places) | calm[stride:].take(places)
            for calm, stride in zip(calms, (1, width), strict=True)
        )
        return cls((1, width), tuple(calms), places, leaps, leaps & [down, down, along, along])


def offsets(ways: np.ndarray) -> np.ndarray:
    """Return the steps down, and those across, for numbers into `WAYS`."""
    return _OFFSETS.take(ways, axis=1)
