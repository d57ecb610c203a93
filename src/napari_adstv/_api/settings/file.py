"""The settings file: versioned JSON that a person can edit."""

import difflib
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

from ..._core.defects.screen import Screen
from ..._core.noise.model import CELL, LARGEST_ENLARGEMENT, Doubt, Noise
from ..._core.repair.flaws import Flaws
from ..._core.temporal.merging import REACHES
from ..._core.temporal.model import Averaging
from ..._defaults import MAX_CHANNELS, MAX_PSF
from ..checks import number
from .channel import Channel

FORMAT = "napari-adstv settings"
VERSION = 3

_KEYS_OF_VERSION_1 = {
    *("psf", "lambda", "coupling", "padding", "noise"),
    *("deviation", "centre", "levels", "deviations", "spectrum"),
}
_MOST_BYTES = 2**24
_MOST_WEIGHT = 100


def encode(settings: Sequence[Channel]) -> dict[str, object]:
    """Return the file's content."""
    channels = _entries(settings)
    # Settings that use nothing newer stay readable by the releases that know only older versions.
    version = 1 if all(map(_fits_version_1, channels)) else 2
    if any(map(_needs_version_3, settings)):
        version = 3
    return {"format": FORMAT, "version": version, "channels": channels}


def _needs_version_3(channel: Channel) -> bool:
    screen = channel.screen or Screen()
    return bool(channel.noise.doubt or channel.flaws is not None or screen.spikes or screen.spots)


def _entries(settings: Sequence[Channel]) -> list[dict[str, object]]:
    channels: list[dict[str, object]] = []
    for channel in settings:
        noise = channel.noise
        channels.append(
            {
                "psf": list(channel.psf),
                "lambda": channel.weight,
                **({"coupling": channel.coupling} if len(channel.psf) == 3 else {}),
                **({"stride": channel.stride} if channel.stride > 1 else {}),
                **({"shortcuts": True} if channel.shortcuts else {}),
                "padding": channel.padding,
                **({"defects": _screen_entry(channel.screen)} if channel.screen else {}),
                **({} if channel.flaws is None else {"flaws": channel.flaws.to_dict()}),
                "noise": {
                    "deviation": noise.deviation,
                    "centre": noise.centre,
                    "levels": list(noise.levels),
                    "deviations": list(noise.deviations),
                    "spectrum": [list(row) for row in noise.spectrum],
                    **({"doubt": asdict(noise.doubt)} if noise.doubt else {}),
                    **(
                        {"grain": noise.enlargement, "blocky": noise.blocky}
                        if noise.enlargement > 1
                        else {}
                    ),
                },
            }
        )
        if channel.averaging is not None:
            after = {"averaged": _entries([channel.averaged])[0]} if channel.averaged else {}
            channels[-1]["time"] = asdict(channel.averaging) | after
    return channels


def _fits_version_1(entry: Mapping[str, object]) -> bool:
    noise = entry["noise"]
    return isinstance(noise, Mapping) and {*entry, *noise} <= _KEYS_OF_VERSION_1


def decode(content: object) -> tuple[Channel, ...]:
    """Check the file's content, and return its channels."""
    if not isinstance(content, Mapping) or content.get("format") != FORMAT:
        raise ValueError(
            f'these are not settings: "format" must be "{FORMAT}". Use a file that Settings.save '
            "wrote."
        )
    version = content.get("version")
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1:
        raise ValueError(f"version is {version!r}; give {VERSION}.")
    if version > VERSION:
        raise ValueError(
            f"version is {version}, but this napari-adstv reads up to {VERSION}; upgrade it."
        )
    _with_keys("the settings", content, {"format", "version", "channels"})
    listed = content["channels"]
    if not isinstance(listed, list | tuple) or not 1 <= len(listed) <= MAX_CHANNELS:
        raise ValueError(f"channels is {listed!r:.40}; give a list with an entry per channel.")
    channels = tuple(_in_time(f"channels[{i}]", entry) for i, entry in enumerate(listed))
    if len({channel.averaging is None for channel in channels}) > 1:
        raise ValueError('"time" is in one channel and not in another; make them alike.')
    if len({len(channel.psf) for channel in channels}) > 1:
        raise ValueError("psf has two values in one channel and three in another; make them alike.")
    return channels


