"""The options that say what an image is, and how its file is read and stored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .base import NOT_NEGATIVE, Option, Options, option

if TYPE_CHECKING:
    from ..._arrays import ArrayLike
    from ..._core.noise.model import NoiseKind


@dataclass(frozen=True, kw_only=True)
class PixelOptions(Options):
    """The image."""

    axes: str | None = option(
        None,
        Option(
            "text",
            "A letter per axis: T time, Z depth, C channel, Y rows, X columns, S colour, "
            "Q unnamed.",
            label="Axes",
            unset="the image's own",
            metavar="LETTERS",
            describes_image=True,
        ),
    )
    spacing: Sequence[float] | None = option(
        None,
        Option(
            "number",
            "The pixel size along [Z] Y X.",
            unset="the image's own",
            metavar="SIZE",
            nargs="+",
            describes_image=True,
        ),
    )
    mask: ArrayLike | None = option(
        None,
        Option(
            "image",
            "Only pixels inside its regions count. The others are left alone.",
            label="Mask",
        ),
    )
    tile: int | None = option(
        None,
        Option(
            "integer",
            "The edge of the tiles that the image is processed in.",
            unset="chosen for you",
            limits=(1, 16_384),
            metavar="PX",
        ),
    )
    keep_defects: bool = option(
        False,
        Option(
            "switch",
            "Treat borders, scale bars, text, hot pixels and glow as specimen. By default they "
            "are found and left out.",
            label="Keep borders, text and hot pixels",
            in_older_records=True,
        ),
    )

    @property
    def solved(self) -> str:
        """The axes that are solved together."""
        return "YX"


@dataclass(frozen=True, kw_only=True)
class ImageOptions(PixelOptions):
    """The image. Every job that looks at its structure takes these."""

    guide: ArrayLike | None = option(
        None,
        Option(
            "image",
            "Take directions from a cleaner image or channel of the same field.",
            label="Guide",
        ),
    )
    volumetric: bool = option(
        False,
        Option(
            "switch",
            "Follow structures from plane to plane. Slower, and it needs the right Z step.",
            label="Treat the stack as a volume",
        ),
    )
    noise: NoiseKind = option(
        "auto",
        Option(
            "text",
            "White noise differs freely from pixel to pixel. Correlated noise has a grain, as "
            "after filtering or enlarging, and removing it can take fine texture too.",
            label="Noise",
            choices=("auto", "white", "correlated"),
        ),
    )
    repair: bool = option(
        False,
        Option(
            "switch",
            "First remove any stripes, ripple, scan offset and hot pixels that are found.",
            label="Remove stripes and hot pixels",
        ),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        kinds = self.described()["noise"].choices
        if not isinstance(self.noise, str) or self.noise not in kinds:
            raise ValueError(f"noise is {self.noise!r}; choose one of {', '.join(kinds)}.")

    @property
    def solved(self) -> str:
        """The axes that are solved together."""
        return "ZYX" if self.volumetric else "YX"


@dataclass(frozen=True, kw_only=True)
class FileOptions(Options):
    """The file."""

    series: int = option(
        0,
        Option(
            "integer",
            "Which image of a file that has several, from 0.",
            limits=NOT_NEGATIVE,
            metavar="N",
            describes_image=True,
        ),
    )
    units: str | None = option(
        None,
        Option(
            "text",
            "The unit of the pixel size, such as um.",
            unset="the file's",
            metavar="UNIT",
            describes_image=True,
        ),
    )
    guide_channel: int | str | None = option(
        None,
        Option("channel", "Take directions from a channel: a name, or 0, 1...", metavar="C"),
    )


@dataclass(frozen=True, kw_only=True)
class ResultOptions(Options):
    """The result."""

    keep_type: bool = option(
        False, Option("switch", "Store the input's type, rounded and clipped, not float32.")
    )
