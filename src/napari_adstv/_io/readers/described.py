"""Make a `Source` of pixels whose axes a maker has named and ordered in its own way."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..lazy import FileArray
from ..optics import Optics
from ..source import Source
from ..units import calibration, positive

_ORDER = "TCZYXS"  # any other axes come first
_ACROSS = {"Z": "depth", "T": "time"}
_UNEVEN = 0.1  # of the usual interval; clocks jitter by less

_log = logging.getLogger("napari_adstv")


def described(
    path: Path,
    levels: Sequence[FileArray],
    letters: str,
    microns: Mapping[str, object],
    maker: str,
    fixed: Mapping[int, int] | None = None,
    **facts: Any,
) -> Source:
    """Put the axes in the usual order, without those of length 1, and keep the facts that fit.

    Parameters
    ----------
    letters
        One for each axis. A letter that comes again stands for an unnamed axis.
    microns
        The step along Z, Y and X, as far as it is known.
    fixed
        For axes that count series, the place of this one.
    facts
        Other attributes of the `Source`.
    """
    fixed, shape = dict(fixed or {}), levels[0].shape
    long = [k if shape[at] > 1 and at not in fixed else "" for at, k in enumerate(letters)]
    named = ["Q" if k in long[:at] else k for at, k in enumerate(letters)]
    rows = None if "Y" in long else next((k for k in _ACROSS if k in long), None)
    if rows:  # a line that was scanned again and again is one picture, and not many of one row
        named = [{rows: "Y", "Y": "Q"}.get(k, k) for k in named]
        microns = {"X": microns.get("X"), "Y": microns.get("Z")} if rows == "Z" else {}
        facts["optics"] = (Optics(f"X{rows} scan"),)
        _log.warning(
            "%s is an X%s scan, so its rows (Y) run along %s.%s",
            *(path.name, rows, _ACROSS[rows], " It has no one pixel size." * (rows == "T")),
        )
    if not {"Y", "X"} <= set(named):
        raise ValueError("it holds a single line or point, which is no image; pick another series")
    kept = [at for at, k in enumerate(named) if (shape[at] > 1 or k in "YX") and at not in fixed]
    order = sorted(kept, key=lambda at: _ORDER.find(named[at]))
    if order != list(range(len(shape))):
        fixed = {at: fixed.get(at, 0) for at in range(len(shape)) if at not in order}
        levels = [level.view(order, fixed) for level in levels]
    axes = "".join(named[at] for at in order)
    count = levels[0].shape[axes.index("C")] if "C" in axes else 1
    for name in ("channels", "colours", "display_ranges"):
        items = tuple(facts.get(name, ()))
        facts[name] = items if len(items) == count and any(items) else ()
    if "S" in axes:
        facts["colours"] = ()
    if "T" not in axes:
        facts["time_step"] = None
    facts["origin"] = tuple(facts.get("origin", ()))[-2 - ("Z" in axes) :]
    sizes = {letter: (size, "µm") for letter, size in microns.items()}
    facts |= calibration(axes, sizes, f"{maker} metadata")
    return Source(axes, **facts, path=path, _arrays=tuple(levels))


def even_step(path: Path, seconds: Sequence[float], frames: Sequence[int] = ()) -> float | None:
    """Return the time step from the times of all frames, or of those that are numbered."""
    steps = np.diff(seconds) / (np.diff(frames) if len(frames) else 1)
    step = positive(np.median(steps)) if len(steps) else None
    if step and np.abs(steps - step).max() > _UNEVEN * step:
        _log.warning(
            "The frames of %s lie %.4g to %.4g s apart. Its time step is the usual one, %.4g s, "
            "so times that are counted from it are not exact.",
            *(path.name, steps.min(), steps.max(), step),
        )
    return step and float(f"{step:.7g}")


def warn_if_broken_off(path: Path, frames: int, planned: int) -> None:
    """Say that only the complete time points of an acquisition are read."""
    if frames < planned:
        _log.warning(
            "%s was broken off, so only its %d complete time points of %d are read.",
            *(path.name, frames, planned),
        )
