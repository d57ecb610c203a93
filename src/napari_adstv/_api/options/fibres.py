"""The options of `find_fibres`, and of the tables made from its centre lines."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

from .base import Option, option
from .directions import DirectionsOptions, TableOptions, check_z_blur
from .image import ImageOptions

if TYPE_CHECKING:
    from ..._arrays import ArrayLike

FIBRE_MAPS = {"YX": ("angle", "width", "alignment"), "ZYX": ("angle", "elevation", "width")}
SIGNS = {"auto": None, "bright": 1, "dark": -1}

_LENGTHS = (1e-12, 1e12)


@dataclass(frozen=True, kw_only=True)
class FibreOptions(ImageOptions):
    """Fibres."""

    model: str = option(
        "auto",
        Option(
            "text",
            "A ridge is brightest along its middle, as thin fibres are. A band lies between two "
            "sharp edges: wide, flat-topped or rimmed fibres, and masks.",
            label="Fibre model",
            choices=("auto", "ridge", "band"),
        ),
    )
    polarity: str = option(
        "auto",
        Option(
            "text",
            "Whether fibres are brighter than their background, or darker as in EM and stains.",
            label="Fibres are",
            choices=tuple(SIGNS),
        ),
    )
    width: float | None = option(
        None,
        Option(
            "number",
            "The typical fibre's width, in the unit of the pixel size. Fibres from half to three "
            "times as wide are found too.",
            label="Typical width",
            unset="automatic",
            limits=_LENGTHS,
            metavar="SIZE",
        ),
    )
    threshold: float = option(
        3.0,
        Option(
            "number",
            "By how many standard deviations of the noise a short fibre must stand out. Higher "
            "keeps only clearer fibres; lower lets noise in.",
            label="Threshold",
            limits=(1, 1000),
        ),
    )
    smoothing: float | None = option(
        None,
        Option(
            "number",
            "The length of fibre to which each angle is fitted, in the unit of the pixel size. "
            "Shorter follows crimp; longer is steadier in noise.",
            label="Smooth angles over",
            unset="automatic",
            limits=_LENGTHS,
            metavar="SIZE",
        ),
    )
    stain: str | None = option(
        None,
        Option(
            "text",
            "In a bright-field colour image of a section, find the fibres in this stain: the red "
            "of picrosirius, the blue of trichrome, or the eosin or haematoxylin of H&E.",
            label="Stain",
            unset="none",
            choices=("picrosirius", "trichrome", "eosin", "haematoxylin"),
        ),
    )
    radius: float | None = option(
        None,
        Option(
            "number",
            "The radius over which local alignment is judged, in the unit of the pixel size.",
            label="Alignment radius",
            unset="30 pixels, or more for wide fibres",
            limits=_LENGTHS,
            metavar="SIZE",
        ),
    )
    z_blur: float | Sequence[float] | None = option(None, DirectionsOptions.described()["z_blur"])

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("model", "polarity", *["stain"] * (self.stain is not None)):
            value, choices = getattr(self, name), self.described()[name].choices
            if not isinstance(value, str) or value not in choices:
                raise ValueError(f"{name} is {value!r}; choose one of {', '.join(choices)}.")
        check_z_blur(self.z_blur, self.volumetric)
        for name in ("model", "smoothing", "stain", "radius") if self.volumetric else ():
            if (value := getattr(self, name)) not in (None, "auto", "ridge"):
                raise ValueError(
                    f"{name} is {value!r}, which applies to planes only; leave it out, or "
                    "volumetric."
                )


@dataclass(frozen=True, kw_only=True)
class FibreTableOptions(TableOptions):
    """The tables."""

    boundary: ArrayLike | None = option(
        None,
        Option(
            "image",
            "Regions or lines: the table gets the angle between fibres and the nearest outline.",
            label="Boundary",
        ),
    )
    distance: float | None = option(
        None,
        Option(
            "number",
            "Only fibres this near to the boundary are compared with it, in the unit of the pixel "
            "size.",
            label="Within",
            unset="any distance",
            limits=_LENGTHS,
            metavar="SIZE",
        ),
    )
    reference_angle: float | None = option(
        None,
        Option(
            "number",
            "In place of a boundary, compare fibres with an axis at this angle, in degrees.",
            label="Reference angle",
            unset="none",
            limits=(-360, 360),
            metavar="DEGREES",
        ),
    )

    pores: bool = option(
        False,
        Option(
            "switch",
            "Also measure the pores that the fibres enclose: porosity, area and diameter.",
            label="Measure pores",
        ),
    )
    traces: bool = option(
        False,
        Option(
            "switch",
            "Also follow each fibre through crossings, and give its length, straightness and "
            "branch points.",
            label="Trace single fibres",
        ),
    )

    def __post_init__(self) -> None:
        given: object = self.boundary
        if given is not None and self.reference_angle is not None:
            raise ValueError("boundary and reference_angle are both given; give one of them.")
        if isinstance(given, str) and re.fullmatch(r"[-+]?\d+(\.\d*)?", given):
            given = float(given)
        if isinstance(given, Real):
            if isinstance(given, bool) or not abs(float(given)) <= 360:
                raise ValueError(
                    f"boundary is {given}; give labels, a mask, or an angle from -360 to 360."
                )
            object.__setattr__(self, "boundary", None)
            object.__setattr__(self, "reference_angle", given)
        super().__post_init__()
        if self.distance is not None and self.boundary is None:
            raise ValueError(
                f"distance is {self.distance:g}, but there is no outline to measure it from; give "
                "regions as boundary, or leave distance out."
            )
