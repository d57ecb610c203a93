"""What a result says about how it was made. docs/files.md describes the format."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._io.stored_record import Record
from .._tiling.plan import Plan
from .._version import __version__

FORMAT = 1


def new_record(task: str, **content: Any) -> Record:
    """Make a record, of values that JSON holds."""
    return plain({"format": FORMAT, "version": __version__, "task": task, **content})


def record_of(plan: Plan, options: Mapping[str, Any]) -> Record:
    """Record a run on an array: its options, but for the arrays among them, and its choices."""
    kept = {
        name: value
        for name, value in options.items()
        if value is not None and name not in ("mask", "guide")
    }
    return new_record(
        "directions" if plan.fields else "denoise", options=kept, decided=plan.estimates
    )


def plain(value: Any) -> Any:
    """Convert to JSON's types. JSON has no infinity, so that becomes "inf" or "-inf"."""
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def revived(value: Any) -> Any:
    """Undo `plain` on an option's value."""
    if isinstance(value, list):
        return tuple(map(revived, value))
    return float(value) if value in ("inf", "-inf") else value


def check_format(record: Record, where: object) -> None:
    """Refuse to act on a record of a format that this version does not know."""
    found = record.get("format")
    if found != FORMAT:
        raise ValueError(
            f"{where} has a record of format {found!r}, from napari-adstv {record.get('version')}, "
            f"and this version, {__version__}, knows format {FORMAT}; upgrade napari-adstv."
        )


def difference(old: Record, new: Record) -> str | None:
    """Say how the run that `old` records differs from the one that `new` asks for, if it does."""
    if old.get("task") != new["task"] or "inputs" not in old:
        return f"was not made from a file by adstv {new['task']}"
    for name in {**old["inputs"], **new["inputs"]}:
        before, now = (record["inputs"].get(name, {}) for record in (old, new))
        if before.get("fingerprint") != now.get("fingerprint"):
            what = "input" if name == "image" else name
            if before.get("path") == now.get("path") and before and now:
                return f"was made before the {what} changed"
            return f"was made with {'another' if before else 'no'} {what}"
    for name in {**old["options"], **new["options"]}:
        before, now = (record["options"].get(name) for record in (old, new))
        if before != now:
            if name == "settings":
                return "was made with other settings"
            before, now = ("the default" if value is None else value for value in (before, now))
            return f"was made with other settings ({name} was {before}, and is now {now})"
    return None
