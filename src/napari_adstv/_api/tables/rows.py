"""The table and the histogram of any maps, with a row for each plane and region."""

import logging
import math
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from ..._core.fibres.statistics import size_centres
from ..._core.orientation.shapes import shape_columns
from ..._core.orientation.statistics import Sums
from ..._tiling.axes import UNNAMED, Layout
from ..._tiling.plan import Progress
from ..._tiling.regions import Maps, Summer, sum_regions
from ..inputs import aligned_array
from ..options.directions import TableOptions

_MOST_SHRUNK = 1000  # pixels

_log = logging.getLogger("napari_adstv")


def region_tables(
    maps: Maps,
    options: TableOptions,
    summer: Summer,
    columns: Callable[[Sums], Iterable[tuple[str, np.ndarray]]],
    progress: Progress | None,
) -> dict[str, pd.DataFrame]:
    """Return the "table" of `columns` and, if the sums hold one, the "histogram"."""
    layout, labels, shrink = maps.layout, options.labels, options.shrink
    _check_shrink(options, layout)
    aligned = None if labels is None else aligned_array("labels", labels, layout)
    keys, sums = sum_regions(maps, aligned, summer, progress, shrink)
    index = dict(zip([*index_of(layout), "label"], keys.T, strict=True))
    table = index | dict(columns(sums))
    if labels is not None:
        table |= dict(shape_columns(sums["moments"], layout.spacing, table))
    if shrink and (lost := np.count_nonzero(sums["pixels"] == 0)):
        _log.warning(
            "Shrinking by %g leaves nothing of %d of the %d regions, so their rows are empty.",
            *(shrink, lost, len(keys)),
        )
    tables = {"table": pd.DataFrame(table)}
    return tables | ({"histogram": _histogram(index, sums, layout)} if "angles" in sums else {})


def index_of(layout: Layout) -> list[str]:
    """Name the axes that hold separate planes or volumes, as tables do."""
    return [f"axis{at}" if layout.axes[at] in UNNAMED else layout.axes[at] for at in layout.outer]


def _check_shrink(options: TableOptions, layout: Layout) -> None:
    if not options.shrink:
        return
    if options.labels is None:
        raise ValueError(
            f"shrink is {options.shrink:g}, but there are no regions to shrink; give labels, or "
            "leave shrink out."
        )
    if (pixels := options.shrink / min(layout.spacing)) > _MOST_SHRUNK:
        raise ValueError(
            f"shrink is {options.shrink:g}, which is {pixels:.6g} pixels; give at most "
            f"{_MOST_SHRUNK * min(layout.spacing):g}, in the unit of the pixel size."
        )


def _histogram(index: dict[str, np.ndarray], sums: Sums, layout: Layout) -> pd.DataFrame:
    bins = len(sums["angles"])
    columns = {name: np.repeat(values, bins) for name, values in index.items()}
    tops, sizes = np.arange(1, bins + 1) * 180 / bins - 90, size_centres(bins, layout.spacing)
    kinds = {"angle": tops, "elevation": tops - 90 / bins, "width": sizes, "pore": sizes}
    for name, centres in kinds.items():
        if (weight := sums.get(f"{name}s")) is not None:
            total, prefix = weight.sum(axis=0), f"{name}_" * (name != "angle")
            columns[name] = np.tile(centres, len(total))
            columns[f"{prefix}weight"] = weight.T.ravel()
            columns[f"{prefix}fraction"] = (weight / np.where(total > 0, total, math.inf)).T.ravel()
    return pd.DataFrame(columns)
