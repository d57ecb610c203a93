"""Did denoising work? Judged from what it removed, against the noise and the image's contrast."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .block import Block
from .noise.model import Doubt, Noise, in_units
from .numerics.fast_gaussian import fast_gaussian, passes, response

Status = Literal["fine", "blank", "little", "structure"]

SUMS = 5
"""How many numbers `residual_sums` returns."""

_EDGE, _PLANES = 256, 2  # of the part of a tile that is looked at
_LAG = 4  # pixels over which the image's contrast is taken
_BLUR = 1.5  # leaves structure, and little of the noise
_LEAST_OF_CONTRAST, _LEAST_OF_NOISE = 0.05, 0.15
_MOST_OF_NOISE = 1.3  # real images lose at most about all of their noise
_MOST_STRUCTURE = 1.5  # times what noise alone leaves after the blur
_FREQUENCIES = np.fft.fftfreq(32)


def residual_sums(block: Block, result: np.ndarray, noise: Noise) -> np.ndarray:
    """Sum what `Verdict.of` needs over the middle of a block's core. Sums of blocks add up."""
    core = block.core or tuple(slice(0, length) for length in block.values.shape[1:])
    edges = (_PLANES,) * (len(core) - 2) + (_EDGE, _EDGE)
    part = tuple(map(_middle, core, edges))
    values = block.values[:, *part]
    counts = np.ones(values.shape[1:], bool) if block.valid is None else block.valid[part]
    unit = noise.deviation or 1.0
    image = noise.standardise(values) if noise.deviation else values
    with np.errstate(over="ignore", invalid="ignore"):
        removed = in_units(values - result[:, *part], 0, unit)
        removed[np.isnan(removed) | ~counts] = 0
        steps = np.abs(image[..., _LAG:] - image[..., :-_LAG])
    # The root keeps a few bright objects from setting the contrast.
    contrast = np.sqrt(steps) * (counts[..., _LAG:] & counts[..., :-_LAG])
    expected = noise.relative(image) ** 2 * counts if noise.deviation else np.zeros(1)
    smooth = fast_gaussian(removed.copy(), passes((_BLUR, _BLUR)))
    terms = removed**2, smooth**2, expected, contrast
    return np.array([len(values) * counts.sum(), *(float(term.sum()) for term in terms)])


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
    structure
        How strong the residual is once blurred, over what noise alone would leave.
    doubt
        That of the noise estimate, to be told with the verdict.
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
        removed, smooth, expected, contrast = (total / max(count, 1) for total in totals)
        if not (contrast or removed):
            return cls("blank")
        line = response(_BLUR, _FREQUENCIES) ** 2
        gain = float((np.outer(line, line) * noise.power(_FREQUENCIES, _FREQUENCIES)).mean())
        structure = math.sqrt(smooth / (gain * expected)) if expected else 0.0
        removed, expected = math.sqrt(removed), math.sqrt(expected)
        status: Status = "fine"
        if structure > _MOST_STRUCTURE or removed > _MOST_OF_NOISE * expected > 0:
            status = "structure"
        if removed <= max(_LEAST_OF_CONTRAST * contrast**2, _LEAST_OF_NOISE * expected):
            status = "little"
        unit = noise.deviation or 1.0
        a, b, c = (float(f"{x:.4g}") for x in (unit * removed, unit * expected, structure))
        return cls(status, a, b, c, noise.doubt)

    @property
    def is_warning(self) -> bool:
        """Whether the user should do something."""
        return self.status in ("little", "structure")

    def __str__(self) -> str:
        return f"{self._finding()} {self.doubt}" if self.doubt else self._finding()

    def _finding(self) -> str:
        if self.status == "blank":
            return "The image is blank where it was checked, so there was nothing to remove."
        amount = f"{self.removed:.3g} intensity units (root mean square)"
        if self.noise and (self.status != "little" or self.removed < self.noise):
            amount += f", {self.removed / self.noise:.0%} of the estimated noise"
        if self.status == "fine":
            return f"Removed {amount}."
        if self.status == "structure":
            return (
                f"Removed {amount}, and it holds structure as well as noise. Look at the residual, "
                "and lower the strength (or tau). If the settings came from another image, "
                "estimate them on this one."
            )
        return (
            f"Almost nothing was removed: {amount}. The image may be clean already. If it looks "
            "noisy, raise the strength (or tau), and use no settings from another image. Filtering "
            "or compression can hide the noise: use the raw image, or give the camera's gain, "
            "offset and read_noise."
        )
