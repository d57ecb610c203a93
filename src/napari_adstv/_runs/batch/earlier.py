"""Find what earlier runs made of a batch's images. The results' own records are all there is."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..._api.jobs import Job
from ..._io.address import Address, is_address
from ..._io.formats import recorded_parts
from ..._io.reading import peek
from ..._io.stored_record import Record, made_from
from ..files.store import store_of
from ..fingerprint import fingerprint
from ..workspace import Workspace
from .inputs import Item
from .names import endings, prefix


@dataclass(frozen=True)
class Earlier:
    """A result in the output folder. `path` is None if it is unfinished."""

    name: str
    record: Record
    path: Path | None

    @property
    def origin(self) -> list[str]:
        """The parts of its input's path, which another system may have written."""
        return parts_of(made_from(self.record) or "")


def parts_of(path: object) -> list[str]:
    """Split a path of any system, or an address."""
    if is_address(str(path)):
        return list(Address(str(path)).parts)
    return recorded_parts(path)


def results_in(folder: Path, job: Job, wanted: set[str] | None = None) -> Iterator[Earlier]:
    """Yield a job's results, by name; only those whose names have one of the `wanted` endings."""
    seen = set()
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        unfinished = path.suffix == ".partial"
        output = path.with_suffix("") if unfinished else path
        if (name := store_of(job).name_of(job, output, unfinished)) is None:
            continue
        words = name.split("_")
        tails = ("_".join(words[at:]) for at in range(len(words)))
        if name in seen or (wanted is not None and wanted.isdisjoint(tails)):
            continue
        with contextlib.suppress(ValueError, OSError):  # not ours, then
            record = Workspace(output).record if unfinished else peek(path, 0).record
            if record and record.get("task") == job.name and made_from(record):
                if not unfinished:
                    seen.add(name)
                yield Earlier(name, record, None if unfinished else path)


def earlier_results(items: Sequence[Item], folder: Path, job: Job) -> dict[Item, Earlier]:
    """Pair images with their results: by path, or after a move by content and by folders."""
    by_ending: dict[str, list[Item]] = {}
    for item in items:
        for ending in endings(item):
            by_ending.setdefault(ending, []).append(item)
    paths = {str(item.path) for item in items}

    @cache
    def content(item: Item) -> str | None:
        with contextlib.suppress(ValueError):
            return fingerprint(peek(item.where, item.series))
        return None

    pairs = []
    for result in results_in(folder, job, set(by_ending)):
        origin, image = made_from(result.record) or "", result.record["inputs"]["image"]
        for item in _namesakes(result, by_ending):
            if result.record.get("options", {}).get("series", 0) != (item.series or 0):
                continue
            in_place = origin == str(item.path)
            if not in_place and origin in paths:
                continue
            same = not in_place and image.get("fingerprint") == content(item)
            tail = _shared_tail(result.origin, parts_of(item.path))
            # One that has moved and changed keeps its name too, and is then refused or replaced.
            if in_place or same or (tail > 1 and not os.path.exists(origin)):
                rank = (in_place, same, tail, result.path is not None, -len(result.name))
                pairs.append((rank, item, result))
    found: dict[Item, Earlier] = {}
    used = set()
    for _, item, result in sorted(pairs, key=lambda pair: pair[0], reverse=True):
        if item not in found and result.name not in used:
            found[item] = result
            used.add(result.name)
    return found


def _namesakes(result: Earlier, by_ending: dict[str, list[Item]]) -> Iterator[Item]:
    """Yield the images to which a batch could have given this name. A user's own is left alone."""
    folders = result.origin[:-1]
    # Release 0.1.0 did not record the name, and took the root of the disk for a folder.
    starts = {prefix(folders[at:]) for at in range(len(folders) + 1)} | {f"_{prefix(folders)}"}
    words = result.name.split("_")
    for at in range(len(words)):
        if result.record.get("name") == result.name or prefix(words[:at]) in starts:
            yield from by_ending.get("_".join(words[at:]), ())


def _shared_tail(first: Sequence[str], second: Sequence[str]) -> int:
    pairs = list(zip(reversed(first), reversed(second), strict=False))
    return next((at for at, (a, b) in enumerate(pairs) if a != b), len(pairs))
