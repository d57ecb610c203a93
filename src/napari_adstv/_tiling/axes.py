"""What each axis of an array means."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._defaults import MAX_CHANNELS, MAX_SAMPLES

_UNNAMED = "QI"
_MOST_UNNAMED_CHANNELS = 4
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
        Pixel size along each axis of `space`.
    volumetric
        Whether Z is space rather than separate planes.
    """

    shape: tuple[int, ...]
    axes: str
    spacing: tuple[float, ...]
    volumetric: bool = False

    @classmethod
    def resolve(
        cls,
        shape: Sequence[int],
        axes: str | None = None,
        spacing: Sequence[float] | None = None,
        volumetric: bool = False,
    ) -> "Layout":
        """Check `axes` and `spacing` against `shape`, and fill in what is not given."""
        shape = tuple(shape)
        letters = default_axes(shape) if axes is None else _checked_axes(axes, shape)
        sizes = _checked_spacing(spacing)
        if "Z" not in letters and (volumetric or len(sizes) == 3):
            letters = _name_z(letters, shape, sizes, volumetric)
        if volumetric and len(sizes) == 2:
            raise ValueError(f"spacing is {sizes}; a volume needs three sizes, along Z, Y and X.")
        count = 3 if volumetric else 2
        layout = cls(shape, letters, sizes[-count:] or (1.0,) * count, bool(volumetric))
        for what, found, most in (
            ("channels", layout.channels, MAX_CHANNELS),
            ("samples per pixel", layout.samples, MAX_SAMPLES),
        ):
            if found > most:
                raise ValueError(
                    f"axes {letters!r} give shape {shape} {found} {what}, over the limit of "
                    f"{most}; check the letters' order, or split the image."
                )
        return layout

    @cached_property
    def space(self) -> tuple[int, ...]:
        """Positions of Z (in a volume), Y and X."""
        return tuple(map(self.axes.index, "ZYX" if self.volumetric else "YX"))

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
            or (self.axes[axis] in _UNNAMED and self.shape[axis] <= _MOST_UNNAMED_CHANNELS)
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

    def channel_at(self, position: Sequence[int]) -> int:
        """Return the number of the channel at `position`, which has an index for every axis."""
        channel = 0
        for axis in self.channel_axes:
            channel = channel * self.shape[axis] + position[axis]
        return channel


def _checked_axes(axes: object, shape: tuple[int, ...]) -> str:
    if not isinstance(axes, str):
        raise TypeError(f"axes is {axes!r}; give a string of letters, such as 'TZCYX'.")
    letters = axes.upper()
    if len(letters) != len(shape):
        raise ValueError(
            f"axes is {axes!r}, but the image has shape {shape}; give {len(shape)} letters, "
            f"such as {default_axes(shape)!r}."
        )
    if not (letters.isascii() and letters.isalpha() and "Y" in letters and "X" in letters):
        raise ValueError(f"axes is {axes!r}; give letters that include Y and X, such as 'CYX'.")
    for letter in letters:
        if letters.count(letter) > 1 and letter not in _UNNAMED:
            raise ValueError(f"axes is {axes!r}; use {letter} once, and Q for an unnamed axis.")
    return letters


def _checked_spacing(spacing: object) -> tuple[float, ...]:
    if spacing is None:
        return ()
    remedy = "give two or three positive pixel sizes: Z if there is one, then Y and X"
    try:
        sizes = np.asarray(spacing, float)
    except (TypeError, ValueError):
        raise TypeError(f"spacing is {spacing!r}; {remedy}.") from None
    if sizes.shape not in ((2,), (3,)) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise ValueError(f"spacing is {spacing!r}; {remedy}.")
    return tuple(sizes.tolist())


def _name_z(letters: str, shape: tuple[int, ...], sizes: tuple[float, ...], volume: bool) -> str:
    """Take the last unnamed axis for Z, preferring one that is too long to be channels."""
    unnamed = [axis for axis, letter in enumerate(letters) if letter in _UNNAMED]
    if not unnamed:
        asked = "volumetric is True" if volume else f"spacing is {sizes}"
        remedy = "leave volumetric out" if volume else "give the sizes along Y and X only"
        raise ValueError(f"{asked}, but axes {letters!r} have no Z; name it in axes, or {remedy}.")
    axis = max(unnamed, key=lambda axis: (shape[axis] > _MOST_UNNAMED_CHANNELS, axis))
    return f"{letters[:axis]}Z{letters[axis + 1 :]}"