def _in_time(where: str, content: object) -> Channel:
    """Read a channel, with how its frames are averaged if it says so."""
    if not (isinstance(content, Mapping) and "time" in content):
        return _channel(where, content)
    channel = _channel(where, {key: value for key, value in content.items() if key != "time"})
    where = f"{where}.time"
    entry = _with_keys(where, content["time"], {"reach"}, {"scatter", "fixed", "averaged"})
    reach = _number(f"{where}.reach", entry["reach"])
    if reach not in REACHES:
        raise ValueError(f"{where}.reach is {reach:g}; give one of {list(REACHES)}.")
    averaging = Averaging(
        int(reach),
        _number(f"{where}.scatter", entry.get("scatter", 1), 0.01, 100),
        _number(f"{where}.fixed", entry.get("fixed", 0), 0, 1),
    )
    averaged = _channel(f"{where}.averaged", entry["averaged"]) if "averaged" in entry else None
    if averaged and len(averaged.psf) != len(channel.psf):
        raise ValueError(
            f"{where}.averaged.psf has {len(averaged.psf)} values, but the channel's psf has "
            f"{len(channel.psf)}; make them alike, or calibrate again."
        )
    if averaged and not 0.01 * channel.noise.deviation < averaged.noise.deviation:
        raise ValueError(f"{where}.averaged has next to no noise; calibrate again.")
    return replace(channel, averaging=averaging, averaged=averaged)


def _channel(where: str, content: object) -> Channel:
    optional = {"padding", "coupling", "defects", "stride", "shortcuts", "flaws"}
    entry = _with_keys(where, content, {"psf", "lambda", "noise"}, optional)
    psf = entry["psf"]
    if not isinstance(psf, list | tuple):
        psf = [psf] * (3 if "coupling" in entry else 2)
    psf = _numbers(f"{where}.psf", psf, 0, MAX_PSF)
    if len(psf) != 2 + ("coupling" in entry):
        raise ValueError(
            f"{where}.psf is {list(psf)}; give widths along Y and X, or along Z, Y and X together "
            'with a "coupling".'
        )
    return Channel(
        _noise(f"{where}.noise", entry["noise"]),
        psf,
        _number(f"{where}.lambda", entry["lambda"], 0, _MOST_WEIGHT),
        _switch(f"{where}.padding", entry.get("padding", False)),
        _number(f"{where}.coupling", entry.get("coupling", 0), 0, 1),
        # Version 1 has no such key, and left nothing out.
        screen=_screen(f"{where}.defects", entry["defects"]) if "defects" in entry else None,
        stride=_pixels(f"{where}.stride", entry.get("stride", 1)),
        shortcuts=_switch(f"{where}.shortcuts", entry.get("shortcuts", False)),
        flaws=Flaws.from_dict(entry["flaws"], f"{where}.flaws") if "flaws" in entry else None,
    )


def _screen_entry(screen: Screen) -> dict[str, object]:
    return {
        "step": screen.roughness,
        "stroke": screen.stroke,
        "fills": list(screen.fills),
        "glow": screen.glow,
        **{name: True for name in ("spikes", "spots") if getattr(screen, name)},
    }


def _screen(where: str, content: object) -> Screen:
    entry = _with_keys(where, content, {"step", "stroke", "fills", "glow"}, {"spikes", "spots"})
    step = _number(f"{where}.step", entry["step"], 0)
    glow = _switch(f"{where}.glow", entry["glow"])
    stroke = _number(f"{where}.stroke", entry["stroke"], 0)
    peaks = (_switch(f"{where}.{name}", entry.get(name, False)) for name in ("spikes", "spots"))
    return Screen(step, stroke, _numbers(f"{where}.fills", entry["fills"]), glow, *peaks)


