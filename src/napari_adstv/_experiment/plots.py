"""Plots of any column, with cells or images as small points and replicates as large ones."""

import contextlib
import io
import math
import textwrap
import warnings
from collections.abc import Iterator

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._api.compare import Levels, compared
from .._api.contrasts import margin, mean_and_sd, wrapped
from .._io.writers.ome_xml import as_xml_text
from .experiment import Experiment
from .words import DISTRIBUTION, POINTS, p_text

# Okabe and Ito's colours, which stay apart under colour blindness, and two more.
_COLOURS = ("#3a9ad9", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#a89c1c", "#8a6fdf", "#8c8c8c")
_MOST_POINTS = 2000  # in one panel; more are one blot, so the images take their place
_STYLE = {
    "text.parse_math": False,  # a name may hold dollars
    "svg.fonttype": "none",  # so that the text can be edited
    "svg.hashsalt": "adstv",
    "font.size": 9,
    "axes.facecolor": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


@contextlib.contextmanager
def styled(ink: str = "black") -> Iterator[None]:
    """Set the style, which matplotlib consults both when it builds and when it draws."""
    inked = ("text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color")
    with mpl.rc_context(_STYLE | dict.fromkeys(inked, ink)), warnings.catch_warnings():  # type: ignore[arg-type]
        # An SVG keeps such letters, and long names only cost the plot its margins.
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def figure_bytes(experiment: Experiment, column: str, kind: str, *formats: str) -> list[bytes]:
    """Plot every channel, black on white, in each format, such as "svg" and "png"."""
    levels = experiment.levels(column, None if kind in (POINTS, DISTRIBUTION) else kind)
    panels = max(1, levels.rows["channel"].nunique() if "channel" in levels.by else 1)
    width = max(3, 0.8 + 0.8 * len(levels.conditions)) if kind == POINTS else 3.6
    encoded = []
    with styled():
        figure = Figure((min(width * panels, 30), 3.3), layout="constrained")
        draw(figure, experiment, levels, column, kind)
        for format in formats:
            stream, undated = io.BytesIO(), {"Date": None} if format == "svg" else None
            figure.savefig(stream, format=format, dpi=300, metadata=undated)
            encoded.append(stream.getvalue())
    return encoded


def draw(figure: Figure, experiment: Experiment, levels: Levels, column: str, kind: str) -> None:
    """Draw a panel for each channel. Small points have their images' places as `entries`."""
    channels = levels.rows["channel"].unique().tolist() if "channel" in levels.by else []
    panels = figure.subplots(1, len(channels) or 1, squeeze=False, sharey=True)[0]
    for axes, channel in zip(panels, channels or [None], strict=True):
        own = levels
        if channel is not None:
            axes.set_title(_line(channel))
            frames = (levels.rows, levels.images, levels.replicates)
            rows, images, replicates = (x[x["channel"] == channel] for x in frames)
            own = Levels(rows, images, replicates, levels.conditions, levels.by, levels.axial)
        if kind == POINTS:
            _points(axes, own, experiment.rows_with(column)["entry"], experiment.choices.paired)
        elif kind == DISTRIBUTION:
            _distribution(axes, own)
            axes.set_xlabel(experiment.title(column))
        else:
            _course(axes, own, kind)
            axes.set_xlabel(experiment.title(kind))
    panels[0].set_ylabel("share at or below" if kind == DISTRIBUTION else experiment.title(column))
    if kind != POINTS:
        keys = [mpl.lines.Line2D([], [], color=_colour(at)) for at in range(len(levels.conditions))]
        panels[-1].legend(keys, [_line(each) for each in levels.conditions], frameon=False)


def caption(kind: str) -> str:
    """Say what a plot's marks are."""
    if kind == POINTS:
        return (
            "Small points are the table's rows, or images if there are very many, and large ones "
            "are the replicates' means. Bars are the mean and its 95 % confidence interval."
        )
    if kind == DISTRIBUTION:
        return "Each line is the cumulative distribution of one replicate's rows."
    return "Lines are the means of the replicates, and bands their 95 % confidence intervals."


def _line(name: object) -> str:
    return as_xml_text(" ".join(str(name).split()))


def _colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def _interval(values: np.ndarray, axial: bool) -> tuple[float, float]:
    """Return the replicates' mean, and half the width of its interval."""
    (mean, sd), count = mean_and_sd(values, axial), len(values)
    half = margin(sd / math.sqrt(count), count - 1) if count > 1 else math.nan
    return mean, min(half, 90 if axial else math.inf)


def _points(axes: Axes, levels: Levels, entries: pd.Series, paired: bool) -> None:
    ink = mpl.rcParams["text.color"]
    result, large = compared(levels, paired), levels.replicates
    entries = entries.loc[levels.rows.index].groupby(levels.rows["image"]).first()
    small = levels.rows if len(levels.rows) <= _MOST_POINTS else levels.images
    # Colours mean the same in all conditions only if the replicates do.
    numbers = (
        pd.factorize(large["replicate"])[0] if paired else large.groupby("condition").cumcount()
    )
    large = large.assign(number=numbers)
    small = small.merge(large[["condition", "replicate", "number"]])
    # Directions are shown around their common mean, so that no cluster is cut in two at 90.
    centre = np.nan_to_num(mean_and_sd(large["value"].to_numpy(), levels.axial)[0])

    def shown(values: np.ndarray | float) -> np.ndarray:
        return centre + wrapped(values - centre) if levels.axial else np.asarray(values)

    places = {name: at for at, name in enumerate(levels.conditions)}
    shifts = 0.5 * (large["number"] + 0.5) / (large["number"].max() + 1) - 0.25
    jitter = np.random.default_rng(0).uniform(-0.28, 0.28, len(small))
    colours = mpl.colors.to_rgba_array(_COLOURS)
    for frame, shift, style in (
        (small, jitter, {"s": 9, "alpha": 0.45, "linewidths": 0, "picker": 4}),
        (large, shifts, {"s": 48, "edgecolors": ink, "linewidths": 0.7, "zorder": 3}),
    ):
        across = frame["condition"].map(places).to_numpy(float) + np.asarray(shift)
        own = colours[frame["number"].to_numpy(int) % len(colours)]
        marks = axes.scatter(across, shown(frame["value"].to_numpy()), c=own, **style)
        if frame is small:
            marks.entries = entries[small["image"]].to_numpy()  # type: ignore[attr-defined]
    labels = []
    for name, at in places.items():
        values = large["value"][large["condition"] == name].to_numpy()
        mean, half = _interval(values, levels.axial)
        middle = float(shown(mean))
        bar = [at + 0.3, at + 0.46, math.nan, at + 0.38, at + 0.38]
        axes.plot(bar, [middle, middle, math.nan, middle - half, middle + half], color=ink, lw=1.2)
        p = p_text(result["p"].iat[at]) if len(result) else ""
        labels.append(f"{textwrap.fill(_line(name), 14)}\nn = {len(values)}\n{p}".strip())
    axes.set_xticks(range(len(labels)), labels)
    axes.set_xlim(-0.5, len(labels) - 0.4)


def _distribution(axes: Axes, levels: Levels) -> None:
    shares = np.linspace(0, 1, 201)
    for (name, _), part in levels.rows.groupby(["condition", "replicate"], sort=False):
        steps = np.quantile(part["value"], shares, method="inverted_cdf")
        colour = _colour(levels.conditions.index(name))
        axes.plot(steps, shares, color=colour, lw=1, drawstyle="steps-post")


def _course(axes: Axes, levels: Levels, over: str) -> None:
    for name, part in levels.replicates.groupby("condition", sort=False):
        steps = {at: _interval(x.to_numpy(), levels.axial) for at, x in part.groupby(over)["value"]}
        means, halves = np.transpose(list(steps.values()))
        means = np.unwrap(means, period=180) if levels.axial else means
        colour = _colour(levels.conditions.index(name))
        axes.plot(list(steps), means, color=colour, marker="." if len(steps) <= 30 else "")
        axes.fill_between(
            list(steps), means - halves, means + halves, color=colour, alpha=0.2, lw=0
        )
