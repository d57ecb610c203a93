"""The rows of an experiment: what each was measured on, and which group it is in."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ..._experiment import design
from ..._io.formats import shared_parts
from ..._io.units import ascii_name

Tables = Mapping[str, pd.DataFrame]

BY_FOLDER, BY_NAME, BY_HAND = "folder", "name", "hand"
NAMING = ["image", "channel", "region", "group", "replicate", "measure", "unit", "path"]
"""The columns that follow the measured ones."""


@dataclass(frozen=True)
class Origin:
    """One channel of one image.

    Attributes
    ----------
    key, index
        What identifies the image, whatever it is called; and the channel within it.
    layer
        The name of its layer, or else of its file.
    """

    key: Hashable
    index: Hashable
    layer: str
    image: str
    channel: str = ""
    file: Path | None = None
    unit: str = "px"
    time_step: float | None = None


@dataclass(eq=False)
class Measurement:
    """The rows that one run gave for one channel.

    Attributes
    ----------
    measure
        Words for how it was measured. Rows that differ in these are never averaged.
    regions, regions_name
        What identifies the layer of regions, if there was one, and its name.
    stored, warnings
        For a folder's run: the table on disk, and what the run warned of.
    groups
        For each row, the group that the user gave it, or None.
    """

    origin: Origin
    measure: tuple[str, ...]
    table: pd.DataFrame
    histogram: pd.DataFrame
    regions: Hashable = None
    regions_name: str = ""
    stored: Path | None = None
    warnings: str = ""
    groups: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.groups = np.full(len(self.table), None)

    @property
    def key(self) -> Hashable:
        """What is the same if the same thing is measured again."""
        return self.origin.key, self.origin.index, self.measure, self.regions

    @cached_property
    def places(self) -> list[str]:
        """The columns that give a row's place along the sliders."""
        return list(self.table.columns[: self.table.columns.get_loc("label")])

    @property
    def region_names(self) -> list[str]:
        """For each row: ImageJ's name of its region, or else its number."""
        if "region" in self.table:
            return self.table["region"].tolist()
        start = f"{self.regions_name} #".lstrip()
        return [f"{start}{label}" if label else "" for label in self.table["label"].tolist()]

    @property
    def bins(self) -> int:
        """How many rows of the histogram belong to each of the table."""
        return len(self.histogram) // max(len(self.table), 1)

    def kept(self, rows: np.ndarray) -> "Measurement":
        """Copy the rows that are True."""
        new = replace(
            self,
            table=self.table[rows].reset_index(drop=True),
            histogram=self.histogram[np.repeat(rows, self.bins)].reset_index(drop=True),
        )
        new.groups = self.groups[rows]
        return new

    def by_channel(self, columns: Sequence[str]) -> Iterator["Measurement"]:
        """Split the rows by these columns, which count channels."""
        if not columns:
            yield self
            return
        indices = self.table[list(columns)].to_numpy()
        for index in np.unique(indices, axis=0).tolist():
            part = self.kept((indices == index).all(axis=1))
            name = "C" + ".".join(map(str, index))
            part.origin = replace(self.origin, index=(self.origin.index, *index), channel=name)
            yield part


