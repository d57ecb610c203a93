"""What was found in one channel, as a few plain numbers that records and settings can hold.

They say which flaws there are and where to look. Each plane's own pattern is measured anew.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

LINES = ("rows", "columns")
STRIPE_KINDS = (*LINES, "curtains", "shadows")
FIXED_KINDS = ("hot_pixels", *LINES)
LONGEST_OFFSET = 32  # px; chosen: many times a badly set scanner's

_MOST = 16  # stripes or ripples; chosen: more than are ever found, and bounds a file's work
_LARGEST = 1e300  # in the image's units; derived: finite in float64


@dataclass(frozen=True)
class Stripes:
    """Stripes at one angle.

    Attributes
    ----------
    kind
        One of `STRIPE_KINDS`.
    angle
        In degrees anticlockwise from the rows, as if pixels were square.
    black
        If they scale with the light, the value at which they vanish; None if they add.
    """

    kind: str
    angle: float
    black: float | None = None

    def __str__(self) -> str:
        if self.kind in LINES:
            return f"uneven {self.kind}"
        along = {0.0: "along the rows", 90.0: "along the columns"}
        return f"{self.kind} {along.get(self.angle, f'at {self.angle:.1f} degrees')}"


@dataclass(frozen=True)
class Ripple:
    """A wave that electronics add.

    Attributes
    ----------
    across, down
        Its frequency, in cycles per pixel. `down` is None if its phase changes freely from row
        to row.
    """

    across: float
    down: float | None = None

    def __str__(self) -> str:
        frequency = math.hypot(self.across, self.down or 0)
        return f"ripple with a period of {1 / max(frequency, 1e-9):.3g} pixels"


@dataclass(frozen=True)
class Flaws:
    """A channel's flaws. It is false if there are none.

    Attributes
    ----------
    hot_pixels
        By how many deviations of the noise a pixel must stand out to be mended; 0 if none is.
    fixed
        Which of `FIXED_KINDS` are the same in every plane, and so are measured in their mean.
    scan_offset
        How many pixels to the right the odd rows lie, counting rows from 0.
    """

    hot_pixels: float = 0.0
    ripples: tuple[Ripple, ...] = ()
    stripes: tuple[Stripes, ...] = ()
    scan_offset: float = 0.0
    fixed: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self != Flaws()

    def __str__(self) -> str:
        words = ["hot or dead pixels"] * bool(self.hot_pixels)
        words += [f"uneven {kind}" for kind in self.fixed if kind in LINES]
        words = list(dict.fromkeys([*words, *map(str, self.ripples), *map(str, self.stripes)]))
        words += [f"a scan offset of {self.scan_offset:g} px"] * bool(self.scan_offset)
        return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) or "no flaws"

    def to_dict(self) -> dict[str, Any]:
        """Return JSON's types, without the flaws that are absent."""
        entries = {name: value for name, value in asdict(self).items() if value}
        return {k: list(v) if isinstance(v, tuple) else v for k, v in entries.items()}

    @classmethod
    def from_dict(cls, content: object, where: str = "flaws") -> "Flaws":
        """Check and read what `to_dict` gave. `where` names it in errors."""
        entry = _entry(where, content, cls)
        if (hot := _optional(where, entry, "hot_pixels", _LARGEST) or 0.0) < 0:
            raise ValueError(f"{where}.hot_pixels is {hot}; give 0 or more noise deviations.")
        fixed = entry.get("fixed", ())
        if not isinstance(fixed, list | tuple) or any(each not in FIXED_KINDS for each in fixed):
            raise ValueError(
                f"{where}.fixed is {fixed!r:.80}; list some of {', '.join(FIXED_KINDS)}."
            )
        ripples = [
            Ripple(_number(at, each, "across", 0.5), _optional(at, each, "down", 0.5))
            for at, each in _entries(f"{where}.ripples", entry.get("ripples", ()), Ripple)
        ]
        stripes = []
        for at, each in _entries(f"{where}.stripes", entry.get("stripes", ()), Stripes):
            if (kind := each.get("kind")) not in STRIPE_KINDS:
                raise ValueError(f"{at}.kind is {kind!r}; give one of {', '.join(STRIPE_KINDS)}.")
            black = _optional(at, each, "black", _LARGEST)
            stripes.append(Stripes(kind, _number(at, each, "angle", 90), black))
        offset = _optional(where, entry, "scan_offset", LONGEST_OFFSET) or 0.0
        return cls(hot, tuple(ripples), tuple(stripes), offset, tuple(fixed))


def _entry(where: str, content: object, kind: type) -> Mapping[str, Any]:
    keys = [each.name for each in fields(kind)]
    if not isinstance(content, Mapping) or not set(content) <= set(keys):
        raise ValueError(f"{where} is {content!r:.80}; give a dictionary of {', '.join(keys)}.")
    return content


def _entries(where: str, content: object, kind: type) -> list[tuple[str, Mapping[str, Any]]]:
    if not isinstance(content, list | tuple) or len(content) > _MOST:
        raise ValueError(f"{where} is {content!r:.80}; give a list of at most {_MOST}.")
    return [
        (f"{where}[{n}]", _entry(f"{where}[{n}]", each, kind)) for n, each in enumerate(content)
    ]


def _number(where: str, entry: Mapping[str, Any], key: str, most: float) -> float:
    value = entry.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= most:
        raise ValueError(f"{where}.{key} is {value!r}; give a number from {-most:g} to {most:g}.")
    return float(value)


def _optional(where: str, entry: Mapping[str, Any], key: str, most: float) -> float | None:
    return None if entry.get(key) is None else _number(where, entry, key, most)
