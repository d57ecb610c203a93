"""Sums of centre lines over regions, which add up over tiles, and the table that follows."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ..numerics.tensor import halved_angle
from ..orientation.statistics import Sums
from . import peaks

Reference = Callable[[np.ndarray], np.ndarray]
"""Gives the angle that fibres at these (row, column) are compared with; NaN for none."""

_PARALLEL = 30  # degrees; derived: the first third of a right angle
_PERPENDICULAR = 60  # degrees; derived: where its last third begins
# px of line per px of area; chosen: pure noise stays under it. It only decides whether a row is
# empty.
_CHANCE = 1e-4
# widths; chosen: the least fibre that counts as one piece of evidence for a peak. A factor of 1.5
# changes nothing on the few scenes tried.
_STRETCH = 12


def fibre_sums(
    maps: Mapping[str, np.ndarray],
    regions: np.ndarray | None,
    count: int,
    bins: int | None,
    reference: Reference | None,
) -> Sums:
    """Sum a plane of maps over `regions`, numbered from 0 to `count` - 1, with -1 for none."""
    counts = ~np.isnan(maps["length"])
    if regions is None:
        pixels = np.array([np.count_nonzero(counts)])
    else:
        counts &= regions >= 0
        pixels = np.bincount(regions[counts], minlength=count)
    at = np.nonzero(counts & ~np.isnan(maps["angle"]))
    region = np.zeros(len(at[0]), np.intp) if regions is None else regions[at]
    angle, length = maps["angle"][at].astype(float), maps["length"][at].astype(float)

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(region, values, count).astype(float)

    def histogram(bins: int) -> np.ndarray:
        places = np.floor((angle + 90) * (bins / 180) - 0.5).astype(int) % bins
        return np.bincount(places * count + region, length, bins * count).reshape(bins, count) * 1.0

    sums = {
        "pixels": pixels.astype(float),
        "length": summed(length),
        "cos": summed(length * np.cos(np.radians(2 * angle))),
        "sin": summed(length * np.sin(np.radians(2 * angle))),
        "ends": summed(maps["ends"][at]),
        "degrees": histogram(peaks.BINS),
        **{name: summed(length * maps[name][at]) for name in ("width", "alignment")},
    }
    if bins:
        sums["angles"] = histogram(bins)
    if reference is not None:
        acute = abs((angle - reference(np.stack(at, axis=1)) + 90) % 180 - 90)
        sums["boundary_length"] = summed(length * ~np.isnan(acute))
        sums["boundary_angle"] = summed(length * np.nan_to_num(acute))
        sums["parallel"] = summed(length * (acute <= _PARALLEL))
        sums["perpendicular"] = summed(length * (acute >= _PERPENDICULAR))
    return sums


def statistics(sums: Sums, spacing: tuple[float, ...]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the table's columns."""
    length, area = sums["length"], sums["pixels"] * math.prod(spacing)
    # The odd false line in a wide field of noise must not become its direction.
    found = length > _CHANCE * area / max(spacing)
    total = np.where(found, length, np.nan)
    cos, sin, width = sums["cos"] / total, sums["sin"] / total, sums["width"] / total
    order = np.minimum(np.hypot(cos, sin), 1)
    yield "angle", halved_angle(cos, sin)
    yield "order", np.nan_to_num(order)
    yield "spread", _spread(order)
    yield "length", length
    yield "density", length / np.where(area > 0, area, np.nan)
    yield "width", width
    yield "alignment", sums["alignment"] / total
    yield "area", area
    # A fibre has two ends, unless it runs right through the region.
    fibres = np.minimum(sums["ends"] / 2 + total / np.sqrt(area), total / (_STRETCH * width))
    means, shares = peaks.fitted_peaks(sums["degrees"].T, np.nan_to_num(fibres))
    for number, (mean, share) in enumerate(zip(means.T, shares.T, strict=True), 1):
        yield f"peak{number}_angle", halved_angle(mean.real, mean.imag)
        yield f"peak{number}_spread", _spread(abs(mean))
        yield f"peak{number}_share", share
    if (near := sums.get("boundary_length")) is not None:
        for name in ("boundary_angle", "parallel", "perpendicular"):
            yield name, sums[name] / np.where(found & (near > 0), near, np.nan)
        yield "boundary_length", near


def _spread(order: np.ndarray) -> np.ndarray:
    return np.degrees(np.sqrt(2 * abs(np.log(np.where(order > 0, order, np.nan)))) / 2)
