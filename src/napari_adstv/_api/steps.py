"""How every plan begins: with checked inputs, and the steps that any job may take first."""

from typing import Any, cast

from .._arrays import ArrayLike
from .._core.steps import Filter
from .._tiling.plan import Plan
from .inputs import checked_inputs
from .options.image import ImageOptions


def begin_plan(image: ArrayLike, options: ImageOptions) -> Plan:
    """Check the arguments that all jobs share, and plan the steps that they ask for."""
    return Plan(checked_inputs(image, options), options.tile)


def works_of(plan: Plan) -> list[Any]:
    """Return what a plan's last step, which is a `Filter`, does to each channel."""
    return [cast(Filter, step).work for step in plan.steps[-1]]
