"""Notice that a table of results was edited."""

import csv
import hashlib
import io
import json
from pathlib import Path

from .._io.stored_record import Record


def checksum(content: bytes) -> str:
    """Sum up a CSV file's cells. Quotes, line ends and empty rows do not count."""
    text = io.StringIO(content.decode("utf-8-sig", "replace"), newline="")
    cells = [row for row in csv.reader(text) if any(row)]
    return hashlib.sha256(json.dumps(cells).encode()).hexdigest()[:16]


def check_unedited(path: Path, record: Record) -> None:
    """Refuse a table that is not the one which its maps' record knows. Older records know none."""
    expected = record.get("table_checksum")
    try:
        same = expected is None or checksum(path.read_bytes()) == expected
    except csv.Error:
        same = False
    if not same:
        raise ValueError(
            f"{path} has been edited, or saved by another program; move it away, and run again."
        )
