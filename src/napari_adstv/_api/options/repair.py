"""The options of `repair`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..checks import number
from .base import Option, option
from .image import PixelOptions

if TYPE_CHECKING:
    from ..._arrays import ArrayLike
    from ..settings.settings import Settings

Choice = bool | str
""""auto" to find out, True or "on" to remove a kind of flaw, and False or "off" to leave it."""

_WORDS = ("auto", "on", "off")
_SYNONYMS = {"true": "on", "yes": "on", "false": "off", "no": "off"}
_NUMBERS = {"stripes": ("an angle in degrees", 360), "scan_offset": ("a shift in pixels", 32)}


def _kind(label: str, help: str, metavar: str = "") -> Option:
    choices = () if metavar else _WORDS
    return Option("text", help, label, metavar=metavar or "X", choices=choices, estimated=True)


@dataclass(frozen=True, kw_only=True)
class RepairOptions(PixelOptions):
    """What to remove. By default each kind of flaw is removed only if it is found."""

    hot_pixels: Choice = option(
        "auto", _kind("Hot and dead pixels", "Single pixels that are far too bright or too dark.")
    )
    stripes: Choice | float = option(
        "auto",
        _kind(
            "Stripes",
            "Stripes of all four kinds: auto, on, off, or their angle in degrees, where 0 is "
            "horizontal and 90 is vertical.",
            "ANGLE",
        ),
    )
    rows: Choice = option(
        "auto", _kind("Uneven rows", "Stripes from a camera whose rows each have an offset.")
    )
    columns: Choice = option(
        "auto", _kind("Uneven columns", "Stripes from a camera whose columns each have an offset.")
    )
    curtains: Choice = option(
        "auto", _kind("Curtains", "Bright and dark streaks at any angle, as an ion beam leaves.")
    )
    shadows: Choice = option(
        "auto", _kind("Shadows", "Dark streaks behind whatever blocks a light sheet.")
    )
    ripple: Choice = option(
        "auto", _kind("Ripple", "A fine, regular wave that the electronics add to everything.")
    )
    scan_offset: Choice | float = option(
        "auto",
        _kind(
            "Scan offset",
            "The comb from scanning in both directions: auto, on, off, or how many pixels to the "
            "right every second row lies.",
            "PX",
        ),
    )
    dark: ArrayLike | None = option(
        None,
        Option(
            "image", "An average of frames taken without light. It is subtracted.", "Dark frame"
        ),
    )
    flat: ArrayLike | None = option(
        None,
        Option(
            "image",
            "An average of frames of an evenly bright field. Its unevenness is divided out.",
            "Flat field",
        ),
    )
    settings: Settings | str | os.PathLike[str] | None = option(
        None, Option("file", "Saved settings, or an earlier result, whose flaws to remove.")
    )
    flaws: Sequence[Mapping[str, object]] | None = option(
        None, Option("text", "The flaws of each channel, as a result's record has them (JSON).")
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, described in self.described().items():
            if described.estimated:
                object.__setattr__(self, name, _chosen(name, getattr(self, name)))


def _chosen(name: str, value: object) -> str | float:
    """Return one of `_WORDS`, or a number if the option takes one."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None or isinstance(value, bool):
        return "auto" if value is None else "on" if value else "off"
    if isinstance(value, str) and (word := value.strip().lower()) in (*_WORDS, *_SYNONYMS):
        return _SYNONYMS.get(word, word)
    if name not in _NUMBERS:
        raise ValueError(f'{name} is {value!r:.60}; give "auto", True ("on") or False ("off").')
    what, most = _NUMBERS[name]
    try:
        given = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError(
            f'{name} is {value!r:.60}; give "auto", True ("on"), False ("off") or {what}.'
        ) from None
    return number(name, given, -most, most)
