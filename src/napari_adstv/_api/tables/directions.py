"""`measure_directions` and `direction_histogram`: tables from direction maps."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._arrays import Array, ArrayLike
from ..._core.orientation.chance import walk_variance
from ..._core.orientation.dpe_volume import MatchedFilter
from ..._core.orientation.outliers import decided_by_outliers, level_sums
from ..._core.orientation.statistics import Sums, region_sums, statistics
from ..._core.orientation.tensor_filter import TensorFilter
from ..._tiling.axes import Layout
from ..._tiling.plan import Plan, Progress
from ..directions import Directions, directions_of
from ..fibres import Fibres
from ..options.directions import TableOptions
from ..options.fibres import FibreTableOptions
from .fibres import tabulate as tabulate_fibres
from .rows import region_tables

_STEEP = 55  # degrees of elevation
_CLEARLY = 1.5  # times the chance level

_log = logging.getLogger("napari_adstv")


def measure_directions(
    directions: Directions, labels: ArrayLike | None = None, *, shrink: float | None = None
) -> pd.DataFrame:
    """Measure the dominant direction, and the alignment with it, in each plane and region.

    With t each pixel's angle and w its energy above noise, let m = sum(w exp(2 i t)) / sum(w).

    Parameters
    ----------
    directions : Directions
        From `estimate_directions`. Lazy maps are computed now, tile by tile.
    labels : array, optional
        Whole numbers that name the regions, with 0 for none. Of the image's shape, or its
        spatial shape. By default each plane, or volume, is one region with the label 0.
    shrink : float, optional
        Leave out a rim of this depth in each region, in the units of `spacing`, so that a cell's
        bright outline does not decide its row.

    Returns
    -------
    pandas.DataFrame
        A row per plane and region. After an index for each axis such as T or C, and `label`:

        angle
            arg(m) / 2 in degrees; NaN where no direction stands out from noise.
        order, spread
            ``|m|``, from 0 (isotropic, or only noise) to 1, and ``sqrt(-2 ln |m|) / 2`` in degrees.
        order_chance
            The `order` that the same structures would pass in one region of 20, if each were
            turned at random.
        coherence, coherency
            The map's mean, and OrientationJ's (l1 - l2) / (l1 + l2) of the summed raw tensor.
        area
            Of the pixels that count, in the units of `spacing`.
        cell_angle, cell_elongation, angle_to_cell
            With `labels`: the region's long axis, the ratio of its length to its breadth, and the
            angle from 0 to 90 between that axis and `angle`. A round region has no axis.

        In a volume, the dominant axis is given by `angle` and `elevation`, and as the unit vector
        `axis_z`, `axis_y`, `axis_x`. With c the weighted mean squared cosine from that axis,
        `order` is (3 c - 1) / 2 and `spread` is arccos(sqrt(c)). The means of `coherence`, `fibre`
        and `sheet` follow, and `volume`. A region's axis also has a `cell_elevation`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> stripes = 20 + 10 * np.cos(np.indices((64, 64)).sum(axis=0) / 3)
    >>> image = np.random.default_rng(0).poisson(stripes)
    >>> table = adstv.measure_directions(adstv.estimate_directions(image))
    >>> round(table.angle[0]), bool(table.order[0] > 0.9)
    (45, True)
    """
    return tabulate(directions, TableOptions(labels=labels, shrink=shrink), histogram=False)[
        "table"
    ]


def direction_histogram(
    directions: Directions | Fibres,
    labels: ArrayLike | None = None,
    bins: int = TableOptions.bins,
    *,
    shrink: float | None = None,
) -> pd.DataFrame:
    """Sum the energy above noise, or the length of fibre, by angle in each plane and region.

    Parameters
    ----------
    directions : Directions or Fibres
        From `estimate_directions`, or from `find_fibres`, whose weights are lengths.
    labels : array, optional
        As for `measure_directions`.
    bins : int
        How many bins cover the 180 degrees.
    shrink : float, optional
        As for `measure_directions`.

    Returns
    -------
    pandas.DataFrame
        `bins` rows for each row of `measure_directions`, with the same index columns, and then
        `angle` (the bin's centre; the last is 90), `weight`, and `fraction` (of the region's
        weight). A volume has a second histogram beside it, in `elevation`, `elevation_weight`
        and `elevation_fraction`. Fibres have one of their widths, in `width`, `width_weight` and
        `width_fraction`, whose bins grow by a constant factor from 0.5 to 512 pixels.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> stripes = 20 + 10 * np.cos(np.indices((64, 64)).sum(axis=0) / 3)
    >>> image = np.random.default_rng(0).poisson(stripes)
    >>> histogram = adstv.direction_histogram(adstv.estimate_directions(image), bins=4)
    >>> histogram.angle.tolist(), histogram.fraction.round(1).tolist()
    ([-45.0, 0.0, 45.0, 90.0], [0.0, 0.0, 1.0, 0.0])
    """
    options = TableOptions(labels=labels, bins=bins, shrink=shrink)
    if isinstance(directions, Fibres):
        return tabulate_fibres(
            directions, FibreTableOptions(labels=labels, bins=bins, shrink=shrink)
        )["histogram"]
    return tabulate(directions, options)["histogram"]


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
    if isinstance(directions, Fibres):
        raise TypeError("directions is the result of find_fibres; give it to measure_fibres.")
    if not isinstance(directions, Directions):
        raise TypeError(
            f"directions is of type {type(directions).__name__}; give the result of "
            "estimate_directions(image)."
        )
    filters = directions._tensor_filters
    summer = _Summer(directions._maps.layout, filters, options.bins if histogram else None)

    def columns(sums: Sums) -> Iterator[tuple[str, np.ndarray]]:
        if "levels" in sums:
            _warn_of_outliers(decided_by_outliers(sums["levels"]))
        return statistics(sums, filters[0])

    tables = region_tables(directions._maps, options, summer, columns, progress)
    if any(isinstance(x, MatchedFilter) and x.is_measured and x.z_blur for x in filters):
        _warn_of_steep(tables["table"])
    return tables


def _warn_of_steep(table: pd.DataFrame) -> None:
    if ((table.elevation.abs() > _STEEP) & (table.order > _CLEARLY * table.order_chance)).any():
        _log.warning(
            "The fibres run mostly along Z, so the blur that was measured on them may be too long, "
            "and their order too low by up to 0.2. Give z_blur from the optics."
        )


def _warn_of_outliers(planes: np.ndarray) -> None:
    if planes.any():
        _log.warning(
            "A few very bright places decide the angle and order%s. If they are debris, text or "
            "hot pixels, leave them out with a mask, or measure fibres by their length.",
            f" in {planes.sum():,} of {planes.size:,} rows" * (planes.size > 1),
        )


@dataclass(frozen=True)
class _Summer:
    """Sums one plane or volume of a tile."""

    layout: Layout
    tensor_filters: Sequence[TensorFilter]
    bins: int | None

    def __call__(
        self,
        maps: Mapping[str, np.ndarray],
        regions: np.ndarray | None,
        count: int,
        position: Sequence[int],
    ) -> Sums:
        tensor_filter = self.tensor_filters[self.layout.channel_at(position)]
        walk = walk_variance(maps, regions, count, tensor_filter)
        counts = ~np.isnan(maps["angle"])
        is_plane = regions is None and "elevation" not in maps
        if regions is None:
            regions = np.zeros(np.count_nonzero(counts), np.intp)
        else:
            counts &= regions >= 0
            regions = regions[counts]
        every = counts.all()
        flat = {name: each.ravel() if every else each[counts] for name, each in maps.items()}
        sums = region_sums(flat, regions, count, tensor_filter, self.bins) | {"walk": walk}
        if is_plane:
            signal = flat["signal"] / np.float64(tensor_filter.physical)
            sums["levels"] = level_sums(signal, flat["angle"])[..., None]
        return sums
