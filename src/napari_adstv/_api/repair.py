"""`repair`, and its plan, which is also the first stage of any job that is told to repair."""

import json
import logging
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from .._arrays import ArrayLike, Result, follows_input
from .._core.repair.camera import Camera, Mean
from .._core.repair.finding import Wanted, find_flaws, planes_of
from .._core.repair.flaws import Flaws
from .._core.repair.repairer import LARGEST_WHOLE, Repairer, cells_of
from .._core.steps import Filter
from .._core.suspicion import Suspicion
from .._tiling.axes import Layout
from .._tiling.inputs import Inputs
from .._tiling.means import even_windows, mean_of
from .._tiling.plan import Plan
from .flat_field import flat_fielded
from .inputs import checked_inputs
from .options.repair import Choice, RepairOptions
from .settings.settings import Settings

_SMALLEST = 72  # pixels along stripes that the search for them needs

_log = logging.getLogger("napari_adstv")


@follows_input
def repair(
    image: ArrayLike,
    *,
    hot_pixels: Choice = "auto",
    stripes: Choice | float = "auto",
    rows: Choice = "auto",
    columns: Choice = "auto",
    curtains: Choice = "auto",
    shadows: Choice = "auto",
    ripple: Choice = "auto",
    scan_offset: Choice | float = "auto",
    dark: ArrayLike | None = None,
    flat: ArrayLike | None = None,
    settings: Settings | str | os.PathLike[str] | None = None,
    flaws: Sequence[Mapping[str, object]] | None = None,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    tile: int | None = None,
    keep_defects: bool = False,
) -> Result:
    """Remove hot pixels, stripes, ripple and a scan offset: those that are found.

    An image without such flaws comes back unchanged, and random noise stays. What was removed is
    logged. So is a pattern that could be the specimen, which is left. Each kind of flaw takes
    ``"auto"`` to find out, True to remove it anyway, and False to leave it.

    Parameters
    ----------
    image : array
        As in `denoise`. Of a film or a stack, all planes show what is fixed in the camera.
    hot_pixels : bool or "auto"
        Single pixels that are far too bright or too dark. They are filled from their neighbours.
        Among several planes, only those that stay in place count, unless this is True.
    stripes : bool, float or "auto"
        The next four kinds together. A number says that there are stripes at that angle, and at
        no other: degrees anticlockwise from horizontal, so 90 is vertical.
    rows, columns : bool or "auto"
        A camera's lines, which each have an offset of their own.
    curtains : bool or "auto"
        Bright and dark streaks at any angle, as a focused ion beam leaves.
    shadows : bool or "auto"
        Dark streaks behind whatever blocks a light sheet.
    ripple : bool or "auto"
        A regular wave that the electronics add. Its phase may change from row to row.
    scan_offset : bool, float or "auto"
        The comb from scanning in both directions. A number is how many pixels to the right rows
        1, 3, 5... lie, counting from 0. Those rows are moved back.
    dark, flat : array, optional
        Averages of frames recorded without light, and of an evenly bright field. The image first
        becomes ``(image - dark) / gain``, where the gain is ``flat - dark`` over its mean. Each has
        the shape of the image or of its planes, with or without its channels. `dark` may also be
        one number, the camera's offset.
    settings : Settings or path, optional
        From ``calibrate(..., repair=True)``. Their flaws are removed, and no others are looked for.
    flaws : list of dict, optional
        The same, for each channel, as the record of a result has them.
    axes, spacing, mask, keep_defects
        As in `denoise`.
    tile : int, optional
        It has no effect here. Large planes are cut in a way that follows from their shape alone.

    Returns
    -------
    array
        Of the image's shape and units, and of the type that `denoise` would give.

    See Also
    --------
    denoise : With ``repair=True``, it does this first.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_adstv as adstv
    >>> rng = np.random.default_rng(0)
    >>> sound = rng.poisson(100, (128, 128))
    >>> striped = sound + rng.normal(0, 8, 128)
    >>> bool((adstv.repair(striped) - sound).std() < 4)
    True
    >>> bool((adstv.repair(sound) == sound).all())
    True
    """
    options = RepairOptions(
        hot_pixels=hot_pixels,
        stripes=stripes,
        rows=rows,
        columns=columns,
        curtains=curtains,
        shadows=shadows,
        ripple=ripple,
        scan_offset=scan_offset,
        dark=dark,
        flat=flat,
        settings=settings,
        flaws=flaws,
        axes=axes,
        spacing=spacing,
        mask=mask,
        tile=tile,
        keep_defects=keep_defects,
    )
    return plan_repair(image, options).result()


def plan_repair(image: ArrayLike, options: RepairOptions) -> Plan:
    """Plan `repair`."""
    inputs = checked_inputs(image, options)
    known = _given_flaws(options, inputs.layout)
    inputs = flat_fielded(inputs, options.dark, options.flat)
    plan, doubts = repair_stage(inputs, known, _wanted(options, inputs.layout))
    for doubt in doubts:
        doubt.warn()
    return plan


