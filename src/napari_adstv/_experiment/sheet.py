"""A sheet that gives each image its condition and replicate, read as people save it."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from .design import well_in
from .entries import Entry, as_typed

# For each column, its headings. Those of an earlier pattern go first.
_HEADINGS = {
    "image": (r"(image|file|image file)s?( ?(name|path))?|path", "name|folder|well"),
    "condition": ("conditions?", "group|treatment|genotype"),
    "replicate": ("(biological )?replicates?|rep", "dish|animal|mouse|donor|patient|experiment"),
    "left_out": ("left out|leave out|excluded?",),
}
_KEPT = ("", "no", "n", "false", "0", "-")


@dataclass(frozen=True)
class Line:
    """What a row of the sheet says of its images."""

    condition: str
    replicate: str
    left_out: str


def read_sheet(path: Path, entries: Sequence[Entry]) -> dict[int, Line]:
    """Return the line of each entry that the sheet names, by the entry's place."""
    files: dict[str, list[int]] = {}
    groups: dict[str, list[int]] = {}
    for at, entry in enumerate(entries):
        for index, keys in ((files, _file_keys(entry)), (groups, _group_keys(entry))):
            for key in set(keys):
                index.setdefault(key, []).append(at)
    found: dict[int, tuple[int, Line]] = {}
    spellings: dict[tuple[str, object], str] = {}
    for number, cells in _rows(path):
        where, name = f"{path.name}, line {number}", cells["image"]
        for column in ("image", "condition", "replicate"):
            if cells.get(column) == "":
                raise ValueError(f"{where} has no {column}; fill it in on every row.")
        key = _folded(name).replace("\\", "/").removeprefix("./").strip("/")
        is_well = re.fullmatch(r"[a-p]\d+", key) and key not in files and key not in groups
        key = well_in(key.upper()).casefold() if is_well else key
        places = files.get(key) or groups.get(key, [])
        if not places:
            raise ValueError(
                f"{where} names {name!r}, which is no image, folder or well of this experiment; "
                f"write names such as {entries[0].name!r}."
            )
        if len({_owner(entries[at], key, key in files) for at in places}) > 1:
            raise ValueError(
                f"{where} names {name!r}, which may mean {entries[places[0]].name} or "
                f"{entries[places[-1]].name}; write its folders too."
            )
        condition, replicate = (
            spellings.setdefault((column, _meaning(cells.get(column, ""))), cells.get(column, ""))
            for column in ("condition", "replicate")
        )
        reason = cells.get("left_out", "")
        line = Line(condition, replicate, "" if _folded(reason) in _KEPT else reason)
        for at in places:
            if (earlier := found.setdefault(at, (number, line)))[1] != line:
                raise ValueError(
                    f"{where} and line {earlier[0]} disagree about {entries[at].name}; keep one."
                )
    if not found:
        raise ValueError(f"{path.name} has no row below its headings; add one for each image.")
    return {at: line for at, (_, line) in found.items()}


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _meaning(name: str) -> object:
    """Return what is the same for two spellings of a name, such as "1" and "1.0"."""
    plain = _folded(name).rstrip(".\0")
    return float(plain) if re.fullmatch(r"\d+(\.0+)?", plain) else plain


def _file_keys(entry: Entry) -> Iterator[str]:
    *folders, file = entry.parts
    names = [file, entry.stem]
    for name in (*names, *(f"{each} {entry.tag}" for each in names if entry.tag)):
        for at in range(len(folders) + 1):
            yield _folded("/".join([*folders[at:], name]))


def _group_keys(entry: Entry) -> Iterator[str]:
    folders = entry.parts[:-1]
    for end in range(len(folders) + 1):
        yield from (_folded("/".join(folders[at:end])) for at in range(end))
    if well := well_in(entry.well or entry.stem):
        yield well.casefold()


def _owner(entry: Entry, key: str, is_file: bool) -> str:
    """Return the file, the folder or the plate by which a key stands for an entry."""
    if is_file:
        return entry.path
    folders = _folded("/".join(["", *entry.parts[:-1], ""]))
    return folders.rpartition(f"/{key}/")[0] if f"/{key}/" in folders else folders


def _text(path: Path) -> str:
    if not path.is_file():
        raise ValueError(f"design {path} does not exist; give a CSV file.")
    content = path.read_bytes()
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path.name} is a workbook; save it as CSV.")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeError:  # Excel's plain "CSV" on Windows
        return content.decode("cp1252", "replace")


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield the rows below the headings, which also tell the separator, with their lines."""
    text = _text(path).replace("\x1a", "")
    for separator in ",;\t|":
        stream = io.StringIO(text, newline="")
        reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [as_typed(cell).strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise ValueError(f"{path.name} cannot be read ({error}); save it as CSV.") from None
        for at, (_, headings) in enumerate(rows):
            if columns := _columns(headings, path):
                for number, row in rows[at + 1 :]:
                    if any(row[len(headings) :]):
                        raise ValueError(
                            f"{path.name}, line {number} has more cells than there are headings; "
                            f"put quotes around names that hold {separator!r}."
                        )
                    cells = {k: row[n] if n < len(row) else "" for k, n in columns.items()}
                    if any(cells.values()) and row != headings:
                        yield number, cells
                return
    raise ValueError(
        f"{path.name} has no row of headings; name its columns image, condition and replicate."
    )


def _columns(row: Sequence[str], path: Path) -> dict[str, int]:
    words = [_folded(re.sub(r"[\W_]+", " ", cell)) for cell in row]
    found = {}
    for name, patterns in _HEADINGS.items():
        fitting = (
            [
                at
                for at, word in enumerate(words)
                if re.fullmatch(rf"({each})( id| no| number)?", word)
            ]
            for each in patterns
        )
        if places := next(filter(None, fitting), None):
            found[name] = places
    if not {"image", "condition"} <= found.keys():
        return {}
    for name, places in found.items():
        if len(places) > 1:
            raise ValueError(
                f"In {path.name}, {' or '.join(repr(row[at]) for at in places)} may be the {name}; "
                f"give one column, and no other, the heading {name}."
            )
    return {name: places[0] for name, places in found.items()}
