"""CSV that spreadsheets open as it was meant."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:  # denoising starts sooner without pandas
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_bytes(frame: "pd.DataFrame") -> bytes:
    """Encode a DataFrame. Text that would run as a formula gets an apostrophe in front."""
    safe = frame.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_as_text)
    text = safe.to_csv(index=False)
    # Excel needs the byte-order mark to see UTF-8, but it trips other readers: only add it if due.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
