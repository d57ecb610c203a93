"""The one table of all files, made anew from the tables in the output folder."""

import contextlib
import csv
import logging
import os
from collections.abc import Mapping
from pathlib import Path

from ..._api.jobs import Job
from ..._io.address import is_address
from ..._io.formats import natural_key
from ..._io.stored_record import made_from
from ..._io.writers.csv import rows_bytes
from ..checksums import check_unedited
from ..record import option_difference
from ..tables import is_joined, joined_path, write_bytes
from .earlier import parts_of, results_in
from .names import labels

_MOST_NAMED = 3

_log = logging.getLogger("napari_adstv")


def join_tables(
    job: Job, folder: Path, done: Mapping[str, object], failed: set[str]
) -> Path | None:
    """Write the table, if there are several files' rows. `done` gives each name's input.

    It also holds what other runs made with the same options, from files that still exist.
    """
    output = joined_path(folder, job.name)
    results = {each.name: each for each in results_in(folder, job) if each.path}
    model = next((results[name].record for name in done if name in results), None)
    if model is None:
        return None
    own = {name for name, each in job.described.items() if each.describes_image}
    tables = {name: folder / f"{name}_{job.prefix}table.csv" for name in results}
    inputs, left = {}, []
    for name, result in results.items():
        origin = made_from(result.record) or ""
        current = name not in failed and (is_address(origin) or os.path.exists(origin))
        if not tables[name].is_file():
            continue
        if name in done or (current and not option_difference(result.record, model, own)):
            inputs[name] = done.get(name, origin)
        else:
            left.append(name)
    if len(inputs) < 2 and not is_joined(output):
        return None
    if output.exists() and not is_joined(output):
        raise ValueError(f"{output} exists, and is not a table of adstv; move it away.")
    rows: list[dict[str, str]] = []
    files = dict(zip(inputs, labels([*map(parts_of, inputs.values())]), strict=True))
    for name, label in sorted(files.items(), key=lambda pair: natural_key(" ".join(pair[::-1]))):
        check_unedited(tables[name], results[name].record)
        rows += (row | {"file": label} for row in _rows(tables[name]))
    if left:
        _log.warning(
            "%s leaves out %s%s: the input failed or is gone, or the options were different.",
            output.name,
            ", ".join(left[:_MOST_NAMED]),
            f", and {len(left) - _MOST_NAMED} more" * (len(left) > _MOST_NAMED),
        )
    _warn_of_units(rows, output.name)
    content = rows_bytes(rows, text="file")
    if not (output.exists() and output.read_bytes() == content):
        write_bytes(content, output)
        _log.info("Wrote %s, with the rows of %d images.", output, len(inputs))
    return output


def _warn_of_units(rows: list[dict[str, str]], table: str) -> None:
    """Say so if a column could not be averaged, as when one image has no pixel size."""
    examples: dict[str, dict[str, str]] = {}
    for row in rows:
        for column, unit in row.items():
            if column.endswith("_unit"):
                examples.setdefault(column, {}).setdefault(unit, row["file"])
    if mixed := next((files for files in examples.values() if len(files) > 1), None):
        _log.warning(
            "%s mixes units: %s. Convert its sizes before you compare them.",
            table,
            ", ".join(f"{unit} for {file}" for unit, file in mixed.items()),
        )


def _rows(path: Path) -> list[dict[str, str]]:
    """Read a table as text, so that every digit stays as it is."""
    with contextlib.suppress(UnicodeError), path.open(newline="", encoding="utf-8-sig") as file:
        table = csv.DictReader(file)
        rows = [row for row in table if any(row.values())]
        whole = all(None not in (*row, *row.values()) for row in rows)
        # A row of totals or units would pass for a measurement.
        if whole and "file" in (table.fieldnames or ()) and len({row["file"] for row in rows}) < 2:
            return rows
    raise ValueError(f"{path} has been saved by another program; move it away, and run again.")
