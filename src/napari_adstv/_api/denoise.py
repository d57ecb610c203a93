"""The plan of `denoise`, and the step that other jobs take from it."""

import os
from collections.abc import Sequence
from dataclasses import replace

from .._arrays import ArrayLike
from .._core.auto.model import AutoModel
from .._core.auto.spots import KeepSpots
from .._core.steps import Filter, Step
from .._tiling.inputs import Inputs
from .._tiling.plan import Plan
from .calibrate import axis_weights_of, begin_denoising, fit_settings
from .merging import in_time
from .options.denoise import DenoiseOptions
from .settings.channel import Channel
from .settings.settings import Settings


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
