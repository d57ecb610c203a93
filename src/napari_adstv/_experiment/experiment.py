"""An experiment, and the file in its folder of results from which it opens again."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from .._api.compare import Levels, compared, levels_of, likely_control
from .._api.jobs import JOBS, Job
from .._api.quantities import unit_of
from .._io.formats import natural_key, path_of, shared_parts
from .._io.stored_record import Record
from .._runs.batch.run import Outcome
from .._runs.record import option_difference
from .._runs.tables import write_bytes
from .._version import __version__
from . import design
from .entries import OF_SINGLE_FIBRES, Entry, measured, single_fibres
from .sheet import read_sheet

FORMAT = 1
SHEET = "sheet"
DESIGN = ["image", "condition", "replicate", "left_out"]

_PLACES = ("C", "T", "Z", "label", "seconds", "depth")
_MOST_NAMED = 3


@dataclass
class Choices:
    """What the user has decided. What is empty is guessed.

    Attributes
    ----------
    condition, replicate
        The fields that give them, `design.NONE`, or `SHEET`.
    columns
        Those that are compared.
    """

    condition: str = ""
    replicate: str = ""
    control: str = ""
    paired: bool = False
    columns: list[str] = field(default_factory=lambda: ["order"])


class Experiment:
    """The images of a folder's run, with their rows and their design.

    Attributes
    ----------
    rows
        Of all images, with `entry`, the image's place in `entries`.
    records, warnings
        For each image that was measured, by that place.
    absent
        Images that the last run did not include. What the user said of them is kept.
    """

    def __init__(
        self,
        job: Job,
        folder: Path,
        entries: Iterable[Entry],
        choices: Choices,
        absent: Sequence[Entry] = (),
    ) -> None:
        self.job, self.folder, self.choices, self.absent = job, folder, choices, list(absent)
        self.entries = sorted(entries, key=lambda x: natural_key(f"{x.path} {x.tag}"))
        self.records: dict[int, Record] = {}
        self.warnings: dict[int, str] = {}
        parts = [each.parts for each in self.entries]
        shared = shared_parts(tuple(each[:-1]) for each in parts)
        frames, fibres = [], []
        for at, entry in enumerate(self.entries):
            entry.name = f"{'/'.join(parts[at][shared:])} {entry.tag}".strip()
            if not entry.table:
                continue
            try:
                rows, record = measured(entry, folder)
                if record["options"].get("traces"):
                    fibres.append(single_fibres(entry, folder, record).assign(entry=at))
            except (ValueError, OSError, KeyError) as error:
                entry.error = str(error)
                continue
            entry.error, self.records[at] = "", record
            if len(rows):
                entry.well = rows["well"].iat[0] if "well" in rows else ""
                self.warnings[at] = rows["warnings"].iat[0]
                frames.append(rows.assign(entry=at))
            else:
                self.warnings[at] = "Its mask holds no region."
        if not frames:
            cause = next((f" {each.error}" for each in self.entries if each.error), "")
            raise ValueError(f"{folder} has no measurement to compare.{cause}")
        self.rows = pd.concat(frames, ignore_index=True)
        fibres = [each for each in fibres if len(each)]
        self._fibres = pd.concat(fibres, ignore_index=True) if fibres else pd.DataFrame()
        self.fields = design.fields_of(
            [each[shared:-1] for each in parts],
            [f"{each.stem} {each.tag}".strip() for each in self.entries],
            [each.well for each in self.entries],
        )
        self._assign()

    @classmethod
    def of_run(cls, job: Job, folder: Path, outcomes: Iterable[Outcome]) -> "Experiment":
        """Take the images of a batch, with what was decided about them before."""
        entries = [Entry.of(each) for each in outcomes if each.item is not None]
        if not (path := stored_path(folder, job)).exists():
            return cls(job, folder, entries, Choices())
        _, choices, known, absent = _stored(path)
        earlier = {(each.path, each.tag): each for each in (*absent, *known)}
        # A result keeps its name when the images are moved.
        moved = {each.table: key for key, each in earlier.items() if each.table}
        for at, entry in enumerate(entries):
            key = (entry.path, entry.tag)
            if old := earlier.pop(key if key in earlier else moved.get(entry.table, key), None):
                own = {name: getattr(entry, name) for name in ("path", "table", "map", "error")}
                entries[at] = replace(old, **own)
        decided = [each for each in earlier.values() if each.given or each.left_out]
        return cls(job, folder, entries, choices, decided)

    @classmethod
    def open(cls, path: Path) -> "Experiment":
        """Open what `save` wrote."""
        job, choices, entries, absent = _stored(path)
        return cls(job, path.parent, entries, choices, absent)

    def save(self) -> Path:
        """Write the design and the choices beside the results."""
        content = {
            "format": FORMAT,
            "version": __version__,
            "task": self.job.name,
            "choices": asdict(self.choices),
            "images": [vars(each) for each in self.entries],
            "absent": [vars(each) for each in self.absent],
        }
        return write_bytes(json.dumps(content).encode(), stored_path(self.folder, self.job))

    @property
    def sources(self) -> tuple[str, str]:
        """The fields that give the condition and the replicate."""
        known, guessed = (*self.fields, design.NONE, SHEET), design.guess(self.fields)
        condition, replicate = self.choices.condition, self.choices.replicate
        return (
            condition if condition in known else guessed[0],
            replicate if replicate in known else guessed[1],
        )

    def take_from(self, what: str, source: str) -> None:
        """Take the "condition" or the "replicate" of all images from a field."""
        if source not in (*self.fields, design.NONE):
            offered = ", ".join(design.described(name, self.fields) for name in self.fields)
            raise ValueError(f"{what} is {source!r}; give one of {offered}, or {design.NONE}.")
        setattr(self.choices, what, source)
        for entry, value in zip(self.entries, self._values(what, source), strict=True):
            setattr(entry, what, value)

    def use_sheet(self, path: str | os.PathLike[str]) -> None:
        """Take the design from a CSV file. Images that it does not name have no condition."""
        lines = read_sheet(path_of("design", path), self.entries)
        self.choices.condition = self.choices.replicate = SHEET
        for at, entry in enumerate(self.entries):
            entry.given, entry.condition, entry.replicate = at in lines, "", ""
            if line := lines.get(at):
                entry.condition, entry.replicate = line.condition, line.replicate
                entry.left_out = line.left_out or entry.left_out

    def edit(self, places: Iterable[int], what: str, text: str) -> None:
        """Set the "condition", the "replicate" or the reason, "left_out", of some images."""
        for at in places:
            setattr(self.entries[at], what, text.strip())
            self.entries[at].given |= what != "left_out"

    def find(self, name: str) -> int:
        """Return the place of the one image whose path ends in `name`."""
        ending = "/" + name.replace("\\", "/").strip("/")
        paths = (f"/{'/'.join(each.parts)} {each.tag}".strip() for each in self.entries)
        found = [at for at, path in enumerate(paths) if path.endswith(ending)]
        if len(found) != 1:
            raise ValueError(
                f"{name} names {len(found)} images; write it as in {self.entries[0].name}."
            )
        return found[0]

    @property
    def conditions(self) -> list[str]:
        """Those of the images that count."""
        return list(dict.fromkeys(each.condition for each in self.entries if not each.absence))

    @property
    def control(self) -> str:
        """The condition that the others are compared with."""
        if self.choices.control in (conditions := self.conditions) or not conditions:
            return self.choices.control
        return str(likely_control(conditions))

    @property
    def columns(self) -> list[str]:
        """What can be compared."""
        numbers = (name for name, kind in self.rows.dtypes.items() if kind.kind in "fi")
        own = [x for x in numbers if x not in (*_PLACES, "entry") and not x.startswith("axis")]
        return own + [name for name in OF_SINGLE_FIBRES.values() if name in self._fibres]

    def rows_with(self, column: str) -> pd.DataFrame:
        """Return `rows`, or the single fibres if the column is one of theirs."""
        return self.rows if column in self.rows else self._fibres

    @property
    def courses(self) -> list[str]:
        """The columns along which a measure can be followed; in real units where all have them."""
        rows = self.rows
        return [
            real if real in rows and rows[real].isna().equals(rows[index].isna()) else index
            for real, index in (("seconds", "T"), ("depth", "Z"), ("", "axis0"))
            if index in rows and rows[index].nunique() > 1
        ]

    def channels(self, at: int) -> dict[str, int]:
        """Return the numbers of an image's channels, by name."""
        rows = self.rows.loc[self.rows["entry"] == at].drop_duplicates("channel")
        numbers = rows["C"].fillna(0) if "C" in rows else [0] * len(rows)
        return dict(zip(rows["channel"], map(int, numbers), strict=True)) or {"": 0}

    def title(self, column: str) -> str:
        """Name a column, with its unit."""
        first = self.rows.iloc[self._counted(self.rows).argmax()]
        size = str(first.get("area_unit", first.get("volume_unit", "px")))
        length = size.partition("^")[0].replace("um", "\u00b5m")
        words = {"seconds": "time", "T": "frame", "Z": "plane", "axis0": "plane"}
        unit = unit_of(column, length)
        if column == "density" and "volume" in first:
            unit = unit.replace("\u00b2", "\u00b3")
        return words.get(column, column.replace("_", " ")) + f" ({unit})" * bool(unit)

    def design_table(self) -> pd.DataFrame:
        """Return a row for each image, which can be edited and given back as a sheet."""
        rows = ((x.name, x.condition, x.replicate or x.name, x.left_out) for x in self.entries)
        return pd.DataFrame(rows, columns=DESIGN)

    def table(self) -> pd.DataFrame:
        """Return every row with its design. `left_out` also says why else a row does not count."""
        images = self.design_table().assign(left_out=[each.absence for each in self.entries])
        named = images.iloc[self.rows["entry"]].reset_index(drop=True)
        return pd.concat([named, self.rows.drop(columns=["entry", "file"])], axis=1)

    def levels(self, column: str, over: str | None = None, channel: str | None = None) -> Levels:
        """Average a column over the images that count. Their `image` is their place."""
        if column not in self.columns:
            raise ValueError(
                f"There is no column {column!r}; give one of {', '.join(self.columns)}."
            )
        if self.choices.paired and not all(x.replicate for x in self.entries if not x.absence):
            raise ValueError("Only replicates can be paired; give every image its replicate.")
        rows = self.rows_with(column)
        places, counts = rows["entry"].to_numpy(), self._counted(rows)
        if channel is not None:
            counts &= (rows["channel"] == channel).to_numpy()
        if over is not None:
            counts &= rows[over].notna().to_numpy()
        if not counts.any():
            raise ValueError("No image counts; give some a condition, or take some back in.")
        needed = [x for x in rows if x in (column, over, "channel", "entry") or "_unit" in x]
        rows, images = rows.loc[counts, needed], self.design_table()
        rows = rows.assign(**{x: images[x].to_numpy(object)[places[counts]] for x in DESIGN[1:3]})
        control = self.control if (rows["condition"] == self.control).any() else None
        return levels_of(rows, column, control=control, image="entry", by=over)

    def comparison(self) -> pd.DataFrame:
        """Return `compare`'s table for each chosen column, with a `measure` before it."""
        tables = {x: compared(self.levels(x), self.choices.paired) for x in self.choices.columns}
        return pd.concat(tables, names=["measure"]).reset_index(0).reset_index(drop=True)

    def in_words(self) -> str:
        """Say where the design comes from."""
        words = {design.NONE: "nowhere", SHEET: "the sheet"}
        condition, replicate = (
            words.get(each) or design.described(each, self.fields) for each in self.sources
        )
        typed = SHEET not in self.sources and any(each.given for each in self.entries)
        return (
            f"Conditions come from {condition}, and replicates from {replicate}"
            f"{', except where they were typed' * typed}. The control is {self.control}."
        )

    def cautions(self) -> list[str]:
        """List what a reader of the statistics must know."""
        entries, found = self.entries, []
        if any(not each.replicate for each in entries if not each.absence):
            found.append(
                "Images that have no replicate each count as one. If several come from one dish "
                "or animal, p is too small: give them their replicate."
            )
        for words, names in (
            ("Not measured", [x.name for x in entries if x.error]),
            (
                "Without a condition, and so not counted",
                [x.name for x in entries if not x.condition],
            ),
            ("Left out", [x.name for x in entries if x.left_out]),
            ("With warnings", [entries[at].name for at, text in self.warnings.items() if text]),
        ):
            if names:
                more = f", and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
                found.append(f"{words}: {', '.join(names[:_MOST_NAMED])}{more}.")
        own = {name for name, each in self.job.described.items() if each.describes_image}
        (first, model), *others = self.records.items()
        for at, record in others:
            if record["options"] != model["options"] and (
                how := option_difference(record, model, own)
            ):
                found.append(f"Unlike {entries[first].name}, {entries[at].name} {how}.")
                break
        return found

    def _counted(self, rows: pd.DataFrame) -> np.ndarray:
        return np.array([not each.absence for each in self.entries])[rows["entry"]]

    def _values(self, what: str, source: str) -> list[str]:
        lacking = "all" if (what, source) == ("condition", design.NONE) else ""
        return self.fields.get(source, [lacking] * len(self.entries))

    def _assign(self) -> None:
        for what, source in zip(("condition", "replicate"), self.sources, strict=True):
            for entry, value in zip(self.entries, self._values(what, source), strict=True):
                if not entry.given:
                    setattr(entry, what, value)


def stored_path(folder: Path, job: Job) -> Path:
    """Name the file of a folder's experiment."""
    return folder / f"{job.name}_experiment.json"


def _stored(path: Path) -> tuple[Job, Choices, list[Entry], list[Entry]]:
    try:
        content = json.loads(path.read_bytes())
        if (found := content["format"]) == FORMAT:
            images, absent = ([_entry(x) for x in content[name]] for name in ("images", "absent"))
            return JOBS[content["task"]], Choices(**content["choices"]), images, absent
    except (ValueError, KeyError, TypeError):
        found = None
    if isinstance(found, int) and found > FORMAT:
        raise ValueError(
            f"{path} is of format {found}, and this version, {__version__}, knows format {FORMAT}; "
            "upgrade napari-adstv."
        )
    raise ValueError(f"{path} is no experiment, or is damaged; move it away to begin anew.")


def _entry(stored: Record) -> Entry:
    entry = Entry(**stored)
    texts = [value for name, value in stored.items() if name != "given"]
    if not all(isinstance(each, str) for each in texts) or not entry.parts:
        raise TypeError(stored)
    return entry
