"""A PSF from a microscope's optics."""

import logging
import math
from collections.abc import Sequence
from dataclasses import fields, replace

import numpy as np

from .._core.optics.diffraction import MOST_VOXELS, Objective
from .checks import integer, number
from .options.deconvolve import MODES, DeconvolveOptions, Optics

OPTICAL = tuple(each.name for each in fields(Optics))

_SPELLINGS = {mode.replace("-", ""): mode for mode in MODES} | {"multiphoton": "two-photon"}
_IMMERSIONS = (
    (0.96, 1.0),
    (1.28, 1.333),
    (1.518, 1.518),
)  # apertures below the first use the second
_WAVELENGTHS = (0.1, 3.0)
_DEEPEST = 1000  # µm

_log = logging.getLogger("napari_adstv")


def optical_psf(
    spacing: Sequence[float],
    *,
    na: float,
    wavelength: float,
    refractive_index: float | None = None,
    mode: str = "widefield",
    excitation: float | None = None,
    pinhole: float = 1.0,
    sample_index: float | None = None,
    depth: float = 0.0,
    shape: Sequence[int] | None = None,
) -> np.ndarray:
    """Calculate a microscope's point spread function (PSF): its image of a point of light.

    This is scalar diffraction by a perfect objective, averaged over each pixel. Deep in a specimen
    whose refractive index differs from the immersion's, the PSF grows longer and lopsided [1]_.

    Parameters
    ----------
    spacing : sequence of float
        Pixel size in micrometres along Z, Y and X; or along Y and X, for the plane in focus.
    na : float
        The objective's numerical aperture.
    wavelength : float
        Of the emitted light, in micrometres. For "two-photon" it is the laser's, unless
        `excitation` gives that.
    refractive_index : float, optional
        Of the immersion medium. By default that of air, water or oil, whichever is usual at `na`.
        A plane depends on it only at a `depth`.
    mode : {"widefield", "confocal", "two-photon"}
        The kind of microscope.
    excitation : float, optional
        The laser's wavelength in micrometres; by default `wavelength`. Widefield does not use it.
    pinhole : float
        The confocal pinhole's diameter, in Airy units.
    sample_index : float, optional
        The refractive index of the specimen's medium, such as 1.33. By default the immersion's.
    depth : float
        How far the point lies beyond the coverslip, in micrometres. The PSF is centred on the best
        focus, and its later planes are the deeper ones.
    shape : sequence of int, optional
        By default odd lengths that hold up to 8 dark rings, and 6 dark points along Z each way.

    Returns
    -------
    numpy.ndarray
        float32, with a sum of 1 and its peak at ``shape // 2``.

    See Also
    --------
    deconvolve : Undo this blur.

    References
    ----------
    .. [1] S. F. Gibson and F. Lanni, "Experimental test of an analytical model of aberration in an
       oil-immersion objective lens used in three-dimensional light microscopy", J. Opt. Soc. Am. A
       9, 154-166 (1992).

    Examples
    --------
    >>> import napari_adstv as adstv
    >>> psf = adstv.optical_psf((0.2, 0.08, 0.08), na=1.4, wavelength=0.52, mode="confocal")
    >>> psf.ndim, round(float(psf.sum()), 3)
    (3, 1.0)
    """
    optics = Optics(
        mode, na, refractive_index, wavelength, excitation, pinhole, sample_index, depth or None
    )
    sizes = _lengths("spacing", spacing, "pixel sizes in micrometres")
    complete = completed(optics)
    warn_if_depth_is_idle(optics)
    if refractive_index is None and (len(sizes) == 3 or complete.depth):
        _log.info("The refractive index is taken to be %g.", complete.refractive_index)
    if shape is not None:
        shape = [integer("shape", n, 1) for n in _lengths("shape", shape, "lengths in pixels")]
        if len(shape) != len(sizes):
            raise ValueError(f"shape is {tuple(shape)}; give {len(sizes)} lengths, like spacing.")
    return calculated(complete, sizes, shape)


def optics_of(options: DeconvolveOptions, channels: int) -> list[Optics]:
    """Return what the options say of each channel's optics."""
    values = [per_channel(name, getattr(options, name), channels) for name in OPTICAL]
    return [Optics(*each) for each in zip(*values, strict=True)]


