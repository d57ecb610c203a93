"""CSV that spreadsheets open as it was meant."""

import os
from pathlib import Path
from typing import Any

from .formats import path_of
from .workspace import workspace

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(frame: Any, path: str | os.PathLike[str]) -> Path:
    """Write a DataFrame, replacing `path` only once the file is complete."""
    output = path_of("path", path)
    if output.is_dir():
        raise ValueError(f"path {output} is a folder; give a file's name.")
    with workspace(output) as work:
        (work.folder / "table").write_bytes(csv_bytes(frame))
        work.publish({work.folder / "table": output})
    return output


def csv_bytes(frame: Any) -> bytes:
    """Encode a DataFrame. Text that would run as a formula gets an apostrophe in front."""
    safe = frame.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_as_text)
    text = safe.to_csv(index=False)
    # Excel needs the byte-order mark to see UTF-8, but it trips other readers: only add it if due.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
