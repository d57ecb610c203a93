"""The options of `solve`."""

import math
from dataclasses import dataclass, replace

from .base import ANY_NUMBER, NOT_NEGATIVE, Option, option
from .denoise import Values
from .directions import DirectionsOptions
from .image import ImageOptions

AUTOMATIC = "auto"
PAPER_METHODS = ("tv", "dtv", "eadtv", "stv", "dstv", "adstv")
STEERING_MAPS = ("angle", "coherence", "weight")
USUAL_MAPS = ("angle", "coherence")


def _of_dpe(name: str) -> Option:
    """Describe an option that means the same as in `estimate_directions`."""
    same = DirectionsOptions.described()[name]
    return replace(same, help=f"{same.help} Only adstv has it, for its direction estimator (DPE).")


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
    window: int = option(9, _of_dpe("window"))
    scales: int = option(2, _of_dpe("scales"))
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

    def __post_init__(self) -> None:
        super().__post_init__()
        DirectionsOptions(window=self.window)  # it is the same window, and must be odd
