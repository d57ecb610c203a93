"""`compare`: the differences between conditions, with replicates as the samples."""

import logging
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from .contrasts import Contrast, contrast, holm, mean_and_sd, wrapped
from .quantities import is_axial, is_size

_CONTROLS = (
    r"control|ctrl|ctl|untreated|vehicle|dmso|mock|sham|scrambled?|si(ctrl|control)",
    r"wt|wild.?type",
)
_COLUMNS = ["condition", "n", "mean", "sd", "difference", "low", "high", "p", "p_uncorrected"]

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class Levels:
    """A column's `value`, averaged step by step.

    Attributes
    ----------
    rows, images, replicates
        Each has the columns `by`, `condition` and `replicate`, and the first two an `image`.
        `rows` keeps the table's index.
    conditions
        With the control first.
    """

    rows: pd.DataFrame
    images: pd.DataFrame
    replicates: pd.DataFrame
    conditions: list[Hashable]
    by: list[str]
    axial: bool


def compare(
    table: pd.DataFrame,
    column: str,
    *,
    condition: str = "condition",
    replicate: str | None = None,
    control: Hashable = None,
    image: str | None = None,
    by: str | Sequence[str] | None = None,
    paired: bool = False,
    axial: bool | None = None,
) -> pd.DataFrame:
    """Compare each condition with the control, counting replicates and not cells or images.

    Rows are averaged within each image, and images within each replicate [1]_. The replicates'
    means are compared by Welch's t test, and p is corrected for the number of conditions by
    Holm's method.

    Parameters
    ----------
    table : pandas.DataFrame
        A row for each cell, plane, fibre or image. Rows without a value are passed over.
    column : str
        What to compare, such as "order". Of an `elevation`, the sign is dropped.
    condition : str
        The column that names the conditions.
    replicate : str, optional
        The column that names the dishes or animals; by default "replicate". If the table has
        none, each image counts as a replicate, with a warning.
    control : optional
        The condition that the others are compared with. By default one with a name such as
        "control" or "wt", or else the first.
    image : str, optional
        The column that names the images. By default those of "path", "file", "image" and
        "series" that the table has. Without any, each row is an image.
    by : str or list of str, optional
        Columns for whose values separate comparisons are made, such as "seconds". p is not
        corrected across these. Channels are always kept apart.
    paired : bool
        Whether replicates of the same name belong together, as when each day's cells were split
        between the conditions. The paired t test is then used.
    axial : bool, optional
        Whether the values are directions in degrees, of which -90 and 90 are the same. By
        default, `angle`, `cell_angle` and the peaks' angles are.

    Returns
    -------
    pandas.DataFrame
        A row per condition, with the control first. After any `by` columns and `condition`:

        n, mean, sd
            The number of replicates, and the mean and standard deviation of their means.
        difference, low, high
            From the control, with the 95 % confidence interval of this one comparison.
        p, p_uncorrected
            Two-sided, with and without Holm's correction.
        images, rows
            How many had a value.
        note
            Why a number is missing, such as p where there is one replicate.

    References
    ----------
    .. [1] Lord, Velle, Mullins and Fritz-Laylin, "SuperPlots: communicating reproducibility and
       variability in cell biology", J. Cell Biol. 219, e202001064 (2020).

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_adstv as adstv
    >>> table = pd.DataFrame({"group": ["control"] * 3 + ["drug"] * 3, "dish": [1, 2, 3] * 2})
    >>> table["order"] = [0.2, 0.3, 0.25, 0.6, 0.5, 0.55]
    >>> result = adstv.compare(table, "order", condition="group", replicate="dish")
    >>> result.loc[1, ["n", "difference", "low", "high"]].astype(float).round(2).tolist()
    [3.0, 0.3, 0.19, 0.41]
    """
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table is a {type(table).__name__}; give a pandas DataFrame.")
    if replicate is None and "replicate" in table:
        replicate = "replicate"
    if replicate is None and paired:
        raise ValueError("paired is given, but no replicate; name the column that pairs the rows.")
    levels = levels_of(table, column, condition, replicate, control, image, by, axial)
    if replicate is None:
        _log.warning(
            "No replicate is named, so n counts images. If several come from one dish or animal, "
            "p is too small: name that column as replicate."
        )
    result = compared(levels, paired)
    for name, note in dict.fromkeys(zip(result["condition"], result["note"], strict=True)):
        if note:
            _log.warning("%s: %s", name, note)
    return result


def likely_control(conditions: Iterable[Hashable]) -> Hashable:
    """Pick the condition whose name is most like a control's, or else the first."""

    def likeness(name: Hashable) -> list[bool]:
        text = str(name).casefold()
        return [bool(re.search(rf"(?<![a-z])({each})(?![a-z])", text)) for each in _CONTROLS]

    return max(conditions, key=likeness)


