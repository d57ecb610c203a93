"""Units of length and time, as each format spells them."""

import math
from collections.abc import Mapping

from .stored_record import Record

_PREFIXES = {
    **{"yocto": -24, "zepto": -21, "atto": -18, "femto": -15, "pico": -12, "nano": -9},
    **{"micro": -6, "milli": -3, "centi": -2, "deci": -1, "": 0, "deca": 1, "hecto": 2, "kilo": 3},
    **{"mega": 6, "giga": 9, "tera": 12, "peta": 15, "exa": 18, "zetta": 21, "yotta": 24},
}
_SHORT = "ym zm am fm pm nm µm mm cm dm m dam hm km Mm Gm Tm Pm Em Zm Ym"

# Symbol (OME-XML's): metres, and other spellings, OME-Zarr's first.
_LENGTHS: dict[str, tuple[float, str, *tuple[str, ...]]] = {
    **{
        short: (float(f"1e{power}"), f"{prefix}meter")
        for short, (prefix, power) in zip(_SHORT.split(), _PREFIXES.items(), strict=True)
    },
    "Å": (1e-10, "angstrom", "a", "å", "\\u00c5"),
    "µm": (1e-6, "micrometer", "um", "micron", "μm", "\\u00b5m"),
    "in": (0.0254, "inch", "inches"),
    "ft": (0.3048, "foot", "feet"),
    "yd": (0.9144, "yard"),
    "mi": (1609.344, "mile"),
    "pc": (3.085677581491367e16, "parsec"),
}
_SYMBOLS = {word: symbol for symbol, (_, *words) in _LENGTHS.items() for word in (symbol, *words)}
_NO_UNIT = ("", "pixel", "pixels", "px", "none", "dimensionless", "reference frame")
_SECONDS = {
    word: size
    for size, words in {
        1e-12: "ps",
        1e-9: "ns",
        1e-6: "µs μs us usec",
        1e-3: "ms msec",
        1.0: "s sec",
        60.0: "min minute",
        3600.0: "h hr hour",
        86400.0: "d day",
    }.items()
    for word in words.split()
} | {f"{prefix}second": float(f"1e{power}") for prefix, power in _PREFIXES.items()}


def symbol(unit: object) -> str | None:
    """Return the usual symbol of a unit of length; an unknown one as it is; None for pixels."""
    text = str(unit).strip()
    word = text.lower().replace("metre", "meter")
    if word in _NO_UNIT:
        return None
    return _SYMBOLS.get(text) or _SYMBOLS.get(word) or _SYMBOLS.get(word.removesuffix("s")) or text


def long_name(unit: str | None) -> str | None:
    """Return OME-Zarr's name for a symbol, or None if it is no known unit."""
    return _LENGTHS[unit][1] if unit in _LENGTHS else None


def ascii_name(unit: str | None) -> str:
    """Spell a symbol as ImageJ does, whose header is ASCII."""
    name = {None: "pixel", "": "pixel", "µm": "um", "Å": "angstrom", "in": "inch"}.get(unit, unit)
    return str(name).encode("unicode_escape").decode()


def ratio(unit: object, target: object) -> float:
    """Return how many of `target` make one `unit`, or 1 unless both are known."""
    first, second = symbol(unit), symbol(target)
    if first in _LENGTHS and second in _LENGTHS:
        # Rounded, or a micrometre would have 999.9999999999999 nanometres.
        return float(f"{_LENGTHS[first][0] / _LENGTHS[second][0]:.15g}")
    return 1.0


def finite(value: object) -> float | None:
    """Return a stored number as a float, or None if it is missing or meaningless."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def positive(value: object) -> float | None:
    """Return a stored size as a float, or None if it is missing or meaningless."""
    size = finite(value)
    return size if size and size > 0 else None


def seconds(value: object, unit: object) -> float | None:
    """Convert a stored time step; None if it or its unit is not known."""
    word = str(unit).strip().lower()
    step, size = positive(value), _SECONDS.get(word) or _SECONDS.get(word.removesuffix("s"))
    return step * size if step and size else None


def calibration(
    axes: str, sizes: Mapping[str, tuple[object, object]], source: str | None = None
) -> Record:
    """Turn a (size, unit) per letter into `spacing`, `units` and `spacing_source`."""
    unit = sizes.get("X", (None, None))[1]
    known = {
        letter: step * ratio(own, unit)
        for letter, (size, own) in sizes.items()
        if (step := positive(size))
    }
    if "X" not in known:
        return {"spacing": (1.0,) * (2 + ("Z" in axes)), "units": None}
    known.setdefault("Y", known["X"])
    spacing = tuple(known[letter] for letter in "ZYX" if letter in known and letter in axes)
    said = symbol(unit) or set(spacing) != {1}
    return {"spacing": spacing, "units": symbol(unit), "spacing_source": source if said else None}
