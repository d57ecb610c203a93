"""Decide the automatic model's parameters from the noisy image alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from .._arrays import ArrayLike
from .._core.auto.model import AutoModel
from .._core.block import Block
from .._core.calibration.tuning import Tuner
from .._core.defects.screen import Screen
from .._core.noise.camera import Camera
from .._core.noise.fit import estimate_noise
from .._core.noise.model import Noise
from .._core.repair.flaws import Flaws
from .._tiling.axes import Layout
from .._tiling.graph import local_map
from .._tiling.plan import Plan
from .._tiling.sample import with_guide_in_range
from .merging import with_averaging
from .options.denoise import CalibrateOptions, NoiseOptions, Values
from .settings.channel import Channel
from .settings.settings import Settings
from .steps import begin_plan


def begin_denoising(image: ArrayLike, options: NoiseOptions) -> Plan:
    """Plan what comes before the automatic model, whose guide must fit float32."""
    plan = begin_plan(image, options)
    return replace(plan, inputs=with_guide_in_range(plan.inputs))


def fit_settings(plan: Plan, options: CalibrateOptions, guided: bool = True) -> Settings:
    """Do the work of `calibrate`. `guided` is False only to measure what the directions add."""
    layout = plan.inputs.layout
    widths = _spread("psf", options.psf, len(layout.spacing), "spatial axis")
    camera = [
        _spread(name, getattr(options, name), layout.channels, "channel")
        for name in ("gain", "offset", "read_noise")
    ]
    measured = options.gain is None or options.read_noise is None
    axis_weights = axis_weights_of(layout)

    def planar(blocks: list[Block]) -> AutoModel:
        known = (None if values is None else values[blocks[0].channel] for values in camera)
        noise = estimate_noise(blocks, local_map, options.noise, Camera(*known))
        tuner = Tuner(blocks, noise, widths and widths[-2:], local_map, guided)
        return tuner.planar(axis_weights[-2:], measured)

    def volume(blocks: list[Block]) -> AutoModel:
        model = models[blocks[0].channel]
        return Tuner(blocks, model.noise, widths, local_map, guided).volume(axis_weights, model)

    def merged(blocks: list[Block], noise: Noise) -> Channel:
        before = models[blocks[0].channel]
        if options.volumetric and before.axis_weights[0]:
            tuner = Tuner(blocks, noise, widths, local_map, guided)
            rival = replace(planes[blocks[0].channel], noise=noise)
            return _channel_of(tuner.volume(before.axis_weights, rival), False)
        if options.volumetric:
            blocks = [block.frame(z) for block in blocks for z in range(block.shape[0])]
        tuner = Tuner(blocks, noise, widths and widths[-2:], local_map, guided)
        model = tuner.planar(axis_weights[-2:])
        return _channel_of(model.planewise if options.volumetric else model, False)

    # A volume's model has to beat the very one that its planes would get.
    plan, planes = plan.sampled(planar, "YX")
    models = planes
    for number, model in enumerate(planes):
        if model.noise.doubt:
            model.noise.doubt.suspicion(number if len(planes) > 1 else None).warn()
    if options.volumetric:
        _, models = plan.sampled(volume, "ZYX")
    channels = list(map(_channel_of, models, plan.inputs.padding, plan.inputs.screens))
    if options.temporal:
        _, channels = plan.sampled(
            lambda blocks: with_averaging(channels[blocks[0].channel], blocks, merged, layout)
        )
    for number, entry in enumerate(cast(list[object], plan.estimates.get("flaws", []))):
        channels[number] = replace(channels[number], flaws=Flaws.from_dict(entry))
    return Settings(tuple(channels))


def _channel_of(model: AutoModel, padded: bool, screen: Screen | None = None) -> Channel:
    coupling = model.axis_weights[0] if len(model.psf) == 3 else 0
    return Channel(
        model.noise,
        model.psf,
        model.weight,
        bool(padded),
        coupling,
        screen=screen,
        stride=model.stride,
        shortcuts=model.shortcuts,
    )


def axis_weights_of(layout: Layout) -> tuple[float, ...]:
    """Return what scales the differences along each axis, so that smoothing is physical."""
    smallest = min(layout.spacing[-2:])
    return tuple(min(1.0, smallest / size) for size in layout.spacing)


def _spread(name: str, value: Values, count: int, each: str) -> tuple[float, ...] | None:
    """Take one number, or one for each of `count` things."""
    if value is None:
        return None
    values = tuple(value) if isinstance(value, Sequence) else (value,)
    if len(values) not in (1, count):
        raise ValueError(f"{name} is {value!r}; give one number, or {count}: one per {each}.")
    return values * (count // len(values))
