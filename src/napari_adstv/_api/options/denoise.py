"""The options of `calibrate`, `denoise` and `solve`."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..._defaults import MAX_PSF
from .base import ANY_NUMBER, NOT_NEGATIVE, Option, option
from .image import ImageOptions

if TYPE_CHECKING:
    from ..settings.settings import Settings

Values = float | Sequence[float] | None

AUTOMATIC = "auto"
PAPER_METHODS = ("tv", "dtv", "eadtv", "stv", "dstv", "adstv")


def _camera(label: str, help: str, limits: tuple[float, float] = NOT_NEGATIVE) -> Option:
    return Option("number", help, label, "estimated", limits, several=True, estimated=True)


@dataclass(frozen=True, kw_only=True)
class CalibrateOptions(ImageOptions):
    """The automatic method."""

    temporal: bool = option(
        False,
        Option(
            "switch",
            "Average each frame of a time-lapse with its neighbours, where they show the same. "
            "Cleaner, and slower.",
            label="Use neighbouring frames",
        ),
    )
    psf: Values = option(
        None,
        Option(
            "number",
            "The standard deviation of the optics' blur in pixels: one value, or [Z] Y X.",
            label="Blur (px)",
            unset="estimated",
            limits=(0, MAX_PSF),
            several=True,
            metavar="PX",
            nargs="+",
            estimated=True,
        ),
    )
    gain: Values = option(None, _camera("Gain", "The camera's intensity units per photon."))
    offset: Values = option(
        None, _camera("Offset", "What the camera reads in the dark.", ANY_NUMBER)
    )
    read_noise: Values = option(
        None, _camera("Read noise", "The noise in the dark, in intensity units.")
    )

    @property
    def solved(self) -> str:
        """The axes that are solved together."""
        if self.temporal and self.volumetric:
            raise ValueError(
                "temporal and volumetric cannot be combined; leave volumetric out to follow each "
                "plane through time, or temporal to denoise each stack on its own."
            )
        return "TYX" if self.temporal else super().solved


@dataclass(frozen=True, kw_only=True)
class DenoiseOptions(CalibrateOptions):
    """The automatic method."""

    settings: Settings | str | os.PathLike[str] | None = option(
        None, Option("file", "Saved settings, or an earlier result whose run to repeat.")
    )
    strength: float = option(
        1.0,
        Option(
            "number",
            "1 aims at the least error. Less keeps more detail; more removes more noise.",
            label="Strength",
            limits=(0, 100),
        ),
    )
    keep_spots: bool = option(
        False,
        Option(
            "switch",
            "Keep the height of faint spots, such as puncta that are to be counted.",
            label="Keep spots",
        ),
    )


@dataclass(frozen=True, kw_only=True)
class SolveOptions(ImageOptions):
    """The paper's methods."""

    method: str = option(
        "adstv", Option("text", "One of the paper's six models.", choices=PAPER_METHODS)
    )
    tau: Values = option(
        None,
        Option(
            "number",
            "How much to smooth, in the image's intensity units; or one value per channel.",
            label="Smoothing",
            unset="from the noise",
            limits=NOT_NEGATIVE,
            several=True,
            nargs="+",
        ),
    )
    alpha: float = option(
        6.0,
        Option(
            "number",
            "How many times more to smooth along than across.",
            label="Along fibres",
            limits=(1, 1000),
        ),
    )
    angle: Values = option(
        None,
        Option(
            "number",
            "For dtv and dstv: degrees counter-clockwise from horizontal.",
            label="Angle",
            unset="dominant",
            limits=ANY_NUMBER,
            several=True,
            metavar="DEG",
            nargs="+",
        ),
    )
    norm: float = option(
        1.0,
        Option(
            "number",
            "The Schatten order: 1 nuclear, 2 Frobenius, inf spectral.",
            label="Norm",
            limits=(1, math.inf),
            metavar="Q",
        ),
    )
    bounds: tuple[float | None, float | None] | None = option(
        None,
        Option(
            "number",
            "The lowest and the highest value of the result. Either may be infinite.",
            label="Limits",
            unset="no limit",
            metavar=("LOW", "HIGH"),
            nargs=2,
        ),
    )
    max_iter: int = option(
        100,
        Option(
            "integer",
            "The most iterations to take.",
            label="Iterations",
            limits=(1, 100_000),
            metavar="N",
        ),
    )
    tol: float = option(
        1e-5,
        Option(
            "number",
            "Stop once an iteration changes less than this, relatively.",
            label="Tolerance",
            limits=(0, 1),
        ),
    )
