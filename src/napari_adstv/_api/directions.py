"""The plan of `estimate_directions`, and the maps that it returns."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import Array, ArrayLike, Result
from .._core.fibres.widths import FULL_WIDTH
from .._core.numerics.gradients import SCHARR
from .._core.orientation import dpe, dpe_volume
from .._core.orientation.tensor_filter import TensorFilter
from .._core.steps import Filter
from .._tiling.graph import local_map
from .._tiling.plan import Plan
from .._tiling.regions import Maps
from .._tiling.sinks import MapSink
from .blur_along_z import excess_blur, reported_blur
from .options.directions import DirectionsOptions
from .options.image import ImageOptions
from .steps import begin_plan, works_of

_SUMMED = 512  # pixels along a plane's side


class Directions:
    """Maps of local orientation, as `estimate_directions` returns them.

    Each map is float32 and has the image's shape, less any colour axis S. They are dask arrays if
    the image was lazy. Where pixels do not count, `angle` and `vector` are NaN and the rest are 0.
    With l1 >= l2 (>= l3) the eigenvalues of the structure tensor:

    Attributes
    ----------
    angle
        Degrees in (-90, 90] along the structure: 0 is horizontal, and positive is
        counter-clockwise with row 0 on top. In a volume, this is the azimuth.
    coherence
        (l1 - l2) / l1, or (l1 - l3) / l1 in a volume: 0 for flat or isotropic, 1 for aligned.
    weight
        Coherence, enhanced and stretched over 0..1 as in the paper. None in a volume.
    energy
        The tensor's trace at the finest scale, in (intensity / unit of `spacing`) squared.
    noise, signal
        The energy expected of noise alone, and the energy above it. The signal is 0 wherever
        nothing stands out from noise.
    elevation
        Degrees out of the plane, positive where Z rises along the azimuth. Volumes only.
    fibre, sheet
        (l2 - l3) / l1 and (l1 - l2) / l1. Volumes only.
    tensor
        Products of each pixel's gradient, with no window, along a new first axis: (yy, yx, xx),
        or (zz, zy, zx, yy, yx, xx).
    z_blur
        For each channel of a volume, the full width of the blur that Z has beyond that of the
        plane, and that was allowed for. Empty for planes.
    axes, spacing, volumetric
        The maps' axes, their pixel size along [Z,] Y and X, and whether Z is space.
    """

    def __init__(self, source: Maps, tensor_filters: Sequence[TensorFilter]) -> None:
        self._maps, self._tensor_filters = source, tensor_filters
        stack, layout = source.array, source.layout
        maps = {name: stack[place] for place, name in enumerate(source.fields)}
        self.angle, self.coherence, self.energy = maps["angle"], maps["coherence"], maps["energy"]
        self.signal, self.noise = maps["signal"], maps["noise"]
        self.weight, self.elevation = maps.get("weight"), maps.get("elevation")
        self.fibre, self.sheet = maps.get("fibre"), maps.get("sheet")
        self.tensor = stack[source.fields.index("noise") + 1 :]
        self.axes = layout.axes.replace("S", "")
        self.spacing, self.volumetric = layout.spacing, "Z" in layout.solved
        self.z_blur = tuple(
            FULL_WIDTH * each.z_blur
            for each in tensor_filters
            if isinstance(each, dpe_volume.MatchedFilter)
        )

    @property
    def azimuth(self) -> Result | None:
        """In a volume, another name for `angle`; otherwise None."""
        return self.angle if self.volumetric else None

    @property
    def mask(self) -> Result:
        """True where pixels count."""
        return ~np.isnan(self.angle)

    @property
    def vector(self) -> Result:
        """Physical unit vectors ([z,] row, column) along the structure, on a new last axis."""
        return np.stack(dpe_volume.unit_vector(self.angle, self.elevation), axis=-1)

    def __repr__(self) -> str:
        kind = "volumetric" if self.volumetric else "planar"
        return f"<Directions: {kind}, {self.axes} {self.angle.shape}, spacing {self.spacing}>"


def plan_directions(image: ArrayLike, options: DirectionsOptions) -> Plan:
    """Check the arguments of `estimate_directions`, and decide everything global."""
    plan = with_zeros_kept(begin_plan(image, options), options)
    layout = plan.inputs.layout
    thinnest = min(layout.shape[axis] for axis in layout.space)
    tensor_filter = TensorFilter(
        options.scales, options.window, SCHARR, layout.spacing, thinnest, noise_kind=options.noise
    )
    if options.volumetric:
        return _plan_volumes(plan, tensor_filter, options)
    fit = partial(dpe.PlaneEstimator.fit, tensor_filter, mapper=local_map)
    plan, planes = plan.sampled(fit)
    halo = max(max(each.tensor_filter.reach) for each in planes) + dpe.SMOOTHING_REACH
    return plan.then([Filter(each, (halo, halo)) for each in planes]).into(MapSink(dpe.FIELDS))


def _plan_volumes(plan: Plan, tensor_filter: TensorFilter, options: DirectionsOptions) -> Plan:
    given = excess_blur(options.z_blur, tensor_filter.spacing)
    fit = partial(dpe_volume.VolumeEstimator.fit, tensor_filter, z_blur=given)
    plan, volumes = plan.sampled(fit)
    allowed = reported_blur([each.z_blur for each in volumes], given is not None)
    reach = tuple(map(max, zip(*(each.tensor_filter.reach for each in volumes), strict=True)))
    steps = [Filter(each, reach) for each in volumes]
    return plan.then(steps, blur_along_z=allowed).into(MapSink(dpe_volume.FIELDS))


def with_zeros_kept(plan: Plan, options: ImageOptions) -> Plan:
    """With `keep_defects`, count areas of zeros too. Leaving them out would change `area`."""
    if not options.keep_defects:
        return plan
    return replace(
        plan, inputs=replace(plan.inputs, padding=(False,) * plan.inputs.layout.channels)
    )


def directions_of(plan: Plan, stack: Array) -> Directions:
    """Wrap the result of a `plan_directions` plan: computed, lazy, or stored on disk."""
    tensor_filters = [estimator.tensor_filter for estimator in works_of(plan)]
    layout = plan.inputs.layout
    maps = Maps(stack, plan.fields, layout, None if "Z" in layout.solved else _SUMMED)
    return Directions(maps, tensor_filters)
