"""Shifting rows along themselves, which makes slanted lines upright, or undoes a scan offset."""

import math
from dataclasses import dataclass

import numpy as np

from .planes import Plane

_RIM = 16  # px of mirror image beside a row that is shifted; chosen: the wrap's ringing has faded


def shifted(rows: np.ndarray, shifts: np.ndarray, width: int) -> np.ndarray:
    """Move each row right by its shift, into rows of `width`, by a ramp of its spectrum's phase.

    Unlike other interpolation, that keeps the finest detail and the noise as they are. Beyond its
    ends, a row goes on as its mirror image.
    """
    before = _RIM + max(0, int(shifts.max()))
    length = before + _RIM + max(rows.shape[1], width - int(shifts.min()))
    whole = np.rint(shifts).astype(int)
    if fractions := (whole != shifts).any():
        from scipy import fft  # slow to import, and a glance does without

        length = fft.next_fast_len(length, True)
    wide = np.pad(rows, ((0, 0), (before, length - before - rows.shape[1])), "symmetric")
    if fractions:
        turns = np.outer(whole - shifts, 2 * np.pi * fft.rfftfreq(length)).astype(np.float32)
        wide = fft.irfft(fft.rfft(wide) * (np.cos(turns) + 1j * np.sin(turns)), length)
    views = np.lib.stride_tricks.sliding_window_view(wide, width, axis=1)
    return views[np.arange(len(rows)), before - whole]


@dataclass(frozen=True)
class Shear:
    """Turns and shears a plane so that lines at one angle become columns.

    Attributes
    ----------
    turned
        Whether rows and columns are swapped first.
    slope
        How far right the lines then move with each row.
    row_step
        How many pixels apart those rows are.
    """

    turned: bool
    slope: float
    row_step: int

    @classmethod
    def of(cls, angle: float, row_step: int = 1) -> "Shear":
        """Describe lines at `angle` degrees, anticlockwise from the rows."""
        down, right = -math.sin(math.radians(angle)), math.cos(math.radians(angle))
        if abs(down) < abs(right):
            return cls(True, round(down / right / row_step, 9), 1)
        return cls(False, round(right / down * row_step, 9), row_step)

    def straightened(self, plane: Plane, roughly: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Return the sheared values, and where they count. `roughly` shifts by whole pixels."""
        plane = plane.turned if self.turned else plane
        if not self.slope:
            return plane.values, plane.valid
        shifts = self._shifts(len(plane.values))
        more = math.ceil(shifts.max())
        width = plane.values.shape[1] + more
        wide = np.pad(plane.valid, ((0, 0), (more, more)))
        views = np.lib.stride_tricks.sliding_window_view(wide, width, axis=1)
        valid = views[np.arange(len(shifts)), more - np.rint(shifts).astype(int)]
        return shifted(plane.values, np.rint(shifts) if roughly else shifts, width), valid

    def restored(self, pattern: np.ndarray, plane: Plane) -> np.ndarray:
        """Undo the shear of something in the shape of `straightened(plane)`."""
        if self.slope:
            width = plane.values.shape[0 if self.turned else 1]
            pattern = shifted(pattern, -self._shifts(len(pattern)), width)
        return pattern.T if self.turned else pattern

    def _shifts(self, count: int) -> np.ndarray:
        shifts = -self.slope * np.arange(count)
        return shifts - shifts.min()
