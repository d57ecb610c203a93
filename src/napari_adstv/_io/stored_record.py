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
