"""The step that merges a time-lapse's frames: what is fitted for it, and how it is made."""

from collections.abc import Callable
from dataclasses import replace

from .._core.block import Block
from .._core.noise.model import Noise
from .._core.temporal.merging import REACHES
from .._core.temporal.model import Averaging, Spatial, TemporalModel
from .._core.temporal.step import InTime
from .._core.temporal.tuning import try_averaging
from .._tiling.axes import Layout
from .._tiling.graph import local_map
from .._tiling.grid import has_large_volumes
from .settings.channel import Channel


def with_averaging(
    alone: Channel,
    windows: list[Block],
    tune: Callable[[list[Block], Noise], Channel],
    layout: Layout,
) -> Channel:
    """Add how frames are averaged to a channel's calibration. `tune` fits the denoising after."""
    # The last round holds 19 frames at once, which is too much memory for large volumes.
    most = REACHES[-2 if has_large_volumes([layout.shape[axis] for axis in layout.space]) else -1]
    trial = try_averaging(windows, alone.noise, local_map, alone.coupling, most)
    averaged = tune(list(trial.blocks), trial.noise) if trial.blocks else None
    return replace(alone, averaging=trial.averaging, averaged=averaged)


def in_time(channel: Channel, model_of: Callable[[Channel], Spatial], strength: float) -> InTime:
    """Make a channel's step. `model_of` makes what denoises a frame."""
    after = channel.averaged or channel
    spatial = model_of(channel), model_of(after), channel.noise, after.noise
    model = TemporalModel(*spatial, channel.averaging or Averaging(), strength, channel.coupling)
    return InTime(model, channel.noise)