def per_channel(name: str, value: object, channels: int) -> list:
    """Repeat a value for each channel, unless there already is one for each."""
    values = list(value) if isinstance(value, list | tuple) else [value]
    if len(values) not in (1, channels):
        each = f", or {channels}: one per channel" * (channels > 1)
        raise ValueError(f"{name} has {len(values)} values; give one{each}.")
    return values * (channels // len(values))


def completed(optics: Optics) -> Optics:
    """Check optics, guess what may be guessed, and drop what their mode does not use."""
    mode = _SPELLINGS.get("".join(filter(str.isalpha, str(optics.mode or MODES[0]).lower())))
    if mode is None:
        raise ValueError(
            f"mode is {optics.mode!r}, whose PSF cannot be calculated; choose one of "
            f"{', '.join(MODES)}, or give the image of a bead as psf."
        )
    laser = optics.wavelength if optics.excitation is None else optics.excitation
    wavelength = laser if mode == "two-photon" else optics.wavelength
    if missing := [
        name for name, v in (("na", optics.na), ("wavelength", wavelength)) if v is None
    ]:
        raise ValueError(
            f"{' and '.join(missing)} must be given to calculate the PSF; or give psf, as a "
            "Gaussian's width in pixels, the image of a bead, or 'auto' to find it in the image."
        )
    na = number("na", optics.na, 0.01, 2)
    index = optics.refractive_index
    if index is None:
        index = next((usual for below, usual in _IMMERSIONS if na < below), _IMMERSIONS[-1][1])
    if na >= number("refractive_index", index, 1, 2.5):
        raise ValueError(
            f"na is {na:g}, which a refractive index of {index:g} cannot give; check both: the "
            "index is the immersion medium's, such as 1.518 for oil."
        )
    complete = Optics(mode, na, float(index), _wavelength("wavelength", wavelength))
    medium = number(
        "sample_index", index if optics.sample_index is None else optics.sample_index, 1, 2.5
    )
    if (depth := number("depth", optics.depth or 0, 0, _DEEPEST)) and medium != index:
        complete = replace(complete, sample_index=medium, depth=depth)
    if mode != "confocal":
        return complete
    pinhole = number("pinhole", 1 if optics.pinhole is None else optics.pinhole, 0, 20)
    return replace(complete, excitation=_wavelength("excitation", laser), pinhole=pinhole)


def warn_if_depth_is_idle(optics: Optics) -> None:
    """Say so if only one is given of the two values that describe the specimen."""
    if optics.depth and optics.sample_index is None:
        _log.warning("depth changes nothing without sample_index, such as 1.33 for water.")
    elif optics.sample_index is not None and optics.depth is None:
        _log.warning("sample_index changes nothing without depth, in micrometres.")


def objective_of(optics: Optics) -> Objective:
    """Return the model of optics that are `completed`."""
    return Objective(**optics.known())  # type: ignore[arg-type]


def calculated(
    optics: Optics, spacing: Sequence[float], shape: Sequence[int] | None = None
) -> np.ndarray:
    """Return the PSF of optics that are `completed`."""
    objective = objective_of(optics)
    lengths = objective.extent(spacing) if shape is None else shape
    if math.prod(lengths) > MOST_VOXELS or max(lengths) > 2**13:
        raise ValueError(
            f"spacing is {tuple(spacing)}, at which the PSF would have shape {tuple(lengths)}; "
            "give pixel sizes in micrometres, or a smaller shape."
        )
    if max(spacing[-2:]) > 40 * objective.airy_radius:
        raise ValueError(
            f"spacing is {tuple(spacing)}, but the optics blur by only {objective.airy_radius:.2g} "
            "µm; give pixel sizes in micrometres."
        )
    return objective.psf(spacing, shape)


def _wavelength(name: str, value: object) -> float:
    low, high = _WAVELENGTHS
    if low <= (length := number(name, value)) / 1000 <= high:
        raise ValueError(f"{name} is {length:g}; give micrometres, such as {length / 1000:g}.")
    return number(name, value, low, high)


def _lengths(name: str, values: Sequence[float], what: str) -> tuple[float, ...]:
    if np.shape(values) not in ((2,), (3,)):
        raise ValueError(f"{name} is {values!r}; give two or three {what}, along [Z,] Y and X.")
    return tuple(number(name, value, 1e-6, 1e6) for value in values)
