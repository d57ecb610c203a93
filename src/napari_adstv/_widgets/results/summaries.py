"""The numbers that the plots show. Channels, and ways of measuring, are never averaged together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from .rows import Rows

ANGLES = np.arange(-89.0, 91)
PER = 10  # degrees that a curve's share refers to, whatever the histogram's bins
_SMOOTHING = 3  # degrees
_SAMPLES = ("replicate", "image")


@dataclass(frozen=True)
class Curve:
    """A smoothed histogram: the share of the weight per `PER` degrees, at each angle."""

    name: str
    angles: np.ndarray
    fractions: np.ndarray


def row_curves(rows: Rows, chosen: Sequence[int]) -> list[Curve]:
    """Return each row's histogram."""
    return [_curve(rows, ", ".join(filter(None, rows.describe(at))), [at]) for at in chosen]


def group_curves(rows: Rows, chosen: Sequence[int]) -> list[Curve]:
    """Return each group's mean histogram, in which every row that has one counts alike."""
    parts = _sorted(rows, chosen).groupby(["series", "group"], sort=False)
    return [_curve(rows, _named(group, series), part.index) for (series, group), part in parts]


def orders(rows: Rows, chosen: Sequence[int]) -> pd.DataFrame:
    """Return each row's `order`, with its `series`, `group`, `replicate` and `image`."""
    return _sorted(rows, chosen)[["series", "group", *_SAMPLES, "order"]].dropna()


def group_means(values: pd.DataFrame) -> pd.DataFrame:
    """Summarise what `orders` returned."""
    return _summarised(values, ["series", "group"])


def courses(rows: Rows, chosen: Sequence[int]) -> pd.DataFrame:
    """Return the mean `order` at each time: per group, or per image and region if there is none.

    The second column is `seconds`, or `frame` if some time step is not known.
    """
    frame = _sorted(rows, chosen)
    time = pd.Series(np.nan, frame.index)
    for name in ("T", "axis0"):  # a slider with no name is most likely time
        if name in frame:
            time = time.fillna(frame[name].astype(float))
    steps = rows.spread([x.origin.time_step or np.nan for x in rows.measurements]).astype(float)
    frame = frame.assign(frame=time, seconds=time * steps[frame.index]).dropna(subset="frame")
    unit = "frame" if frame["seconds"].isna().any() else "seconds"
    own = rows.table["group"][frame.index] != ""
    names = [
        _named(group if grouped else f"{image} #{label}" if label else image, series)
        for group, grouped, image, label, series in zip(
            frame["group"], own, frame["image"], frame["label"], frame["series"], strict=True
        )
    ]
    return _summarised(frame.assign(name=names), ["name", unit])


def _summarised(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Average within images, and then within replicates, so that `n` counts no plane or cell."""
    replicates = frame["replicate"].where(frame["replicate"] != "", frame["image"])
    frame = frame.assign(replicate=replicates, rows=frame["order"].notna())
    for level in (_SAMPLES, _SAMPLES[:1]):
        parts = frame.groupby([*keys, *level], sort=False, as_index=False)
        frame = parts.agg(order=("order", "mean"), rows=("rows", "sum"))
    return frame.groupby(keys, sort=False, as_index=False).agg(
        rows=("rows", "sum"),
        mean_order=("order", "mean"),
        sd_order=("order", "std"),
        n=("order", "count"),
    )


def _sorted(rows: Rows, chosen: Sequence[int]) -> pd.DataFrame:
    """Give rows their `series`: what differs among them, but for the group and the image."""
    words = [[each.origin.channel, *rows.distinct(each)] for each in rows.measurements]
    series = rows.spread([", ".join(filter(None, each)) for each in words])
    frame = rows.table.assign(series=series).iloc[list(chosen)]
    ungrouped = frame["image"] if (frame["group"] == "").all() else "no group"
    frame = frame.assign(group=frame["group"].where(frame["group"] != "", ungrouped))
    ranks = [pd.factorize(frame[name])[0] for name in ("group", "series")]
    return frame.iloc[np.lexsort(ranks)]


def _named(group: str, series: str) -> str:
    return f"{group}, {series}" if series else group


def _curve(rows: Rows, name: str, chosen: Sequence[int]) -> Curve:
    total, count = np.zeros(len(ANGLES)), 0
    for each, own in rows.split(chosen):
        if own.any():
            shares = each.histogram["fraction"].to_numpy().reshape(-1, each.bins)[own]
            centres = each.histogram["angle"].to_numpy()[: each.bins]
            # Through the running sum, so that no weight is lost between fine bins.
            edges = np.r_[centres - 180, centres, centres + 180] + 90 / each.bins
            running = np.tile(np.nansum(shares, axis=0), 3).cumsum()
            total += np.diff(np.interp(np.r_[ANGLES[0] - 1, ANGLES] + 0.5, edges, running))
            count += int(np.count_nonzero(np.nansum(shares, axis=1)))
    smooth = gaussian_filter1d(total / max(count, 1), _SMOOTHING, mode="wrap")
    return Curve(name, ANGLES, PER * smooth)
