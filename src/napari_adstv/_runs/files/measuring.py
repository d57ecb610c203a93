"""A file run's tables, with the columns that keep rows meaningful once tables are joined."""

from typing import TYPE_CHECKING

from ..._arrays import Array
from ..._io.units import ascii_name
from ..._tiling.plan import Plan, Progress
from ..request import Request

if TYPE_CHECKING:
    import pandas as pd


def tables_of(
    request: Request, plan: Plan, maps: Array, progress: Progress | None
) -> dict[str, "pd.DataFrame"]:
    """Measure the maps. Regions that overlap are measured in turn, so that each is whole."""
    import pandas as pd

    labels = request.inputs.get("labels")
    parts = [{"labels": part} for part in (labels.parts if labels else ())] or [{}]
    found = [request.job.measure(plan, maps, request.result.changed(k), progress) for k in parts]
    tables = found[0]
    vertices = {"vertices": tables.pop("vertices")} if "vertices" in tables else {}
    if len(found) > 1:
        for name, first in tables.items():
            index = list(first.columns[: first.columns.get_loc("label") + 1])
            joined = pd.concat([each[name] for each in found], ignore_index=True)
            tables[name] = joined.sort_values(index, kind="stable", ignore_index=True)
        if (
            rows := tables.get("traces")
        ) is not None:  # label 0 is for fibres that are in no region
            rows = rows[
                (rows["label"] != 0)
                | (rows["label"].ne(0).groupby(rows["fibre"]).transform("sum") == 0)
            ]
            tables["traces"] = rows.drop_duplicates(["fibre", "label"], ignore_index=True)
    names = labels.names if labels else ()
    return {name: _annotated(frame, request, names) for name, frame in tables.items()} | vertices


def _annotated(frame: "pd.DataFrame", request: Request, regions: tuple[str, ...]) -> "pd.DataFrame":
    names = request.about.channels
    if "C" in frame and len(names) > frame["C"].to_numpy().max(initial=0):
        frame.insert(frame.columns.get_loc("C") + 1, "channel", [names[at] for at in frame["C"]])
    about = request.about
    for axis, name, step in (
        ("T", "seconds", about.time_step),
        ("Z", "depth", None if about.z_step_assumed or not about.units else about.steps.get("Z")),
    ):
        if axis in frame and step:
            frame[name] = frame[axis] * step
    frame.insert(0, "file", request.columns["file"])
    for size, power in (("area", 2), ("volume", 3)):
        if size in frame:
            frame[f"{size}_unit"] = f"{ascii_name(request.about.units)}^{power}"
    if "length" in frame:
        frame["length_unit"] = ascii_name(request.about.units)
    if regions and "label" in frame:
        frame["region"] = [("", *regions)[label] for label in frame["label"]]
    return frame.assign(**request.columns)
