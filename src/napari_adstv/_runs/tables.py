"""Save a table."""

import os
from pathlib import Path

import pandas as pd

from .._io.formats import path_of
from .._io.writers.csv import csv_bytes
from .workspace import workspace


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> Path:
    """Write a DataFrame, replacing `path` only once the file is complete."""
    output = path_of("path", path)
    if output.is_dir():
        raise ValueError(f"path {output} is a folder; give a file's name.")
    with workspace(output) as work:
        (work.folder / "table").write_bytes(csv_bytes(frame))
        work.publish({work.folder / "table": output})
    return output
