"""The options of `calibrate` and `denoise`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..._defaults import MAX_PSF
from .base import ANY_NUMBER, NOT_NEGATIVE, Option, option
from .image import ImageOptions

if TYPE_CHECKING:
    from ..._core.noise.model import NoiseKind
    from ..settings.settings import Settings

Values = float | Sequence[float] | None


def _camera(label: str, help: str, limits: tuple[float, float] = NOT_NEGATIVE) -> Option:
    return Option("number", help, label, "estimated", limits, several=True, estimated=True)


@dataclass(frozen=True, kw_only=True)
class NoiseOptions(ImageOptions):
    """What informs the estimate of the noise."""

    temporal: bool = option(
        False,
        Option(
            "switch",
            "Average each frame of a time-lapse with its neighbours, where they show the same. "
            "Cleaner, and slower.",
            label="Use neighbouring frames",
        ),
    )
    # Settings hold the noise, so with them there is nothing left to choose.
    noise: NoiseKind = option("auto", replace(ImageOptions.described()["noise"], estimated=True))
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
        return "T" * self.temporal + super().solved


@dataclass(frozen=True, kw_only=True)
class CalibrateOptions(NoiseOptions):
    """The automatic method."""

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


@dataclass(frozen=True, kw_only=True)
class DenoisingOptions(NoiseOptions):
    """The denoising step, on its own or before deconvolution."""

    settings: Settings | str | os.PathLike[str] | None = option(
        None, Option("file", "Saved settings, or an earlier result whose run to repeat.")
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
class DenoiseOptions(DenoisingOptions, CalibrateOptions):
    """The automatic method."""

    strength: float = option(
        1.0,
        Option(
            "number",
            "1 aims at the least error. Less keeps more detail; more removes more noise.",
            label="Strength",
            limits=(0, 100),
        ),
    )
