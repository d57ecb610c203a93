"""The plan of `deconvolve`, which decides for itself when to stop."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import cast

from .._arrays import ArrayLike
from .._core.block import Block
from .._core.optics.amount import Amount, fit_amount
from .._core.optics.model import BYTES_PER_PIXEL, Deconvolver, WithoutMarkers
from .._core.steps import Filter, InPieces, Step
from .._tiling.graph import local_map
from .._tiling.grid import (
    FILM_COST,
    MOST_PADDED,
    edges_around,
    frames_per_tile,
    halo_that_fits,
    padded_size,
)
from .._tiling.plan import Plan
from .calibrate import begin_denoising
from .denoise import with_denoising
from .optics import per_channel
from .options.deconvolve import DeconvolveOptions
from .psfs import blurs_of, is_auto
from .settings.settings import Settings
from .widths import with_found_widths

_MUCH_MEMORY = 3 * 2**30  # bytes for one tile
_TRIED_FRAMES = 4  # from the middle of each window of a time-lapse

_log = logging.getLogger("napari_adstv")


def plan_deconvolve(image: ArrayLike, options: DeconvolveOptions) -> Plan:
    """Plan `deconvolve`."""
    plan = begin_denoising(image, options)
    layout = plan.inputs.layout.solving(plan.inputs.layout.solved.removeprefix("T"))
    iterations, background, offset = (
        per_channel(name, getattr(options, name), layout.channels)
        for name in ("iterations", "background", "offset")
    )
    if is_auto(options.psf):
        plan = with_found_widths(plan, layout)
        options = options.changed({"psf": plan.estimates["psf"]})
    blurs = blurs_of(options, layout)
    psfs = [blur.psf for blur in blurs]
    denoised = with_denoising(plan, options.denoising())
    # Calibrating has had its look at the sample, unless settings were given.
    plan = replace(plan, inputs=denoised.inputs, glance=plan.glance if options.settings else None)
    channels = cast(Settings, denoised.estimates["settings"]).channels
    denoisers = [_for_large_tiles(step) for step in denoised.steps[-1]]

    def amount_of(blocks: list[Block]) -> Amount:
        at = blocks[0].channel
        known = iterations[at], background[at], offset[at]
        _warn_if_above(blocks, {"background": background[at], "offset": offset[at]})
        step, noise = denoisers[at], (channels[at].averaged or channels[at]).noise
        rest = noise, psfs[at], *known, local_map, blurs[at].haze
        if options.temporal:
            runs = local_map(lambda window: _middle_frames(step, window), blocks)
            frames = [frame for run in runs for frame in run]
            return fit_amount(frames, lambda b: b.values, *rest)
        return fit_amount(blocks, lambda b: step(b).values, *rest)

    amounts = plan.sampled(amount_of)[1]
    for channel, amount in enumerate(amounts):
        which, haze = f" of channel {channel}" * (layout.channels > 1), blurs[channel].haze
        if haze and amount.iterations * options.sharpness:
            _report_haze(haze.planes, which, chosen=options.haze_planes is not None)
        _report(amount, which)
    models = [
        Deconvolver.of(blur.psf, amount, options.sharpness, step.halo, blur.haze)
        for blur, amount, step in zip(blurs, amounts, denoisers, strict=True)
    ]
    counted = tuple(blur.haze and blur.haze.planes for blur in blurs)
    hazes = {"haze_planes": counted} if any(counted) else {}
    plan = plan.then([WithoutMarkers(model.amount) for model in models], **hazes)
    plan = plan.then(denoisers, **denoised.estimates).then(
        models,
        iterations=tuple(amount.iterations for amount in amounts),
        background=tuple(amount.background for amount in amounts),
    )
    return _with_tiles(plan)


def _for_large_tiles(step: Step) -> Step:
    """Denoise piece by piece, since a PSF's reach makes tiles far larger than usual."""
    if isinstance(step, Filter):
        return Filter(InPieces(step.work, step.halo), step.halo, step.noise)
    return step


