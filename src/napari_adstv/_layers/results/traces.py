"""The layers that show single fibres: their lines, and their branch points.

The lines are vectors, which napari draws quickly by the thousand, both in slices and in 3-D.
"""

import numpy as np
import pandas as pd
from napari.layers import Image, Layer, Points, Vectors
from napari.utils.colormaps import ensure_colormap

from ..._api.tables.traces import Tracing
from ..._runs.record import Record
from ..._runs.traces import Traces
from ..colours import map_look
from ..geometry import placement

_STRIDE = 2  # vertices to a segment: under a fibre's width, so that curves look smooth
_NAMES = ("fibre", "network", "label")  # columns whose numbers only tell things apart
_GOLDEN = (5**0.5 - 1) / 2  # steps of this size keep successive hues far apart
_UNKNOWN = (0.6, 0.6, 0.6, 1)


def trace_layers(layer: Image, traces: Traces, record: Record) -> list[Layer]:
    """Make the layers of the lines and of the branch points, which lie on `layer`."""
    tracing = traces._tracing
    place = placement(layer, None if layer.rgb else tracing.layout.sample)
    numbers, pixels = tracing.vertices["fibre"].to_numpy(), _pixels(tracing, tracing.vertices)
    is_last = np.diff(numbers, append=0) != 0
    kept = np.flatnonzero(is_last | (tracing.vertices.groupby("fibre").cumcount() % _STRIDE == 0))
    starts, stops = (each[~is_last[kept[:-1]]] for each in (kept[:-1], kept[1:]))
    width = np.nan_to_num(traces.table["width"].median()) / min(traces.spacing[-2:])
    lines = Vectors(
        np.stack([pixels[starts], pixels[stops] - pixels[starts]], axis=1),
        ndim=pixels.shape[1],
        name=f"{layer.name} traces",
        features=traces.table.iloc[numbers[starts] - 1].reset_index(drop=True),
        vector_style="line",
        edge_width=max(width / 3, 1),
        opacity=1,
        blending="translucent_no_depth",
        metadata={"adstv": record | {"map": "traces"}, "traces": traces},
        **place,
    )
    colour(lines, "fibre")
    points = Points(
        _pixels(tracing, tracing.branch_points),
        ndim=pixels.shape[1],
        name=f"{layer.name} branch points",
        size=1.5 * max(width, 3),
        face_color="transparent",
        border_color="white",
        border_width=0.15,
        blending="translucent_no_depth",
        metadata={"adstv": record | {"map": "branch points"}},
        **place,
    )
    return [lines, points]


def colour(lines: Vectors, column: str) -> tuple[float, float] | None:
    """Colour the lines by a column of their table. Return the ends of its scale, if it has any."""
    table = lines.metadata["traces"].table
    if not isinstance(column, str) or column not in table:
        raise ValueError(f"colour_by is {column!r}; choose one of {', '.join(table)}.")
    if not len(lines.data):
        return None
    values, limits = lines.features[column].to_numpy(float), None
    if column in _NAMES:
        colormap, shares = map_look("angle")["colormap"], values * _GOLDEN % 1
    else:
        is_angle = column in ("angle", "elevation")
        colormap = map_look(column)["colormap"] if is_angle else "viridis"
        limits = (
            (-90.0, 90.0) if is_angle else (float(table[column].min()), float(table[column].max()))
        )
        shares = (values - limits[0]) / (limits[1] - limits[0] or 1)
    colours = ensure_colormap(colormap).map(np.nan_to_num(shares))
    lines.edge_color = np.where(np.isnan(shares)[:, None], _UNKNOWN, colours)
    return limits


def highlight(lines: Vectors, fibres: np.ndarray) -> Vectors:
    """Make a layer that draws the fibres of these numbers in bold."""
    return Vectors(
        lines.data[np.isin(lines.features["fibre"], fibres)],
        ndim=lines.ndim,
        name="chosen fibre",
        vector_style="line",
        edge_color="white",
        edge_width=2.5 * lines.edge_width,
        opacity=1,
        blending="translucent_no_depth",
        **placement(lines),
    )


def _pixels(tracing: Tracing, rows: pd.DataFrame) -> np.ndarray:
    """Return rows' places along all of the image's axes but S, in pixels."""
    layout = tracing.layout
    steps = [1] * len(layout.outer) + list(layout.spacing)
    places = rows[[*tracing.index, *tracing.space]].to_numpy(float) / steps
    return places[:, np.argsort([*layout.outer, *layout.space])]
