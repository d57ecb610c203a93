"""Did denoising work? Judged from the image and the result alone, never from the noise estimate.

What was removed should look like noise. Noise may be coarse, if it is correlated or the image was
enlarged, but it is not skewed, does not run along the result's own ridges, and does not repeat.
A residual that is coarse and shows those signs is specimen, whatever caused its removal.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .block import Block
from .noise.model import Doubt, Noise, in_units
from .numerics.fast_gaussian import fast_gaussian, passes

Status = Literal["fine", "blank", "little", "structure"]

SUMS = 11  # numbers; derived: how many `residual_sums` returns

_EDGE = 256  # px; chosen: for time, the edge of the part of a tile that is looked at
_PLANES = 2  # planes; chosen: likewise
_LAG = 4  # px; chosen: contrast is taken over about a fibre's width
_FAR = 8  # px; chosen: beyond the coarsest grain that noise is taken to have
_BLUR = 1.0  # px; chosen: it keeps the finest detail that optics pass, and little white noise
_WINDOW = 3.0  # px; chosen: the deviation of the window in which directions and sizes are taken
_WHITE_KEEPS = 1 / (4 * math.pi * _BLUR**2)  # of its power; derived: white noise, after the blur
_LEAST_OF_CONTRAST = 0.02  # share; chosen: a smaller change of the local contrast is not seen
_LEAST_OF_GRAIN = 0.15  # share; chosen: removing less of the finest detail leaves it as it was
# These were set together, on 204 results of release 0.2.0, of which it had spoilt 35.
# `benchmarks/harm.py` counts the warnings on others.
_FINE = 0.5  # of what white noise keeps after the blur; chosen: good results of bright images
_COARSEST = 4.5  # the same; chosen: beyond it, an enlarged image's chance signs would warn
_ALIGNED = 5.0  # skews; chosen: aligned fibres then count about as much as skewed puncta
_REPEATED = 4.0  # per correlation; chosen: a pattern that is half of the residual's power warns
_MOST_STRUCTURE = 1.8  # no unit; chosen: most good results are under 1, and most spoilt ones over 3
# The blurred residual over the image's contrast; chosen: ten spoilt results had 0.4 or more, and
# stripes after a mild total variation 0.07 to 0.12.
_NOTICED = 0.3


def residual_sums(block: Block, result: np.ndarray, noise: Noise) -> np.ndarray:
    """Sum what `Verdict.of` needs over the middle of a block's core. Sums of blocks add up.

    The noise gives only the unit of the sums, which keeps them finite.
    """
    core = block.core or tuple(slice(0, length) for length in block.values.shape[1:])
    edges = (_PLANES,) * (len(core) - 2) + (_EDGE, _EDGE)
    part = tuple(map(_middle, core, edges))
    values = block.values[:, *part]
    counts = np.ones(values.shape[1:], bool) if block.valid is None else block.valid[part]
    unit = noise.deviation or 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        image = in_units(values, noise.centre, unit)
        removed = in_units(values - result[:, *part], 0, unit)
    removed[np.isnan(removed) | ~counts] = 0
    # Roots keep a few bright objects from setting the contrast and the grain.
    steps = np.abs(image[..., _LAG:] - image[..., :-_LAG])
    contrast = np.sqrt(steps) * (counts[..., _LAG:] & counts[..., :-_LAG])
    grain = np.sqrt(np.abs(np.diff(np.diff(image), axis=-2)) / 2) * counts[..., 1:, 1:]
    # A grating may be a quarter out of step at one distance, but not at the next too.
    repeated = (removed[..., n:, n:] * removed[..., :-n, :-n] for n in (_FAR, _FAR + 1))
    smooth = _blurred(removed, _BLUR)
    kept = _blurred(image - removed, _BLUR)
    expected = noise.relative(image) ** 2 * counts if noise.deviation else np.zeros(1)
    terms = removed**2, smooth**2, *repeated, expected, contrast, grain
    totals = [len(values) * counts.sum(), *(term.sum(dtype=float) for term in terms)]
    return np.array([*totals, *_signs(smooth, kept - _blurred(kept, _WINDOW))])


def _blurred(values: np.ndarray, sd: float) -> np.ndarray:
    return fast_gaussian(np.array(values, np.float32), passes((sd, sd)))


def _signs(removed: np.ndarray, kept: np.ndarray) -> tuple[float, float, float]:
    """Sum the residual's local size, and that times its skew and its alignment with the result."""
    if min(removed.shape[-2:]) < _FAR:
        return 0, 0, 0
    own, theirs = _directions(removed), _directions(kept)
    removed = removed[..., 1:-1:2, 1:-1:2]
    size = np.sqrt(np.maximum(_blurred(removed**2, 0.8 * _WINDOW), 0)) + np.float32(1e-6)
    total = size.sum(dtype=float)
    own[0] -= (own[0] * size).sum(dtype=float) / total  # noise may be alike along all rows
    skew, alignment = (removed / size) ** 2 * removed, (own * theirs).sum(axis=0) * size
    return total, skew.sum(dtype=float), alignment.sum(dtype=float)


