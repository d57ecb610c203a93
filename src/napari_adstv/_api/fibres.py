"""The plan of `find_fibres`, and the centre lines that it returns."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._arrays import Array, ArrayLike, Result
from .._core.fibres import maps as planar
from .._core.fibres.finder import FibreFinder, Wishes
from .._core.fibres.widths import FULL_WIDTH
from .._core.steps import Filter
from .._core.suspicion import Suspicion
from .._core.tracing import voxels
from .._core.tracing.tubes import TubeFinder
from .._tiling.axes import Layout
from .._tiling.plan import Plan
from .._tiling.regions import Maps
from .._tiling.sinks import MapSink
from .blur_along_z import excess_blur, reported_blur
from .directions import with_zeros_kept
from .options.fibres import SIGNS, FibreOptions
from .steps import begin_plan, works_of

_TILE = 1024  # halos are wide, so the usual tiles would double the work
_VOLUME_TILE = 192  # the same, and a tile's seven maps take 200 MB
_EXPLAINED = 0.66  # of the contrast: real networks have 0.7 or more on their fibres
_SMALLEST = 12  # pixels
_PIXELS = {"width": (0.5, 100), "smoothing": (2, 1000), "radius": (1, 1000)}

_log = logging.getLogger("napari_adstv")


class Fibres:
    """The centre lines of fibres, as `find_fibres` returns them.

    Each map has the image's shape, less any colour axis S. They are dask arrays if the image was
    lazy. Sizes are in the units of `spacing`.

    Attributes
    ----------
    centre
        True on the centre lines. Off them, `angle`, `width` and `alignment` are NaN.
    angle
        Degrees in (-90, 90] along the fibre: 0 is horizontal, and positive is counter-clockwise
        with row 0 on top. In a volume, this is the azimuth.
    elevation
        Degrees out of the plane, positive where Z rises along the azimuth. None for planes.
    width
        The full width at half maximum, across the fibre. For a band, from edge to edge.
    alignment
        The order parameter of the centre lines within `radius`: 1 if they are parallel. None for
        volumes.
    length
        How much fibre each pixel stands for: 0 off the lines, and NaN where pixels do not count.
    model, polarity, typical_width, radius
        For each channel, what was given or chosen for those options; the third is `width`.
    z_blur
        For each channel of a volume, as in `Directions`. Empty for planes.
    axes, spacing
        The maps' axes, and their pixel size along [Z,] Y and X.
    """

    def __init__(self, source: Maps, finders: Sequence[FibreFinder | TubeFinder]) -> None:
        self._maps = source
        self._tracing: object = None  # kept by the first call that traces single fibres
        maps = dict(zip(source.fields, source.array, strict=True))
        self.angle, self.width = maps["angle"], maps["width"]
        self.alignment, self.elevation = maps.get("alignment"), maps.get("elevation")
        self.length = maps["length"]
        self.z_blur = tuple(FULL_WIDTH * x.depth for x in finders if isinstance(x, TubeFinder))
        self.polarity = tuple(finder.polarity for finder in finders)
        self.model = tuple(finder.model for finder in finders)
        self.typical_width = tuple(finder.width for finder in finders)
        self.radius = tuple(finder.radius for finder in finders)
        self.axes, self.spacing = source.layout.axes.replace("S", ""), source.layout.spacing

    @property
    def centre(self) -> Result:
        """True on the centre lines."""
        return ~np.isnan(self.angle)

    @property
    def mask(self) -> Result:
        """True where pixels count."""
        return ~np.isnan(self.length)

    def __repr__(self) -> str:
        kinds = " and ".join(dict.fromkeys(self.polarity))
        return f"<Fibres: {kinds}, {self.axes} {self.angle.shape}, spacing {self.spacing}>"


def plan_fibres(image: ArrayLike, options: FibreOptions) -> Plan:
    """Check the arguments of `find_fibres`, and decide everything global."""
    plan = begin_plan(image, options)
    layout = plan.inputs.layout
    _check_sizes(options, layout)
    if min(shape := [layout.shape[axis] for axis in layout.space[-2:]]) < _SMALLEST:
        _log.warning("The planes have %d x %d pixels, too few to trace fibres; check axes.", *shape)
    if options.stain and options.guide is None and layout.colours != 3:
        raise ValueError(
            f"stain is {options.stain!r}, but the image has no red, green and blue; give a colour "
            "image with S as its axis of colours, or leave stain out."
        )
    wishes = Wishes(
        layout.spacing,
        options.threshold,
        None if options.model == "auto" else options.model,
        SIGNS[options.polarity] or (1 if options.stain else None),
        options.width,
        options.smoothing,
        options.radius,
        options.stain,
        options.noise,
    )
    plan = with_zeros_kept(plan, options)
    if options.volumetric:
        given = excess_blur(options.z_blur, layout.spacing)
        plan, tubes = plan.sampled(partial(TubeFinder.fit, wishes=wishes, z_blur=given))
        allowed = reported_blur([each.z_blur for each in tubes], given is not None)
        plan = replace(plan, estimates={**plan.estimates, "blur_along_z": allowed})
        return _finding(plan, tubes, options).into(MapSink(voxels.FIELDS))
    plan, finders = plan.sampled(partial(FibreFinder.fit, wishes=wishes))
    return _finding(plan, finders, options).into(MapSink(planar.FIELDS))


def _finding(
    plan: Plan, finders: Sequence[FibreFinder | TubeFinder], options: FibreOptions
) -> Plan:
    """Add the step that finds the centre lines."""
    for channel, finder in enumerate(finders):
        _report(finder, options, channel if len(finders) > 1 else None)
    halo = tuple(map(max, zip(*(finder.halo for finder in finders), strict=True)))
    usual = _VOLUME_TILE if options.volumetric else _TILE * (1 + (3 * max(halo) > _TILE))
    chosen = [{"model": x.model, "polarity": x.polarity, "width": x.width} for x in finders]
    steps = [Filter(each, halo) for each in finders]
    return replace(plan, tile=options.tile or usual).then(steps, fibres=chosen)


def _report(finder: FibreFinder | TubeFinder, options: FibreOptions, channel: int | None) -> None:
    """Say what was guessed, and what may make the result wrong."""
    where, doubts = "" if channel is None else f" in channel {channel}", finder.doubts
    if "auto" in (options.polarity, options.model) or options.width is None:
        _log.info(
            "Looking for %s fibres %.0f to %.0f pixels wide%s, as %ss; polarity, width and model "
            "overrule this.",
            finder.polarity,
            *(factor * finder.width / min(finder.spacing) for factor in (0.5, 3)),
            where,
            finder.model,
        )
    if doubts.even:
        other = "dark" if finder.polarity == "bright" else "bright"
        Suspicion(
            "Bright and dark lines are equally clear, as in even stripes, a close mat or streaked "
            "noise. Look at the centre lines: they may lie between the fibres, or on noise.",
            f"Trace the {other} lines",
            {"polarity": other},
            channel,
        ).warn()
    if doubts.noisy:
        _log.warning(
            "The fibres%s barely stand out from the noise, so any fainter ones are missed. "
            "Compare length and density only between images of like exposure.",
            where,
        )
    if doubts.crowded:
        _log.warning(
            "The fibres%s lie too dense to be told apart in places. There, length and density are "
            "too low and level off as fibres are added, and width is unsure.",
            where,
        )
    if doubts.explained < _EXPLAINED:
        _log.warning(
            "Much of the contrast%s is not that of fibres, but of spots, cells or other outlines. "
            "Look at the centre lines before you trust the table, and mask what is no fibre. "
            "If wide fibres are missed, set model to band.",
            where,
        )


def _check_sizes(options: FibreOptions, layout: Layout) -> None:
    pixel = min(layout.spacing)
    for name, (least, most) in _PIXELS.items():
        if (size := getattr(options, name)) is not None and not least <= size / pixel <= most:
            raise ValueError(
                f"{name} is {size:g}, which is {size / pixel:.6g} pixels; give "
                f"{least * pixel:g} to {most * pixel:g}, in the unit of the pixel size."
            )


def fibres_of(plan: Plan, stack: Array) -> Fibres:
    """Wrap the result of a `plan_fibres` plan: computed, lazy, or stored on disk."""
    layout = plan.inputs.layout
    edge = _VOLUME_TILE if "Z" in layout.solved else _TILE
    return Fibres(Maps(stack, plan.fields, layout, edge), works_of(plan))
