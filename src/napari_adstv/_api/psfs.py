"""Turn whatever is given as a PSF into the blur of each channel."""

import logging
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real

import numpy as np

from .._arrays import Array
from .._core.optics import beads
from .._core.optics.amount import is_hazy
from .._core.optics.diffraction import MOST_VOXELS
from .._core.optics.haze import Haze
from .._tiling.axes import Layout
from .checks import number
from .inputs import as_array
from .optics import (
    OPTICAL,
    calculated,
    completed,
    objective_of,
    optics_of,
    per_channel,
    warn_if_depth_is_idle,
)
from .options.deconvolve import AUTO, MAX_WIDTH, TRANSMITTED, DeconvolveOptions, Optics

_MOST_ZOOM = 20
_SHARP = 0.85  # share of the light in one pixel, above which there is little to undo

_log = logging.getLogger("napari_adstv")


@dataclass(frozen=True)
class Bead:
    """The image of a PSF, with what is known about it.

    Attributes
    ----------
    axes
        A letter per axis, or "" if they are not named.
    spacing
        Its pixel size along [Z,] Y and X, in the unit of the image's; or empty.
    """

    array: Array
    name: str = "psf"
    axes: str = ""
    spacing: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Blur:
    """What blurred one channel.

    Attributes
    ----------
    psf
        Centred, of odd lengths, and with sum 1.
    haze
        For a widefield stack whose light may leave it.
    """

    psf: np.ndarray
    haze: Haze | None = None


def blurs_of(options: DeconvolveOptions, layout: Layout) -> list[Blur]:
    """Return each channel's blur. A `psf` that was "auto" must have been found by now."""
    if options.psf is None:
        blurs = _from_optics(options, layout)
    else:
        if given := [name for name in OPTICAL if getattr(options, name) is not None]:
            raise ValueError(f"{given[0]} is given beside psf, which fixes the blur; drop one.")
        items = _items(options.psf, layout)
        if len(items) not in (1, layout.channels):
            raise ValueError(
                f"psf is for {len(items)} channels, but the image has {layout.channels} (axes "
                f"{layout.axes!r}); give one PSF, or one for each channel."
            )
        psfs = [_from_item(each, options, layout) for each in items]
        blurs = per_channel(
            "psf", [_of_array(psf, options, layout) for psf in psfs], layout.channels
        )
    # A single pixel is no PSF at all, and was asked for to that end.
    if min((blur.psf.max() for blur in blurs if blur.psf.size > 1), default=0) > _SHARP:
        _log.warning(
            "The PSF is hardly wider than a pixel, so the image is little more than denoised. "
            "Check the pixel size; if it is right, finer pixels are needed to sharpen."
        )
    if options.haze_planes is not None and not any(blur.haze for blur in blurs):
        _log.warning(
            "haze_planes changes nothing here. It needs volumetric, and a widefield PSF from the "
            "optics or a bead, without keep_total."
        )
    counted = per_channel("haze_planes", options.haze_planes, layout.channels)
    return [
        replace(blur, haze=replace(blur.haze, planes=planes)) if blur.haze and planes else blur
        for blur, planes in zip(blurs, counted, strict=True)
    ]


def _is_open(options: DeconvolveOptions, layout: Layout) -> bool:
    """Tell whether the image is a stack that haze may leave."""
    return not options.keep_total and len(layout.space) == 3 and layout.shape[layout.space[0]] > 1


def _of_array(psf: np.ndarray, options: DeconvolveOptions, layout: Layout) -> Blur:
    if not (_is_open(options, layout) and is_hazy(psf)):
        return Blur(psf)
    return Blur(psf, Haze.of_array(psf, [layout.shape[axis] for axis in layout.space]))