def levels_of(
    table: pd.DataFrame,
    column: str,
    condition: str = "condition",
    replicate: str | None = "replicate",
    control: Hashable = None,
    image: str | None = None,
    by: str | Sequence[str] | None = None,
    axial: bool | None = None,
) -> Levels:
    """Check a table, and average its rows by image and then by replicate."""
    apart = [by] if isinstance(by, str) else list(by or ())
    named = {"column": column, "condition": condition, "replicate": replicate, "image": image}
    for option, name in (*named.items(), *(("by", each) for each in apart)):
        if name is not None and name not in table:
            raise ValueError(f"{option} is {name!r}; give one of the columns {_listed(table)}.")
    if not len(table):
        raise ValueError("table has no rows; give one with measurements.")
    if not {"channel", "C"} & {condition, *apart}:
        apart = _channel_column(table) + apart
    pictured = [image] if image else [x for x in ("path", "file", "image", "series") if x in table]
    images = np.arange(len(table))
    if pictured:
        images = table.groupby(pictured, sort=False, dropna=False).ngroup().to_numpy()
    rows = table[apart].assign(
        condition=_names(table, condition),
        replicate=images if replicate is None else _names(table, replicate),
        image=images,
        value=_values(table, column),
    )
    conditions = rows["condition"].unique().tolist()
    control = likely_control(conditions) if control is None else control
    if control not in conditions:
        raise ValueError(f"control is {control!r}; give one of {_listed(conditions)}.")
    conditions.sort(key=lambda name: name != control)
    axial = is_axial(str(column)) if axial is None else axial
    rows, keys = rows[np.isfinite(rows["value"].to_numpy())], [*apart, "condition", "replicate"]
    means = _averaged(rows, [*keys, "image"], axial)
    return Levels(rows, means, _averaged(means, keys, axial), conditions, apart, axial)


def compared(levels: Levels, paired: bool) -> pd.DataFrame:
    """Make the table that `compare` returns."""
    every = levels.replicates
    parts = every.groupby(levels.by, sort=False, dropna=False) if levels.by else [((), every)]
    found = []
    for key, part in parts:
        rows = pd.DataFrame(_rows(part, levels, paired))
        rows = rows.assign(p_uncorrected=rows["p"], p=holm(rows["p"].to_numpy()))
        found.append(rows.assign(**dict(zip(levels.by, key, strict=True))))
    columns = [*levels.by, *_COLUMNS, "images", "rows", "note"]
    return pd.concat(found, ignore_index=True)[columns] if found else pd.DataFrame(columns=columns)


def _rows(replicates: pd.DataFrame, levels: Levels, paired: bool) -> Iterator[dict[str, object]]:
    own = [replicates[replicates["condition"] == name] for name in levels.conditions]
    control = own[0].set_index("replicate")["value"]
    for at, (name, part) in enumerate(zip(levels.conditions, own, strict=True)):
        values = part.set_index("replicate")["value"]
        pair = values.align(control, join="inner") if paired else (values, control)
        found = Contrast()
        if at:
            found = contrast(pair[0].to_numpy(), pair[1].to_numpy(), paired, levels.axial)
        row = asdict(found)
        if paired and (single := values.index.symmetric_difference(control.index).tolist()):
            row["note"] = f"{found.note} Left out for want of a partner: {_listed(single)}.".strip()
        mean, sd = mean_and_sd(values.to_numpy(), levels.axial)
        counts = {"n": len(part), "images": part["count"].sum(), "rows": part["rows"].sum()}
        yield {"condition": name, "mean": mean, "sd": sd, **counts, **row}


def _averaged(frame: pd.DataFrame, keys: list[str], axial: bool) -> pd.DataFrame:
    """Average `value` by `keys`. `count` is how many went in, and `rows` how many of the table."""
    doubled = np.radians(2 * frame["value"])
    terms = {"x": np.cos(doubled), "y": np.sin(doubled)} if axial else {"x": frame["value"]}
    frame = frame[keys].assign(**terms, count=1, rows=frame.get("rows", 1))
    sums = frame.groupby(keys, sort=False, dropna=False, observed=True).sum().reset_index()
    if axial:
        return sums.assign(value=wrapped(np.degrees(np.arctan2(sums.pop("y"), sums.pop("x"))) / 2))
    return sums.assign(value=sums.pop("x") / sums["count"])


def _channel_column(table: pd.DataFrame) -> list[str]:
    """Name the column that tells channels apart, if there are several."""
    counts = {x: table[x].nunique(dropna=False) for x in ("channel", "C") if x in table}
    if counts.get("channel", 0) > 1:
        return ["channel"]
    return ["C"] if counts.get("C", 0) > 1 else []


def _names(table: pd.DataFrame, column: str) -> np.ndarray:
    names = table[column].to_numpy(object)
    if lacking := np.count_nonzero((table[column].isna() | table[column].isin([""])).to_numpy()):
        raise ValueError(
            f"{column} is empty in {lacking} of the {len(table)} rows; fill it in, or drop them."
        )
    return names


def _values(table: pd.DataFrame, column: str) -> np.ndarray:
    try:
        values = pd.to_numeric(table[column]).to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise ValueError(f"column {column!r} holds text ({error}); give one of numbers.") from None
    for name in ("unit", "length_unit", "area_unit", "volume_unit") if is_size(str(column)) else ():
        if name in table and len(units := table[name][np.isfinite(values)].dropna().unique()) > 1:
            raise ValueError(
                f"{column} is in several units, {_listed(units)}; give every image its pixel size "
                "in one unit, or leave the odd ones out."
            )
    # An axis that rises to the right also falls to the left, so signs would cancel by chance.
    return np.abs(values) if str(column).endswith("elevation") else values


def _listed(names: Iterable[object]) -> str:
    return ", ".join(map(repr, names))
