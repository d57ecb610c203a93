"""How every plan begins: with checked inputs, and the steps that any job may take first."""

import logging
import math
from dataclasses import replace
from functools import partial
from typing import Any, cast

import dask.array as da

from .._arrays import Array, ArrayLike
from .._core.block import Block
from .._core.repair.finding import Wanted
from .._core.repair.glance import suspected
from .._core.steps import Filter
from .._core.suspicion import Suspicion
from .._tiling.inputs import AlignedArray
from .._tiling.plan import Plan
from .inputs import checked_inputs
from .options.image import ImageOptions
from .repair import repair_stage, stored_flaws

_HELD = (
    2**23
)  # pixels of a lazy image that are repaired once and kept; the sample reads most of them

_log = logging.getLogger("napari_adstv")


def begin_plan(image: ArrayLike, options: ImageOptions) -> Plan:
    """Check the arguments that all jobs share, and plan the steps that they ask for.

    Repair is a stage of its own, whose result the plan then reads as its image.
    """
    inputs = checked_inputs(image, options)
    # Settings that hold flaws were calibrated without them.
    known = stored_flaws(getattr(options, "settings", None), inputs.layout)
    if known is None and not options.repair:
        return Plan(inputs, options.tile, glance=partial(_tell_of_flaws, inputs.layout.channels))
    stage, doubts = repair_stage(inputs, known, Wanted())
    for doubt in doubts:
        ((name, value),) = doubt.options.items()
        _log.warning("%s To remove that, first run repair with %s=%r.", doubt.text, name, value)
    if any(cast(list[object], stage.estimates["flaws"])):
        repaired: Array
        if not inputs.is_lazy:
            repaired = stage.compute()
        elif math.prod(inputs.layout.shape) <= _HELD:
            repaired = da.from_array(stage.compute(), stage.lazy().chunks, name=False)
        else:
            repaired = stage.lazy()
        inputs = replace(inputs, image=AlignedArray(repaired, inputs.image.axes))
    return Plan(inputs, options.tile, estimates=stage.estimates)


def _tell_of_flaws(channels: int, sample: list[Block]) -> None:
    if flaws := suspected(sample):
        finding = f"The image seems to have {flaws}, which would be taken for specimen."
        action = "Remove the stripes" if flaws.stripes else "Repair the image first"
        Suspicion(
            finding, action, {"repair": True}, sample[0].channel if channels > 1 else None
        ).warn()


def works_of(plan: Plan) -> list[Any]:
    """Return what a plan's last step, which is a `Filter`, does to each channel."""
    return [cast(Filter, step).work for step in plan.steps[-1]]
