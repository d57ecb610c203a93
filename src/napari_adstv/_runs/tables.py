"""Save a table."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from .._io.formats import path_of
from .._io.writers.csv import csv_bytes
from .workspace import workspace

if TYPE_CHECKING:
    import pandas as pd


def write_csv(frame: "pd.DataFrame", path: str | os.PathLike[str]) -> Path:
    """Write a DataFrame, replacing `path` only once the file is complete."""
    output = path_of("path", path)
    if output.is_dir():
        raise ValueError(f"path {output} is a folder; give a file's name.")
    return write_bytes(csv_bytes(frame), output)


def write_bytes(content: bytes, output: Path) -> Path:
    """Write a table that is already encoded."""
    with workspace(output) as work:
        (work.folder / "table").write_bytes(content)
        work.publish({work.folder / "table": output})
    return output


def joined_path(folder: Path, task: str) -> Path:
    """Name a batch's table of all files. It must not match *_table.csv, or rows count twice."""
    return folder / f"all_{task}.csv"


def is_joined(path: Path) -> bool:
    """Tell whether a file of that name exists, and begins as such a table does."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(8).removeprefix(b"\xef\xbb\xbf").startswith(b"file,")
