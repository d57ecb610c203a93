"""What a result says about how it was made. docs/files.md describes the format."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from .._api.jobs import JOBS
from .._api.settings.settings import Settings
from .._io.stored_record import Record
from .._tiling.findings import log_report
from .._tiling.plan import Plan
from .._version import __version__

FORMAT = 1


def new_record(task: str, **content: object) -> Record:
    """Make a record, of values that JSON holds."""
    content = {"format": FORMAT, "version": __version__, "task": task, **content}
    return {name: plain(value) for name, value in content.items()}


def plain(value: object) -> object:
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


def revived(value: object) -> object:
    """Undo `plain` on an option's value."""
    if isinstance(value, list):
        return tuple(map(revived, value))
    return float(value) if value in ("inf", "-inf") else value


def estimates_in(record: Record) -> dict[str, object]:
    """Return what repeats a run besides its options: its estimates, and options it predates."""
    described = JOBS[record["task"]].described
    predated = {
        name: each.in_older_records
        for name, each in described.items()
        if each.in_older_records is not None and name not in record["options"]
    }
    return predated | {
        name: Settings.from_dict(value) if name == "settings" else revived(value)
        for name, value in record.get("decided", {}).items()
    }


def reported(plan: Plan, name: str) -> Record:
    """Log what a computed plan left out and its verdict, and return them as parts of a record."""
    report = plan.report()
    log_report(report, name)
    return dict(report)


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
    from_file = old.get("inputs", {}).get("image", {}).get("fingerprint")
    if old.get("task") != new["task"] or not from_file:
        return f"was not made from a file by adstv {new['task']}"
    for name in {**old["inputs"], **new["inputs"]}:
        before, now = (record["inputs"].get(name, {}) for record in (old, new))
        if before.get("fingerprint") != now.get("fingerprint"):
            what = "input" if name == "image" else name
            if before.get("path") == now.get("path") and before and now:
                return f"was made before the {what} changed"
            return f"was made with {'another' if before else 'no'} {what}"
    return option_difference(old, new)


def option_difference(old: Record, new: Record, ignored: Collection[str] = ()) -> str | None:
    """Say which option differs between two records of one job, if any does."""
    described = JOBS[new["task"]].described
    for name in {**old["options"], **new["options"]}:
        option = described.get(name)
        default = None if option is None else option.default
        before, now = (record["options"].get(name, default) for record in (old, new))
        # An earlier release knew fewer options. It answers a request for none of the new ones,
        # and one for what it did in their place.
        if option and option.in_older_records is not None and name not in old["options"]:
            before = option.in_older_records if now == option.in_older_records else before
        if name not in ignored and before != now and _current(name, before) != _current(name, now):
            if name == "settings":
                return "was made with other settings"
            before, now = _shown(before), _shown(now)
            return f"was made with other settings ({name} was {before}, and is now {now})"
    return None


def _shown(value: object) -> str:
    return "the default" if value is None else str(value).removesuffix(".0")


def _current(name: str, value: object) -> object:
    """Put a recorded value in the form in which this release would record it."""
    if name == "settings" and isinstance(value, dict):
        return plain(Settings.from_dict(value))
    return value.upper() if name == "axes" and isinstance(value, str) else value
