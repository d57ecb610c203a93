"""An image file once it is open, and what is known about its axes."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import dask.array as da

from .._api.options.deconvolve import Optics
from .address import Address
from .lazy import FileArray
from .stored_record import Record
from .units import ratio

Colour = str | tuple[str, ...]
"""One "#rrggbb", to which a ramp rises from black; or several, from the lowest value up."""

Range = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Description:
    """What files say about an image besides its pixels. See `Source` for the attributes."""

    axes: str
    spacing: tuple[float, ...] = (1.0, 1.0)
    units: str | None = None
    time_step: float | None = None
    optics: tuple[Optics, ...] = field(default=(), kw_only=True)
    channels: tuple[str, ...] = ()
    origin: tuple[float, ...] = ()
    colours: tuple[Colour | None, ...] = ()
    display_ranges: tuple[Range | None, ...] = ()
    spacing_source: str | None = None
    z_step_assumed: bool = False

    def updated(self, **changes: Any) -> "Description":
        """Copy the description, with those of `changes` that are not None."""
        values = {item.name: getattr(self, item.name) for item in fields(Description)}
        return Description(**values | {k: v for k, v in changes.items() if v is not None})

    @property
    def steps(self) -> dict[str, float]:
        """The known step along each axis, by letter."""
        time = {} if self.time_step is None else {"T": self.time_step}
        return time | dict(zip("XYZ", reversed(self.spacing), strict=False))

    @property
    def pixel_size_text(self) -> str:
        """The pixel size and where it was found, for a person to read."""
        if not self.units and set(self.spacing) == {1}:
            return "no pixel size"
        unit = "µm" if ratio(self.units, "mm") > 1 else self.units
        sizes = [f"{step * ratio(self.units, unit):.5g}" for step in self.spacing]
        plane = " x ".join(dict.fromkeys(sizes[-2:]))
        text = f"{plane} {unit} per pixel" if unit else f"pixels of {plane}, in no unit"
        if len(sizes) > 2:
            text += (
                f", z step {sizes[0]} {unit or ''}".rstrip() + " (assumed)" * self.z_step_assumed
            )
        return f"{text}, from {self.spacing_source}" if self.spacing_source else text


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Source(Description):
    """An image in a file, as `read` returns it. No pixel is read until it is needed.

    Attributes
    ----------
    data : dask.array.Array
        The pixels, at full resolution.
    levels : list of dask.array.Array
        `data`, and then the coarser levels of the file's pyramid.
    axes : str
        A letter per axis, as tifffile has them.
    spacing : tuple of float
        Pixel size along Z, Y and X. Z is left out if there is no such axis, or if a calibrated
        file does not give its step. All ones if the file is not calibrated.
    units : str or None
        The unit of `spacing` and `origin`, such as "µm".
    time_step : float or None
        Seconds between frames.
    optics : tuple
        For each channel, or once for all: the `mode`, `na`, `refractive_index`, `wavelength` and
        `excitation` that the file records, or None for each. Empty if it records none.
    channels : tuple of str
        The channels' names; empty if they have none.
    origin : tuple of float
        Position of the first pixel along [Z,] Y and X; empty if the file gives none.
    colours : tuple
        How each channel is shown: "#rrggbb", or a lookup table as a tuple of such colours from
        the lowest value up, or None. Empty if the file gives none.
    display_ranges : tuple
        For each channel, the (low, high) values between which it is shown, or None. Empty if the
        file gives none.
    spacing_source : str or None
        Where the pixel size was found, such as "FEI metadata". None if there is none.
    z_step_assumed : bool
        Whether the Z of `spacing` is only a default, as in an ImageJ stack that stores none.
    path : pathlib.Path
        The file; or the folder of a stack of files, or the address on a server.
    series : int
        Which image of the file or set of files this is, from 0.
    series_name : str
        Its name there, such as a stage position or a well; empty if it has none.
    record : dict or None
        How the image was made, if it is a result of this package.
    """

    path: Path | Address
    series: int = 0
    series_name: str = ""
    record: Record | None = None
    _arrays: tuple[FileArray, ...]
    _count: int = 1  # of series in the file
    _names: tuple[str, ...] = ()  # of all series, where users know them by name and not by number
    _companions: tuple[Path, ...] = ()  # other files that hold its pixels
    # For a set of files: one file that stands for this image, whichever member was opened.
    _anchor: Path | None = None
    # Whether the file opened holds this image and no other, though its set has more.
    _own: bool = False
    _held: tuple[int, ...] = ()  # for stage positions and sets, the series that this file holds
    _place: tuple[tuple[str, str], ...] = ()  # columns for tables, such as ("well", "B3")

    @property
    def _identity(self) -> tuple[Path | Address, int]:
        """What two sources share exactly if they are the same image."""
        return (self._anchor or self.path).resolve(), self.series

    @property
    def _files(self) -> tuple[Path, ...]:
        """What holds the image on a disk. Of a folder of planes, only the planes count."""
        if isinstance(self.path, Address) or (self._companions and self.path.is_dir()):
            return self._companions
        return (self.path, *self._companions)

    @cached_property
    def levels(self) -> list[da.Array]:
        """The pyramid, finest first."""
        return [array.as_dask() for array in self._arrays]

    @property
    def data(self) -> da.Array:
        """The pixels, at full resolution."""
        return self.levels[0]

    def __repr__(self) -> str:
        array = self._arrays[0]
        return (
            f"Source({self.path.name!r}, shape={array.shape}, dtype={array.dtype}, "
            f"axes={self.axes!r}, spacing={self.spacing}, units={self.units!r}, "
            f"time_step={self.time_step}, channels={self.channels})"
        )


def pick_series(series: int | None, count: int) -> int:
    """Return `series`, if the file has it."""
    series = series or 0
    if series >= count:
        raise ValueError(f"series is {series}, but it has {count}; give 0 to {count - 1}")
    return series
