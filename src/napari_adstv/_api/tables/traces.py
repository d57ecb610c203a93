"""Single fibres, traced from the maps of `find_fibres`, and the tables that describe them."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._arrays import ArrayLike
from ..._core.tracing.maps import points_of
from ..._core.tracing.measures import cut_ends, fibre_columns, loose_ends
from ..._core.tracing.network import Network, traced
from ..._tiling.axes import Layout
from ..._tiling.plan import Progress
from ..._tiling.stitching import Position, gathered, labels_at
from ..fibres import Fibres
from ..inputs import aligned_array
from .rows import index_of

_MEDIANS = ("length", "straightness", "curvature", "width", "brightness")
_CROWDED = 0.2  # of the length: on generated networks, a third of it is then no longer traced whole

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class Tracing:
    """All fibres of an image. Each frame begins with the columns of `index`.

    Attributes
    ----------
    fibres
        A row for each, numbered from 1 in `fibre`.
    vertices
        A row for each point of each `fibre`, in order: its ([z,] y, x) in physical units, its
        `width`, and whether it is a `free` end. An end that stops on another fibre has that row in
        `stops_on`, and all others have -1.
    branch_points
        A row for each, with its coordinates.
    """

    layout: Layout
    fibres: pd.DataFrame
    vertices: pd.DataFrame
    branch_points: pd.DataFrame

    @property
    def index(self) -> list[str]:
        """The names of the axes that hold separate planes or volumes."""
        return index_of(self.layout)

    @property
    def space(self) -> list[str]:
        """The names of the coordinates."""
        return list(self.layout.solved.lower())


def tracing_of(fibres: Fibres, progress: Progress | None = None) -> Tracing:
    """Trace the fibres, unless that has been done."""
    if not isinstance(known := fibres._tracing, Tracing):
        known = fibres._tracing = _traced(fibres, progress)
    return known


def _traced(fibres: Fibres, progress: Progress | None) -> Tracing:
    maps, layout = fibres._maps, fibres._maps.layout
    size = (np.take(layout.shape, layout.space) - 1) * np.array(layout.spacing)
    parts, before = [], np.zeros(3, int)
    for position, marked in gathered(maps, progress):
        values = dict(zip(maps.fields, marked.values.T, strict=True))
        channel = layout.channel_at(dict(zip(layout.outer, position, strict=True)))  # type: ignore[arg-type]
        network = traced(
            points_of(marked.pixels, values, layout.spacing),
            min(layout.spacing[-2:]),
            fibres.z_blur[channel] if fibres.z_blur else 0,
        )
        inside = replace(network.fibres, place=network.fibres.place.clip(0, size))
        network = replace(network, fibres=inside)
        cut = cut_ends(network, size, marked.rim * layout.spacing)
        parts.append(_frames(network, cut, layout, position, before))
        before += len(network.fibres), len(network.fibres.curve), len(set(network.groups))
    frames = (pd.concat(each, ignore_index=True) for each in zip(*parts, strict=True))
    tracing = Tracing(layout, *frames)
    _warn_if_crowded(tracing)
    return tracing


def _frames(
    network: Network, cut: np.ndarray, layout: Layout, position: Position, before: np.ndarray
) -> list[pd.DataFrame]:
    """Tabulate one plane or volume, `before` which came so many fibres, vertices and networks."""
    curves, space = network.fibres, layout.solved.lower()
    table = dict(fibre_columns(network))
    free, stops_on = np.zeros(len(curves.curve), bool), np.full(len(curves.curve), -1)
    free[curves.ends] = loose_ends(network) & ~cut
    stops_on[curves.ends] = np.where(network.stops_on < 0, -1, network.stops_on + before[1])
    numbers = before[0] + 1 + np.arange(len(curves))
    columns = (
        {"fibre": numbers, **table, "cut": cut.any(axis=1)}
        | {"network": before[2] + 1 + network.groups},
        {"fibre": numbers[curves.curve], **dict(zip(space, curves.place.T, strict=True))}
        | {"width": network.widths, "free": free, "stops_on": stops_on},
        dict(zip(space, network.branch_points.T, strict=True)),
    )
    index = dict(zip(index_of(layout), position, strict=True))
    return [pd.DataFrame(index | each) for each in columns]


def _warn_if_crowded(tracing: Tracing) -> None:
    fibres = tracing.fibres.assign(near=tracing.fibres["length"] * tracing.fibres["crowded"])
    sums = fibres.groupby(tracing.index or np.zeros(len(fibres)))[["near", "length"]].sum()
    if (share := (sums["near"] / sums["length"]).max()) > _CROWDED:
        _log.warning(
            "Up to %.0f %% of the fibres' length lies too close to another fibre to be told apart "
            "from it. Many fibres are then cut short or joined wrongly, so their count, lengths "
            "and branch points are unsure; the column crowded says which.",
            100 * share,
        )


def trace_tables(
    tracing: Tracing, labels: ArrayLike | None, progress: Progress | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table with a row for each fibre, and that with one for each plane and region."""
    layout, vertices, keys = tracing.layout, tracing.vertices, [*tracing.index, "label"]
    places = pd.concat([vertices, tracing.branch_points])[[*tracing.index, *tracing.space]]
    if labels is None:
        found = np.zeros(len(places), np.int64)
        planes = np.ndindex(*(layout.shape[axis] for axis in layout.outer))
        regions = np.array([(*position, 0) for position in planes], np.int64)
    else:
        steps = [1] * len(layout.outer) + list(layout.spacing)
        last = np.take(layout.shape, [*layout.outer, *layout.space]) - 1
        pixels = np.rint(places.to_numpy(float) / steps).astype(int).clip(0, last)
        aligned = aligned_array("labels", labels, layout)
        found, regions = labels_at(aligned, layout, pixels, progress)
    vertices = vertices.assign(label=found[: len(vertices)])
    # Vertices are evenly spaced, so the commonest label is that of the most length.
    votes = vertices.groupby(["fibre", "label"]).size().sort_values(kind="stable").reset_index()
    table = tracing.fibres.copy()
    owners = votes.drop_duplicates("fibre", keep="last").sort_values("fibre")["label"]
    table.insert(len(tracing.index), "label", owners.to_numpy())
    groups = table.groupby(keys)
    counts = {
        "fibres": groups.size(),
        "fibres_cut": groups["cut"].sum(),
        "branch_points": tracing.branch_points.assign(label=found[len(vertices) :])
        .groupby(keys)
        .size(),
        "free_ends": vertices.groupby(keys)["free"].sum(),
        "networks": groups["network"].nunique(),
    }
    summary = pd.DataFrame(regions, columns=keys)
    rows = summary.set_index(keys).index
    for name, count in counts.items():
        summary[name] = count.reindex(rows, fill_value=0).to_numpy(np.int64)
    for name in _MEDIANS:
        summary[f"median_{name}"] = groups[name].median().reindex(rows).to_numpy(float)
    return table, summary
