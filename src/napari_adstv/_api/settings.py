"""Everything that `denoise` decides once for a whole image."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._core.noise import Noise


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
    """

    noise: Noise
    psf: tuple[float, ...]
    weight: float
    padding: bool = False
    coupling: float = 0.0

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
        if alike:
            words += f", correlated along {' and '.join(alike)}"
        widths = " x ".join(
            f"{sd:.2f}" for sd in (self.psf if len(set(self.psf)) > 1 else self.psf[:1])
        )
        words += f". Blur (psf) {widths} px, lambda {self.weight:.2f}."
        if len(self.psf) == 3 and not self.coupling:
            words += " Planes share too little, and are denoised apart."
        return words + " Zero padding is left out." * self.padding


def _short(value: float) -> str:
    return f"{value:.0f}" if 100 <= value < 1e6 else f"{value:.3g}"


@dataclass(frozen=True, repr=False)
class Settings:
    """What `calibrate` found, and `denoise` uses. Immutable; print it for a summary.

    With the same settings, a crop gives the same result as the whole image, away from its
    border, and images of different conditions are treated alike.

    Attributes
    ----------
    channels : tuple
        Per channel: `noise`, `psf` (pixels, per axis), `weight` (lambda), `padding` and, in a
        volume, `coupling`.
    """

    channels: tuple[Channel, ...]

    @property
    def volumetric(self) -> bool:
        """Whether these settings are for volumes."""
        return len(self.channels[0].psf) == 3

    def __str__(self) -> str:
        if len(self.channels) == 1:
            return str(self.channels[0])
        return "\n".join(f"Channel {i}: {channel}" for i, channel in enumerate(self.channels))

    def __repr__(self) -> str:
        return f"<Settings. {self}>"

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the settings file.

        Returns
        -------
        dict
            Plain values that JSON can hold, with the format's version.
        """
        from .settings_file import encode

        return encode(self)

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Settings":
        """Check and restore what `to_dict` gave.

        Parameters
        ----------
        content : mapping
            The content of a settings file.

        Returns
        -------
        Settings

        Raises
        ------
        ValueError
            Naming an unknown or missing key, a bad value, or a newer version.
        """
        from .settings_file import decode

        return decode(content)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the settings as JSON, replacing the file only once all is written.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        from .settings_file import write

        write(self.to_dict(), Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Settings":
        """Read a settings file, in UTF-8, UTF-16 or UTF-32 and with any line ending.

        Parameters
        ----------
        path : str or path
            A file that `save` wrote, perhaps edited since.

        Returns
        -------
        Settings

        Raises
        ------
        ValueError
            Naming the file, and the line, key or value at fault.
        """
        from .settings_file import read

        try:
            return cls.from_dict(read(Path(path)))
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None
