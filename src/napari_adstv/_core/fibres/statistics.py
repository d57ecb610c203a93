"""Sums of centre lines over regions, which add up over tiles, and the table that follows."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ..numerics.tensor import halved_angle
from ..orientation.statistics import Sums
from . import peaks
from .chance import chance_order, walk_sums
from .pores import pores_between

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
_SIZES = (0.5, 512.0)  # px; derived: from the narrowest fibre to a pore that fills half a tile
_FINE = 512  # bins; derived: each is 1.4 % wide, so a median is good to a tenth of that


def size_centres(bins: int, spacing: tuple[float, ...]) -> np.ndarray:
    """Return the middles of the bins of widths and pores. They grow by a constant factor."""
    return np.geomspace(*_SIZES, 2 * bins + 1)[1::2] * min(spacing)


def fibre_sums(
    maps: Mapping[str, np.ndarray],
    regions: np.ndarray | None,
    count: int,
    bins: int | None,
    reference: Reference | None,
    spacing: tuple[float, ...],
    pores: bool,
) -> Sums:
    """Sum a plane of maps over `regions`, numbered from 0 to `count` - 1, with -1 for none."""
    valid = counts = ~np.isnan(maps["length"])
    if regions is None:
        pixels = np.array([np.count_nonzero(counts)])
    else:
        counts = valid & (regions >= 0)
        pixels = np.bincount(regions[counts], minlength=count)
    at = np.nonzero(counts & ~np.isnan(maps["angle"]))
    region = np.zeros(len(at[0]), np.intp) if regions is None else regions[at]
    angle, length = maps["angle"][at].astype(float), maps["length"][at].astype(float)

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(region, values, count).astype(float)

    def histogram(bins: int) -> np.ndarray:
        places = np.floor((angle + 90) * (bins / 180) - 0.5).astype(int) % bins
        return np.bincount(places * count + region, length, bins * count).reshape(bins, count) * 1.0

    width, places = maps["width"][at].astype(float), np.stack(at, axis=1)
    sums = {
        "walk": walk_sums(places, angle, length, width, region, count, spacing),
        **width_sums(width, length, region, count, bins, spacing),
        "pixels": pixels.astype(float),
        "length": summed(length),
        "cos": summed(length * np.cos(np.radians(2 * angle))),
        "sin": summed(length * np.sin(np.radians(2 * angle))),
        "ends": summed(maps["ends"][at]),
        "degrees": histogram(peaks.BINS),
        "alignment": summed(length * maps["alignment"][at]),
    }
    if bins:
        sums["angles"] = histogram(bins)
    if pores:
        # A fibre outside a region still bounds the pores within it.
        drawn = ~np.isnan(maps["angle"])
        found = pores_between(
            np.argwhere(drawn), maps["width"][drawn].astype(float), valid, spacing
        )
        owners = np.zeros(valid.shape, np.intp) if regions is None else regions
        inside = owners[found.at] >= 0
        owner, area, diameter, weight = (x[inside] for x in (owners[found.at], *found[2:]))
        sums["open"] = np.bincount(owners[counts & found.is_open], minlength=count) * 1.0
        terms = None, weight, weight * area, weight * diameter
        sums["pore_totals"] = np.array([np.bincount(owner, x, count) for x in terms], float)
        if bins:
            sums["pores"] = _by_size(diameter / min(spacing), weight, owner, count, bins)
    if reference is not None:
        acute = abs((angle - reference(places) + 90) % 180 - 90)
        sums["boundary_length"] = summed(length * ~np.isnan(acute))
        sums["boundary_angle"] = summed(length * np.nan_to_num(acute))
        sums["parallel"] = summed(length * (acute <= _PARALLEL))
        sums["perpendicular"] = summed(length * (acute >= _PERPENDICULAR))
    return sums


def width_sums(
    width: np.ndarray,
    length: np.ndarray,
    region: np.ndarray,
    count: int,
    bins: int | None,
    spacing: tuple[float, ...],
) -> Sums:
    """Sum the widths of points, weighed by their `length`, over `count` regions."""
    pixels = width / min(spacing)
    return {
        "width": np.bincount(region, length * width, count).astype(float),
        "width_squared": np.bincount(region, length * width**2, count).astype(float),
        "fine_widths": _by_size(pixels, length, region, count, _FINE),
    } | ({"widths": _by_size(pixels, length, region, count, bins)} if bins else {})


def width_columns(
    sums: Sums, total: np.ndarray, spacing: tuple[float, ...]
) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the median and the deviation of the widths. The `total` length is NaN for no fibres."""
    median, mean = _median(sums["fine_widths"]) * min(spacing), sums["width"] / total
    yield "width_median", np.where(np.isnan(total), np.nan, median)
    yield "width_sd", np.sqrt(np.maximum(sums["width_squared"] / total - mean**2, 0))


def _by_size(
    pixels: np.ndarray, weight: np.ndarray, owner: np.ndarray, count: int, bins: int
) -> np.ndarray:
    share = np.log(pixels / _SIZES[0]) / math.log(_SIZES[1] / _SIZES[0])
    places = (bins * share).astype(int).clip(0, bins - 1)
    return np.bincount(places * count + owner, weight, bins * count).reshape(bins, count) * 1.0


def statistics(sums: Sums, spacing: tuple[float, ...]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the table's columns."""
    length, area = sums["length"], sums["pixels"] * math.prod(spacing)
    # The odd false line in a wide field of noise must not become its direction.
    found = length > _CHANCE * area / max(spacing)
    total = np.where(found, length, np.nan)
    cos, sin, width = sums["cos"] / total, sums["sin"] / total, sums["width"] / total
    order = np.minimum(np.hypot(cos, sin), 1)
    yield "angle", halved_angle(cos, sin)
    yield "order", order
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
    # Later columns come last, since programs may count the earlier ones.
    yield "order_chance", chance_order(sums["walk"], total)
    yield from width_columns(sums, total, spacing)
    if "open" in sums:
        count, weight, pore_area, diameter = sums["pore_totals"]
        yield "porosity", sums["open"] / np.where(area > 0, sums["pixels"], np.nan)
        yield "pores", count.astype(int)
        yield "pore_area", pore_area / np.where(count > 0, weight, np.nan)
        yield "pore_diameter", diameter / np.where(count > 0, weight, np.nan)


def _median(histograms: np.ndarray) -> np.ndarray:
    """Return the median size in pixels of each column."""
    running, columns = np.cumsum(histograms, axis=0), np.arange(histograms.shape[1])
    at = (running < running[-1] / 2).sum(axis=0)
    beyond = (running[at, columns] - running[-1] / 2) / histograms[at, columns].clip(1e-300)
    return _SIZES[0] * (_SIZES[1] / _SIZES[0]) ** ((at + 1 - beyond) / len(histograms))


def _spread(order: np.ndarray) -> np.ndarray:
    return np.degrees(np.sqrt(2 * abs(np.log(np.where(order > 0, order, np.nan)))) / 2)
