"""The axes of a stack of files, from the counters in their names, such as _c1_z03."""

import itertools
import logging
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

POSITION = "P"

_WORDS = {
    POSITION: "pos position xy site field stage",
    "T": "t tp time timepoint frame",
    "Z": "z slice plane",
    "C": "c ch chan channel w",
}
_LETTERS = {word: letter for letter, words in _WORDS.items() for word in words.split()}
_ORDER = "PTQZC"
_CLOCK = re.compile(r"\d{4}-?\d\d-?\d\d[ _T-]\d\d[-.h]?\d\d[-.m]?\d\d(?!\d)")
_LAST_WORD = re.compile(r"([A-Z]?[a-z]+|[A-Z]+)[ _=-]?$")
_MICROMANAGER = re.compile(r"(.*/)?img_(\d{9})_(.+)_(\d{3})")  # time, channel and slice, in 1.4
_MOST_NAMED = 5
_HINT = "rename the files with t, z and c before their counters, as in cell_t01_z03_c1"

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class Grid:
    """Where each file belongs.

    Attributes
    ----------
    axes
        A letter for each counter that is an axis. `POSITION` comes first, if it is there.
    values
        The numbers that each of those counters takes.
    files
        For each place, with the last axis running fastest, the index of its name.
    dyes
        The name of each channel, if the files' names hold them.
    """

    axes: str
    values: tuple[tuple[int, ...], ...]
    files: tuple[int, ...]
    dyes: tuple[str, ...] = ()


def grid_of(names: Sequence[str], folder: str) -> Grid:
    """Arrange names that are in natural order and have no ending, or say what is ambiguous.

    `folder` is for warnings.
    """
    found = [match for name in names if (match := _MICROMANAGER.fullmatch(name))]
    if len(found) == len(names):
        dyes = sorted({match[3] for match in found})
        counted = [f"{m[1] or ''}t{m[2]}_z{m[4]}_c{dyes.index(m[3])}" for m in found]
        return replace(grid_of(counted, folder), dyes=tuple(dyes))
    joined = (_CLOCK.sub(lambda time: re.sub(r"\D", "", time[0]), name) for name in names)
    # Words and numbers alternate, so counters are at the odd places.
    rows = [re.split(r"([0-9]+)", name) for name in joined]
    patterns = ["#".join(row[::2]).casefold() for row in rows]
    counts = Counter(patterns)
    if len(counts) == len(names):  # such as dapi and actin: there is nothing to count
        return Grid("Q", (tuple(range(len(names))),), tuple(range(len(names))))
    usual = counts.most_common(1)[0][0]
    model = rows[patterns.index(usual)]
    labels: tuple[str, ...] = ()
    if len(counts) > 1:
        rows, labels = _without_dyes(rows, model)
        model = rows[patterns.index(usual)]
        words = [part.casefold() for part in model[::2]]
        for name, row in zip(names, rows, strict=True):
            if [part.casefold() for part in row[::2]] != words:
                raise ValueError(
                    f"{name} is not named like {names[patterns.index(usual)]}, so its place in the "
                    f"stack is ambiguous; move it away, list the files of one stack, or {_HINT}"
                )
    numbers = {at: [int(row[at]) for row in rows] for at in range(1, len(model), 2)}
    numbers = {at: column for at, column in numbers.items() if len(set(column)) > 1}
    places = list(zip(*numbers.values(), strict=True)) or [()] * len(names)
    place, count = Counter(places).most_common(1)[0]
    if count > 1:
        twins = [name for name, own in zip(names, places, strict=True) if own == place]
        raise ValueError(f"two files, {twins[0]} and {twins[1]}, claim one place; keep only one")
    return replace(_filled(_chosen(numbers, model, names[0]), numbers, model, folder), dyes=labels)


def _letter(word: str) -> str | None:
    found = _LAST_WORD.search(word)
    return found and _LETTERS.get(found[1].lower())


def _without_dyes(
    rows: list[list[str]], model: list[str]
) -> tuple[list[list[str]], tuple[str, ...]]:
    """Take out a channel's name behind its counter, as in MetaMorph's _w1DAPI_t1, _w2Cy5_t1."""
    at = next((at for at in range(1, len(model), 2) if _letter(model[at - 1]) == "C"), None)
    if at is None:
        return rows, ()

    def parted(row: list[str]) -> tuple[str, list[str]]:
        dye, mark, rest = "".join(row[at + 1 :]).partition("_")
        return dye, row[: at + 1] + re.split(r"([0-9]+)", mark + rest) if len(row) > at else row

    dyes, plain = zip(*map(parted, rows), strict=True)
    channels = [tuple(map(int, row[at : at + 1])) for row in rows]
    pairs = sorted(set(zip(channels, dyes, strict=True)))
    if len(pairs) > len(set(channels)):
        return rows, ()
    return list(plain), tuple(dye.strip(" -") for _, dye in pairs)


