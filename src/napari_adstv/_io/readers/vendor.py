"""Open microscope makers' own formats through bioio, which is optional."""

import logging
import math
import re
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

import dask.array as da
import numpy as np

from ..._tiling.inputs import Region
from ..formats import VENDORS, suffix_of
from ..lazy import DAMAGED, FileArray
from ..optics import from_vendor
from ..source import Source, pick_series
from ..units import calibration, positive

if TYPE_CHECKING:
    from bioio import BioImage

_ND2_END = b"ND2 CHUNK MAP SIGNATURE 0000001!"  # followed by the place of the table of contents
_ND2_START = bytes.fromhex("dacebe0a")  # older files are JPEG 2000, and have no such table

_log = logging.getLogger("napari_adstv")


def read_vendor(path: Path, series: int | None, indices: bool) -> Source:
    """Open one scene."""
    pixels = _Pixels(path, series)
    image, data = pixels.image, pixels.data
    axes = "".join(image.dims.order[axis] for axis in pixels.used_axes)
    sizes = {letter: (getattr(image.physical_pixel_sizes, letter), "µm") for letter in "ZYX"}
    interval = image.time_interval
    lengths = dict(zip(axes, data.shape, strict=True))
    piece = [lengths[k] if k == "S" else int(n) for k, n in zip(axes, data.chunksize, strict=True)]
    colours: list[str | None] = []
    if suffix_of(path) == ".nd2":
        colours, frames = _nd2_facts(path)
        if frames is not None:
            lengths["T"] = frames
    elif suffix_of(path) == ".czi":
        colours = _czi_colours(image.metadata)
    coloured = "S" not in axes and len(colours) == lengths.get("C", 1) and any(colours)
    return Source(
        axes,
        **calibration(axes, sizes, f"{suffix_of(path)[1:].upper()} metadata"),
        time_step=positive(interval.total_seconds()) if interval else None,
        channels=tuple(map(str, image.channel_names or ())),
        colours=tuple(colours) if coloured else (),
        optics=from_vendor(path, image.metadata, image.scenes[series or 0], series or 0),
        path=path,
        series=series or 0,
        series_name=str(image.current_scene) if len(image.scenes) > 1 else "",
        _arrays=(FileArray(path, [*lengths.values()], data.dtype, pixels, piece),),
        _count=len(image.scenes),
    )


def _czi_colours(metadata: Element) -> list[str | None]:
    channels = metadata.findall(".//DisplaySetting/Channels/Channel")
    # The first two of eight digits are alpha.
    found = (re.search("#(?:..)?(.{6})$", each.findtext("Color", "")) for each in channels)
    return [each and f"#{each[1].lower()}" for each in found]


def _nd2_facts(path: Path) -> tuple[list[str | None], int | None]:
    """Return the colours, and the number of whole time points if the run was broken off.

    nd2 would give zeros for the planes that were never acquired.
    """
    import nd2

    with nd2.ND2File(path) as file:
        colours: list[str | None] = [
            "#{:02x}{:02x}{:02x}".format(*each.channel.color[:3])
            for each in file.metadata.channels or ()
        ]
        loops = {letter: n for letter, n in file.sizes.items() if letter not in "CYXS"}
        held, promised = file.attributes.sequenceCount, math.prod(loops.values())
    if held >= promised:
        return colours, None
    frames = held * loops["T"] // promised if next(iter(loops)) == "T" else 0
    if not frames:
        raise ValueError(f"it holds {held} of the {promised} planes that its header promises")
    _log.warning(
        "%s was broken off, so only its %d complete time points of %d are read.",
        path.name,
        frames,
        loops["T"],
    )
    return colours, frames


def _check_nd2_end(path: Path) -> None:
    with path.open("rb") as file:
        if file.read(len(_ND2_START)) == _ND2_START:
            file.seek(max(0, path.stat().st_size - len(_ND2_END) - 8))
            if file.read(len(_ND2_END)) != _ND2_END:
                raise ValueError(f"{DAMAGED} (its table of contents, at the end, is missing)")


class _Pixels:
    """Loads regions of a scene. It pickles by name, so that each worker opens the file itself."""

    def __init__(self, path: Path, series: int | None) -> None:
        self._name = path, series

    def __reduce__(self) -> tuple[type, tuple[Path, int | None]]:
        return _Pixels, self._name

    def __call__(self, region: Region) -> np.ndarray:
        axes = "".join(self.image.dims.order[axis] for axis in self.used_axes)
        if not (suffix_of(self._name[0]) == ".czi" and axes.endswith("S")):
            return self.data[region].compute(scheduler="synchronous")
        # The plugin's lazy array gives blue for every sample. This call gives blue, green and red.
        values = self.image.get_image_data(axes, **dict(zip(axes[:-1], region, strict=False)))
        return values[..., ::-1][..., region[-1]]

    @cached_property
    def image(self) -> "BioImage":
        path, series = self._name
        plugin = VENDORS.get(suffix_of(path))
        missing = ValueError(
            f'it needs bioio and a plugin; run pip install "napari-adstv[bioio]" {plugin}'
            if plugin
            else "it is not TIFF, zarr, MRC, PNG, JPEG or .npy; for a microscope's own format, run "
            'pip install "napari-adstv[bioio]" bioio-bioformats'
        )
        try:
            from bioio import BioImage, plugins
            from bioio_base.exceptions import UnsupportedFileFormatError
        except ImportError:
            raise missing from None
        if not any(path.name.lower().endswith(known) for known in plugins.get_plugins(True)):
            raise missing
        _check_nd2_end(path)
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
    def data(self) -> da.Array:
        data = self.image.dask_data
        return data[
            tuple(slice(None) if axis in self.used_axes else 0 for axis in range(data.ndim))
        ]
