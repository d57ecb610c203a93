"""The plan of `solve`: the six published models."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import ArrayLike
from .._core.block import Block
from .._core.noise.fit import estimate_noise
from .._core.noise.model import Noise
from .._core.published.models import MODELS, Solver, Steering
from .._core.steps import Filter
from .._tiling.plan import Plan
from .._tiling.sinks import MapSink
from .options.denoise import Values
from .options.solve import STEERING_MAPS, SolveOptions
from .steps import begin_plan, works_of


def plan_solve(image: ArrayLike, options: SolveOptions) -> Plan:
    """Check the arguments of `solve`, and decide everything global."""
    _check_method(options)
    model = MODELS[options.method]
    alpha = options.alpha if model.steering else 1.0
    limits = _checked_bounds(options.bounds)
    plan = begin_plan(image, options)
    taus = _per_channel("tau", options.tau, plan.inputs.layout.channels)
    angles = _per_channel("angle", options.angle, plan.inputs.layout.channels)
    spacing = plan.inputs.layout.spacing

    def decide(sample: list[Block]) -> tuple[Solver, float, int, Noise]:
        channel, colours = sample[0].channel, len(sample[0].values)
        noise = estimate_noise(_colours_apart(sample), kind=options.noise)
        deviation = noise.deviation
        weight = taus[channel]
        if weight is None:
            weight = deviation * model.usual_tau(alpha, colours, spacing)
        steering = Steering.fit(
            model.steering,
            alpha,
            angles[channel],
            spacing,
            sample,
            options.window,
            options.scales,
            options.noise,
        )
        solver = Solver(
            steering, model.patch, weight * alpha, options.norm, limits, options.max_iter
        )
        solver = solver.settled(sample, options.tol)
        return solver, weight, solver.halo(deviation), noise

    plan, found = plan.sampled(decide)
    solvers, weights, halos, noises = zip(*found, strict=True)
    estimates = {"tau": weights}
    if model.steering == "fixed":
        estimates["angle"] = tuple(solver.steering.angle for solver in solvers)
    plain = {name: each[0] if len(each) == 1 else each for name, each in estimates.items()}
    step = [
        Filter(each, (max(halos),) * 2, noise) for each, noise in zip(solvers, noises, strict=True)
    ]
    return plan.then(step, **plain)


def steering_maps(method: object, maps: object) -> tuple[str, ...]:
    """Return those of `maps` that steer a method from pixel to pixel."""
    names = list(maps) if isinstance(maps, list | tuple | set) else [maps]
    if not all(isinstance(name, str) and name in STEERING_MAPS for name in names):
        raise ValueError(f"maps is {maps!r}; give any of {', '.join(STEERING_MAPS)}.")
    # EADTV follows every edge alike, and the other models have one angle or none.
    own = {"dpe": STEERING_MAPS, "edge": ("angle",)}.get(str(_steering_of(method)), ())
    return tuple(name for name in own if name in names)


def plan_steering(plan: Plan, maps: Sequence[str]) -> Plan:
    """Plan the `maps` that steer a plan of `solve`. Its tiles are the same, and so are its bits."""
    places = [STEERING_MAPS.index(name) for name in maps]
    works = [partial(_steered_by, solver.steering, places) for solver in works_of(plan)]
    step = [Filter(work, each.halo) for work, each in zip(works, plan.steps[-1], strict=True)]
    return replace(plan, steps=plan.steps[:-1]).then(step).into(MapSink(tuple(maps)))


def _steered_by(steering: Steering, places: list[int], block: Block) -> np.ndarray:
    maps = steering.maps(block)
    if block.valid is not None:  # these pixels come back unchanged, so nothing steers them
        maps[:, ~block.valid] = np.array([[np.nan], [0], [0]])
    return maps[places]


def _colours_apart(sample: list[Block]) -> list[Block]:
    return [Block(colour[None], block.valid) for block in sample for colour in block.values]


def _check_method(options: SolveOptions) -> None:
    method, angle, guide = options.method, options.angle, options.guide
    steering = _steering_of(method)
    if options.volumetric:
        raise ValueError(
            f"volumetric is True, but solve and its method {method!r} are planar; leave "
            "volumetric out to go plane by plane, or use denoise, the automatic method."
        )
    for name in ("window", "scales"):
        if steering != "dpe" and (value := getattr(options, name)) != getattr(SolveOptions, name):
            raise ValueError(
                f"{name} is {value}, but method {method!r} does not use DPE; leave it out, or use "
                "'adstv'."
            )
    if angle is not None and steering != "fixed":
        raise ValueError(
            f"angle is {angle!r}, but method {method!r} takes no angle; leave it out, or use "
            "'dtv' or 'dstv'."
        )
    if guide is not None and steering is None:
        raise ValueError(
            f"guide is given, but method {method!r} uses no directions; leave it out, or use "
            "'adstv'."
        )


def _steering_of(method: object) -> str | None:
    if not isinstance(method, str) or method not in MODELS:
        raise ValueError(
            f"method is {method!r}; give one of {', '.join(MODELS)}, or call denoise for the "
            "automatic model."
        )
    return MODELS[method].steering


def _per_channel(name: str, value: Values, channels: int) -> Sequence[float | None]:
    values = value if isinstance(value, Sequence) else [value] * channels
    if len(values) != channels:
        raise ValueError(
            f"{name} is {value!r}; give one number, or one for each of the image's {channels} "
            "channel(s)."
        )
    return values


def _checked_bounds(bounds: tuple[float | None, float | None] | None) -> tuple[float, float]:
    remedy = "give (low, high) with low below high, and None for a side with no limit"
    try:
        low, high = (None, None) if bounds is None else bounds
        if isinstance(low, str):
            raise TypeError
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise TypeError(f"bounds is {bounds!r}; {remedy}.") from None
    if not low < high:
        raise ValueError(f"bounds is {bounds!r}; {remedy}.")
    return low, high
