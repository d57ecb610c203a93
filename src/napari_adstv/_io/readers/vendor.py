"""Open other makers' formats through bioio, which is optional, and its plugins."""

import contextlib
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import dask.array as da
import numpy as np

from ..._core.region import Region
from ..lazy import FileArray
from ..optics.ome import from_document
from ..source import Source, pick_series
from ..units import positive
from .described import described

if TYPE_CHECKING:
    from bioio_base.reader import Reader


def read_vendor(path: Path, series: int | None, indices: bool) -> Source:
    """Open one scene."""
    pixels = _Pixels(path, series)
    reader, data = pixels.reader, pixels.data
    letters = "".join(
        name if len(name) == 1 else "Q" for name in map(str, reader.xarray_dask_data.dims)
    )
    sizes = zip(letters, data.shape, data.chunksize, strict=True)
    piece = [length if letter == "S" else int(edge) for letter, length, edge in sizes]
    interval = None
    with contextlib.suppress(Exception):  # some plugins fail on a file that has no time stamps
        interval = positive(reader.time_interval.total_seconds())  # type: ignore[union-attr]
    to_xml = getattr(reader.metadata, "to_xml", None)  # as from Bio-Formats
    return described(
        path,
        [FileArray(path, data.shape, data.dtype, pixels, piece)],
        letters,
        {letter: getattr(reader.physical_pixel_sizes, letter) for letter in "ZYX"},
        path.suffix[1:].upper(),
        time_step=interval,
        channels=map(str, reader.channel_names or ()),
        optics=from_document(to_xml(), series or 0) if to_xml else (),
        series=series or 0,
        series_name=str(reader.current_scene) if len(reader.scenes) > 1 else "",
        _count=len(reader.scenes),
    )


class _Pixels:
    """Loads regions of a scene. It pickles by name, so that each worker opens the file itself."""

    def __init__(self, path: Path, series: int | None) -> None:
        self._name = path, series

    def __reduce__(self) -> tuple[type, tuple[Path, int | None]]:
        return _Pixels, self._name

    def __call__(self, region: Region) -> np.ndarray:
        return self.data[region].compute(scheduler="synchronous")

    @cached_property
    def reader(self) -> "Reader":
        """The plugin's own reader. `BioImage` keeps only the first plane of any unusual axis."""
        from bioio import BioImage
        from bioio_base.exceptions import UnsupportedFileFormatError

        path, series = self._name
        try:
            reader = BioImage(path).reader
        except UnsupportedFileFormatError:
            raise ValueError("its bioio plugin rejects it, so it may be damaged") from None
        reader.set_scene(pick_series(series, len(reader.scenes)))
        return reader

    @cached_property
    def data(self) -> da.Array:
        return self.reader.dask_data
