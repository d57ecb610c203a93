"""The step that merges a time-lapse's frames: what is fitted for it, and how it is made."""

from collections.abc import Callable
from dataclasses import replace

from .._core.block import Block
from .._core.noise.model import Noise
from .._core.temporal.model import Averaging, Planar, TemporalModel
from .._core.temporal.step import InTime
from .._core.temporal.tuning import try_averaging
from .._tiling.graph import local_map
from .settings.channel import Channel


def with_averaging(
    alone: Channel, windows: list[Block], tune: Callable[[list[Block], Noise], Channel]
) -> Channel:
    """Add how frames are averaged to a channel's calibration. `tune` fits the denoising after."""
    trial = try_averaging(windows, alone.noise, local_map)
    averaged = tune(list(trial.blocks), trial.noise) if trial.blocks else None
    return replace(alone, averaging=trial.averaging, averaged=averaged)


def in_time(channel: Channel, model_of: Callable[[Channel], Planar], strength: float) -> InTime:
    """Make a channel's step. `model_of` makes what denoises a frame."""
    after = channel.averaged or channel
    planar = model_of(channel), model_of(after), channel.noise, after.noise
    return InTime(TemporalModel(*planar, channel.averaging or Averaging(), strength), channel.noise)