def _from_optics(options: DeconvolveOptions, layout: Layout) -> list[Blur]:
    @cache
    def calculate(optics: Optics) -> Blur:
        psf, haze = calculated(optics, layout.spacing), None
        if optics.mode == "widefield" and _is_open(options, layout):
            shape = [layout.shape[axis] for axis in layout.space]
            haze = Haze.of_objective(objective_of(optics), psf, layout.spacing, shape)
        if options.towards_lens and psf.ndim == 3:
            return Blur(
                psf[::-1], haze and replace(haze, long=haze.long[::-1], short=haze.short[::-1])
            )
        return Blur(psf, haze)

    given, blurs = optics_of(options, layout.channels), []
    warn_if_depth_is_idle(given[0])
    for channel, told in enumerate(given):
        name = "PSF" + f" of channel {channel}" * (layout.channels > 1)
        if told.mode == TRANSMITTED and any(each.mode != TRANSMITTED for each in given):
            _log.warning("Channel %d is %s, so it is only denoised.", channel, TRANSMITTED)
            blurs.append(Blur(beads.gaussian([0] * len(layout.space))))
            continue
        try:
            used = completed(told)
        except ValueError as error:
            raise error if layout.channels == 1 else ValueError(f"{name}: {error}") from None
        if options.spacing is None:
            raise ValueError(
                "spacing is not known, and a PSF from the optics needs it; give the pixel size in "
                "micrometres, or give psf, which may be 'auto'."
            )
        # A two-photon wavelength may have been given as the excitation.
        guesses = [key for key in used.known() if key not in (*told.known(), "wavelength")]
        _log.log(
            logging.WARNING if "mode" in guesses else logging.INFO,
            "%s: %s; pixels of %s µm.%s",
            name,
            used,
            " x ".join(f"{size:.4g}" for size in layout.spacing),
            f" Assumed: {', '.join(guesses).replace('_', ' ')}." * bool(guesses),
        )
        blurs.append(calculate(used))
    return blurs


def is_auto(psf: object) -> bool:
    """Tell whether the blur is to be found in the image. The command gives a list."""
    only = psf[0] if isinstance(psf, list | tuple) and len(psf) == 1 else psf
    return isinstance(only, str) and only.lower() == AUTO


def holds_images(psf: object) -> bool:
    """Tell whether `psf` is more than "auto", numbers, or lists of them."""
    if is_auto(psf):
        return False
    if isinstance(psf, list | tuple):
        return any(map(holds_images, psf))
    return not _is_widths(psf)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) or getattr(value, "shape", None) == ()


def _is_widths(value: object) -> bool:
    flat = isinstance(value, list | tuple) or len(getattr(value, "shape", ())) == 1
    return _is_number(value) or (flat and all(map(_is_number, value)))  # type: ignore[call-overload]


def _items(psf: object, layout: Layout) -> list[object]:
    """Split `psf` into one item for all channels, or one for each."""
    rank, channels = len(layout.space), layout.channels
    if _is_widths(psf):
        widths = np.ravel(psf).tolist()  # type: ignore[call-overload]
        if len(widths) == channels == rank and len(set(widths)) > 1:
            _log.warning(
                "psf %s is taken for the widths along %s. For one width per channel, give %s, "
                "or %s in the command.",
                tuple(widths),
                ", ".join(layout.solved),
                [[width] for width in widths],
                " ".join("x".join([f"{width:g}"] * rank) for width in widths),
            )
        return widths if len(widths) == channels != rank else [widths]
    if isinstance(psf, list | tuple):
        rows = all(isinstance(row, list | tuple) for row in psf)
        if not rows or (len(psf) in (1, channels) and all(_fits(row, rank) for row in psf)):
            return list(psf)
        if psf and all(_fits(row, 2) for row in psf):  # too narrow for the image of a bead
            raise ValueError(
                f"psf has widths for {len(psf)} channels, but the image has {channels}; give them "
                "once, or for each channel."
            )
    return _channels(_bead(psf), layout)


def _fits(row: Sequence[object], rank: int) -> bool:
    return _is_widths(row) and len(row) in (1, rank)


def _bead(value: object) -> Bead:
    if isinstance(value, Bead):
        return value
    if is_auto(value):
        raise ValueError("psf is 'auto' for only some channels; give it once, for all of them.")
    if isinstance(value, str | os.PathLike):
        raise TypeError(
            f"psf is the path {os.fspath(value)!r}; give read(path).data, with its pixel size as "
            "psf_spacing, or use deconvolve_file."
        )
    return Bead(as_array("psf", value))


def _channels(bead: Bead, layout: Layout) -> list[object]:
    """Split an image that holds a PSF for each channel."""
    shape, rank = bead.array.shape, len(layout.space)
    if "C" in bead.axes:
        axis = bead.axes.index("C")
    elif "Z" not in bead.axes and len(shape) == rank + 1 and shape[0] == layout.channels > 1:
        axis = 0
    else:
        return [bead]
    axes = bead.axes[:axis] + bead.axes[axis + 1 :]
    names = (
        f"{bead.name}, channel {at}" if shape[axis] > 1 else bead.name for at in range(shape[axis])
    )
    parts = np.moveaxis(_pixels(bead), axis, 0)
    return [Bead(part, name, axes, bead.spacing) for part, name in zip(parts, names, strict=True)]


