"""The map of what every job leaves out."""

import numpy as np

from .._arrays import ArrayLike
from .._core.block import Block
from .._tiling.plan import Plan
from .._tiling.sample import sample_channels
from .denoise import plan_denoise
from .inputs import checked_inputs
from .options.denoise import DenoiseOptions


def plan_defects(image: ArrayLike, options: DenoiseOptions) -> Plan:
    """Plan a map of each pixel's kind of defect, or 0."""
    if options.settings is None:
        inputs, _ = sample_channels(checked_inputs(image, options), len)
    else:
        inputs = plan_denoise(image, options).inputs
    return Plan(inputs, _kinds, (0,) * len(inputs.layout.space), options.tile, ("defects",))


def _kinds(block: Block) -> np.ndarray:
    return np.zeros((1, *block.values.shape[1:])) if block.defects is None else block.defects[None]
