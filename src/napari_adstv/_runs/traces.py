"""`trace_fibres`, and the single fibres that it returns, which can be saved."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .._api.fibres import Fibres
from .._api.tables.traces import Tracing, trace_tables, tracing_of
from .._arrays import ArrayLike
from .._io.formats import path_of
from .._io.writers.csv import csv_bytes
from .._io.writers.rois import rois_bytes
from .._io.writers.swc import swc_bytes
from .._tiling.axes import UNNAMED, Layout
from .tables import write_bytes


class Traces:
    """Single fibres, as `trace_fibres` returns them. Sizes are in the unit of `spacing`.

    Attributes
    ----------
    paths
        For each fibre, an array of its ([z,] y, x), about a third of a width apart. The middle of
        the first pixel is at 0.
    table
        A row for each path. After an index for each axis such as T or C:

        label, fibre, network
            The region that holds most of the fibre, or 0; the fibre's number; and a number that
            it shares with the fibres to which branch points join it.
        length, straightness, curvature
            The length along the path; the distance between its ends over that; and the mean turn
            in radians per unit of length.
        width, brightness
            The mean width, and the image's mean value on the centre line.
        angle, elevation
            Of its mean axis, in degrees, as in `Fibres`. Only volumes have an elevation.
        crowded
            The share of its length that lies too close to another fibre to be told apart.
        cut
            Whether it runs out of the field or the mask, and so is longer than `length`.
    summary
        A row for each plane or volume and region: the number of `fibres`, `fibres_cut`,
        `branch_points`, `free_ends` and `networks`, and `median_length` and the other medians.
    branch_points
        An array of ([z,] y, x), for all planes or volumes.
    axes, spacing
        As in `Fibres`.
    """

    def __init__(self, tracing: Tracing, table: pd.DataFrame, summary: pd.DataFrame) -> None:
        self._tracing, self.table, self.summary = tracing, table, summary
        layout = tracing.layout
        self.paths = [places for _, places in _paths(tracing.vertices, layout)]
        self.branch_points = tracing.branch_points[tracing.space].to_numpy(float, copy=True)
        self.axes, self.spacing = layout.axes.replace("S", ""), layout.spacing

    def save(self, path: str | os.PathLike[str], **position: int) -> Path:
        """Write the fibres, replacing `path` only once the file is complete.

        Parameters
        ----------
        path : path
            Ending in .swc, for tracing programs, in the unit of `spacing`; in .zip, for ImageJ's
            ROI Manager, in pixels; or in .csv, for `table`.
        **position
            Such as ``T=3, C=0``: save only the fibres of that frame or channel. SWC needs this for
            an image that has several.

        Returns
        -------
        pathlib.Path
            Of the file.
        """
        output, layout = path_of("path", path), self._tracing.layout
        suffix = output.suffix.lower()
        if output.is_dir() or suffix not in (".swc", ".zip", ".csv"):
            raise ValueError(f"path is {output}; give a file that ends in .swc, .zip or .csv.")
        lengths = {
            k: layout.shape[at] for k, at in zip(self._tracing.index, layout.outer, strict=True)
        }
        table, vertices = self.table, self._tracing.vertices
        for name, at in position.items():
            if at not in range(lengths.get(name, 0)):
                choices = " or ".join(f"{k} from 0 to {n - 1}" for k, n in lengths.items())
                raise ValueError(
                    f"{name} is {at!r}; give {choices or 'no position for one image'}."
                )
            table, vertices = table[table[name] == at], vertices[vertices[name] == at]
        several = [f"{name}=0" for name, n in lengths.items() if n > 1 and name not in position]
        if suffix == ".swc" and several:
            raise ValueError(
                f"An SWC file holds one plane or volume; choose it, as in save(path, "
                f"{', '.join(several)}), or save as .zip."
            )
        content = csv_bytes(table) if suffix == ".csv" else encoded(vertices, layout, suffix[1:])
        return write_bytes(content, output)

    def __repr__(self) -> str:
        return f"<Traces: {len(self.paths)} fibres, {len(self.branch_points)} branch points>"


def trace_fibres(fibres: Fibres, labels: ArrayLike | None = None) -> Traces:
    """Follow each fibre through crossings and short gaps, and find where fibres branch.

    Two fibres that both go on are a crossing. A fibre that ends on another makes a branch point.

    Parameters
    ----------
    fibres : Fibres
        From `find_fibres`, for planes or for volumes. Lazy maps are computed now, tile by tile.
    labels : array, optional
        As in `measure_fibres`. A fibre stays whole, in the region that holds most of it.

    Returns
    -------
    Traces
        The paths, a table of them, a summary for each region, and the branch points.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_adstv import find_fibres, trace_fibres
    >>> y, x = np.indices((96, 96))
    >>> cross = np.exp(-((y + x - 96) ** 2) / 9) + np.exp(-((y - 40) ** 2) / 4.5)
    >>> traces = trace_fibres(find_fibres(np.random.default_rng(0).poisson(10 + 50 * cross)))
    >>> traces, sorted(round(angle) for angle in traces.table.angle)
    (<Traces: 2 fibres, 0 branch points>, [0, 45])
    """
    if not isinstance(fibres, Fibres):
        raise TypeError(
            f"fibres is of type {type(fibres).__name__}; give the result of find_fibres(image)."
        )
    tracing = tracing_of(fibres)
    return Traces(tracing, *trace_tables(tracing, labels))


def encoded(vertices: pd.DataFrame, layout: Layout, format: str) -> bytes:
    """Encode rows of `Tracing.vertices` as "swc" or "zip"."""
    if format == "zip":
        return rois_bytes(_named_paths(vertices, layout))
    own, stops_on = np.arange(len(vertices)), vertices.index.get_indexer(vertices["stops_on"])
    links = np.r_[
        np.c_[own[:-1], own[1:]][np.diff(vertices["fibre"]) == 0],
        np.c_[own, stops_on][stops_on >= 0],
    ]
    places = vertices[list(layout.solved.lower())].to_numpy(float)
    return swc_bytes(places, vertices["width"].to_numpy(float) / 2, links, layout.spacing)


def _paths(vertices: pd.DataFrame, layout: Layout) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the row at which each fibre begins, and its coordinates."""
    starts = np.flatnonzero(np.diff(vertices["fibre"], prepend=0))
    places = vertices[list(layout.solved.lower())].to_numpy(float, copy=True)
    return zip(starts.tolist(), np.split(places, starts)[1:], strict=True)


def _named_paths(
    vertices: pd.DataFrame, layout: Layout
) -> Iterator[tuple[str, np.ndarray, dict[str, int]]]:
    """Yield each fibre as `rois_bytes` takes it. Unnamed axes take those that are left."""
    spare = [letter for letter in "TZC" if letter not in layout.axes]
    index, letters = vertices.iloc[:, : len(layout.outer)].to_numpy(int), {}
    for column, axis in enumerate(layout.outer):
        if layout.shape[axis] == 1:
            continue
        if layout.axes[axis] in UNNAMED and not spare:
            raise ValueError(
                f"axes is {layout.axes!r}, but ImageJ has only T, Z and C; save as .csv."
            )
        letters[spare.pop(0) if layout.axes[axis] in UNNAMED else layout.axes[axis]] = column
    numbers = vertices["fibre"].to_numpy()
    for start, places in _paths(vertices, layout):
        position = {letter: int(index[start, column]) for letter, column in letters.items()}
        yield f"fibre-{numbers[start]:04d}", places / layout.spacing, position
