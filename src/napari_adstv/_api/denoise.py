"""Denoising with no parameter to tune."""

import os
from collections.abc import Sequence
from dataclasses import replace

from .._arrays import ArrayLike, Result, follows_input
from .._core.auto.model import AutoModel
from .._core.auto.spots import KeepSpots
from .._core.noise.model import NoiseKind
from .._core.steps import Filter, Step
from .._tiling.inputs import Inputs
from .._tiling.plan import Plan
from .calibrate import axis_weights_of, begin_denoising, fit_settings
from .merging import in_time
from .options.denoise import DenoiseOptions, Values
from .settings.channel import Channel
from .settings.settings import Settings


@follows_input
def denoise(
    image: ArrayLike,
    *,
    settings: Settings | str | os.PathLike[str] | None = None,
    strength: float = DenoiseOptions.strength,
    keep_spots: bool = False,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    guide: ArrayLike | None = None,
    tile: int | None = None,
    volumetric: bool = False,
    temporal: bool = False,
    keep_defects: bool = False,
    noise: NoiseKind = "auto",
    repair: bool = False,
    psf: Values = None,
    gain: Values = None,
    offset: Values = None,
    read_noise: Values = None,
) -> Result:
    """Remove noise by smoothing along the image's structures. No parameter is needed.

    The result is ``h * u``, where `h` is the optics' blur and `u` descends
    ``|h * u - image|^2 / 2 + lambda * ADSTV(u)`` for a fixed number of steps, with the
    regulariser weighted by each pixel's noise. Total intensity is kept. A warning is logged if
    almost nothing is removed, or if what is removed holds structure.

    Parameters
    ----------
    image : array
        NumPy, dask, zarr or xarray, of any real type, with at least two axes. It is never
        modified. NaN, infinite pixels and zero padding stay as they are, and do not spread.
    settings : Settings or path, optional
        From `calibrate`, or a file of them. By default the image is calibrated first.
    strength : float
        Multiplies lambda. 1 aims at the least error; 0 returns the input.
    keep_spots : bool
        Give faint spots, of 1 to 2.5 pixels' deviation, back the height that smoothing takes.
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
    temporal : bool
        Average each frame of a time-lapse with up to 13 on either side, following motion, wherever
        they show the same. It needs an axis T, or an unnamed one, and excludes `volumetric`.
    keep_defects : bool
        Treat borders, scale bars, text, hot pixels and a glow across the field as specimen. By
        default they are found, logged, and left as they are, and they affect nothing else.
    noise : {"auto", "white", "correlated"}
        White noise differs freely from pixel to pixel, and correlated noise has a grain. By
        default the image decides, and in doubt fine texture is kept, with a notice.
    repair : bool
        First remove the stripes, ripple, scan offset and hot pixels that `repair` finds.
    psf, gain, offset, read_noise : optional
        Known values, as in `calibrate`.

    Returns
    -------
    array
        Of the image's shape and units; float32, or float64 if the image is or if it holds
        integers above a million. NumPy for NumPy input. For dask or zarr input a lazy dask array,
        for which only the calibration sample has been read.

    See Also
    --------
    calibrate : The settings alone.
    solve : The published models.

    References
    ----------
    .. [1] E. Demircan-Tureyen and M. E. Kamasak, "Adaptive Direction-Guided Structure Tensor
       Total Variation".

    Examples
    --------
    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> stripes = 20 + 10 * np.cos(np.indices((64, 64)).sum(axis=0) / 3)
    >>> image = np.random.default_rng(0).poisson(stripes)
    >>> clean = adstv.denoise(image)
    >>> bool((clean - stripes).std() < (image - stripes).std() / 2)
    True
    """
    options = DenoiseOptions(
        settings=settings,
        strength=strength,
        keep_spots=keep_spots,
        axes=axes,
        spacing=spacing,
        mask=mask,
        guide=guide,
        tile=tile,
        volumetric=volumetric,
        temporal=temporal,
        keep_defects=keep_defects,
        noise=noise,
        repair=repair,
        psf=psf,
        gain=gain,
        offset=offset,
        read_noise=read_noise,
    )
    return plan_denoise(image, options).result()


def plan_denoise(image: ArrayLike, options: DenoiseOptions, guided: bool = True) -> Plan:
    """Plan `denoise`. `guided` is False only to measure what the directions add."""
    return with_denoising(begin_denoising(image, options), options, guided)


def with_denoising(plan: Plan, options: DenoiseOptions, guided: bool = True) -> Plan:
    """Add the step that denoises, and that first merges frames if the options ask for it."""
    if options.settings is None:
        settings = fit_settings(plan, options, guided)
    else:
        settings = _given_settings(options, plan.inputs)
    axis_weights = axis_weights_of(plan.inputs.layout)

    def model_of(channel: Channel) -> AutoModel | KeepSpots:
        model = AutoModel(
            channel.noise,
            channel.psf,
            channel.weight,
            (channel.coupling, *axis_weights[1:]) if options.volumetric else axis_weights,
            options.strength,
            guided,
            channel.stride,
            channel.shortcuts,
        )
        if options.keep_spots:
            return KeepSpots(model, model.halo, channel.noise, channel.coupling > 0)
        return model

    step: Sequence[Step]
    if options.temporal:
        step = [in_time(channel, model_of, options.strength) for channel in settings.channels]
    else:
        models = list(map(model_of, settings.channels))
        halo = tuple(map(max, zip(*(model.halo for model in models), strict=True)))
        step = [
            Filter(model, halo, channel.noise, stacks=not options.volumetric)
            for model, channel in zip(models, settings.channels, strict=True)
        ]
    return replace(plan, inputs=with_settings(plan.inputs, settings)).then(step, settings=settings)


def with_settings(inputs: Inputs, settings: Settings) -> Inputs:
    """Take from settings which pixels are to be left out, so that no sample is needed."""
    noises = (channel.noise for channel in settings.channels)
    precise = any(inputs.outgrows_single(abs(each.centre), each.deviation) for each in noises)
    return replace(
        inputs,
        precise=inputs.precise or precise,
        padding=tuple(channel.padding for channel in settings.channels),
        screens=tuple(channel.screen for channel in settings.channels),
    )


def _given_settings(options: DenoiseOptions, inputs: Inputs) -> Settings:
    """Return given settings, if they fit the image and the other arguments."""
    settings = options.settings
    if isinstance(settings, str | os.PathLike):
        settings = Settings.load(settings)
    if not isinstance(settings, Settings):
        raise TypeError(f"settings is {settings!r:.60}; give what calibrate returns, or its file.")
    for name, described in options.described().items():
        if described.estimated and (value := getattr(options, name)) != described.default:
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
    if settings.volumetric != options.volumetric:
        kind = "volumes" if settings.volumetric else "planes"
        raise ValueError(
            f"volumetric is {options.volumetric}, but the settings are for {kind}; set volumetric "
            f"to {settings.volumetric}, or calibrate again."
        )
    if settings.temporal != options.temporal:
        kind = "averaging in time" if settings.temporal else "frames on their own"
        raise ValueError(
            f"temporal is {options.temporal}, but the settings are for {kind}; set temporal to "
            f"{settings.temporal}, or calibrate again."
        )
    return settings