def _pixels(bead: Bead) -> np.ndarray:
    shape = bead.array.shape
    if not 0 < math.prod(shape) <= MOST_VOXELS:
        raise ValueError(f"{bead.name} has shape {tuple(shape)}; crop it to one bead.")
    return np.asarray(bead.array[(slice(None),) * len(shape)])


def _from_item(item: object, options: DeconvolveOptions, layout: Layout) -> np.ndarray:
    rank = len(layout.space)
    if _is_widths(item):
        widths = [number("psf", sd, 0, MAX_WIDTH) for sd in np.ravel(item).tolist()]  # type: ignore[call-overload]
        if len(widths) not in (1, rank):
            volume = ", or set volumetric for three" * (len(widths) == 3)
            raise ValueError(
                f"psf has {len(widths)} widths; give one, or one along each of "
                f"{', '.join(layout.solved)}{volume}."
            )
        if math.prod(8 * sd + 1 for sd in widths * (rank // len(widths))) > MOST_VOXELS:
            raise ValueError(f"psf is {tuple(widths)}, too wide for a volume; give pixels.")
        return beads.gaussian(widths * (rank // len(widths)))
    bead = _bead(item)
    try:
        psf, notes, doubts = beads.prepared(_in_order(bead, layout), _zoom(bead, options, layout))
    except beads.NotAPSF as error:
        raise ValueError(f"{bead.name} cannot be a PSF: {error}.") from None
    if notes:
        _log.info("%s: %s.", bead.name, "; ".join(notes))
    for doubt in doubts:
        _log.warning("%s: %s.", bead.name, doubt)
    return psf


def _in_order(bead: Bead, layout: Layout) -> np.ndarray:
    """Return the bead's pixels as ([Z,] Y, X)."""
    values, rank = _pixels(bead), len(layout.space)
    places = [bead.axes.index(letter) for letter in "ZYX" if letter in bead.axes]
    values = np.moveaxis(values, places, range(-len(places), 0))
    values = values.squeeze(tuple(at for at in range(values.ndim - rank) if values.shape[at] == 1))
    if values.ndim == rank and "S" not in bead.axes:
        return values
    remedy = f"give one grey {'plane' if rank == 2 else 'stack'} of one bead"
    if values.ndim == 3 and "S" not in bead.axes:
        remedy = "set volumetric, or give only its plane that is in focus"
    elif values.ndim == 2:
        remedy = "give a stack of the bead, or leave volumetric out"
    raise ValueError(
        f"{bead.name} has shape {values.shape}, but the image is deconvolved along "
        f"{', '.join(layout.solved)}; {remedy}."
    )


def _zoom(bead: Bead, options: DeconvolveOptions, layout: Layout) -> list[float]:
    """Return the bead's pixel size over the image's, along each axis."""
    rank, own = len(layout.space), bead.spacing
    if options.psf_spacing is not None:
        own = tuple(np.ravel(options.psf_spacing).tolist())
        own *= 2 if len(own) == 1 else 1
        if not rank <= len(own) <= 3:
            raise ValueError(f"psf_spacing is {own}; give sizes along {', '.join(layout.solved)}.")
        if options.spacing is None:
            raise ValueError("psf_spacing is given, but not the image's; give spacing too.")
    if own and options.spacing is None:
        _log.warning("The image has no pixel size, so it is taken to have that of %s.", bead.name)
        return [1.0] * rank
    if 0 < len(own) < rank:
        _log.warning("%s gives no Z step, so it is taken to have the image's.", bead.name)
    zoom = [a / b for a, b in zip(own[::-1], layout.spacing[::-1], strict=False)][::-1]
    zoom = [1.0] * (rank - len(zoom)) + zoom
    grown = math.prod(zoom) * math.prod(bead.array.shape)
    if not all(1 / _MOST_ZOOM <= each <= _MOST_ZOOM for each in zoom) or grown > MOST_VOXELS:
        raise ValueError(
            f"{bead.name} has pixels of {own}, too unlike the image's {layout.spacing}; check "
            "both, and their units."
        )
    return zoom
