"""The options of `estimate_directions`, and of the tables and layers made from its maps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .base import NOT_NEGATIVE, Option, Options, option
from .image import ImageOptions

if TYPE_CHECKING:
    from ..._arrays import ArrayLike

MAPS = {
    "YX": ("angle", "coherence", "energy", "weight"),
    "ZYX": ("angle", "elevation", "coherence", "energy", "fibre", "sheet"),
}
"""The maps that users get, for the axes that are solved together."""

USUAL_LAYERS = ("angle", "coherence")
GRID = 16


@dataclass(frozen=True, kw_only=True)
class DirectionsOptions(ImageOptions):
    """Directions."""

    window: int = option(
        15,
        Option(
            "integer",
            "The odd width over which a direction is judged. Wider is steadier in noise.",
            label="Window (px)",
            limits=(3, 101),
            metavar="PX",
        ),
    )
    scales: int = option(
        3,
        Option(
            "integer",
            "More levels of smoothing help with thick fibres.",
            label="Scales",
            limits=(1, 8),
            metavar="N",
        ),
    )
    z_blur: float | Sequence[float] | None = option(
        None,
        Option(
            "number",
            "For a volume: the optics' resolution along Z, and if known also in the plane, as full "
            "widths at half maximum in the unit of the pixel size. 0 takes the blur for round.",
            label="Blur along Z",
            unset="measured in the image",
            limits=NOT_NEGATIVE,
            several=True,
            metavar="SIZE",
            nargs="+",
        ),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_z_blur(self.z_blur, self.volumetric)
        if self.window % 2 == 0:
            raise ValueError(
                f"window is {self.window}; give an odd number, such as {self.window + 1}."
            )


def check_z_blur(z_blur: object, volumetric: bool) -> None:
    """Refuse what the limits of that option do not."""
    if z_blur is not None and not volumetric:
        raise ValueError("z_blur is given, but planes have none; set volumetric, or leave it out.")
    if isinstance(z_blur, tuple) and len(z_blur) not in (1, 2):
        raise ValueError(f"z_blur is {z_blur}; give the width along Z, and perhaps that along X.")


@dataclass(frozen=True, kw_only=True)
class TableOptions(Options):
    """The tables."""

    labels: ArrayLike | None = option(
        None, Option("image", "A label image: the tables get a row per region.")
    )
    bins: int = option(
        180,
        Option(
            "integer",
            "How many of the histogram's bins cover 180 degrees.",
            label="Bins",
            limits=(1, 3600),
            metavar="N",
        ),
    )
    shrink: float | None = option(
        None,
        Option(
            "number",
            "Leave out a rim of this depth in each region, in the unit of the pixel size, so that "
            "a cell's bright outline does not decide its row.",
            label="Shrink regions by",
            unset="nothing",
            limits=NOT_NEGATIVE,
            metavar="SIZE",
        ),
    )


@dataclass(frozen=True, kw_only=True)
class VectorOptions(Options):
    """The vectors layer."""

    grid: int | None = option(
        None,
        Option(
            "integer",
            f"Pixels per vector: {GRID}, or more on a huge image.",
            label="Grid (px)",
            unset="automatic",
            limits=(1, 4096),
        ),
    )
    threshold: float = option(
        0.3,
        Option(
            "number", "Less coherent cells get no vector.", label="Min. coherence", limits=(0, 1)
        ),
    )
