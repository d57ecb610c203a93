"""Everything that `denoise` decides once for a whole image."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .channel import Channel
from .file import decode, encode, read, write


@dataclass(frozen=True, repr=False)
class Settings:
    """What `calibrate` found, and `denoise` uses. Immutable; print it for a summary.

    With the same settings, a crop gives the same result as the whole image, away from its
    border, and images of different conditions are treated alike.

    Attributes
    ----------
    channels : tuple
        Per channel: `noise`, `psf` (pixels, per axis), `weight` (lambda), `padding` and, in a
        volume, `coupling`. Temporal settings also have `averaging`, with its `reach` in frames.
    """

    channels: tuple[Channel, ...]

    @property
    def volumetric(self) -> bool:
        """Whether these settings are for volumes."""
        return len(self.channels[0].psf) == 3

    @property
    def temporal(self) -> bool:
        """Whether these settings are for averaging a time-lapse's frames."""
        return self.channels[0].averaging is not None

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
        return encode(self.channels)

    @classmethod
    def from_dict(cls, content: Mapping[str, object]) -> "Settings":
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
        return cls(decode(content))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the settings as JSON, replacing the file only once all is written.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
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
        try:
            return cls(decode(read(Path(path))))
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)}: {error}") from None
