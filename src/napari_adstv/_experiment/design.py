"""Read conditions and replicates from folders, from parts of names, and from wells."""

import re
from collections.abc import Mapping, Sequence

Fields = dict[str, list[str]]
"""Ways to sort the images, such as "folder1", each with a value for every image."""

NONE = "none"

_UNITS = (
    "dish|rep|replicate|repeat|mouse|rat|fish|embryo|animal|donor|patient|exp|experiment|batch"
    "|plate|coverslip|slide|flask|well"
)
_REPLICATE = re.compile(rf"(?<![a-z])({_UNITS})[\s_-]*(\d+|(?<=[\s_-])[a-z](?![a-z\d]))", re.I)
_DATE = re.compile(r"(20)?\d\d[_.-]?[01]\d[_.-]?[0-3]\d")
_COUNTER = re.compile(
    r"((^|[\s_.-]+)(img|image|cell|field|fov|pos|position|series|stack|site|[sf])[\s_-]*\d+)+$"
    r"|[\s_.-]*\(?\d+\)?$",
    re.I,
)
_WELL = re.compile(r"(?<![A-Za-z\d])([A-P])(0?[1-9]|1\d|2[0-4])(?!\d|[A-Za-z]{2})")


def well_in(text: str) -> str:
    """Find a well in a name, and spell it as "B3"."""
    found = _WELL.search(text)
    return f"{found[1]}{int(found[2])}" if found else ""


def fields_of(folders: Sequence[Sequence[str]], stems: Sequence[str], wells: list[str]) -> Fields:
    """List the ways in which images differ. `wells` are those that their files record."""
    fields = _numbered("folder", folders)
    for count in range(2, len(fields) + 1):
        fields[f"folder1-{count}"] = [" ".join(each[:count]) for each in folders]
    fields |= _numbered("name", [re.split(r"[\s_]+", stem) for stem in stems])
    named = [well_in(stem) for stem in stems]
    if not all(wells) and all(named):
        wells, stems = named, [_WELL.sub("", stem, count=1) for stem in stems]
    if all(wells):
        wells = [well_in(well) or well for well in wells]
        fields |= {"well": wells, "row": [x[:1] for x in wells], "column": [x[1:] for x in wells]}
    found = [_REPLICATE.search(stem) for stem in stems]
    if all(found):
        fields["dish"] = [_spelt(each[1], each[2]) for each in found if each]
    fields["name"] = [subject(stem) for stem in stems]
    # One dish in each condition is still a dish: its images must not count as replicates.
    return {
        name: values
        for name, values in fields.items()
        if len(set(values)) > 1 or all(map(_REPLICATE.fullmatch, values))
    }


def guess(fields: Mapping[str, list[str]]) -> tuple[str, str]:
    """Choose the fields of the condition and of the replicate. Either may be `NONE`."""
    levels = [name for name in fields if re.fullmatch(r"folder\d+", name)]
    units = [x for x in levels if all(map(_REPLICATE.search, fields[x]))]
    dates = [x for x in levels if all(map(_DATE.fullmatch, fields[x]))]
    replicate = next(iter([*units, *(x for x in ("dish", "well") if x in fields), *dates]), NONE)
    others = [name for name in levels if name not in (*units, *dates)]
    if replicate in levels and len(others) > 1:  # what lies below a dish is its fields
        others = [x for x in others if levels.index(x) < levels.index(replicate)] or others
    if replicate == NONE and len(others) > 1:
        replicate = others.pop()
    if len(others) > 1 and others == levels[: len(others)] and others[0] == "folder1":
        return f"folder1-{len(others)}", replicate
    names = fields.get("name", [])
    by_name = ["name"] if names and len(set(names)) < len(names) else []
    return next(iter([*others, *by_name, *["row"] * ("row" in fields)]), NONE), replicate


def described(name: str, fields: Mapping[str, list[str]]) -> str:
    """Show a field by its first values."""
    values = [each for each in dict.fromkeys(fields[name]) if each]
    return f"{name} ({', '.join(values[:3])}{', ...' * (len(values) > 3)})"


def _numbered(kind: str, parts: Sequence[Sequence[str]]) -> Fields:
    return {
        f"{kind}{at + 1}": [each[at] if at < len(each) else "" for each in parts]
        for at in range(max(map(len, parts), default=0))
    }


def _spelt(unit: str, number: str) -> str:
    """Spell "Dish_01" and "dish1" alike, or one dish would count twice."""
    return f"{unit}{int(number) if number.isdecimal() else ' ' + number}".casefold()


def subject(stem: str) -> str:
    """Take the dish and the image's own number off a name."""
    found = _REPLICATE.search(stem)
    start = stem[: found.start()] if found else ""
    return (start or _COUNTER.sub("", _REPLICATE.sub("", stem))).strip(" _.-")
