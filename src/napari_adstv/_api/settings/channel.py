"""What `denoise` decides for one channel."""

from dataclasses import dataclass, field

from ..._core.defects.screen import Screen
from ..._core.noise.model import Noise
from ..._core.repair.flaws import Flaws
from ..._core.temporal.model import Averaging


@dataclass(frozen=True)
class Channel:
    """The calibration of one channel.

    Attributes
    ----------
    noise
        The noise's deviation against brightness, and its spectrum.
    psf
        The blur's deviation along ([Z,] Y, X), in pixels.
    weight
        lambda, in noise deviations.
    padding
        Whether squares of exact zeros are padding, to be left out.
    coupling
        How strongly a volume's planes are tied, from 0 (not at all) to 1 (as pixels in a plane).
    screen
        What finds borders, overlays and hot pixels; None if they count as specimen.
    stride
        How many pixels apart the model works. It is above 1 for enlarged and very dim images.
    shortcuts
        Whether the iteration takes its faster form. Settings of release 0.1.0 do not.
    averaging
        How the frames of a time-lapse are averaged; None unless the settings are temporal.
    averaged
        What applies to a frame after that; None if no frame is averaged.
    flaws
        What is repaired first; None if flaws were not looked for.
    """

    noise: Noise
    psf: tuple[float, ...]
    weight: float
    padding: bool = False
    coupling: float = 0.0
    screen: Screen | None = field(default=None, kw_only=True)
    stride: int = field(default=1, kw_only=True)
    shortcuts: bool = field(default=False, kw_only=True)
    averaging: Averaging | None = field(default=None, kw_only=True)
    averaged: "Channel | None" = field(default=None, kw_only=True)
    flaws: Flaws | None = field(default=None, kw_only=True)

    def __str__(self) -> str:
        noise = self.noise
        if noise.deviation == 0:
            return "No noise found, so it stays as it is."
        least, most = min(noise.deviations), max(noise.deviations)
        words = f"Noise of {_short(noise.deviation)}"
        if most > 1.3 * least:
            words += f" ({_short(least)} to {_short(most)}, with brightness)"
        alike = [
            name
            for name, lags in zip("YX", noise.correlation, strict=True)
            if lags and lags[0] > 0.05
        ]
        if noise.enlargement > 1:
            words += f", as if the image had been enlarged about {noise.enlargement} times"
        elif alike:
            words += f", correlated along {' and '.join(alike)}"
        widths = " x ".join(
            f"{sd:.2f}" for sd in (self.psf if len(set(self.psf)) > 1 else self.psf[:1])
        )
        words += f". Blur (psf) {widths} px, lambda {self.weight:.2f}."
        if self.stride > 1:
            words += f" Detail is resolved to {self.stride} px, or finer where it is bright."
        if len(self.psf) == 3 and not self.coupling:
            words += " Planes share too little, and are denoised apart."
        if self.averaging is not None:
            words += f" {self.averaging}"
        if noise.doubt:
            words += f" {noise.doubt}"
        if self.flaws:
            words += f" Repair first removes {self.flaws}."
        return words + " Zero padding is left out." * self.padding


def _short(value: float) -> str:
    return f"{value:.0f}" if 100 <= value < 1e6 else f"{value:.3g}"
