"""CSV that spreadsheets open as it was meant."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # denoising starts sooner without pandas
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_UNSEEN = "".join(map(chr, range(33)))
_LINE_END = "\r\n"  # Python before 3.13 quotes a carriage return only if it is in here


def csv_bytes(frame: "pd.DataFrame") -> bytes:
    """Encode a DataFrame. Text that would run as a formula gets an apostrophe in front."""
    safe = frame.rename(columns=_as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_as_text)
    return _encoded(safe.to_csv(index=False, lineterminator=_LINE_END))


def rows_bytes(rows: Sequence[Mapping[str, str]], text: str) -> bytes:
    """Encode rows that were read from such files. Only the column `text` is new, and made safe."""
    stream = io.StringIO()
    writer = csv.DictWriter(stream, dict.fromkeys([text, *(name for row in rows for name in row)]))
    writer.writeheader()
    writer.writerows({**row, text: _as_text(row[text])} for row in rows)
    return _encoded(stream.getvalue())


def _encoded(text: str) -> bytes:
    # Excel needs the byte-order mark to see UTF-8, but it trips other readers: only add it if due.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")


def _as_text(value: object) -> object:
    if not isinstance(value, str):
        return value
    # Spreadsheets may pass over the spaces and control characters before a formula.
    runs = value.startswith(_FORMULA_STARTS) or value.lstrip(_UNSEEN).startswith(_FORMULA_STARTS)
    return f"'{value}" if runs else value
