"""The map of what every job leaves out."""

import numpy as np

from .._arrays import ArrayLike
from .._core.block import Block
from .._core.steps import Filter
from .._tiling.plan import Plan
from .._tiling.sinks import MapSink
from .denoise import plan_denoise
from .inputs import checked_inputs
from .options.denoise import DenoiseOptions


def plan_defects(image: ArrayLike, options: DenoiseOptions) -> Plan:
    """Plan a map of each pixel's kind of defect, or 0."""
    if options.settings is None:
        inputs = Plan(checked_inputs(image, options)).sampled(len)[0].inputs
    else:
        inputs = plan_denoise(image, options).inputs
    step = [Filter(_kinds, ())] * inputs.layout.channels
    return Plan(inputs, options.tile).then(step).into(MapSink(("defects",)))


def _kinds(block: Block) -> np.ndarray:
    if block.defects is None or block.valid is None:
        return np.zeros((1, *block.shape))
    return np.where(block.valid, 0, block.defects)[None]
