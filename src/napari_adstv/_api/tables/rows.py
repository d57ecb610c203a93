"""The table and the histogram of any maps, with a row for each plane and region."""

import math
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from ..._arrays import ArrayLike
from ..._core.orientation.statistics import Sums
from ..._tiling.plan import Progress
from ..._tiling.regions import Maps, Summer, sum_regions
from ..inputs import aligned_array


def region_tables(
    maps: Maps,
    labels: ArrayLike | None,
    summer: Summer,
    columns: Callable[[Sums], Iterable[tuple[str, np.ndarray]]],
    progress: Progress | None,
) -> dict[str, pd.DataFrame]:
    """Return the "table" of `columns` and, if the sums hold one, the "histogram"."""
    layout = maps.layout
    aligned = None if labels is None else aligned_array("labels", labels, layout)
    keys, sums = sum_regions(maps, aligned, summer, progress)
    names = [
        f"axis{axis}" if layout.axes[axis] in "QI" else layout.axes[axis] for axis in layout.outer
    ]
    index = dict(zip([*names, "label"], keys.T, strict=True))
    table = pd.DataFrame(index | dict(columns(sums)))
    return {"table": table} | ({"histogram": _histogram(index, sums)} if "angles" in sums else {})


def _histogram(index: dict[str, np.ndarray], sums: Sums) -> pd.DataFrame:
    bins = len(sums["angles"])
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
