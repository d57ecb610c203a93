"""Find each channel's blur in the image, and say what was found."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace

from .._core.optics.width import Width, fit_width
from .._tiling.axes import Layout
from .._tiling.plan import Plan
from .options.deconvolve import MAX_WIDTH

_log = logging.getLogger("napari_adstv")


def with_found_widths(plan: Plan, layout: Layout) -> Plan:
    """Add `psf` to the plan's estimates: for each channel, a Gaussian's widths along `layout`."""
    widths = plan.sampled(lambda blocks: fit_width(blocks, layout.spacing), layout.solved)[1]
    for channel, width in enumerate(widths):
        which = f" of channel {channel}" * (layout.channels > 1)
        _log.warning("Blur%s: %s", which, _described(width, layout.solved))
    found = tuple(tuple(min(sd, MAX_WIDTH) for sd in width.blur) for width in widths)
    return replace(plan, estimates={**plan.estimates, "psf": found})


def _described(width: Width, axes: str) -> str:
    remedy = "To sharpen it, give the optics, a bead, or the blur's width as psf."
    alike: dict[str, list[str]] = {}
    for axis, sd, error in zip(axes, width.seen, width.error, strict=True):
        if math.isfinite(error):
            alike.setdefault(f"{sd:.2f} ± {error:.2f}", []).append(axis)
    seen = ", ".join(f"{size} along {' and '.join(along)}" for size, along in alike.items())
    detail = f"The finest detail has a standard deviation, in pixels, of {seen}"
    if not any(width.blur):
        reason = "Too little fine detail rises above the noise to tell."
        if width.is_sharp:
            reason = f"{detail}, so it is sharp already, or nearly."
        elif width.steep:
            reason = "It may well be blurred, but its detail does not show by how much."
        return f"none was found, so the image is only denoised. {reason} {remedy}"
    kept = " and ".join(axis for axis, sd in zip(axes, width.blur, strict=True) if not sd)
    return (
        f"a Gaussian of {_joined(width.blur)} pixels was found in the image. {detail}, and some of "
        f"that is left to the specimen. {f'Nothing is undone along {kept}. ' if kept else ''}"
        "A specimen with no fine parts looks blurred too, so prefer the optics if you know them."
    )


def _joined(widths: Sequence[float]) -> str:
    return " x ".join(f"{sd:g}" for sd in widths)
