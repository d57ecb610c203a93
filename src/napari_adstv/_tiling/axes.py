"""What each axis of an array means."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

UNNAMED = "QI"
MOST_UNNAMED_CHANNELS = 4
_WORDS = {
    "T": ("t", "time", "frame", "frames"),
    "Z": ("z", "depth", "plane", "planes", "slice", "pln"),
    "C": ("c", "ch", "channel", "channels", "band"),
    "Y": ("y", "row", "rows", "height"),
    "X": ("x", "col", "cols", "column", "columns", "width"),
    "S": ("s", "sample", "samples", "rgb", "rgba"),
}
_LETTERS = {word: letter for letter, words in _WORDS.items() for word in words}


def letters_of(names: Iterable[object]) -> str | None:
    """Translate names such as ("time", "y", "x") to letters; None unless they name Y and X."""
    letters = "".join(_LETTERS.get(str(name).strip().lower(), "Q") for name in names)
    distinct = all(letters.count(letter) <= 1 for letter in _WORDS)
    return letters if distinct and "Y" in letters and "X" in letters else None


def default_axes(shape: Sequence[int]) -> str:
    """Name the last two axes YX, or the last three YXS where they look like a colour image."""
    colour = len(shape) >= 3 and shape[-1] in (3, 4) and min(shape[-3:-1]) > 4
    return ("YXS" if colour else "YX").rjust(len(shape), "Q")


@dataclass(frozen=True)
class Layout:
    """The meaning of an array's axes.

    Attributes
    ----------
    shape, axes
        A length and a letter per axis.
    spacing
        Pixel size along each axis of `space` but T.
    solved
        The axes that are solved together: "YX", "ZYX", "TYX" or "TZYX". Along the others, planes
        are independent.
    """

    shape: tuple[int, ...]
    axes: str
    spacing: tuple[float, ...]
    solved: str = "YX"

    @cached_property
    def space(self) -> tuple[int, ...]:
        """Positions of the `solved` axes."""
        return tuple(map(self.axes.index, self.solved))

    @cached_property
    def sample(self) -> int | None:
        """Position of S, the axis that is processed jointly."""
        return self.axes.index("S") if "S" in self.axes else None

    @cached_property
    def outer(self) -> tuple[int, ...]:
        """Positions of the axes that hold separate planes or volumes."""
        inner = (*self.space, self.sample)
        return tuple(axis for axis in range(len(self.shape)) if axis not in inner)

    @cached_property
    def channel_axes(self) -> tuple[int, ...]:
        """Positions of the outer axes along which calibration differs."""
        return tuple(
            axis
            for axis in self.outer
            if self.axes[axis] == "C"
            or (self.axes[axis] in UNNAMED and self.shape[axis] <= MOST_UNNAMED_CHANNELS)
        )

    @cached_property
    def plane_axes(self) -> tuple[int, ...]:
        """Positions of the outer axes that share one calibration."""
        return tuple(axis for axis in self.outer if axis not in self.channel_axes)

    @property
    def channels(self) -> int:
        """How many calibrations the image needs."""
        return math.prod(self.shape[axis] for axis in self.channel_axes)

    @property
    def samples(self) -> int:
        """Length of S, or 1."""
        return 1 if self.sample is None else self.shape[self.sample]

    @property
    def colours(self) -> int:
        """Samples less alpha, which is the last of two or four."""
        return self.samples - (self.samples in (2, 4))

    def solving(self, solved: str) -> "Layout":
        """Return the layout in which only these of the solved axes are solved together."""
        return replace(self, spacing=self.spacing[-len(solved.removeprefix("T")) :], solved=solved)

    def channel_at(self, position: Sequence[int]) -> int:
        """Return the number of the channel at `position`, which has an index for every axis."""
        channel = 0
        for axis in self.channel_axes:
            channel = channel * self.shape[axis] + position[axis]
        return channel
