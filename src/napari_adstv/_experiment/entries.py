"""The images of an experiment, and the rows that a folder's run has left for each."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from .._io.formats import stem_of
from .._io.reading import peek
from .._io.stored_record import Record
from .._runs.batch.earlier import parts_of
from .._runs.batch.run import Outcome
from .._runs.checksums import check_unedited

OF_SINGLE_FIBRES = {
    name: f"single_{name}" for name in ("length", "straightness", "curvature", "width", "angle")
}
"""What the columns of the traces' tables are called, beside those of the regions' tables."""

_TEXT = ("file", "channel", "region", "series", "well", "field", "warnings")


@dataclass
class Entry:
    """An image.

    Attributes
    ----------
    path, tag
        Its file, and what tells it from the other images in that file.
    name
        Those, without the folders that all images share.
    table, map
        The names of two of its results. Empty if there is an `error`.
    left_out
        The user's reason, if it does not count.
    given
        Whether the user, or their sheet, gave its `condition` and `replicate`.
    """

    path: str
    tag: str = ""
    name: str = ""
    table: str = ""
    map: str = ""
    error: str = ""
    well: str = ""
    condition: str = ""
    replicate: str = ""
    left_out: str = ""
    given: bool = False

    @classmethod
    def of(cls, outcome: Outcome) -> "Entry":
        """Describe an image of a batch."""
        assert outcome.item is not None
        entry = cls(str(outcome.item.path), outcome.item.tag, error=str(outcome.error or ""))
        if not entry.error:
            files = {name: path.name for name, path in outcome.outputs.items()}
            entry.table, entry.map = files["table"], files.get("angle", next(iter(files.values())))
        return entry

    @property
    def parts(self) -> list[str]:
        """Its folders and its file's name."""
        return parts_of(self.path)

    @property
    def stem(self) -> str:
        """Its file's name, without the ending."""
        return stem_of(Path(self.parts[-1]))

    @property
    def absence(self) -> str:
        """Why it does not count; empty if it does."""
        if self.error or self.left_out:
            return self.error or self.left_out
        return "" if self.condition else "It has no condition."


def as_typed(cell: str) -> str:
    """Take off the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return re.sub(r"^'(?=[\x00- ]*[=+@\t\r-])", "", cell)


def measured(entry: Entry, folder: Path) -> tuple[pd.DataFrame, Record]:
    """Read an image's rows and its record."""
    record = peek(folder / entry.map, 0).record or {}
    check_unedited(folder / entry.table, record)
    return read_rows(folder / entry.table), record


def single_fibres(entry: Entry, folder: Path, record: Record) -> pd.DataFrame:
    """Read a row for each traced fibre that lies in a region, or in an image that has none."""
    rows = read_rows(folder / f"{entry.table.removesuffix('table.csv')}traces.csv")
    rows = rows[rows["label"] != 0] if "labels" in record["inputs"] else rows
    return rows.rename(columns=OF_SINGLE_FIBRES)


def read_rows(path: Path) -> pd.DataFrame:
    """Read a table of results, with a `channel` and `warnings` in each row. Names stay text."""
    rows = pd.read_csv(
        path,
        encoding="utf-8-sig",
        dtype=dict.fromkeys(_TEXT, str),
        keep_default_na=False,
        na_values=[""],
    ).dropna(subset="label")
    rows = rows.assign(**{x: rows[x].fillna("").map(as_typed) for x in _TEXT if x in rows})
    if "C" in rows and ("channel" not in rows or rows["channel"].nunique() < rows["C"].nunique()):
        rows["channel"] = [f"C{number}" for number in rows["C"]]
    return rows.assign(**{x: "" for x in ("channel", "warnings") if x not in rows})
