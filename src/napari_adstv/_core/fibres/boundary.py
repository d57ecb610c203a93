"""The outlines of labelled regions, and their direction near a fibre."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..numerics.filters import blur, gaussian_taps

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

REACH = 24  # px; derived: the filters below reach 19, so labels further away change nothing
# px; chosen: to hide the steps of an outline's pixels. A factor of 1.5 moves `boundary_angle` by up
# to 0.1 degrees.
_SMOOTHING = 2.0
# px; chosen: to span both flanks of the smoothed outline. A factor of 1.5 moves `boundary_angle` by
# up to 0.3 degrees.
_WINDOW = 3.5
# weights across a difference; derived: they make it isotropic.
_EVEN = np.array([1, 4, 1], np.float32) / 6
# points of the outline; chosen: enough that its direction does not jump. A factor of 1.5 moves
# `boundary_angle` by up to 0.1 degrees.
_NEAREST = 24


def outline_points(
    labels: np.ndarray, core: tuple[slice, slice], spacing: tuple[float, ...]
) -> np.ndarray:
    """Return (row, column, cos, sin) of each side in `core` that two unlike pixels share.

    cos and sin are of the outline's physical angle, doubled. It comes from the structure tensor
    of the smoothed sides, since the sides themselves know only two directions.
    """
    below, beside = np.zeros((2, *labels.shape), bool)
    below[:-1], beside[:, :-1] = labels[:-1] != labels[1:], labels[:, :-1] != labels[:, 1:]
    sides = [np.argwhere(each[core]) + [part.start for part in core] for each in (below, beside)]
    pixels = np.concatenate(sides)
    if not len(pixels) or min(labels.shape) < 2:
        return np.empty((0, 4))
    marked = below.astype(np.float32) + beside
    marked[1:] += below[:-1]
    marked[:, 1:] += beside[:, :-1]
    gy, gx = np.gradient(blur(marked, [gaussian_taps(_SMOOTHING)] * 2))
    gy, gx = blur(gy, [_EVEN]), blur(gx, [_EVEN, gaussian_taps(0)])
    tensor = blur(np.stack([gy * gy, gy * gx, gx * gx]), [gaussian_taps(_WINDOW)] * 2)
    yy, yx, xx = tensor[:, *pixels.T].astype(float)
    turn = np.arctan2(2 * yx, yy - xx) / 2
    doubled = np.exp(2j * np.arctan2(np.sin(turn) * spacing[0], np.cos(turn) * spacing[1]))
    places = np.concatenate([sides[0] + (0.5, 0), sides[1] + (0, 0.5)])
    return np.c_[places, doubled.real, doubled.imag]


@dataclass(frozen=True)
class Outline:
    """All `outline_points` of a plane."""

    points: np.ndarray
    spacing: tuple[float, ...]

    @cached_property
    def _tree(self) -> "cKDTree":
        from scipy.spatial import cKDTree

        return cKDTree(self.points[:, :2] * self.spacing)

    def angles(self, pixels: np.ndarray, distance: float | None) -> np.ndarray:
        """Return the outline's angle where it is nearest to each pixel; NaN beyond `distance`."""
        result = np.full(len(pixels), np.nan)
        if not len(self.points):
            return result
        places, near = pixels * self.spacing, np.ones(len(pixels), bool)
        if distance is not None:
            near = np.isfinite(self._tree.query(places, distance_upper_bound=distance)[0])
        away, which = self._tree.query(places[near], range(1, min(_NEAREST, len(self.points)) + 1))
        # The one nearest point would jump between the corners of the outline's pixels.
        weights = np.exp((away[:, :1] - away) / max(self.spacing))
        cos, sin = ((weights * self.points[which, column]).sum(axis=1) for column in (2, 3))
        result[near] = np.degrees(np.arctan2(sin, cos)) / 2
        return result