class Rows:
    """Every measurement so far, as one table.

    Attributes
    ----------
    rule
        How the rows that the user gave no group are grouped.
    """

    def __init__(self) -> None:
        self.measurements: list[Measurement] = []
        self.rule = BY_HAND

    def add(self, new: Measurement) -> None:
        """Add rows. They replace those of the same measurement, which must not count twice."""
        keys = [each.key for each in self.measurements]
        if new.key in keys:
            at = keys.index(new.key)
            new.groups = _carried_over(self.measurements[at], new)
            self.measurements[at] = new
        else:
            self.measurements.append(new)
        self.refresh()

    def remove(self, rows: Sequence[int]) -> None:
        """Drop rows of `table`."""
        parts = (each.kept(~chosen) for each, chosen in self.split(rows))
        self.measurements = [each for each in parts if len(each.table)]
        self.refresh()

    def set_group(self, rows: Sequence[int], name: str) -> None:
        """Put rows of `table` in a group."""
        for each, chosen in self.split(rows):
            each.groups[chosen] = name.strip()
        self.refresh()

    def refresh(self) -> None:
        """Forget what was derived from the measurements."""
        for name in ("table", "_starts", "_shared", "_design"):
            vars(self).pop(name, None)

    def likely_rule(self) -> str:
        """Guess how the images are grouped: by their folders, or by the start of their names."""
        origins = {each.origin.key: each.origin for each in self.measurements}.values()
        for rule in (BY_FOLDER, BY_NAME):
            groups = {self._group(origin, rule) for origin in origins}
            if "" not in groups and 1 < len(groups) < len(origins) + (rule == BY_FOLDER):
                return rule
        return BY_HAND

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of all measurements, with the columns `NAMING` after their own."""
        # Column by column, since this is redone in the window's thread after each file of a folder.
        names, every = self._image_names(), self.measurements
        frame = self._joined([each.table for each in every])
        typed = np.concatenate([np.empty(0, object), *(each.groups for each in every)])
        ruled = self.spread([self._group(each.origin, self.rule) for each in every])
        return frame.assign(
            image=self.spread([names[each.origin.key] for each in every]),
            channel=self.spread([each.origin.channel for each in every]),
            region=np.array([name for each in every for name in each.region_names], object),
            group=np.where(pd.isna(typed), ruled, typed),
            replicate=self.spread([self._design[each.origin.key][1] for each in every]),
            measure=self.spread([", ".join(each.measure) for each in every]),
            unit=self.spread([each.origin.unit for each in every]),
            path=self.spread([str(each.origin.file or "") for each in every]),
        )

    def spread(self, values: Sequence[object]) -> np.ndarray:
        """Repeat a value per measurement for each of its rows."""
        return np.repeat(np.array(values, object), np.diff(self._starts))

    @property
    def histogram(self) -> pd.DataFrame:
        """Their histograms, named alike."""
        names = self.table[NAMING].iloc[self._repeated()].reset_index(drop=True)
        frame = self._joined([each.histogram for each in self.measurements])
        return pd.concat([frame.drop(columns=NAMING), names], axis=1)

    def exported(self, name: str) -> pd.DataFrame:
        """Return the "table" or the "histogram", after a first column that names the layer."""
        frame = getattr(self, name).copy()
        counts = [len(getattr(each, name)) for each in self.measurements]

        def spread(values: Iterable[object]) -> np.ndarray:
            return np.repeat(np.array(list(values), object), counts)

        origins = [each.origin for each in self.measurements]
        frame.insert(0, "layer", spread(each.layer for each in origins))
        # What follows is named as in the command's tables.
        frame["file"] = spread(each.file.name if each.file else "" for each in origins)
        if "T" in frame and any(each.time_step for each in origins):
            steps = spread(each.time_step or np.nan for each in origins).astype(float)
            frame["seconds"] = frame["T"].astype(float) * steps
        units = spread(ascii_name(None if x.unit == "px" else x.unit) for x in origins)
        for size, power in (("area", "^2"), ("volume", "^3"), ("length", "")):
            if size in frame:
                frame[f"{size}_unit"] = units + power
        if name == "table":
            frame["warnings"] = spread(each.warnings for each in self.measurements)
        return frame

    def locate(self, row: int) -> tuple[Measurement, int]:
        """Return the measurement that a row of `table` is from, and its row there."""
        at = int(np.searchsorted(self._starts, row, "right")) - 1
        return self.measurements[at], row - int(self._starts[at])

    def rows_of(self, measurement: Measurement) -> np.ndarray:
        """Return the rows of `table` that are a measurement's."""
        at = self.measurements.index(measurement)
        return np.arange(self._starts[at], self._starts[at + 1])

    def describe(self, row: int) -> tuple[str, str]:
        """Name a row's image; and its channel, plane and region."""
        each, at = self.locate(row)
        # Unnamed axes have long column names, such as "axis0", which would not fit.
        places = [f"{k if len(k) == 1 else 'plane '}{each.table[k].iat[at]}" for k in each.places]
        label = each.table["label"].iat[at]
        parts = [each.origin.channel, *places, f"#{label}" if label else ""]
        parts += (word for word in self.distinct(each) if word != "regions")
        return self.table["image"].iat[row], ", ".join(filter(None, parts))

    def distinct(self, measurement: Measurement) -> list[str]:
        """Return the words for how something was measured that not all rows share."""
        return [word for word in measurement.measure if word not in self._shared]

    @cached_property
    def _shared(self) -> set[str]:
        return set.intersection(*(set(each.measure) for each in self.measurements))

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum([0, *(len(each.table) for each in self.measurements)])

    def _repeated(self) -> np.ndarray:
        bins = np.repeat([each.bins for each in self.measurements], np.diff(self._starts))
        return np.repeat(np.arange(len(bins)), bins.astype(int))

    def split(self, rows: Sequence[int]) -> Iterator[tuple[Measurement, np.ndarray]]:
        """Pair each measurement with flags for those of its rows that are among `rows`."""
        chosen = np.zeros(self._starts[-1], bool)
        chosen[list(rows)] = True
        return zip(self.measurements, np.split(chosen, self._starts[1:-1]), strict=False)

    def _joined(self, frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
        places = dict.fromkeys(name for each in self.measurements for name in each.places)
        own = dict.fromkeys(name for frame in frames for name in frame if name not in NAMING)
        filled = [frame for frame in frames if len(frame)]
        joined = pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()
        joined = joined.reindex(columns=[*(places | own), *NAMING])
        return joined.astype({name: "Int64" for name in places if joined[name].dtype.kind == "f"})

    def _image_names(self) -> dict[Hashable, str]:
        """Give each image a name of its own: with its folder, or else a number, if need be."""
        origins = {each.origin.key: each.origin for each in reversed(self.measurements)}
        counts = Counter(origin.image for origin in origins.values())
        names, seen = {}, Counter[str]()
        for key in dict.fromkeys(each.origin.key for each in self.measurements):
            name, file = origins[key].image, origins[key].file
            if counts[name] > 1 and file is not None:
                name = f"{file.parent.name}/{name}"
            seen[name] += 1
            names[key] = name if seen[name] == 1 else f"{name} ({seen[name]})"
        return names

    def _group(self, origin: Origin, rule: str) -> str:
        if rule == BY_FOLDER:
            return self._design[origin.key][0]
        return design.subject(origin.image) if rule == BY_NAME else ""

    @cached_property
    def _design(self) -> dict[Hashable, tuple[str, str]]:
        """For each image: the condition that its folders name, and any replicate."""
        origins = {each.origin.key: each.origin for each in self.measurements}
        folders = [x.file.parent.parts if x.file else () for x in origins.values()]
        shared, blank = shared_parts(filter(None, folders)), [""] * len(origins)
        names = [each.image for each in origins.values()]
        fields = design.fields_of([each[shared:] for each in folders], names, blank)
        condition, replicate = design.guess(fields)
        groups = [each[shared - 1] if each else "" for each in folders]
        groups = fields[condition] if condition.startswith("folder") else groups
        return dict(
            zip(origins, zip(groups, fields.get(replicate, blank), strict=True), strict=True)
        )


def _carried_over(old: Measurement, new: Measurement) -> np.ndarray:
    """Keep the groups that the user gave: the image's, or else each region's."""
    if len(set(old.groups)) == 1:
        return np.full(len(new.table), old.groups[0], object)
    keys = [zip(*(m.table[k] for k in (*m.places, "label")), strict=True) for m in (old, new)]
    given = dict(zip(keys[0], old.groups, strict=True))
    return np.array([given.get(key) for key in keys[1]], object)
