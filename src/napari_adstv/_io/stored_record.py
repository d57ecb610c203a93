"""How a result's record is held in a file. `_runs/record.py` says what is in it."""

import json
from typing import Any

KEY = "napari-adstv"

Record = dict[str, Any]
"""Values that JSON holds."""


def decoded(text: str | bytes | None) -> Record | None:
    """Parse a stored record. One that is damaged must not keep the pixels from opening."""
    try:
        record = json.loads(text or "")
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


def made_from(record: Record | None) -> str | None:
    """Return the path of the image that a job made this result from, if it was a file."""
    found: object = record
    for key in ("inputs", "image", "path"):
        found = found.get(key) if isinstance(found, dict) else None
    return found if isinstance(found, str) else None
