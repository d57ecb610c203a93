"""Sums of a volume's centre lines over regions, which add up over tiles, and their table."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..fibres.statistics import width_columns, width_sums
from ..numerics.tensor import outer
from ..orientation.chance import chance_order
from ..orientation.dpe_volume import azimuth_and_elevation, unit_vector
from ..orientation.statistics import Sums
from .curves import norm, unit
from .maps import points_of
from .network import traced


def volume_sums(
    maps: Mapping[str, np.ndarray],
    regions: np.ndarray | None,
    count: int,
    bins: int | None,
    spacing: tuple[float, ...],
    z_blur: float,
) -> Sums:
    """Sum a volume of maps over `regions`, numbered from 0 to `count` - 1, with -1 for none.

    The fibres are traced first, since their points alone have gaps at crossings, and strays.
    """
    valid = ~np.isnan(maps["length"])
    at = np.argwhere(valid & ~np.isnan(maps["angle"]))
    points = points_of(at, {name: each[*at.T] for name, each in maps.items()}, spacing)
    network = traced(points, min(spacing[1:]), z_blur)
    fibres, (a, b) = network.fibres, network.fibres.links.T
    middle = np.rint((fibres.place[a] + fibres.place[b]) / 2 / spacing).astype(int)
    voxel = tuple(middle.clip(0, np.array(valid.shape) - 1).T)
    region = np.zeros(len(a), np.intp) if regions is None else regions[voxel]
    a, b, region = (each[valid[voxel] & (region >= 0)] for each in (a, b, region))
    steps = fibres.place[b] - fibres.place[a]
    length, directions = norm(steps), outer(list(unit(steps).T))

    def histogram(places: np.ndarray, bins: int) -> np.ndarray:
        return np.bincount(places * count + region, length, bins * count).reshape(bins, count)

    # By chance, it is whole fibres that would point anywhere.
    pieces, piece = np.unique(fibres.curve[a] * count + region, return_inverse=True)
    sums = {
        "pixels": np.array([np.count_nonzero(valid)])
        if regions is None
        else np.bincount(regions[valid & (regions >= 0)], minlength=count),
        "length": np.bincount(region, length, count),
        "walk": np.bincount(pieces % count, np.bincount(piece, length) ** 2, count),
        "directions": np.stack([np.bincount(region, length * each, count) for each in directions]),
        **width_sums(network.widths[a], length, region, count, bins, spacing),
    }
    if bins:
        angle, elevation = azimuth_and_elevation(steps.T)
        sums["angles"] = histogram(
            np.floor((angle + 90) * bins / 180 - 0.5).astype(int) % bins, bins
        )
        sums["elevations"] = histogram(
            ((elevation + 90) * bins / 180).astype(int).clip(0, bins - 1), bins
        )
    return {name: each.astype(float) for name, each in sums.items()}


def volume_statistics(sums: Sums, spacing: tuple[float, ...]) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the table's columns."""
    length, volume = sums["length"], sums["pixels"] * math.prod(spacing)
    found = length > 0
    total = np.where(found, length, np.nan)
    tensors = sums["directions"][[[0, 1, 2], [1, 3, 4], [2, 4, 5]]].transpose(2, 0, 1)
    values, vectors = np.linalg.eigh(tensors)
    share = np.minimum(values[:, -1] / total, 1)
    angles = [np.where(found, angle, np.nan) for angle in azimuth_and_elevation(vectors[..., -1].T)]
    yield from zip(("angle", "elevation"), angles, strict=True)
    yield from zip(("axis_z", "axis_y", "axis_x"), unit_vector(*angles), strict=True)
    yield "order", np.maximum(1.5 * share - 0.5, 0)
    yield "order_chance", np.where(found, chance_order(length, sums["walk"], 3), np.nan)
    yield "spread", np.degrees(np.arccos(np.sqrt(share)))
    yield "length", length
    yield "density", length / np.where(volume > 0, volume, np.nan)
    yield "width", sums["width"] / total
    yield from width_columns(sums, total, spacing)
    yield "volume", volume