def _chosen(numbers: dict[int, list[int]], model: list[str], example: str) -> dict[str, int]:
    """Pick the counters that are axes, by letter. Others, such as a running number, follow them."""

    def suffice(places: Sequence[int]) -> bool:
        columns = [numbers[at] for at in places]
        return bool(columns) and len(set(zip(*columns, strict=True))) == len(columns[0])

    letters = {at: _letter(model[at - 1]) for at in numbers}
    # Beside a counter of time or slices, an s is a stage position. Otherwise it may count slices.
    if {"T", "Z"} & set(letters.values()):
        letters |= {at: POSITION for at in numbers if model[at - 1].lower().endswith("_s")}
    named = {letter: at for at, letter in letters.items() if letter}
    if len(named) == sum(map(bool, letters.values())):
        if suffice([*named.values()]):
            return {"Q": named[POSITION]} if set(named) == {POSITION} else named
        # In z0.5 and z1.0, the digits behind the point are no counter of their own.
        whole = [at for at in numbers if not (model[at - 1] in (".", ",") and at - 2 in numbers)]
        others = [at for at in whole if not letters[at] and suffice([*named.values(), at])]
        if others:
            return named | {"Q": min(others, key=lambda at: len(set(numbers[at])))}
    spans = (f"{model[at - 1][-8:]}{min(each)} to {max(each)}" for at, each in numbers.items())
    raise ValueError(
        f"names such as {example} hold {len(numbers)} counters ({', '.join(spans)}), and it is "
        f"ambiguous which axis each counts; {_HINT}"
    )


def _filled(
    chosen: dict[str, int], numbers: dict[int, list[int]], model: list[str], folder: str
) -> Grid:
    """Lay the files out. Every combination of the counters must have one."""
    axes = "".join(letter for letter in _ORDER if letter in chosen)
    columns = [numbers[chosen[letter]] for letter in axes]
    words = [(_LAST_WORD.search(model[chosen[k] - 1]) or ["number "])[0] for k in axes]
    values = [sorted(set(column)) for column in columns]
    files = {place: at for at, place in enumerate(zip(*columns, strict=True))}
    if "T" in axes and len(files) < math.prod(map(len, values)):
        time = axes.index("T")
        earlier = [each[:-1] if axis == time else each for axis, each in enumerate(values)]
        last = sum(place[time] == values[time][-1] for place in files)
        if len(files) - last == math.prod(map(len, earlier)):
            _log.warning(
                "The last time point in %s, %s%d, is incomplete, so its %d files are left out.",
                folder,
                words[time],
                values[time][-1],
                last,
            )
            values = earlier
    for place in itertools.product(*values):
        if place not in files:
            name = " ".join(f"{word}{n}" for word, n in zip(words, place, strict=True))
            count = math.prod(map(len, values))
            raise ValueError(
                f"the stack needs {count} files and has {len(files)}, and {name} is missing; add "
                "what is missing, or list the files of a complete part"
            )
    for letter, word, along in zip(axes, words, values, strict=True):
        if letter not in ("C", POSITION):
            _warn_of_gaps(word, along, folder)
    order = tuple(files[place] for place in itertools.product(*values))
    return Grid(axes, tuple(map(tuple, values)), order)


def _warn_of_gaps(word: str, values: list[int], folder: str) -> None:
    pairs = list(itertools.pairwise(values))
    step = min((second - first for first, second in pairs), default=1)
    gaps = [(first, second) for first, second in pairs if second - first != step]
    if gaps and values[0] < 10**13:  # a date and time does not count evenly
        named = (
            f"{word}{first + step} is missing"
            if second - first == 2 * step
            else f"{word}{first} is followed by {word}{second}"
            for first, second in gaps[:_MOST_NAMED]
        )
        _log.warning(
            "The numbers in %s have gaps: %s%s. The stack holds only the planes that exist, so "
            "its steps are uneven there.",
            folder,
            ", ".join(named),
            ", and more" * (len(gaps) > _MOST_NAMED),
        )