def _noise(where: str, content: object) -> Noise:
    entry = _with_keys(
        where,
        content,
        {"deviation", "centre", "levels", "deviations"},
        {"spectrum", "grain", "blocky", "doubt"},
    )
    levels = _numbers(f"{where}.levels", entry["levels"])
    deviations = _numbers(f"{where}.deviations", entry["deviations"], 0)
    if not levels or list(levels) != sorted(set(levels)):
        raise ValueError(f"{where}.levels is {list(levels)}; give one or more rising values.")
    if len(deviations) != len(levels):
        raise ValueError(
            f"{where}.deviations has {len(deviations)} values; give {len(levels)}, one per level."
        )
    rows = entry.get("spectrum", [])
    rows = rows if isinstance(rows, list | tuple) else [rows]
    spectrum = tuple(_numbers(f"{where}.spectrum[{i}]", row, 0, 1e4) for i, row in enumerate(rows))
    if spectrum and (
        [len(row) for row in spectrum] != [CELL] * CELL or not any(map(any, spectrum))
    ):
        raise ValueError(
            f"{where}.spectrum is not {CELL} rows of {CELL} powers; give that, or [] for white "
            "noise."
        )
    deviation = _number(f"{where}.deviation", entry["deviation"], 0)
    if deviation and max(deviations) > 1e6 * deviation:
        raise ValueError(
            f"{where}.deviation is {deviation}; give a value typical of the deviations."
        )
    grain = _pixels(f"{where}.grain", entry.get("grain", 1))
    if grain > 1 and not spectrum:
        raise ValueError(f"{where}.grain is {grain}, but there is no spectrum; give one, or 1.")
    blocky = _switch(f"{where}.blocky", entry.get("blocky", False))
    centre = _number(f"{where}.centre", entry["centre"])
    doubt = _doubt(f"{where}.doubt", entry["doubt"]) if "doubt" in entry else None
    return Noise(levels, deviations, deviation, centre, spectrum, grain, blocky, doubt)


def _doubt(where: str, content: object) -> Doubt:
    entry = _with_keys(where, content, {"offer", "chance"})
    chance = _number(f"{where}.chance", entry["chance"], 0, 1)
    if entry["offer"] not in ("white", "correlated"):
        raise ValueError(f'{where}.offer is {entry["offer"]!r}; give "white" or "correlated".')
    return Doubt("white" if entry["offer"] == "white" else "correlated", chance)


def _switch(where: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{where} is {value!r}; give true or false.")
    return value


def _pixels(where: str, value: object) -> int:
    count = _number(where, value, 1, LARGEST_ENLARGEMENT)
    if count != int(count):
        raise ValueError(f"{where} is {value!r}; give a whole number.")
    return int(count)


def _with_keys(
    where: str, entry: object, needed: set[str], optional: set[str] | None = None
) -> Mapping[str, object]:
    if not isinstance(entry, Mapping):
        raise ValueError(f"{where} is {entry!r:.40}; give an object with {sorted(needed)}.")
    known = needed | (optional or set())
    for key in entry:
        if key not in known:
            close = difflib.get_close_matches(str(key).lower(), known, 1)
            remedy = f"did you mean {close[0]!r}?" if close else "remove it."
            raise ValueError(f"unknown key {key!r} in {where}; {remedy}")
    if missing := sorted(needed - set(entry)):
        raise ValueError(f"key {missing[0]!r} is missing from {where}; add it, or calibrate again.")
    return entry


def _number(
    where: str, value: object, low: float | None = None, high: float | None = None
) -> float:
    try:
        return number(where, value, low, high)
    except TypeError as error:  # in a file, a wrong type is a bad value
        raise ValueError(str(error)) from None


def _numbers(
    where: str, values: object, low: float | None = None, high: float | None = None
) -> tuple[float, ...]:
    if not isinstance(values, list | tuple):
        raise ValueError(f"{where} is {values!r:.40}; give a list of numbers.")
    return tuple(_number(f"{where}[{i}]", value, low, high) for i, value in enumerate(values))


def write(content: Mapping[str, object], path: Path) -> None:
    """Write the content with each list of numbers on one line."""
    text = json.dumps(content, indent=2, allow_nan=False)
    text = re.sub(r"\[([^\[\]{}]*)\]", lambda found: f"[{' '.join(found[1].split())}]", text)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_text(text + "\n", "utf-8")
        partial.replace(path)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def read(path: Path) -> object:
    """Parse a file. Given bytes, `json` detects UTF-8, UTF-16 and UTF-32, and their marks."""
    with path.open("rb") as file:
        raw = file.read(_MOST_BYTES)
    try:
        return json.loads(raw, object_pairs_hook=_distinct)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}, column {error.colno} is not valid JSON ({error.msg}). Use "
            "straight double quotes and decimal points, and no comments or trailing commas."
        ) from None
    except (UnicodeDecodeError, RecursionError):
        raise ValueError(
            "this is not a JSON text file; use one that Settings.save wrote."
        ) from None


def _distinct(pairs: list[tuple[str, object]]) -> dict[str, object]:
    content: dict[str, object] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"key {key!r} appears twice; remove one.")
        content[key] = value
    return content
