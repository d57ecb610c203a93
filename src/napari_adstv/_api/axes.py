"""Check what users say about an image's axes and pixel size."""

from collections.abc import Sequence

import numpy as np

from .._defaults import MAX_CHANNELS, MAX_SAMPLES
from .._tiling.axes import MOST_UNNAMED_CHANNELS, UNNAMED, Layout, default_axes


def layout_of(
    shape: Sequence[int],
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    solved: str = "YX",
) -> Layout:
    """Check `axes` and `spacing` against `shape`, and fill in what is not given."""
    shape = tuple(shape)
    letters = default_axes(shape) if axes is None else _checked_axes(axes, shape)
    sizes, volume = _checked_spacing(spacing), "Z" in solved
    if "T" in solved and "T" not in letters:
        letters = _name_t(letters, shape)
    if "Z" not in letters and (volume or len(sizes) == 3):
        letters = _name_z(letters, shape, sizes, volume)
    if volume and len(sizes) == 2:
        raise ValueError(f"spacing is {sizes}; a volume needs three sizes, along Z, Y and X.")
    rank = len(solved.removeprefix("T"))
    layout = Layout(shape, letters, sizes[-rank:] or (1.0,) * rank, solved)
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
        if letters.count(letter) > 1 and letter not in UNNAMED:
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


def _name_t(letters: str, shape: tuple[int, ...]) -> str:
    """Take the first unnamed axis for T, preferring one that is too long to be channels."""
    unnamed = [axis for axis, letter in enumerate(letters) if letter in UNNAMED]
    if not unnamed:
        wrong = next((letter for letter in "ZCS" if letter in letters), "")
        rename = f"if {wrong} is really time, give axes {letters.replace(wrong, 'T')!r}; "
        remedy = f"{rename}otherwise leave" if wrong else "give a series of frames, or leave"
        raise ValueError(
            f"temporal is True, but axes {letters!r} have no time axis T; {remedy} temporal out."
        )
    axis = min(unnamed, key=lambda axis: (shape[axis] <= MOST_UNNAMED_CHANNELS, axis))
    return f"{letters[:axis]}T{letters[axis + 1 :]}"


def _name_z(letters: str, shape: tuple[int, ...], sizes: tuple[float, ...], volume: bool) -> str:
    """Take the last unnamed axis for Z, preferring one that is too long to be channels."""
    unnamed = [axis for axis, letter in enumerate(letters) if letter in UNNAMED]
    if not unnamed:
        asked = "volumetric is True" if volume else f"spacing is {sizes}"
        remedy = "leave volumetric out" if volume else "give the sizes along Y and X only"
        raise ValueError(f"{asked}, but axes {letters!r} have no Z; name it in axes, or {remedy}.")
    axis = max(unnamed, key=lambda axis: (shape[axis] > MOST_UNNAMED_CHANNELS, axis))
    return f"{letters[:axis]}Z{letters[axis + 1 :]}"