def _directions(values: np.ndarray) -> np.ndarray:
    """Return the coherence times the cosine and sine of twice the angle, at every second pixel."""
    down = values[..., 2::2, 1:-1:2] - values[..., :-2:2, 1:-1:2]
    across = values[..., 1:-1:2, 2::2] - values[..., 1:-1:2, :-2:2]
    yy, yx, xx = (_blurred(each, _WINDOW / 2) for each in (down**2, down * across, across**2))
    return np.array([yy - xx, 2 * yx]) / (np.abs(yy + xx) + np.float32(1e-12))


def _middle(part: slice, edge: int) -> slice:
    start = max(part.start, (part.start + part.stop - edge) // 2)
    return slice(start, min(start + edge, part.stop))


@dataclass(frozen=True)
class Verdict:
    """How one channel fared.

    Attributes
    ----------
    removed, noise
        The root mean square of what was removed, and of the estimated noise, in the image's units.
        The estimate is told to the user, and has no say in the status.
    structure
        How much the residual looks like specimen. Noise gives less than 1.
    doubt
        That of the noise estimate, for the record.
    """

    status: Status
    removed: float = 0.0
    noise: float = 0.0
    structure: float = 0.0
    doubt: Doubt | None = None

    @classmethod
    def of(cls, sums: np.ndarray, noise: Noise) -> "Verdict":
        """Judge the total of `residual_sums`."""
        count, *totals = sums.tolist()
        means = (total / max(count, 1) for total in totals)
        removed, smooth, far, further, expected, contrast, grain, size, skew, alignment = means
        if not (contrast or removed):
            return cls("blank")
        structure = 0.0
        if removed and size:
            # A residual that is finer than white noise is harmless, whatever its shape.
            coarseness = min(max(smooth / removed / _WHITE_KEEPS - _FINE, 0), _COARSEST)
            structure = coarseness * (abs(skew) + _ALIGNED * max(alignment, 0)) / size
            # Any smoothing rounds a strong pattern a little. That is no loss of the specimen.
            structure *= min(1, math.sqrt(smooth) / (_NOTICED * contrast**2)) if contrast else 1
            structure += _REPEATED * max(abs(far), abs(further)) / removed
        removed, expected = math.sqrt(removed), math.sqrt(expected)
        status: Status = "structure" if structure > _MOST_STRUCTURE else "fine"
        if removed <= max(_LEAST_OF_CONTRAST * contrast**2, _LEAST_OF_GRAIN * grain**2):
            status = "little"
        unit = noise.deviation or 1.0
        a, b, c = (float(f"{x:.4g}") for x in (unit * removed, unit * expected, structure))
        return cls(status, a, b, c, noise.doubt)

    @property
    def is_warning(self) -> bool:
        """Whether the user should do something."""
        return self.status in ("little", "structure")

    def __str__(self) -> str:
        if self.status == "blank":
            return "The image is blank where it was checked, so there was nothing to remove."
        amount = f"{self.removed:.3g} intensity units (root mean square)"
        if self.noise and (self.status != "little" or self.removed < self.noise):
            amount += f", {self.removed / self.noise:.0%} of the estimated noise"
        if self.status == "fine":
            return f"Removed {amount}."
        if self.status == "structure":
            return (
                f"Removed {amount}, and it holds structure as well as noise. Look at the residual. "
                'Give the camera\'s gain, offset and read_noise, set noise to "white", or lower '
                "the strength (or tau) where the job has one. If the settings came from another "
                "image or an earlier release, estimate them again."
            )
        return (
            f"Almost nothing was removed: {amount}. The image may be clean already. If it looks "
            'noisy, set noise to "correlated", or raise the strength (or tau) where the job has '
            "one, and use no settings from another image. Filtering or compression can hide the "
            "noise: use the raw image, or give the camera's gain, offset and read_noise."
        )