def _middle_frames(step: Step, window: Block) -> list[Block]:
    """Denoise the frames of a window that have most neighbours."""
    tried = range(window.shape[0])[max(0, (window.shape[0] - _TRIED_FRAMES) // 2) :][:_TRIED_FRAMES]
    denoised = step(replace(window, core=(slice(tried.start, tried.stop), *window.extent[1:])))
    return [denoised.frame(t) for t in tried]


def _with_tiles(plan: Plan) -> Plan:
    """Size the tiles for the PSF's reach."""
    layout = plan.inputs.layout
    time = int("T" in layout.solved)
    whole = [layout.shape[axis] for axis in layout.space]
    lengths, cost = whole[time:], FILM_COST if layout.solved == "TZYX" else 1
    halo, edges = _tiles(lengths, plan.halo[time:], plan.tile, cost)
    frames = (plan.tile or frames_per_tile(whole),) if time else ()
    return replace(
        plan,
        overlap=(*plan.halo[:time], *halo),
        edges=edges and (*frames, *edges),
        in_turns=bool(edges and cost * padded_size(lengths, edges, halo) > MOST_PADDED),
    )


def _warn_if_above(blocks: Sequence[Block], levels: Mapping[str, float | None]) -> None:
    for name, level in levels.items():
        if level is not None and not any((block.counted() > level).any() for block in blocks):
            _log.warning(
                "%s is %g, above every pixel that was sampled, so nothing is sharpened. Give it in "
                "the image's units, or leave it out.",
                *(name, level),
            )


def _report_haze(planes: float, which: str, *, chosen: bool) -> None:
    _log.log(
        logging.INFO if chosen else logging.WARNING,
        "Haze%s: each point's light is counted over %.4g planes, so the total intensity changes. "
        "To compare stacks of different sizes, give them the same haze_planes.",
        *(which, planes),
    )


def _report(amount: Amount, which: str) -> None:
    _log.info(
        "Amount%s: %.1f iterations at sharpness 1, above a background of %.5g.",
        which,
        amount.iterations,
        amount.background,
    )
    if amount.too_clear:
        _log.warning(
            "The stack%s has less haze than its PSF would give, so its background is taken to be "
            "0, and its sums may be far too high. Check that it is a raw widefield stack, and "
            "give the camera's offset.",
            which,
        )
    if amount.ran_away:
        _log.warning(
            "The image%s holds finer detail than the PSF lets through, so the iteration was cut "
            "short. Unless the specimen is all points, the PSF is too wide: check it, or expect "
            "dark rims and mottling.",
            which,
        )
    if not amount.settled:
        _log.warning(
            "The iterations%s did not settle within %.0f. The image may have almost no noise, or "
            "the PSF may be too wide: look for dark rings around bright objects.",
            which,
            amount.iterations,
        )


def _tiles(
    lengths: Sequence[int], reach: tuple[int, ...], tile: int | None, cost: int
) -> tuple[tuple[int, ...], tuple[int, ...] | None]:
    """Return the halo and the tiles' edges. Only a `tile` that is given may take much memory.

    `cost` is the memory that a pixel takes, over the usual.
    """
    if tile is None:
        halo = halo_that_fits(lengths, reach, cost)
        edges = edges_around(lengths, halo, cost)
        sides = zip(lengths, edges or lengths, halo, reach, strict=True)
        if cut := [(depth, far) for n, edge, depth, far in sides if depth < min(far, n - edge)]:
            _log.warning(
                "The PSF reaches %d pixels, but to spare memory tiles overlap by %d, so faint "
                "seams may show beside very bright objects. For the full overlap, give tile.",
                *max(cut)[::-1],
            )
        return halo, edges
    edges = (tile,) * len(reach)
    if (size := cost * BYTES_PER_PIXEL * padded_size(lengths, edges, reach)) > _MUCH_MEMORY:
        _log.warning(
            "With the PSF's reach of %s pixels, a tile needs about %.1f GiB of memory. If that is "
            "too much, leave tile out.",
            " x ".join(map(str, map(min, reach, lengths))),
            size / 2**30,
        )
    return reach, edges
