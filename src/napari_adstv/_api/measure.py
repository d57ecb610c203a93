"""`measure_directions` and `direction_histogram`: tables from direction maps."""

import math

import numpy as np
import pandas as pd

from .._arrays import Array, ArrayLike
from .._core.orientation.statistics import Sums, statistics
from .._tiling.plan import Plan, Progress
from .._tiling.regions import sum_regions
from .directions import Directions, directions_of
from .inputs import aligned_array
from .options.directions import TableOptions


def measure_directions(directions: Directions, labels: ArrayLike | None = None) -> pd.DataFrame:
    """Measure the dominant direction, and the alignment with it, in each plane and region.

    With t each pixel's angle and w its energy above noise, let m = sum(w exp(2 i t)) / sum(w).

    Parameters
    ----------
    directions : Directions
        From `estimate_directions`. Lazy maps are computed now, tile by tile.
    labels : array, optional
        Whole numbers that name the regions, with 0 for none. Of the image's shape, or its
        spatial shape. By default each plane, or volume, is one region with the label 0.

    Returns
    -------
    pandas.DataFrame
        A row per plane and region. After an index for each axis such as T or C, and `label`:

        angle
            arg(m) / 2 in degrees; NaN where no direction stands out from noise.
        order, spread
            ``|m|``, from 0 (isotropic, or only noise) to 1, and ``sqrt(-2 ln |m|) / 2`` in degrees.
        coherence, coherency
            The map's mean, and OrientationJ's (l1 - l2) / (l1 + l2) of the summed raw tensor.
        area
            Of the pixels that count, in the units of `spacing`.

        In a volume, the dominant axis is given by `angle` and `elevation`, and as the unit vector
        `axis_z`, `axis_y`, `axis_x`. With c the weighted mean squared cosine from that axis,
        `order` is (3 c - 1) / 2 and `spread` is arccos(sqrt(c)). The means of `coherence`, `fibre`
        and `sheet` follow, and `volume`.
    """
    return tabulate(directions, TableOptions(labels=labels), histogram=False)["table"]


def direction_histogram(
    directions: Directions, labels: ArrayLike | None = None, bins: int = TableOptions.bins
) -> pd.DataFrame:
    """Sum the energy above noise by angle, in each plane and region.

    Parameters
    ----------
    directions, labels
        As for `measure_directions`.
    bins : int
        How many bins cover the 180 degrees.

    Returns
    -------
    pandas.DataFrame
        `bins` rows for each row of `measure_directions`, with the same index columns, and then
        `angle` (the bin's centre; the last is 90), `weight`, and `fraction` (of the region's
        weight). A volume has a second histogram beside it, in `elevation`, `elevation_weight`
        and `elevation_fraction`.
    """
    return tabulate(directions, TableOptions(labels=labels, bins=bins))["histogram"]


def tables_of(
    plan: Plan, maps: Array, options: TableOptions, progress: Progress | None
) -> dict[str, pd.DataFrame]:
    """Measure the computed maps of a `plan_directions` plan."""
    return tabulate(directions_of(plan, maps), options, progress)


def tabulate(
    directions: Directions,
    options: TableOptions,
    progress: Progress | None = None,
    histogram: bool = True,
) -> dict[str, pd.DataFrame]:
    """Return the "table" and the "histogram", from one pass over the maps."""
    if not isinstance(directions, Directions):
        raise TypeError(
            f"directions is of type {type(directions).__name__}; give the result of "
            "estimate_directions(image)."
        )
    maps, layout = directions._maps, directions._maps.layout
    labels, bins = options.labels, options.bins if histogram else None
    aligned = None if labels is None else aligned_array("labels", labels, layout)
    keys, sums = sum_regions(maps, aligned, bins, progress)
    names = [
        f"axis{axis}" if layout.axes[axis] in "QI" else layout.axes[axis] for axis in layout.outer
    ]
    index = dict(zip([*names, "label"], keys.T, strict=True))
    table = pd.DataFrame(index | dict(statistics(sums, maps.tensor_filters[0])))
    return {"table": table} | ({} if bins is None else {"histogram": _histogram(index, sums, bins)})


def _histogram(index: dict[str, np.ndarray], sums: Sums, bins: int) -> pd.DataFrame:
    columns = {name: np.repeat(values, bins) for name, values in index.items()}
    tops = np.arange(1, bins + 1) * 180 / bins - 90
    for name, prefix, centres in (
        ("angle", "", tops),
        ("elevation", "elevation_", tops - 90 / bins),
    ):
        if (weight := sums.get(f"{name}s")) is not None:
            total = weight.sum(axis=0)
            columns[name] = np.tile(centres, len(total))
            columns[f"{prefix}weight"] = weight.T.ravel()
            columns[f"{prefix}fraction"] = (weight / np.where(total > 0, total, math.inf)).T.ravel()
    return pd.DataFrame(columns)
