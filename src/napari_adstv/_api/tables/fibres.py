"""`measure_fibres`: tables from centre lines."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._arrays import Array, ArrayLike
from ..._core.fibres.statistics import fibre_sums, statistics
from ..._core.orientation.statistics import Sums
from ..._core.tracing.statistics import volume_statistics, volume_sums
from ..._tiling.axes import Layout
from ..._tiling.outlines import Outlines
from ..._tiling.plan import Plan, Progress
from ..fibres import Fibres, fibres_of
from ..inputs import aligned_array
from ..options.fibres import FibreTableOptions
from .rows import region_tables
from .traces import trace_tables, tracing_of

_CLOSE = 10  # pixels between fibres, under which they measure a fifth or more too narrow
_JUDGED = 64**2  # pixels in a region; a smaller one may be drawn tightly around one fibre
_THINNEST = 1 / 4  # of the width looked for. The search goes down to a half

_log = logging.getLogger("napari_adstv")


def measure_fibres(
    fibres: Fibres,
    labels: ArrayLike | None = None,
    boundary: ArrayLike | float | None = None,
    *,
    distance: float | None = None,
    shrink: float | None = None,
    pores: bool = False,
) -> pd.DataFrame:
    """Measure the direction, length and width of the fibres in each plane and region.

    Each unit of a fibre's length counts once, however bright or wide the fibre is.

    Parameters
    ----------
    fibres : Fibres
        From `find_fibres`. Lazy maps are computed now, tile by tile.
    labels : array, optional
        Whole numbers that name the regions, with 0 for none. Of the image's shape, or its
        spatial shape. By default each plane is one region with the label 0.
    boundary : array or float, optional
        Labels or a mask, with whose nearest outline each fibre is compared, from either side. Or
        the angle of an axis, in degrees. `fibres_file` also takes ImageJ regions, and
        `layers.fibres` a Shapes layer.
    distance : float, optional
        Only fibres this near to an outline are compared with it, in the units of `spacing`. By
        default all are.
    shrink : float, optional
        Leave out a rim of this depth in each region, in the units of `spacing`, so that a cell's
        bright outline does not decide its row.
    pores : bool
        Also measure the pores that the fibres enclose, which takes about as long again.

    Returns
    -------
    pandas.DataFrame
        A row per plane and region. After an index for each axis such as T or C, and `label`:

        angle, order, spread
            As in `measure_directions`, with lengths as the weights. NaN without fibres.
        order_chance
            The `order` that the same fibres would pass in one region of 20, if each were turned at
            random.
        length, density, area
            The fibres' total length, that over the area, and the area of the pixels that count.
        width, alignment
            The means of those maps along the fibres.
        width_median, width_sd
            The median and the standard deviation of the width, by length.
        peak1_angle, peak1_spread, peak1_share, and so on to peak3
            The peaks of the distribution of angles, largest first, and their shares of the
            length. NaN for peaks that the data do not need.
        boundary_angle, parallel, perpendicular, boundary_length
            With `boundary`: the mean angle to it, from 0 to 90; the shares at 0 to 30 and at 60
            to 90 degrees; and the length that was compared.
        porosity, pores, pore_area, pore_diameter
            With `pores`: the share of the area that no fibre covers, the number of whole pores,
            their mean area, and the mean diameter of the largest circle that fits in one.
        cell_angle, cell_elongation, angle_to_cell
            With `labels`, as in `measure_directions`.
        model, polarity
            What the fibres were taken for.

        A volume has `elevation`, `axis_z`, `axis_y`, `axis_x` and `volume`, as in
        `measure_directions`, and `density` is length per volume. It has no `alignment`, peaks,
        boundary or pores.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_adstv import find_fibres, measure_fibres
    >>> y, x = np.indices((96, 96))
    >>> image = np.random.default_rng(0).poisson(10 + 50 * np.exp(-((y + x - 96) ** 2) / 9))
    >>> table = measure_fibres(find_fibres(image, spacing=(0.1, 0.1)), boundary=x > 48, distance=2)
    >>> round(table.angle[0]), round(table.length[0]), round(table.boundary_angle[0])
    (45, 13, 45)
    """
    if not isinstance(fibres, Fibres):
        raise TypeError(
            f"fibres is of type {type(fibres).__name__}; give the result of find_fibres(image)."
        )
    options = FibreTableOptions(
        labels=labels, boundary=boundary, distance=distance, shrink=shrink, pores=pores
    )
    return tabulate(fibres, options, histogram=False)["table"]


def tables_of(
    plan: Plan, maps: Array, options: FibreTableOptions, progress: Progress | None
) -> dict[str, pd.DataFrame]:
    """Measure the computed maps of a `plan_fibres` plan."""
    return tabulate(fibres_of(plan, maps), options, progress)


def tabulate(
    fibres: Fibres,
    options: FibreTableOptions,
    progress: Progress | None = None,
    histogram: bool = True,
) -> dict[str, pd.DataFrame]:
    """Return the "table" and the "histogram"; with `traces`, also those and their "vertices"."""
    layout, bins = fibres._maps.layout, options.bins if histogram else None
    if fibres.z_blur and (
        options.pores or options.boundary is not None or options.reference_angle is not None
    ):
        raise ValueError(
            "boundary, reference_angle and pores apply to planes only; leave them out, or "
            "volumetric."
        )
    outlines = None if options.boundary is None else _outlines(options.boundary, layout)
    summer = _Summer(
        layout,
        bins,
        outlines,
        options.distance,
        options.reference_angle,
        options.pores,
        fibres.z_blur,
    )
    columns = volume_statistics if fibres.z_blur else statistics
    tables = region_tables(
        fibres._maps, options, summer, lambda sums: columns(sums, layout.spacing), progress
    )
    table, channel = tables["table"], np.zeros(len(tables["table"]), int)
    for axis in layout.channel_axes:
        channel = channel * layout.shape[axis] + table.iloc[:, layout.outer.index(axis)].to_numpy()
    chosen = {name: np.take(getattr(fibres, name), channel) for name in ("model", "polarity")}
    tables["table"] = table = table.assign(**chosen)
    if not fibres.z_blur:
        _warn_of_widths(table, np.take(fibres.typical_width, channel), min(layout.spacing))
    if options.traces:
        tracing = tracing_of(fibres, progress)
        tables["traces"], summary = trace_tables(tracing, options.labels, progress)
        tables["table"] = table.merge(summary, "left", [*tracing.index, "label"])
        tables["vertices"] = tracing.vertices
    return tables


def _warn_of_widths(table: pd.DataFrame, sought: np.ndarray, pixel: float) -> None:
    """Say so if any row's width is likely to be wrong. `sought` is each row's typical width."""
    if ((table.density * pixel > 1 / _CLOSE) & (table.area > _JUDGED * pixel**2)).any():
        _log.warning(
            "Fibres lie under %d pixels apart on average, so width comes out too small. Image them "
            "with smaller pixels, or compare widths only between images of like density.",
            _CLOSE,
        )
    if (thin := (table.width < _THINNEST * sought).to_numpy()).any():
        _log.warning(
            "Fibres about %.3g wide were looked for, but what was measured is %.3g wide, so it is "
            "probably something else. Give width in the unit of the pixel size, or leave it out.",
            *(sought[thin][0], table.width[thin].iloc[0]),
        )


def _outlines(boundary: ArrayLike, layout: Layout) -> Outlines:
    if isinstance(boundary, str | os.PathLike) or hasattr(boundary, "shape_type"):
        raise TypeError(
            f"boundary is {boundary!r}; give labels or an angle here. fibres_file takes files such "
            "as ImageJ's regions, and layers.fibres takes Shapes layers."
        )
    outlines = Outlines.of(aligned_array("boundary", boundary, layout), layout)
    if not any(len(outline.points) for outline in outlines.planes.values()):
        _log.warning(
            "The boundary has no outline within the image, so its columns are empty. Give regions "
            "or lines that cover a part of the image."
        )
    return outlines


@dataclass(frozen=True)
class _Summer:
    """Sums one plane or volume of a tile."""

    layout: Layout
    bins: int | None
    outlines: Outlines | None
    distance: float | None
    axis: float | None
    pores: bool
    z_blur: tuple[float, ...]

    def __call__(
        self,
        maps: Mapping[str, np.ndarray],
        regions: np.ndarray | None,
        count: int,
        position: Sequence[int],
    ) -> Sums:
        def reference(pixels: np.ndarray) -> np.ndarray:
            if self.outlines is None:
                return np.full(len(pixels), self.axis)
            corner = np.take(position, self.layout.space)
            return self.outlines.at(position).angles(pixels + corner, self.distance)

        if self.z_blur:
            z_blur = self.z_blur[self.layout.channel_at(position)]
            return volume_sums(maps, regions, count, self.bins, self.layout.spacing, z_blur)
        compared = self.outlines is not None or self.axis is not None
        return fibre_sums(
            maps,
            regions,
            count,
            self.bins,
            reference if compared else None,
            self.layout.spacing,
            self.pores,
        )
