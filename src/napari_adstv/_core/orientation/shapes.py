"""The shape of labelled regions: the long axis of each, and what is left if it is shrunk.

The axis is that of the ellipse with the same second moments, as in ImageJ's "Fit ellipse".
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..numerics.tensor import halved_angle
from .dpe_volume import azimuth_and_elevation, unit_vector

# a ratio of axes; chosen: under this, the drawing of the outline decides the axis. It only empties
# two columns.
_ROUND = 1.1


def moment_sums(
    regions: np.ndarray, count: int, corner: Sequence[int], spacing: Sequence[float]
) -> np.ndarray:
    """Sum the products of 1 and the physical coordinates over each region. -1 is none."""
    at = np.nonzero(regions >= 0)
    region = regions[at]
    terms = [(along + start) * size for along, start, size in zip(at, corner, spacing, strict=True)]
    terms.insert(0, np.ones(len(region)))
    sums = np.empty((len(terms), len(terms), count))
    for a, b in zip(*np.triu_indices(len(terms)), strict=True):
        sums[a, b] = sums[b, a] = np.bincount(region, terms[a] * terms[b], count)
    return sums


def shape_columns(
    sums: np.ndarray, spacing: Sequence[float], table: Mapping[str, np.ndarray]
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each region's long axis from its `moment_sums`, and the angle of the table's to it."""
    means = np.moveaxis(sums / sums[0, 0], -1, 0)
    spread = means[:, 1:, 1:] - means[:, 1:, :1] * means[:, :1, 1:]
    values, vectors = np.linalg.eigh(spread + np.diag(np.square(spacing)) / 12)
    elongation = np.sqrt(values[:, -1] / values[:, -2])
    axis = np.where(elongation > _ROUND, vectors[:, :, -1].T, np.nan)
    if len(spacing) == 3:
        yield from zip(("cell_angle", "cell_elevation"), azimuth_and_elevation(axis), strict=True)
    else:
        down, right = axis
        yield "cell_angle", halved_angle(right * right - down * down, -2 * down * right)
    yield "cell_elongation", elongation
    cos = (axis * unit_vector(table["angle"], table.get("elevation"))).sum(axis=0)
    yield "angle_to_cell", np.degrees(np.arccos(np.minimum(abs(cos), 1)))


def is_deep(labels: np.ndarray, distance: float, spacing: Sequence[float]) -> np.ndarray:
    """Mark the pixels further than `distance` from an outline. The array's border is none."""
    from scipy import ndimage

    rim = np.zeros(labels.shape, bool)
    for axis in range(labels.ndim):
        along, marks = np.moveaxis(labels, axis, 0), np.moveaxis(rim, axis, 0)
        differs = along[1:] != along[:-1]
        marks[1:] |= differs
        marks[:-1] |= differs
    if not rim.any():
        return ~rim
    # The outline runs half a pixel beyond the pixels of the rim.
    return ndimage.distance_transform_edt(~rim, spacing) + min(spacing) / 2 > distance
