"""The options of `deconvolve`, and the optics that a PSF is calculated from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

from .base import ANY_NUMBER, NOT_NEGATIVE, Option, option
from .denoise import DenoiseOptions, DenoisingOptions, Values

if TYPE_CHECKING:
    from ..._arrays import ArrayLike

PSFLike: TypeAlias = "ArrayLike | Sequence[ArrayLike] | Literal['auto'] | None"

AUTO = "auto"
MODES = ("widefield", "confocal", "two-photon")
TRANSMITTED = "transmitted light"
MAX_WIDTH = 100  # pixels, of a Gaussian PSF


@dataclass(frozen=True)
class Optics:
    """What is known of how one channel was imaged. Lengths are in micrometres.

    `mode` is one of MODES, or names a kind of microscope whose PSF cannot be calculated here.
    """

    mode: str | None = None
    na: float | None = None
    refractive_index: float | None = None
    wavelength: float | None = None
    excitation: float | None = None
    pinhole: float | None = None
    sample_index: float | None = None
    depth: float | None = None

    def known(self) -> dict[str, str | float]:
        """Return the values that are not None, by name."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if value is not None}

    def __str__(self) -> str:
        forms = {
            "mode": "{}",
            "na": "NA {:.3g}",
            "refractive_index": "refractive index {:.4g}",
            "wavelength": "wavelength {:.3g} µm",
            "excitation": "excitation {:.3g} µm",
            "pinhole": "pinhole {:.3g} AU",
            "sample_index": "specimen's index {:.4g}",
            "depth": "depth {:.3g} µm",
        }
        return ", ".join(forms[name].format(value) for name, value in self.known().items())


class _Optical(Option):
    """A number per channel, which may be None for a channel whose value is not known."""

    def checked(self, value: object) -> object:
        check = super().checked
        return tuple(map(check, value)) if isinstance(value, list | tuple) else check(value)


def _optical(
    label: str,
    help: str,
    unset: str = "the file's",
    metavar: str = "X",
    limits: tuple[float, float] = NOT_NEGATIVE,
) -> Option:
    # The planner checks most ranges, so that its messages can name the units.
    return _Optical("number", help, label, unset, limits, True, metavar, "+")


@dataclass(frozen=True, kw_only=True)
class DeconvolveOptions(DenoisingOptions):
    """Deconvolution."""

    psf: PSFLike = option(
        None,
        Option(
            "psf",
            "The blur: a Gaussian's standard deviation in pixels (one value, or [Z] Y X), or the "
            "image of a bead; or one per channel, as images or as in 1.5x1.5 2x2. "
            "Or auto, to find its width in the image.",
            unset="calculated from the optics",
            several=True,
            metavar="PX|FILE|auto",
            nargs="+",
        ),
    )
    sharpness: float = option(
        1.0,
        Option(
            "number",
            "1 aims at the least error. Less is softer; more is sharper, with more artefacts.",
            label="Sharpness",
            limits=(0, 10),
        ),
    )
    psf_spacing: Sequence[float] | None = option(
        None,
        Option(
            "number",
            "The pixel size of the bead's image along [Z] Y X, in the unit of the image's.",
            unset="its own, or else the image's",
            limits=(1e-30, 1e30),
            several=True,
            metavar="SIZE",
            nargs="+",
        ),
    )
    mode: str | Sequence[str] | None = option(
        None,
        Option(
            "text",
            "The kind of microscope.",
            label="Microscope",
            unset="the file's, or else widefield",
            several=True,
            nargs="+",
            choices=MODES,
        ),
    )
    na: Values = option(None, _optical("Aperture (NA)", "The objective's numerical aperture."))
    wavelength: Values = option(
        None,
        _optical(
            "Wavelength (µm)",
            "Of the emitted light in micrometres, such as 0.52; or one per channel. For "
            "two-photon, the laser's.",
            metavar="UM",
        ),
    )
    refractive_index: Values = option(
        None,
        _optical(
            "Refractive index",
            "Of the immersion medium: 1 for air, 1.333 for water, 1.518 for oil.",
            "the file's, or else guessed from the aperture",
        ),
    )
    excitation: Values = option(
        None,
        _optical(
            "Excitation (µm)",
            "The laser's wavelength in micrometres, for confocal and two-photon.",
            "the file's, or else the wavelength",
            "UM",
        ),
    )
    pinhole: Values = option(
        None, _optical("Pinhole (AU)", "A confocal pinhole's diameter, in Airy units.", "1", "AU")
    )
    sample_index: Values = option(
        None,
        _optical(
            "Specimen's index",
            "The refractive index of the specimen's medium, such as 1.33 for water. It matters "
            "at a depth.",
            "the immersion's",
        ),
    )
    depth: Values = option(
        None,
        _optical(
            "Depth (µm)",
            "How far the specimen's middle lies beyond the coverslip, in micrometres.",
            "0",
            "UM",
        ),
    )
    towards_lens: bool = option(
        False,
        Option(
            "switch",
            "The stack's first plane is its deepest. This matters only at a depth, where the two "
            "sides of the focus differ.",
            label="First plane is deepest",
        ),
    )
    keep_total: bool = option(
        False,
        Option(
            "switch",
            "Keep a widefield stack's total intensity, by taking it to continue as its mirror "
            "image. Solid bodies then turn hollow.",
            label="Keep total intensity",
            in_older_records=True,
        ),
    )
    haze_planes: Values = option(
        None,
        _optical(
            "Planes of haze",
            "Over how many planes a point's light is counted in a widefield stack. It scales the "
            "result, so give stacks that you compare the same number.",
            "about twice the stack's",
            "N",
            (0.01, 1e6),
        ),
    )
    iterations: Values = option(
        None,
        Option(
            "number",
            "How many to take at sharpness 1, to treat images alike; or one count per channel.",
            label="Iterations",
            unset="estimated",
            limits=(0, 1000),
            several=True,
            metavar="N",
            nargs="+",
        ),
    )
    background: Values = option(
        None,
        Option(
            "number",
            "The level that the specimen stands on, with the camera's offset; or one per "
            "channel. Darker pixels are only denoised.",
            label="Background",
            unset="estimated",
            limits=ANY_NUMBER,
            several=True,
            nargs="+",
            describes_image=True,
        ),
    )

    def denoising(self) -> DenoiseOptions:
        """Return the options of the denoising that comes first."""
        shared = DenoisingOptions.described()
        options = DenoiseOptions(**{name: getattr(self, name) for name in shared})
        # Settings fix the noise, but the offset still bounds the background.
        return options if self.settings is None else replace(options, offset=None)

    def recorded(self) -> dict[str, object]:
        """Leave out the PSF, which may be images. The run records where those came from."""
        return {name: value for name, value in super().recorded().items() if name != "psf"}
