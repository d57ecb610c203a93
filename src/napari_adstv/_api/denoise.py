"""Denoising with no parameter to tune."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .. import _defaults
from .._core.auto.model import Model
from .._core.channels import PerChannel
from .._tiling.inputs import Inputs
from .._tiling.plan import Plan
from .._tiling.sample import with_guide_in_range
from .calibrate import Values, axis_weights_of, calibrate_inputs
from .checks import integer, number
from .inputs import checked_inputs
from .settings import Settings


def denoise(
    image: Any,
    *,
    settings: Settings | str | os.PathLike[str] | None = None,
    strength: float = _defaults.STRENGTH,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: Any = None,
    guide: Any = None,
    tile: int | None = None,
    volumetric: bool = False,
    psf: Values = None,
    gain: Values = None,
    offset: Values = None,
    read_noise: Values = None,
) -> Any:
    """Remove noise by smoothing along the image's structures. No parameter is needed.

    The result is ``h * u``, where `h` is the optics' blur and `u` descends
    ``|h * u - image|^2 / 2 + lambda * ADSTV(u)`` for a fixed number of steps, with the
    regulariser weighted by each pixel's noise. Total intensity is kept.

    Parameters
    ----------
    image : array
        NumPy, dask, zarr or xarray, of any real type, with at least two axes. It is never
        modified. NaN, infinite pixels and zero padding stay as they are, and do not spread.
    settings : Settings or path, optional
        From `calibrate`, or a file of them. By default the image is calibrated first.
    strength : float
        Multiplies lambda. 1 aims at the least error; 0 returns the input.
    axes : str, optional
        A letter per axis, such as ``"TZCYX"``. Colours (S) are denoised jointly and alpha passes
        through; channels (C) are calibrated apart; planes along T and Z share a calibration.
        By default the last two axes are YX, or the last three YXS if the last has length 3 or 4.
        Other axes count as C up to a length of 4, and as T beyond.
    spacing : sequence of float, optional
        Pixel size along Z, if there is one, then Y and X. Only the ratios matter here.
    mask : array, optional
        True where pixels count. The others come back unchanged and affect nothing. It has the
        image's shape, or its spatial shape.
    guide : array, optional
        Another image of the same field, to take the directions from. Shaped like `mask`.
    tile : int, optional
        Tile edge in pixels. It affects speed and memory, and the result by less than 0.01 noise
        deviations.
    volumetric : bool
        Treat Z as space, not as separate planes.
    psf, gain, offset, read_noise : optional
        Known values, as in `calibrate`.

    Returns
    -------
    array
        Of the image's shape and units; float64 if the image is, and otherwise float32. NumPy
        for NumPy input. For dask or zarr input a lazy dask array, for which only the calibration
        sample has been read.

    See Also
    --------
    calibrate : The settings alone.
    solve : The published models.

    References
    ----------
    .. [1] E. Demircan-Tureyen and M. E. Kamasak, "Adaptive Direction-Guided Structure Tensor
       Total Variation".
    """
    return plan_denoise(**locals()).result()


def plan_denoise(
    image: Any,
    *,
    settings: Settings | str | os.PathLike[str] | None = None,
    strength: float = _defaults.STRENGTH,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: Any = None,
    guide: Any = None,
    tile: int | None = None,
    volumetric: bool = False,
    psf: Values = None,
    gain: Values = None,
    offset: Values = None,
    read_noise: Values = None,
    guided: bool = True,
) -> Plan:
    """Plan `denoise`. `guided` is False only to measure what the directions add."""
    inputs = checked_inputs(
        image, axes=axes, spacing=spacing, mask=mask, guide=guide, volumetric=volumetric
    )
    inputs = with_guide_in_range(inputs)
    strength = number("strength", strength)
    tile = None if tile is None else integer("tile", tile)
    known = {"psf": psf, "gain": gain, "offset": offset, "read_noise": read_noise}
    if settings is None:
        settings = calibrate_inputs(inputs, **known, guided=guided)
    else:
        settings = _checked(settings, inputs, known)
    axis_weights = axis_weights_of(inputs.layout)
    models = [
        Model(
            channel.noise,
            channel.psf,
            channel.weight,
            (channel.coupling, *axis_weights[1:]) if volumetric else axis_weights,
            strength,
            guided,
        )
        for channel in settings.channels
    ]
    halo = tuple(map(max, zip(*(model.halo for model in models), strict=True)))
    inputs = replace(inputs, padding=tuple(channel.padding for channel in settings.channels))
    work = PerChannel(tuple(models))
    return Plan(inputs, work, halo, tile, estimates={"settings": settings}, stacks=not volumetric)


def _checked(settings: Any, inputs: Inputs, known: dict[str, Any]) -> Settings:
    """Return given settings, if they fit the image and the other arguments."""
    if isinstance(settings, str | os.PathLike):
        settings = Settings.load(settings)
    if not isinstance(settings, Settings):
        raise TypeError(f"settings is {settings!r:.60}; give what calibrate returns, or its file.")
    for name, value in known.items():
        if value is not None:
            raise ValueError(
                f"{name} is {value!r}, but settings already fix it; leave one out, or pass "
                f"{name} to calibrate."
            )
    layout = inputs.layout
    if len(settings.channels) != layout.channels:
        raise ValueError(
            f"settings are for {len(settings.channels)} channel(s), but the image has "
            f"{layout.channels} (axes {layout.axes!r}); check axes, or calibrate on a like image."
        )
    if settings.volumetric != layout.volumetric:
        kind = "volumes" if settings.volumetric else "planes"
        raise ValueError(
            f"volumetric is {layout.volumetric}, but the settings are for {kind}; set volumetric "
            f"to {settings.volumetric}, or calibrate again."
        )
    return settings