def repair_stage(
    inputs: Inputs, known: Sequence[Flaws] | None, wanted: Wanted
) -> tuple[Plan, list[Suspicion]]:
    """Plan to remove the `known` flaws, or else those that are found. Also return the doubts."""
    layout = inputs.layout.solving("YX")
    shape = tuple(layout.shape[axis] for axis in layout.space)
    whole = math.prod(shape) <= LARGEST_WHOLE
    plan, samples = Plan(replace(inputs, layout=layout, guide=None)).sampled(
        lambda blocks: blocks[:4]
    )
    # Borders and text stay as they are. Lone peaks must reach the repair as they were recorded.
    screens = tuple(s and replace(s, spots=True, glow=False) for s in plan.inputs.screens)
    inputs = replace(plan.inputs, screens=screens)

    found, doubts, step = [], list[Suspicion](), []
    for channel, sample in enumerate(samples):
        named = channel if layout.channels > 1 else None
        mean: Mean | None
        if known is None:
            mean, windows = mean_of(inputs, channel, whole), even_windows(inputs, channel)
            flaws, unsure = find_flaws(
                windows if planes_of(windows) else sample, mean, whole, wanted
            )
            doubts += [replace(each, channel=named) for each in unsure]
        else:
            flaws = known[channel]
            mean = mean_of(inputs, channel, whole) if flaws.fixed and whole else None
        camera = Camera.of(mean, flaws) if flaws.fixed and mean and mean.of_several else None
        repairer = Repairer(flaws, shape, camera)
        found.append(flaws)
        step.append(Filter(repairer, repairer.halo))
        prefix = "" if named is None else f"Channel {named}: "
        if flaws:
            _log.warning("%sRemoved %s.", prefix, flaws)
        elif known is not None:
            _log.info("%sThe given settings name no flaws, so none were looked for.", prefix)
        elif min(shape) < _SMALLEST:
            _log.info("%sFound no flaws, but the planes are too small to show stripes.", prefix)
        elif not unsure:
            _log.info("%sFound none of the flaws that were looked for.", prefix)
    plan = Plan(inputs, edges=cells_of(shape)[0])
    return plan.then(step, flaws=[each.to_dict() for each in found]), doubts


def stored_flaws(settings: object, layout: Layout) -> list[Flaws] | None:
    """Return the flaws that settings, or their file, hold; None if none were looked for."""
    if isinstance(settings, str | os.PathLike):
        settings = Settings.load(settings)
    if not isinstance(settings, Settings) or all(c.flaws is None for c in settings.channels):
        return None
    return _one_each("settings", [c.flaws or Flaws() for c in settings.channels], layout)


def _given_flaws(options: RepairOptions, layout: Layout) -> list[Flaws] | None:
    given = [name for name in ("settings", "flaws") if getattr(options, name) is not None]
    if not given:
        return None
    for name, described in options.described().items():
        if described.estimated and (value := getattr(options, name)) != "auto":
            raise ValueError(
                f"{name} is {value!r}, but {given[0]} already say what to remove; leave one out."
            )
    if options.flaws is None:
        if (stored := stored_flaws(options.settings, layout)) is None:
            raise ValueError("settings hold no flaws; give those of calibrate(..., repair=True).")
        return stored
    content: object = options.flaws
    try:
        content = json.loads(content) if isinstance(content, str) else content
    except ValueError:
        content = None
    if not isinstance(content, list | tuple):
        raise ValueError(f"flaws is {options.flaws!r:.60}; give a list with an entry per channel.")
    entries = [Flaws.from_dict(each, f"flaws[{number}]") for number, each in enumerate(content)]
    return _one_each("flaws", entries, layout)


def _one_each(name: str, flaws: list[Flaws], layout: Layout) -> list[Flaws]:
    if len(flaws) != layout.channels:
        raise ValueError(
            f"{name} are for {len(flaws)} channel(s), but the image has {layout.channels} (axes "
            f"{layout.axes!r}); check axes, or take them from a like image."
        )
    return flaws


def _wanted(options: RepairOptions, layout: Layout) -> Wanted:
    kinds = {
        name: {"auto": None, "off": False}.get(getattr(options, name), True)
        for name, described in options.described().items()
        if described.estimated
    }
    angles: tuple[float, ...] = ()
    if isinstance(options.stripes, float):
        turn, (height, width) = math.radians(options.stripes), layout.spacing[-2:]
        angles = (math.degrees(math.atan2(math.sin(turn) / height, math.cos(turn) / width)),)
    shift = options.scan_offset if isinstance(options.scan_offset, float) else None
    return Wanted(**kinds, angles=angles, shift=shift)
