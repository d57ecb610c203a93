"""What a batch calls its results, and its inputs in tables."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ..._api.jobs import Job
from ..._io.formats import shared_parts
from .inputs import Item


def report_folder(results: Path, job: Job) -> Path:
    """Name the folder of an experiment's report, figures and statistics."""
    return results / f"{job.name}_report"


def prefix(folders: Iterable[str]) -> str:
    """Join folders into the start of a name."""
    return re.sub(r"[:\\/]", "", "".join(f"{folder}_" for folder in folders))


def endings(item: Item) -> list[str]:
    """List how the name of its result may end. The first two are those that are given now."""
    plain = [item.stem, item.path.name.replace(".", "_")]
    return [f"{name}_{item.tag}" for name in plain] + plain if item.tag else plain


def result_names(items: Sequence[Item], kept: Mapping[Item, str]) -> list[str]:
    """Name each result as its input; add the folders or the ending where names would clash.

    Those in `kept` have a name already, which stays.
    """
    shared = shared_parts(item.path.parts[:-1] for item in items)
    names = [endings(item)[0] for item in items]
    for form in (0, 1):
        # Most disks do not tell upper case from lower.
        counts = Counter(name.casefold() for name in names)
        names = [
            name
            if counts[name.casefold()] == 1
            else prefix(item.path.parts[shared:-1]) + endings(item)[form]
            for name, item in zip(names, items, strict=True)
        ]
    taken = {name.casefold() for name in kept.values()}
    for at, item in enumerate(items):
        if item in kept:
            names[at] = kept[item]
            continue
        folders = item.path.parts[:-1]
        longer = (
            prefix(folders[start:]) + ending
            for start in range(min(shared, len(folders)), 0, -1)
            for ending in endings(item)[:2]
        )
        free = (k for k in itertools.chain([names[at]], longer) if k.casefold() not in taken)
        if (name := next(free, None)) is None:
            raise ValueError(f"several inputs would all be saved as {names[at]}; rename them.")
        names[at] = name
        taken.add(name.casefold())
    return names


def labels(paths: Sequence[Sequence[str]]) -> list[str]:
    """Name inputs, given as their paths' parts: with their folders, where names are the same."""
    namesakes: dict[str, set[tuple[str, ...]]] = {}
    for *folders, name in paths:
        namesakes.setdefault(name, set()).add(tuple(folders))
    shared = shared_parts(tuple(parts[:-1]) for parts in paths)
    return ["/".join(parts[shared if len(namesakes[parts[-1]]) > 1 else -1 :]) for parts in paths]
