"""Decide the automatic model's parameters from the noisy image alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.auto.model import Model
from .._core.block import Block
from .._core.calibration.tuning import Tuner
from .._core.noise.camera import with_camera
from .._core.noise.fit import estimate_noise
from .._tiling.axes import Layout
from .._tiling.graph import local_map
from .._tiling.inputs import Inputs
from .._tiling.sample import sample_channels, with_guide_in_range
from .channel_settings import Channel
from .checks import number
from .inputs import checked_inputs
from .settings import Settings

Values = float | Sequence[float] | None


def calibrate(
    image: Any,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: Any = None,
    guide: Any = None,
    volumetric: bool = False,
    psf: Values = None,
    gain: Values = None,
    offset: Values = None,
    read_noise: Values = None,
) -> Settings:
    """Find the settings that `denoise` would choose for an image.

    For each channel it measures how the noise grows with brightness and how it is correlated,
    then picks the blur width and lambda with the least estimated error (Monte-Carlo SURE). It
    reads a sample of about a million pixels per channel, and always gives the same answer.

    Parameters
    ----------
    image, axes, spacing, mask, guide, volumetric
        As in `denoise`.
    psf : float or sequence of float, optional
        The blur's standard deviation in pixels, if known: one value, or one per spatial axis.
        Use 0 for photographs.
    gain, offset, read_noise : float or sequence of float, optional
        The camera's values, if known: one, or one per channel. All are in the image's units:
        a pixel's variance is ``gain * (value - offset) + read_noise**2``. Those left out are
        estimated.

    Returns
    -------
    Settings
        To print, save, or pass to `denoise`.

    Examples
    --------
    >>> settings = calibrate(control)  # doctest: +SKIP
    >>> clean = denoise(treated, settings=settings)  # doctest: +SKIP
    """
    inputs = checked_inputs(
        image, axes=axes, spacing=spacing, mask=mask, guide=guide, volumetric=volumetric
    )
    inputs = with_guide_in_range(inputs)
    return calibrate_inputs(inputs, psf=psf, gain=gain, offset=offset, read_noise=read_noise)


def calibrate_inputs(
    inputs: Inputs,
    *,
    psf: Values = None,
    gain: Values = None,
    offset: Values = None,
    read_noise: Values = None,
    guided: bool = True,
) -> Settings:
    """Do the work of `calibrate`. `guided` is False only to measure what the directions add."""
    layout = inputs.layout
    widths = _spread("psf", psf, len(layout.space), "spatial axis", None)
    camera = [
        _spread(name, value, layout.channels, "channel", least)
        for name, value, least in (
            ("gain", gain, 0),
            ("offset", offset, None),
            ("read_noise", read_noise, 0),
        )
    ]

    axis_weights = axis_weights_of(layout)

    def planar(blocks: list[Block]) -> Model:
        known = (None if values is None else values[blocks[0].channel] for values in camera)
        noise = with_camera(estimate_noise(blocks, local_map), *known)
        tuner = Tuner(blocks, noise, widths and widths[-2:], local_map, guided)
        return tuner.planar(axis_weights[-2:], measured=gain is None or read_noise is None)

    def volumetric(blocks: list[Block]) -> Model:
        model = models[blocks[0].channel]
        return Tuner(blocks, model.noise, widths, local_map, guided).volume(axis_weights, model)

    # A volume's model has to beat the very one that its planes would get.
    planes = replace(layout, spacing=layout.spacing[-2:], volumetric=False)
    sampled, models = sample_channels(replace(inputs, layout=planes), planar)
    if layout.volumetric:
        _, models = sample_channels(replace(sampled, layout=layout), volumetric)
    return Settings(
        tuple(
            Channel(
                m.noise,
                m.psf,
                m.weight,
                bool(padded),
                m.axis_weights[0] if layout.volumetric else 0,
            )
            for m, padded in zip(models, sampled.padding, strict=True)
        )
    )


def axis_weights_of(layout: Layout) -> tuple[float, ...]:
    """Return what scales the differences along each axis, so that smoothing is physical."""
    smallest = min(layout.spacing[-2:])
    return tuple(min(1.0, smallest / size) for size in layout.spacing)


def _spread(
    name: str, value: Any, count: int, each: str, least: float | None
) -> tuple[float, ...] | None:
    """Check one number, or one for each of `count` things."""
    if value is None:
        return None
    values = list(value) if np.ndim(value) == 1 else [value]
    if len(values) not in (1, count):
        raise ValueError(f"{name} is {value!r}; give one number, or {count}: one per {each}.")
    return tuple(number(name, item, least) for item in values) * (count // len(values))
