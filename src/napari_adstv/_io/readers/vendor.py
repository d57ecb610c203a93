"""Open microscope makers' own formats through bioio, which is optional."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..._tiling.inputs import Region
from ..formats import VENDORS, suffix_of
from ..lazy import FileArray
from ..source import Source, pick_series
from ..units import calibration, positive


def read_vendor(path: Path, series: int, indices: bool) -> Source:
    """Open one scene."""
    pixels = _Pixels(path, series)
    image, data = pixels.image, pixels.data
    axes = "".join(image.dims.order[axis] for axis in pixels.used_axes)
    sizes = {letter: (getattr(image.physical_pixel_sizes, letter), "µm") for letter in "ZYX"}
    interval = image.time_interval
    return Source(
        axes,
        **calibration(axes, sizes),
        time_step=positive(interval.total_seconds()) if interval else None,
        channels=tuple(map(str, image.channel_names or ())),
        path=path,
        _arrays=(FileArray(path, data.shape, data.dtype, pixels, data.chunksize),),
        _count=len(image.scenes),
    )


class _Pixels:
    """Loads regions of a scene. It pickles by name, so that each worker opens the file itself."""

    def __init__(self, path: Path, series: int) -> None:
        self._name = path, series

    def __reduce__(self) -> tuple[Any, ...]:
        return _Pixels, self._name

    def __call__(self, region: Region) -> np.ndarray:
        return self.data[region].compute(scheduler="synchronous")

    @cached_property
    def image(self) -> Any:
        path, series = self._name
        plugin = VENDORS.get(suffix_of(path))
        missing = ValueError(
            f'it needs bioio and a plugin; run pip install "napari-adstv[bioio]" {plugin}'
            if plugin
            else "it is not TIFF, zarr, PNG, JPEG or .npy; for a microscope's own format, run "
            'pip install "napari-adstv[bioio]" bioio-bioformats'
        )
        try:
            from bioio import BioImage, plugins
            from bioio_base.exceptions import UnsupportedFileFormatError
        except ImportError:
            raise missing from None
        if not any(path.name.lower().endswith(known) for known in plugins.get_plugins(True)):
            raise missing
        try:
            image = BioImage(path)
        except UnsupportedFileFormatError:
            raise ValueError("its bioio plugin rejects it, so it may be damaged") from None
        image.set_scene(pick_series(series, len(image.scenes)))
        return image

    @cached_property
    def used_axes(self) -> list[int]:
        """Positions of the axes that the file has: bioio adds the others, with length 1."""
        dims = self.image.dims
        return [at for at, n in enumerate(dims.shape) if n > 1 or dims.order[at] in "YX"]

    @cached_property
    def data(self) -> Any:
        data = self.image.dask_data
        return data[
            tuple(slice(None) if axis in self.used_axes else 0 for axis in range(data.ndim))
        ]
