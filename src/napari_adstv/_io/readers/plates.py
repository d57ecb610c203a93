"""The wells and fields of a plate, from the names that Opera and Operetta give its planes."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

# Row, column, field, plane, channel and time; then the fast kinetic and the lifetime gate.
_NAME = re.compile(
    r"r(\d+)c(\d+)f(\d+)p(\d+)(?:rc\d+)?-ch(\d+)(?:(?:sk|t)(\d+))?(?:fk(\d+))?(?:fl(\d+))?\.tiff?",
    re.I,
)


class Field(NamedTuple):
    """One field of one well.

    Attributes
    ----------
    files
        For each of its planes, the index of the file's name.
    names
        Names for those planes, whose counters have the usual words.
    """

    well: str
    number: int
    files: list[int]
    names: list[str]


@lru_cache(maxsize=1)  # a batch opens a folder once for each of its fields
def fields_of(names: Sequence[str]) -> list[Field]:
    """List the fields in the plate's order; none unless most TIFF files are named so."""
    fields: dict[tuple[int, ...], Field] = {}
    found = [(at, match) for at, name in enumerate(names) if (match := _NAME.fullmatch(name))]
    if 2 * len(found) <= sum(name.lower().endswith((".tif", ".tiff")) for name in names):
        return []
    for at, match in found:
        row, column, number, z, c, t, fast, gate = (int(each or 1) for each in match.groups())
        empty = Field(f"{_row_name(row)}{column}", number, [], [])
        field = fields.setdefault((row, column, number), empty)
        field.files.append(at)
        field.names.append(f"t{t}_fk{fast}_fl{gate}_z{z}_c{c}")
    return [fields[place] for place in sorted(fields)]


def _row_name(row: int) -> str:
    """Count A to Z, and then on from AA, as plates of 1,536 wells do."""
    before, last = divmod(row - 1, 26)
    return (_row_name(before) if before > 0 else "") + chr(ord("A") + last)
